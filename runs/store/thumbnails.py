"""A small picture of a sample, kept in its record so that a report needs no model."""

import base64
import io
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...generators.models.base import Structure
from ...generators.structures.particles import Particles
from ...generators.structures.rasterization import rasterize

_PIXELS = {2: 512, 3: 128}


def make_thumbnail(structure: Structure) -> tuple[str, ...]:
    """The phases, counted from 0, in the plane or, in 3D, on the far face along each axis."""
    pixels = _PIXELS[structure.dim]
    voxels = rasterize(structure, pixels) if isinstance(structure, Particles) else structure
    phases = voxels.phase2 if len(voxels.labels) <= 2 else voxels.index
    faces = [phases] if voxels.dim == 2 else [phases[-1], phases[:, -1], phases[:, :, -1]]
    step = -(-max(voxels.shape) // _PIXELS[2])
    return tuple(_packed(face[::step, ::step]) for face in faces)


def thumbnail_faces(picture: tuple[str, ...]) -> list[NDArray[Any]]:
    return [np.load(io.BytesIO(zlib.decompress(base64.b64decode(face)))) for face in picture]


def _packed(face: NDArray[Any]) -> str:
    buffer = io.BytesIO()
    np.save(buffer, face)
    return base64.b64encode(zlib.compress(buffer.getvalue(), 9)).decode()
