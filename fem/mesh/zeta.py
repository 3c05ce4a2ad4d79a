"""The three-point parameter ζ₂ from d Poisson problems on the mesh.

With ∫∇wᵢ·∇v = ∫χ ∂ᵢv, the matrix ∇w is the Hessian of Δ⁻¹(χ − φ₂), and ζ₂ = ⟨χ D:D⟩/⟨D:D⟩ for its
symmetric traceless part D. Taking that part discards most of the error of the computed ∇w.
"""

import numpy as np

from ...core.arrays import Bools
from ...core.collective import on_each
from .forms import deviator_integrals
from .medium import Medium
from .network import Network

_TOLERANCE = 1e-5


def zeta2(medium: Medium, phase2: Bools) -> tuple[float, float]:
    """ζ₂ and an estimate of its error, for the cells `phase2` of an isotropic periodic `medium`."""
    cells, dim = medium.cells, medium.cells.dim
    if phase2.all() or not phase2.any():
        return float(phase2.all()), 0.0
    variance = float(cells.volumes[phase2].sum() * cells.volumes[~phase2].sum())
    problem = medium.potential_problem(Network(cells, np.ones(len(cells))))
    inside = phase2[cells.mine]
    uniform = problem.evaluate(np.eye(dim), np.zeros((problem.unknowns.count, dim)))
    loads = problem.collect(uniform.currents * inside[:, None, None])
    with problem.solver() as solve:
        w = np.transpose([solve(load, variance, _TOLERANCE)[0] for load in loads.T])
    nodes, values = cells.nodes[cells.mine], w[problem.numbers]
    squares = on_each(cells.comm, lambda: deviator_integrals(problem.element, nodes, values))
    within, total = cells.total(np.array([squares[inside].sum(), squares.sum()]))
    # The exact w has ⟨∇w:∇w⟩ = φ₁φ₂, so what this one lacks of that is the energy of its error.
    deficit = max(1 - np.vdot(w, loads) / variance, 0.0)
    return float(within / total), float(deficit / (dim - 1))
