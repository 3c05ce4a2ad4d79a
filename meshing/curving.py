"""From straight cells that fill the box to a periodic mesh of valid quadratic cells."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import ComputationError
from .jacobians import bezier_coefficients, coefficient_gradients, straight_determinants
from .mesh import EDGES, Mesh

# Scaled Jacobians: below _POOR interior edges bend toward _GOOD; below _LEAST the interface yields.
_GOOD, _POOR, _MINIMUM = 0.3, 0.15, 0.03
_BENDING_ROUNDS, _BENDING_STEPS = 2, 30
_FLATTENING, _STEPS_TO_STRAIGHT = 0.75, 10
_CHUNK = 2048


@dataclass(frozen=True)
class _Cells:
    """Straight cells whose edges are numbered on the torus, so that twins bend alike."""

    vertices: Floats  # (cells, d + 1, d)
    edges: Ints  # (cells, 3 or 6)
    determinants: Floats  # (cells,)

    def __getitem__(self, chosen: Ints | Bools | slice) -> "_Cells":
        return _Cells(self.vertices[chosen], self.edges[chosen], self.determinants[chosen])

    def nodes(self, displacements: Floats) -> Floats:
        a, b = np.transpose(EDGES[self.vertices.shape[2]])
        middles = (self.vertices[:, a] + self.vertices[:, b]) / 2 + displacements[self.edges]
        return np.concatenate([self.vertices, middles], axis=1)

    def touching(self, marked_edges: Bools) -> Ints:
        return np.flatnonzero(marked_edges[self.edges].any(axis=1))

    def below(self, quality: float, displacements: Floats, moved_edges: Bools) -> Ints:
        """The cells with a moved edge whose scaled Jacobian is under `quality`."""
        suspects = self.touching(moved_edges)
        found = []
        for part in np.array_split(suspects, len(suspects) // _CHUNK + 1):
            least = bezier_coefficients(self[part].nodes(displacements)).min(axis=0)
            found.append(part[least < quality * self.determinants[part]])
        return np.concatenate(found)


def curved_mesh(
    points: Floats, cells: Ints, phases: Ints, box: Floats, edges: Ints, targets: Floats
) -> Mesh:
    """The quadratic mesh in which the middle nodes of `edges` (m, 2) lie at `targets` (m, d).

    Points on the box's faces must have a coordinate of exactly 0 or the side, and exact copies on
    the opposite face. Cells may have either orientation; unused points are dropped. Where a cell
    would be invalid, its interior edges bend. Failing that, its interface nodes are pulled toward
    their chords, and the notes count them.
    """
    cells = _oriented(points, cells)
    twins = periodic_twins(points, box)
    local = np.array(EDGES[len(box)])
    keys, cell_edges = np.unique(_edge_keys(cells[:, local], len(points)), return_inverse=True)
    ends = np.column_stack(np.divmod(keys, len(points)))
    torus_keys, first, on_torus = np.unique(
        _edge_keys(twins[ends], len(points)), return_index=True, return_inverse=True
    )
    vertices = points[cells]
    straight = _Cells(vertices, on_torus[cell_edges], straight_determinants(vertices))

    displacements = np.zeros((len(torus_keys), len(box)))
    given = _find(torus_keys, _edge_keys(twins[edges], len(points)))
    displacements[given] = targets - points[edges].mean(axis=1)
    middles = points[ends].mean(axis=1)
    in_box = (middles[first] > 0) & (middles[first] < box)  # an edge in a face stays in it
    displacements *= in_box
    interface = _between_phases(straight.edges, phases, len(displacements))
    interface[given] = True
    flattened = _untangle(straight, displacements, in_box & ~interface[:, None]) & interface

    nodes = np.vstack([points, middles + displacements[on_torus]])
    twins = np.concatenate([twins, len(points) + first[on_torus]])
    mesh = Mesh(nodes, np.hstack([cells, len(points) + cell_edges]), phases, box, twins)
    if flattened.any():
        count = f"{flattened.sum()} of {interface.sum()}"
        note = f"{count} interface edges were flattened to keep cells valid"
        mesh = replace(mesh, notes=(note,))
    return _without_unused_nodes(mesh)


def straightened(mesh: Mesh) -> Mesh:
    """The same cells with straight edges."""
    return _without_unused_nodes(replace(mesh, cells=mesh.cells[:, : mesh.dim + 1]))


def periodic_twins(points: Floats, box: Floats) -> Ints:
    """For each point, the first of the points that are exact periodic copies of it."""
    on_face = np.flatnonzero(((points == 0) | (points == box)).any(axis=1))
    wrapped = np.where(points[on_face] == box, 0.0, points[on_face]) + 0.0
    _, first, group = np.unique(wrapped, axis=0, return_index=True, return_inverse=True)
    twins = np.arange(len(points))
    twins[on_face] = on_face[first[group.ravel()]]
    return twins


def _untangle(cells: _Cells, displacements: Floats, free: Bools) -> Bools:
    """Change `displacements` until every cell is valid. Returns which edges were flattened."""
    flattenings = np.zeros(len(displacements), int)
    moved = np.asarray(displacements.any(axis=1))
    for _ in range(_BENDING_ROUNDS):
        poor = cells.below(_POOR, displacements, moved)
        if not len(poor):
            return flattenings > 0
        moved = _edges_of(cells[poor], len(displacements))
        _optimize_interior_edges(cells, displacements, free & moved[:, None])
    while len(invalid := cells.below(_MINIMUM, displacements, moved)):
        moved = _edges_to_flatten(cells[invalid], displacements)
        flattenings += moved
        displacements[moved] *= np.where(flattenings[moved] < _STEPS_TO_STRAIGHT, _FLATTENING, 0)[
            :, None
        ]
    return flattenings > 0


def _edges_to_flatten(cells: _Cells, displacements: Floats) -> Bools:
    """The edges whose curvature lowers the least Bézier coefficient of each cell the most."""
    nodes, own = cells.nodes(displacements), displacements[cells.edges]
    coefficients = bezier_coefficients(nodes)
    gradients = coefficient_gradients(nodes, 1.0 * (coefficients == coefficients.min(axis=0)))
    losses = -np.vecdot(gradients[:, -own.shape[1] :], own)
    worst = losses.max(axis=1, keepdims=True)
    chosen = ((losses >= worst / 2) | (worst <= 0)) & own.any(axis=2)
    return np.bincount(cells.edges[chosen], minlength=len(displacements)) > 0


def _optimize_interior_edges(cells: _Cells, displacements: Floats, free: Bools) -> None:
    """Change the `free` components of `displacements` to lift the scaled Jacobians to _GOOD."""
    from scipy.optimize import minimize

    if not free.any():
        return
    patch = cells[cells.touching(np.asarray(free.any(axis=1)))]
    used, renumbered = np.unique(patch.edges, return_inverse=True)
    patch = replace(patch, edges=renumbered)
    local, movable, d = displacements[used], free[used], displacements.shape[1]
    # Each bend is measured in the height of its thinnest cell, so that all respond alike.
    heights = patch.determinants / np.ptp(patch.vertices, axis=1).max(axis=1) ** (d - 1)
    unit = np.full(local.shape, np.inf)
    np.minimum.at(unit, patch.edges, heights[:, None, None])
    unit = unit[movable]

    def penalty(x: Floats) -> tuple[float, Floats]:
        local[movable] = x * unit
        nodes = patch.nodes(local)
        deficit = np.maximum(_GOOD - bezier_coefficients(nodes) / patch.determinants, 0)
        short = deficit.any(axis=0)
        # The penalty levels off, so that a few hopeless cells do not take all the effort.
        deficit = deficit[:, short]
        weights = 2 * deficit / (1 + np.square(deficit)) / patch.determinants[short]
        gradients = coefficient_gradients(nodes[short], weights)
        gradient = np.zeros_like(local)
        np.add.at(gradient, patch.edges[short], gradients[:, d + 1 :])
        return float(np.log1p(np.square(deficit)).sum()), -gradient[movable] * unit

    options = {"maxiter": _BENDING_STEPS, "maxfun": 2 * _BENDING_STEPS, "maxcor": 5}
    best = minimize(penalty, local[movable] / unit, jac=True, method="L-BFGS-B", options=options)
    local[movable] = best.x * unit
    displacements[used] = local


def _oriented(points: Floats, cells: Ints) -> Ints:
    determinants = straight_determinants(points[cells])
    if flat := np.count_nonzero(determinants == 0):
        raise ComputationError(f"{flat} cells are flat")
    cells = cells.astype(np.int64)
    cells[determinants < 0, :2] = cells[determinants < 0, 1::-1]
    return cells


def _edge_keys(pairs: Ints, count: int) -> Ints:
    a, b = pairs[..., 0], pairs[..., 1]
    return np.minimum(a, b).astype(np.int64) * count + np.maximum(a, b)


def _find(sorted_keys: Ints, keys: Ints) -> Ints:
    places = np.searchsorted(sorted_keys, keys).clip(max=len(sorted_keys) - 1)
    if missing := np.count_nonzero(sorted_keys[places] != keys):
        raise ComputationError(f"{missing} interface edges are not in the mesh")
    return places


def _edges_of(cells: _Cells, count: int) -> Bools:
    return np.bincount(cells.edges.ravel(), minlength=count) > 0


def _between_phases(cell_edges: Ints, phases: Ints, count: int) -> Bools:
    one_phase = np.zeros(count, phases.dtype)
    one_phase[cell_edges] = phases[:, None]
    return np.bincount(cell_edges[one_phase[cell_edges] != phases[:, None]], minlength=count) > 0


def _without_unused_nodes(mesh: Mesh) -> Mesh:
    assert mesh.twins is not None
    used = np.bincount(mesh.cells.ravel(), minlength=len(mesh.points)) > 0
    number = np.cumsum(used) - 1
    _, first, group = np.unique(mesh.twins[used], return_index=True, return_inverse=True)
    return replace(mesh, points=mesh.points[used], cells=number[mesh.cells], twins=first[group])
