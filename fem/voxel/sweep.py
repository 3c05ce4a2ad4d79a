"""σe of a two-phase image at many contrasts, from one Lanczos run for each axis and bound."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from ...core.arrays import Floats
from ...generators.structures.voxels import Voxels
from ..results import Sweep
from ..spectrum import Spectrum, converge, mean_measure
from .estimate import weighted_mean
from .grid import Grid
from .lanczos_runs import flux_run, potential_run, stream_run
from .memory import require_fit, sweep_bytes
from .solve import ELEMENT, TOLERANCE, phase2_fraction, solve_voxels

# Real contrasts beyond this are solved one by one, which also gives 0 and inf exactly.
_REACH = 1e6
_ALWAYS = (0.1, 10.0)  # converged in any case, so that the measure means something


def sweep_voxels(
    voxels: Voxels, contrast: ArrayLike, *, bracket: bool = True, threads: int = 1
) -> Sweep:
    """σe/σ₁ of a periodic two-phase image, averaged over the axes, at each `contrast`."""
    contrasts = np.ravel(contrast).astype(complex if np.iscomplexobj(contrast) else float)
    is_phase2 = np.unique(voxels.phase2)  # by label
    require_fit("sweeping", voxels.shape, sweep_bytes(voxels.shape, bracket=bracket))
    is_real = (contrasts.imag == 0) & (contrasts.real >= 0)
    is_far = is_real & ((contrasts.real < 1 / _REACH) | (contrasts.real > _REACH))
    near = np.where(is_far, 1, contrasts)

    with threadpool_limits(threads):
        spectra = _spectra(potential_run, voxels, is_phase2, np.r_[near, _ALWAYS], threads)
        dual_run = stream_run if voxels.dim == 2 else flux_run
        duals = _spectra(dual_run, voxels, is_phase2, 1 / near, threads) if bracket else []
    highs = np.array([spectrum.conductivity(near) for spectrum in spectra])
    lows = np.array([1 / dual.conductivity(1 / near) for dual in duals]) if bracket else highs
    values = np.mean([lows, weighted_mean(voxels.dim, lows, highs), highs], axis=1)
    errors = [spectrum.truncation_error(near) for spectrum in spectra]
    error = np.max(errors + [dual.truncation_error(1 / near) for dual in duals], axis=0)
    notes = []
    if error.max() > TOLERANCE:
        notes.append(f"the Lanczos run ran out of steps with an error of {error.max():.1g} left")

    for i in np.flatnonzero(is_far):
        sigma = dict(zip(voxels.labels, np.where(is_phase2, contrasts[i].real, 1.0), strict=True))
        solution = solve_voxels(voxels, sigma, bracket=bracket, threads=threads)
        lower = solution.upper if solution.lower is None else solution.lower
        values[:, i] = [t.diagonal().mean() for t in (lower, solution.tensor, solution.upper)]
        notes += [f"at contrast {contrasts[i].real:g}, {note}" for note in solution.notes]
    poles, weights = mean_measure(spectra)
    return Sweep(
        contrast=contrasts,
        sigma_eff=values[1],
        lower=values.real.min(axis=0) if is_real.all() and bracket else None,
        upper=values.real.max(axis=0) if is_real.all() else None,
        truncation_error=error,
        poles=poles,
        weights=weights,
        steps=max(spectrum.steps for spectrum in spectra + duals),
        method=f"{ELEMENT[voxels.dim]} elements, one to a voxel",
        cells=voxels.index.size,
        phi2=phase2_fraction(voxels),
        notes=tuple(notes),
    )


def _spectra(
    run: Callable[[Grid, Floats, int], Iterator[Spectrum]],
    voxels: Voxels,
    is_phase2: NDArray[Any],
    contrasts: NDArray[Any],
    threads: int,
) -> list[Spectrum]:
    grid = Grid.of(voxels, None, cell_centred=run is flux_run, threads=threads)
    chi = is_phase2.astype(float)
    return [converge(run(grid, chi, axis), contrasts, TOLERANCE) for axis in range(voxels.dim)]
