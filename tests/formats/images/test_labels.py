import numpy as np
import pytest

from zetafem import InputError, Voxels
from zetafem.generators.structures.voxels import MAX_PHASES


@pytest.mark.parametrize("dtype", ["u2", ">u2", "i4", "u8", "f4"])
@pytest.mark.parametrize("count", [1, 2, 5, 256, 257, 3000])
def test_any_number_of_labels_is_kept(dtype, count):
    image = (7 * np.random.default_rng(0).integers(count, size=(70, 64, 64))).astype(dtype)
    voxels = Voxels.of(image)
    labels, counts = np.unique(image, return_counts=True)
    assert voxels.index.dtype == (np.uint8 if count <= 256 else np.uint16)
    assert np.array_equal(voxels.image, image)
    assert voxels.fractions == dict(zip(labels, counts / image.size, strict=True))


def test_labels_may_be_negative_or_huge():
    image = np.arange(-10, 10).reshape(4, 5) * 10**10
    assert np.array_equal(Voxels.of(image).image, image)


def test_more_values_than_labels_are_grey_levels():
    with pytest.raises(InputError, match="--threshold"):
        Voxels.of(np.arange(MAX_PHASES + 1)[None])
