import numpy as np
import pytest
import trimesh
from scipy import ndimage

import zetafem
from zetafem import InputError, Voxels
from zetafem.formats import files


def written(tmp_path, image, spacing=1.0):
    notes = files.write(tmp_path / "a.stl", Voxels.of(image, spacing))
    return trimesh.load(tmp_path / "a.stl"), " ".join(notes)


@pytest.mark.parametrize("shape", [(12, 14, 16), (30, 20)])
@pytest.mark.parametrize("blur", [0, 0.7, 2])
@pytest.mark.parametrize("phi", [0.1, 0.5, 0.9])
def test_the_surface_is_watertight_and_holds_the_volume(tmp_path, shape, blur, phi):
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=shape), blur)
    image, spacing = field < np.quantile(field, phi), [0.5, 1, 2][: len(shape)]
    surface, _ = written(tmp_path, image, spacing)
    assert surface.is_volume  # watertight, consistently wound and facing outward
    thickness = 2.0 if len(shape) == 2 else 1.0
    assert surface.volume == pytest.approx(image.sum() * np.prod(spacing) * thickness, rel=2e-3)


def test_a_solid_reaches_the_faces_of_its_box_along_the_images_axes(tmp_path):
    image = np.zeros((4, 6, 8), bool)
    image[:2] = True
    surface, notes = written(tmp_path, image, [1, 2, 3])
    assert surface.bounds == pytest.approx(np.array([[0, 0, 0], [2, 12, 24]]), abs=0.01)
    assert not notes


def test_loose_islands_are_counted_as_the_surface_has_them(tmp_path):
    image = np.zeros((10, 10, 10), bool)
    image[:2] = image[4:6, 4:6, 4:6] = image[6:8, 6:8, 4:6] = True  # the cubes share an edge
    surface, notes = written(tmp_path, image)
    assert surface.body_count == 3
    assert "2 loose islands, with 7.41% of its volume" in notes
    with pytest.warns(UserWarning, match="2 loose islands"):
        zetafem.write(tmp_path / "b.stl", Voxels.of(image))


def test_an_empty_image_has_no_surface(tmp_path):
    with pytest.raises(InputError, match="no phase 2"):
        written(tmp_path, np.zeros((3, 3, 3), bool))
