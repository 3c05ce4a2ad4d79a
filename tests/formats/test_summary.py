import numpy as np

from zetafem import Particles, Voxels
from zetafem.formats.summary import describe, describe_in_words


def test_an_image_is_described_with_what_each_label_got():
    image = Voxels.of(np.eye(3, 4) * 7, [0.5, 2])
    record = describe(image) | {"names": {7: "fibres"}}
    assert (record["shape"], record["spacing"], record["labels"]) == ([3, 4], [0.5, 2], [0, 7])
    assert describe_in_words(record, {0: "σ = 1", 7: "σ = 10"}) == (
        "3 × 4 pixels of 0.5 × 2; label 0: σ = 1; label 7 (fibres): σ = 10"
    )


def test_particles_are_described_with_their_box_and_phases():
    coated = Particles.of([[0.5, 0.5]], 0.1, box=[1, 2], coating=0.1)
    assert describe_in_words(describe(coated)) == (
        "1 particle in a periodic box of 1 × 2; labels 1 (matrix), 2 (particles), 3 (coatings)"
    )
