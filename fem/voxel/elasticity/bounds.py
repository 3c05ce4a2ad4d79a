"""The upper bound from displacements, and the lower bound from stresses in equilibrium.

A load is a Mandel strain followed by a change of temperature. Each bound is a matrix of twice the
energy density, with a row and a column for each load, in the units of `Phases`.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ....core.arrays import Floats
from ....core.mandel import volumetric_projector
from ..conjugate_gradients import ConjugateGradients, Matrix, Tolerances, uses_single_precision
from ..grid import Grid
from ..image import DistributedImage
from .phases import Phases, grid_load
from .staggered import SplineIntegrals, StaggeredStiffness, spline_integrals
from .trilinear import TrilinearStiffness, energies

_IMBALANCE = 5  # in tolerances: what balancing the stresses may cost at worst
_NEGLIGIBLE = 1e-11  # an energy density below this is that of a mechanism


class ElasticBound(NamedTuple):
    energies: Floats
    error: float  # what the iteration left, relative


@dataclass(frozen=True, eq=False)
class ElasticProblem:
    grid: Grid
    phases: Phases
    strains: Floats  # (count, n), orthonormal
    tolerance: float  # of the iteration, relative to each load's energy

    @property
    def loads(self) -> Floats:
        """The strains, and then a unit change of temperature if that causes any stress."""
        loads = np.pad(self.strains, (0, 1))
        loads[-1, -1] = 1
        return loads if self.phases.expansion_unit else loads[:-1]

    def solver[M: Matrix](
        self, kind: Callable[[Grid, Phases, DTypeLike], M]
    ) -> ConjugateGradients[M]:
        single = tries_single_precision(self.grid.image, self.phases, self.tolerance)
        matrix = partial(kind, self.grid, self.phases)
        return ConjugateGradients(matrix, self.grid, self.phases.eigenvalues, single)

    def stages(self, name: str, loads: Floats) -> Iterator[tuple[Floats, str]]:
        """Each load as the kernels take it, with the words that report its progress."""
        for number, load in enumerate(loads, start=1):
            yield grid_load(self.grid, load), f"{name}, load {number} of {len(loads)}"


def tries_single_precision(image: DistributedImage, phases: Phases, tolerance: float) -> bool:
    """A pressure far above the shear stresses needs more digits than single precision has."""
    if phases.locks or not phases.shear.any():
        return False
    return uses_single_precision(image, phases.eigenvalues, tolerance)


def displacement_bound(problem: ElasticProblem) -> tuple[ElasticBound, list[Floats]]:
    """The energies of the trilinear displacements, and the fluctuation under each load."""
    grid, solver = problem.grid, problem.solver(TrilinearStiffness)
    tolerances = Tolerances(problem.tolerance, negligible=_NEGLIGIBLE * grid.size)
    loads, fields, errors = [], [], []
    for load, stage in problem.stages("displacement", problem.loads):
        u, error = solver.minimize(load, tolerances, stage)
        loads.append(load)
        fields.append(u)
        errors.append(error)
    del solver, u
    products = energies(grid, problem.phases, fields, np.array(loads))
    return ElasticBound(products, max(errors)), fields


def stress_bound(problem: ElasticProblem) -> ElasticBound:
    """The best combination of the staggered grid's stresses, and of uniform ones.

    For a load L and a stress σ in equilibrium, L·CL ≥ 2 (work of L on σ) − ⟨σ:Sσ⟩. With voids the
    stresses balance only as well as they were solved, so the result is not a guaranteed bound.
    """
    phases, loads = problem.phases, problem.loads
    fields, rounding, errors = _staggered_stresses(problem)
    # What a stress lacks of equilibrium can add this share to the energy of any combination.
    margin = np.sqrt(sum(errors)) + rounding if phases.has_voids else rounding
    complementary = fields.energies + margin * np.diag(fields.energies.diagonal())
    work = np.column_stack([fields.stress, -fields.thermal_work]) @ loads.T
    if not phases.has_voids:
        compliance, expansion = _means(problem)
        complementary = np.block([[complementary, fields.strain], [fields.strain.T, compliance]])
        work = np.vstack([work, loads[:, :-1].T - np.outer(expansion, loads[:, -1])])
    is_loaded = (complementary.diagonal() > 10 * _NEGLIGIBLE) | (not phases.has_voids)
    complementary, work = complementary[np.ix_(is_loaded, is_loaded)], work[is_loaded]
    combined = np.linalg.solve(np.linalg.cholesky(complementary), work)
    return ElasticBound(combined.T @ combined / (1 + margin), max(errors))


def _staggered_stresses(problem: ElasticProblem) -> tuple[SplineIntegrals, float, list[float]]:
    """The stress under each strain, its relative rounding error, and the iterations' errors."""
    grid, phases = replace(problem.grid, cell_centred=True), problem.phases
    solver, stresses, errors = replace(problem, grid=grid).solver(StaggeredStiffness), [], []
    imbalance = np.inf if phases.has_voids else _IMBALANCE * problem.tolerance
    tolerances = Tolerances(problem.tolerance, imbalance, _NEGLIGIBLE * grid.size)
    single = tries_single_precision(grid.image, phases, problem.tolerance)
    dtype = np.float32 if single else np.float64
    for load, stage in problem.stages("stress", problem.loads[: len(problem.strains)]):
        u, error = solver.minimize(load, tolerances, stage)
        # The correction is a stress of the uniform medium, so it would run through voids.
        correction = None if phases.has_voids else solver.correction(u, load)
        stresses.append(grid.cast(solver.matrix.stress(u, load, correction), dtype))
        errors.append(error)
        del u, correction
    del solver
    rounding = max(3 * float(np.finfo(dtype).eps), 1e-12)
    return spline_integrals(grid, phases, stresses), rounding, errors


def _means(problem: ElasticProblem) -> tuple[Floats, Floats]:
    """The mean compliance, and the mean thermal strain as a Mandel vector."""
    phases, image = problem.phases, problem.grid.image
    fractions, volumetric = image.counts / image.size, volumetric_projector(phases.dim)
    to_pressure, to_shear = (fractions @ values for values in phases.compliances)
    compliance = to_pressure * volumetric + to_shear * (np.eye(len(volumetric)) - volumetric)
    return compliance, fractions @ phases.expansion * volumetric.sum(axis=1)
