"""σe of a two-phase image at many contrasts, from one Lanczos run for each axis and bound."""

from collections.abc import Callable, Iterator
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from ...generators import checks
from ...generators.arrays import Floats
from ...generators.voxels import Voxels
from ..results import Sweep
from ..spectrum import Spectrum, converge, lanczos, mean_measure
from . import conservation, network
from .grid import Grid, aligned_zeros
from .memory import sweep_bytes
from .poisson import Poisson
from .solve import ELEMENT, TOLERANCE, blend, phase2_fraction, solve_voxels
from .trilinear import Elements

# Real contrasts beyond this are solved one by one, which also gives 0 and inf exactly.
_REACH = 1e6
_ALWAYS = (0.1, 10.0)  # converged in any case, so that the measure means something


def sweep_voxels(
    voxels: Voxels, contrast: ArrayLike, *, bracket: bool = True, threads: int = 1
) -> Sweep:
    """σe/σ₁ of a periodic two-phase image, averaged over the axes, at each `contrast`."""
    contrasts = np.ravel(contrast).astype(complex if np.iscomplexobj(contrast) else float)
    is_phase2 = np.unique(voxels.phase2)  # by label
    needed = sweep_bytes(voxels.shape, bracket=bracket)
    checks.fits_in_memory(f"sweeping an image of {' × '.join(map(str, voxels.shape))}", needed)
    is_real = (contrasts.imag == 0) & (contrasts.real >= 0)
    is_far = is_real & ((contrasts.real < 1 / _REACH) | (contrasts.real > _REACH))
    near = np.where(is_far, 1, contrasts)

    with threadpool_limits(threads):
        spectra = _spectra(_potential_run, voxels, is_phase2, np.r_[near, _ALWAYS], threads)
        dual_run = _stream_run if voxels.dim == 2 else _flux_run
        duals = _spectra(dual_run, voxels, is_phase2, 1 / near, threads) if bracket else []
    highs = np.array([spectrum.conductivity(near) for spectrum in spectra])
    lows = np.array([1 / spectrum.conductivity(1 / near) for spectrum in duals]) if duals else highs
    estimate, lower, upper = (x.mean(axis=0) for x in (blend(voxels.dim, lows, highs), lows, highs))
    errors = [s.truncation_error(near) for s in spectra] + [
        s.truncation_error(1 / near) for s in duals
    ]
    error, notes = np.max(errors, axis=0), []
    if error.max() > TOLERANCE:
        notes.append(f"the Lanczos run ran out of steps with an error of {error.max():.1g} left")

    for i in np.flatnonzero(is_far):
        sigma = dict(zip(voxels.labels, np.where(is_phase2, contrasts[i].real, 1.0), strict=True))
        solution = solve_voxels(voxels, sigma, bracket=bracket, threads=threads)
        estimate[i], upper[i] = solution.sigma_eff, solution.upper.diagonal().mean()
        lower[i] = upper[i] if solution.lower is None else solution.lower.diagonal().mean()
        notes += [f"at contrast {contrasts[i].real:g}, {note}" for note in solution.notes]
    poles, weights = mean_measure(spectra)
    return Sweep(
        contrast=contrasts,
        sigma_eff=estimate,
        lower=np.minimum(lower.real, estimate.real) if is_real.all() and bracket else None,
        upper=np.maximum(upper.real, estimate.real) if is_real.all() else None,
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
    grid = Grid.of(voxels, None, centred=run is _flux_run, threads=threads)
    chi = is_phase2.astype(float)
    return [converge(run(grid, chi, axis), contrasts, TOLERANCE) for axis in range(voxels.dim)]


def _potential_run(
    grid: Grid, chi: Floats, axis: int, free: int | None = None
) -> Iterator[Spectrum]:
    """A vector is a fluctuation, followed by the mean gradient along the axis `free`."""
    elements, poisson = Elements(grid, chi, float), Poisson(grid, float)
    tilt = np.zeros(3) if free is None else grid.load(free)
    load, tilt_load, solution, *spare = (
        aligned_zeros((grid.index.size + 1,), float) for _ in range(6)
    )
    images = cycle(spare)

    def field(vector: Floats) -> Floats:
        return vector[:-1].reshape(grid.index.shape)

    def apply_phase2(vector: Floats) -> Floats:
        image = next(images)
        elements.apply(field(vector), vector[-1] * tilt, field(image))
        image[-1] = 0.0 if free is None else tilt_load @ vector
        return image

    def solve(residual: Floats) -> Floats:
        solution[:] = residual
        poisson.solve(field(solution))
        solution[-1] /= grid.size
        return solution

    fraction = elements.apply(field(solution), grid.load(axis), field(load)) / grid.size
    if free is not None:
        tilt_load[-1] = elements.apply(field(solution), tilt, field(tilt_load))
    return lanczos(fraction, load, apply_phase2, solve, lambda a, b: a @ b / grid.size)


def _stream_run(grid: Grid, chi: Floats, axis: int) -> Iterator[Spectrum]:
    """1/σᵢᵢ is the least dissipation at a unit mean flux along i and any mean flux across it."""
    return _potential_run(grid, chi, 1 - axis, free=axis)


def _flux_run(grid: Grid, chi: Floats, axis: int) -> Iterator[Spectrum]:
    """The same for finite volumes. A vector is a flux on faces, and K⁻¹ is a projection."""
    poisson, along = Poisson(grid, float), grid.axes.index(axis)
    share = _face_shares(grid, chi)
    load, *spare = grid.zeros(float, 4, 3)
    potential, images = grid.zeros(float), cycle(spare)

    def project(flux: Floats) -> Floats:
        conservation.divergence(grid, flux, potential)
        poisson.solve(potential)
        mean = np.eye(3)[along] * flux[along].sum() / grid.size
        network.add_gradient(grid, potential, -mean, flux)
        return flux

    def dot(a: Floats, b: Floats) -> float:
        return sum(np.vdot(a[n], b[n]) / grid.weights[n] for n in range(3)) / grid.size

    load[along] = share[along] / grid.spacing[along]
    fraction = float(share[along].sum(dtype=float)) / grid.size
    return lanczos(fraction, load, lambda j: np.multiply(share, j, out=next(images)), project, dot)


def _face_shares(grid: Grid, chi: Floats) -> Floats:
    """How much of the path through each face lies in phase 2."""
    half, share = grid.paint(chi / 2, np.float32)[..., : grid.width], grid.zeros(np.float32, 3)
    for axis in range(3):
        share[axis, ..., : grid.width] = half + np.roll(half, -1, axis)
    return share
