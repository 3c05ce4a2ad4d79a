"""A small picture of a sample, kept in its record so that a report needs no model."""

import base64
import io
import zlib

import numpy as np

from ...core.arrays import Bools
from ...generators.models.base import Structure
from ...generators.structures.particles import Particles
from ...generators.structures.rasterization import rasterize

_PIXELS = {2: 512, 3: 128}


def make_thumbnail(structure: Structure) -> tuple[str, ...]:
    """Phase 2 in the plane or, in 3D, on the far face along each axis."""
    pixels = _PIXELS[structure.dim]
    voxels = rasterize(structure, pixels) if isinstance(structure, Particles) else structure
    phase2 = voxels.phase2
    faces = [phase2] if voxels.dim == 2 else [phase2[-1], phase2[:, -1], phase2[:, :, -1]]
    step = -(-max(voxels.shape) // _PIXELS[2])
    return tuple(_packed(face[::step, ::step]) for face in faces)


def thumbnail_faces(picture: tuple[str, ...]) -> list[Bools]:
    return [np.load(io.BytesIO(zlib.decompress(base64.b64decode(face)))) for face in picture]


def _packed(face: Bools) -> str:
    buffer = io.BytesIO()
    np.save(buffer, face)
    return base64.b64encode(zlib.compress(buffer.getvalue(), 9)).decode()
