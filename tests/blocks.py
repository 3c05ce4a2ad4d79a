"""Structured meshes of images, for media with exact solutions."""

import math

import numpy as np

from zetafem.meshing.curving import periodic_twins
from zetafem.meshing.jacobians import straight_determinants
from zetafem.meshing.lattice import lattice_cells
from zetafem.meshing.mesh import Mesh


def block_mesh(labels, split=1, box=1.0, periodic=True):
    """Simplices that fill the bricks of `labels`, each brick cut `split` times a side."""
    labels = np.asarray(labels)
    labels = np.kron(labels, np.ones((split,) * labels.ndim, int))
    box = np.broadcast_to(box, labels.ndim).astype(float)
    points, cells = lattice_cells(box, np.array(labels.shape))
    inverted = straight_determinants(points[cells]) < 0
    cells[inverted, :2] = cells[inverted, 1::-1]
    phases = np.repeat(labels.ravel(), math.factorial(labels.ndim))
    return Mesh(points, cells, phases, box, periodic_twins(points, box) if periodic else None)
