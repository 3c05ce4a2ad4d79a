"""σe at many contrasts on one mesh."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...generators.errors import InputError
from ...meshing.mesh import MATRIX, PARTICLE, Mesh
from ..results import Sweep
from ..spectrum import mean_measure
from .adaptive import Pass, adapt, medium_on, solve_once
from .bounds import step_to_estimate
from .geometry import geometric_error
from .medium import Materials, Medium
from .network import Network
from .response import TRUNCATION, Response, respond
from .settings import Settings
from .solution import describe, fraction, notes_on, shortfall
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
    cells = medium.cells
    phase2, uniform = cells.phases == phases.second, Network(cells, np.ones(len(cells)))
    apart = (contrasts.imag == 0) & ((abs(contrasts) < 1 / _REACH) | (abs(contrasts) > _REACH))
    shared = np.where(apart, 10.0 if apart.all() else 1.0, contrasts)

    above = respond(medium.potential_problem(uniform), phase2, shared)
    below = respond(medium.flux_problem(uniform), phase2, shared) if settings.bracket else above
    lower, estimate, upper, errors = _combined(below, above)
    singles = {
        value: solve_once(medium, phases.at(value), settings)
        for value in np.unique(contrasts.real[apart])
    }
    for value, single in singles.items():
        here, unit = contrasts == value, phases.at(value).unit
        for column, tensor in (
            (lower, single.lower),
            (estimate, single.estimate),
            (upper, single.upper),
        ):
            column[here] = unit * np.mean((single.upper if tensor is None else tensor).diagonal())
        errors[here] = 0.0
    if errors.max() > 2 * TRUNCATION:
        notes += (f"the sweep stopped with a truncation error of up to {errors.max():.1g}",)

    is_real = not np.iscomplexobj(contrasts)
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
        geometric_error=_geometric_error(medium, phases, contrasts, singles, settings),
        notes=notes_on(cells) + notes,
    )


def _two_phases(mesh: Mesh) -> _Phases:
    labels = np.unique(mesh.phases).tolist()
    if set(labels) <= {MATRIX, PARTICLE}:
        return _Phases(MATRIX, PARTICLE)
    if len(labels) != 2:
        raise InputError(f"a sweep needs two phases, and the mesh has {len(labels)}")
    return _Phases(*labels)


def _ends(contrasts: NDArray[Any]) -> list[float]:
    """The least and the greatest contrast, where errors are largest."""
    sizes = np.abs(contrasts)
    return sorted({min(float(sizes.min()), 1.0), max(float(sizes.max()), 1.0)} - {1.0})


def _refined(
    mesh: Mesh, phases: _Phases, contrasts: NDArray[Any], settings: Settings
) -> tuple[Medium, tuple[str, ...]]:
    medium = medium_on(mesh, phases.at(1.0), settings)
    if medium.cells.has_voids:
        raise InputError("a sweep needs a mesh that fills its box")
    notes: tuple[str, ...] = ()
    for contrast in _ends(contrasts) if np.isfinite(settings.rtol) else []:
        last, reason = adapt(medium, phases.at(contrast), settings)
        medium = last.medium
        notes += tuple(
            f"at contrast {contrast:g} {note}" for note in shortfall(last.width, settings, reason)
        )
    return medium, notes


def _combined(below: Response, above: Response) -> tuple[NDArray[Any], ...]:
    """Lower bound, estimate, upper bound and truncation error, over the axes."""
    step = step_to_estimate(below.values, above.values)
    estimate = (below.values + step * (above.values - below.values)).mean(axis=0)
    # Truncation raises both energies, which only the lower bound must make up for.
    lower = (below.values * (1 - below.errors).clip(min=0)).mean(axis=0)
    upper = above.values.mean(axis=0)
    if not np.iscomplexobj(estimate):
        estimate, lower = np.minimum(estimate, upper), np.minimum(lower, upper)
    return lower, estimate, upper, np.maximum(below.errors, above.errors).max(axis=0)


def _geometric_error(
    medium: Medium,
    phases: _Phases,
    contrasts: NDArray[Any],
    singles: dict[float, Pass],
    settings: Settings,
) -> float:
    if medium.cells.mesh.particles is None:
        return 0.0
    quick = replace(settings, bracket=False)
    passes = [
        singles.get(end) or solve_once(medium, phases.at(end), quick) for end in _ends(contrasts)
    ]
    return geometric_error(medium, [each for one in passes for each in one.experiments])
