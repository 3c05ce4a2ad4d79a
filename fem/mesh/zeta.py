"""The three-point parameter ζ₂ from d Poisson problems on the mesh.

With ∫∇wᵢ·∇v = ∫χ ∂ᵢv and m = Σ⟨χ|∇wᵢ|²⟩, ζ₂ = (d·m/(φ₁φ₂) − φ₁)/(d − 1). The exact wᵢ have
Σ⟨|∇wᵢ|²⟩ = φ₁φ₂, so what the computed ones lack of it is the energy of their error.
"""

import numpy as np

from ...generators.arrays import Bools
from .medium import Medium
from .network import Network

_TOLERANCE = 1e-5


def zeta2(medium: Medium, phase2: Bools) -> tuple[float, float]:
    """ζ₂ and an estimate of its error, for the cells `phase2` of an isotropic periodic `medium`."""
    cells, dim = medium.cells, medium.cells.dim
    phi2, phi1 = cells.volumes[phase2].sum(), cells.volumes[~phase2].sum()
    if phi1 == 0 or phi2 == 0:
        return float(phi1 == 0), 0.0
    problem = medium.potential_problem(Network(cells, np.ones(len(cells))))
    inside = phase2[cells.mine]
    uniform = problem.evaluate(np.eye(dim), np.zeros((problem.unknowns.count, dim)))
    loads = problem.collect(uniform.currents * inside[:, None, None])
    with problem.solver() as solve:
        w = np.transpose([solve(load, phi1 * phi2, _TOLERANCE)[0] for load in loads.T])
    energies = problem.evaluate(np.zeros((dim, dim)), w).cell_energies.sum(axis=1)
    m, total = cells.total(np.array([energies[inside].sum(), energies.sum()])) / (phi1 * phi2)
    # The error lives at creases and gaps, which both phases border: give each half.
    half = max(1 - total, 0.0) / 2
    zeta = (dim * (m + half) - phi1) / (dim - 1)
    return float(np.clip(zeta, 0, 1)), float(dim * half / (dim - 1))
