"""σe at many contrasts on one mesh."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import Floats
from ...core.errors import InputError
from ...meshing.mesh import MATRIX, PARTICLE, Mesh
from ..results import Sweep
from ..spectrum import mean_measure
from .adaptive import adapt, medium_on, solve_once
from .bounds import step_to_estimate
from .geometry import geometric_error
from .medium import Materials, Medium
from .network import Network
from .response import TRUNCATION, Response, respond
from .settings import Settings
from .solution import describe, fraction, shortfall
from .zeta import zeta2

_REACH = 1e4  # real contrasts beyond this, either way, are cheaper and surer solved one by one


@dataclass(frozen=True, eq=False)
class _Phases:
    first: int
    second: int

    def at(self, contrast: float) -> Materials:
        return Materials.of({self.first: 1.0, self.second: contrast})


def sweep(mesh: Mesh, contrasts: NDArray[Any], settings: Settings) -> Sweep:
    phases = _two_phases(mesh)
    medium, notes = _refined(mesh, phases, contrasts, settings)
    cells, sizes = medium.cells, np.abs(contrasts)
    alone = (contrasts.imag == 0) & ((sizes < 1 / _REACH) | (sizes > _REACH) | (sizes == 1))
    # The poles are reported in any case, so the run needs some contrast to converge for.
    together = np.where(alone, 10.0 if alone.all() else 1.0, contrasts)

    phase2, uniform = cells.phases == phases.second, Network(cells, np.ones(len(cells)))
    above = respond(medium.potential_problem(uniform), phase2, together)
    below = respond(medium.flux_problem(uniform), phase2, together) if settings.bracket else above
    values, errors = _combined(below, above), np.maximum(below.errors, above.errors).max(axis=0)
    geometric = np.full(len(contrasts), _worst_geometric_error(medium, phases, together, settings))
    for contrast in np.unique(sizes[alone]):
        here = alone & (sizes == contrast)
        values[:, here], geometric[here] = _alone(medium, phases.at(contrast), settings)
        errors[here] = 0.0
    if errors.max() > 2 * TRUNCATION:
        notes += (f"the sweep stopped with a truncation error of up to {errors.max():.1g}",)

    (lower, estimate, upper), is_real = values, not np.iscomplexobj(contrasts)
    poles, weights = mean_measure(above.spectra)
    zeta, zeta_error = zeta2(medium, phase2)
    return Sweep(
        contrast=contrasts,
        sigma_eff=estimate,
        lower=lower if is_real and settings.bracket else None,
        upper=upper if is_real else None,
        truncation_error=errors,
        poles=poles,
        weights=weights,
        steps=max(each.steps for each in above.spectra),
        method=describe(medium),
        cells=len(cells),
        phi2=fraction(cells, phases.second),
        zeta2=zeta,
        zeta2_error=zeta_error,
        geometric_error=geometric,
        notes=notes,
    )


def _two_phases(mesh: Mesh) -> _Phases:
    labels = np.unique(mesh.phases).tolist()
    if set(labels) <= {MATRIX, PARTICLE}:
        return _Phases(MATRIX, PARTICLE)
    if len(labels) != 2:
        raise InputError(f"a sweep needs two phases, and the mesh has {len(labels)}")
    return _Phases(*labels)


def _ends(contrasts: NDArray[Any]) -> list[float]:
    """The extreme moduli, where errors are largest. An ideal phase that spans or blocks the box
    leaves no error at all, so 0 and inf do not stand for the finite ones."""
    sizes = np.abs(contrasts)
    ideal = (sizes == 0) | np.isinf(sizes)
    finite = sizes[~ideal].min(initial=1.0), sizes[~ideal].max(initial=1.0)
    return sorted({*map(float, finite), *map(float, sizes[ideal])} - {1.0})


def _refined(
    mesh: Mesh, phases: _Phases, contrasts: NDArray[Any], settings: Settings
) -> tuple[Medium, tuple[str, ...]]:
    medium = medium_on(mesh, phases.at(1.0), settings)
    notes: tuple[str, ...] = ()
    for contrast in _ends(contrasts) if np.isfinite(settings.rtol) else []:
        last, reason = adapt(medium, phases.at(contrast), settings)
        medium = last.medium
        notes += tuple(
            f"at contrast {contrast:g} {note}" for note in shortfall(last.width, settings, reason)
        )
    return medium, notes


def _combined(below: Response, above: Response) -> NDArray[Any]:
    """Lower bound, estimate and upper bound (3, contrasts), each a mean over the axes."""
    step = step_to_estimate(below.values, above.values)
    estimate = below.values + step * (above.values - below.values)
    # Truncation raises both energies, which only the lower bound must make up for.
    lower = below.values * (1 - below.errors).clip(min=0)
    values = np.mean([lower, estimate, above.values], axis=1)
    return values if np.iscomplexobj(values) else np.minimum(values, values[-1])


def _alone(medium: Medium, materials: Materials, settings: Settings) -> tuple[Floats, float]:
    """The same three numbers (3, 1) from a solve, and its geometric error."""
    single = solve_once(medium, materials, settings)
    lower = single.upper if single.lower is None else single.lower
    values = [[tensor.diagonal().mean()] for tensor in (lower, single.estimate, single.upper)]
    return materials.unit * np.array(values), geometric_error(medium, single.experiments)


def _worst_geometric_error(
    medium: Medium, phases: _Phases, contrasts: NDArray[Any], settings: Settings
) -> float:
    if medium.cells.mesh.particles is None:
        return 0.0
    quick, ends = replace(settings, bracket=False), np.clip(_ends(contrasts), 1e-9, 1e9)
    return max((_alone(medium, phases.at(end), quick)[1] for end in ends), default=0.0)
