"""One `solve` and one `sweep` for every kind of microstructure: each picks the method."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core import checks
from ..core.errors import InputError
from ..core.parallel import once, thread_count, world
from ..generators.structures.particles import Particles
from ..generators.structures.rasterization import rasterize
from ..generators.structures.voxels import Voxels
from ..meshing.mesh import MATRIX, PARTICLE, Mesh
from .physics.conductivities import SigmaLike, by_label, listed
from .results import Boundary, Conductivities, Solution, Sweep

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

type Solvable = Particles | Mesh | Voxels | ArrayLike


def solve(
    structure: Solvable,
    sigma: SigmaLike,
    *,
    bc: Boundary = "periodic",
    rtol: float | None = None,
    bracket: bool = True,
    fields: bool = False,
    resolution: float = 1.0,
    degree: int | None = None,
    size: int | None = None,
    method: Literal["fft", "dolfinx"] | None = None,
    comm: "Intracomm | None" = None,
) -> Solution:
    """The effective conductivity tensor of particles, a mesh or an image, with bounds on it.

    sigma       (σ₁, σ₂), or the labels' conductivities in rising order, or a dict by label.
                0 and inf are values. On meshes an entry may be a tensor or its diagonal.
    bc          "periodic", or "plates": a fixed potential on two faces and sealed sides.
    rtol        Refine until (upper − lower)/σe is below this. The default is 1e-3 on 2D meshes
                and 2e-2 on 3D ones; images are refined only on request.
    bracket     False skips the lower bound and the refinement.
    fields      Keep the potential and flux, for `write` and `draw`.
    resolution  Fineness of the first mesh: 2 halves all cell sizes.
    degree      Polynomial degree on meshes.
    size        Rasterize particles to this many voxels a side, instead of meshing them.
    method      For images: "fft", the default, or "dolfinx", which is distributed over the ranks.
    comm        The ranks that share the work; all by default. Each gets the result.
    """
    checks.one_of("boundary condition", bc, ("periodic", "plates"))
    _check_settings(rtol, bracket, resolution, degree)
    subject = _subject(structure, size)
    table, notes = _conductivities(subject, sigma)
    settings: dict[str, Any] = {"bc": bc, "rtol": rtol, "bracket": bracket, "fields": fields}
    if isinstance(subject, Voxels):
        solution = _solve_image(subject, table, method or "fft", comm, settings)
    elif method not in (None, "dolfinx"):
        raise InputError(f"the method '{method}' is for images: give a size to rasterize")
    else:
        mesh = _meshed(subject, resolution, comm)
        from .mesh import solve_mesh

        solution = solve_mesh(mesh, table, degree=degree, comm=comm or world(), **settings)
        notes += mesh.notes
    return dataclasses.replace(solution, notes=tuple(dict.fromkeys(notes + solution.notes)))


def sweep(
    structure: Solvable,
    contrast: ArrayLike,
    *,
    rtol: float | None = None,
    bracket: bool = True,
    resolution: float = 1.0,
    degree: int | None = None,
    size: int | None = None,
    comm: "Intracomm | None" = None,
) -> Sweep:
    """σe/σ₁ of a periodic two-phase medium at each `contrast` σ₂/σ₁, from one Lanczos run.

    A contrast is a number from 0 to inf, or a complex one off the negative real axis. The other
    arguments are those of `solve`.
    """
    _check_settings(rtol, bracket, resolution, degree)
    contrasts = _checked_contrasts(contrast)
    subject = _subject(structure, size)
    if isinstance(subject, Voxels):
        if rtol is not None:
            raise InputError("a sweep does not refine images: drop rtol, or solve each contrast")
        return once(lambda: _sweep_image(subject, contrasts, bracket), comm)
    mesh = _meshed(subject, resolution, comm)
    from .mesh import sweep_mesh

    result = sweep_mesh(
        mesh, contrasts, bracket=bracket, degree=degree, rtol=rtol, comm=comm or world()
    )
    return dataclasses.replace(result, notes=tuple(dict.fromkeys(mesh.notes + result.notes)))


def _check_settings(
    rtol: float | None, bracket: bool, resolution: float, degree: int | None
) -> None:
    checks.positive("resolution", resolution)
    if degree is not None:
        checks.whole("degree", degree, least=2)
    if rtol is not None and not rtol > 0:
        raise InputError(f"rtol must be positive, not {rtol:g}")
    if rtol is not None and not bracket:
        raise InputError("rtol is the width of the bracket, so it cannot go without the bracket")


def _checked_contrasts(contrast: ArrayLike) -> NDArray[Any]:
    values = np.ravel(contrast)
    if values.size == 0:
        raise InputError("give at least one contrast")
    if not np.iscomplexobj(values) or not values.imag.any():
        return checks.conductivity("a contrast", values.real)
    checks.conductivity("a real contrast", values.real[values.imag == 0])
    checks.finite("a complex contrast", np.abs(values[values.imag != 0]))
    return values


def _subject(structure: Solvable, size: int | None) -> Particles | Mesh | Voxels:
    if isinstance(structure, str | Path):
        raise InputError(f"give a microstructure, such as zetafem.read('{structure}')")
    if isinstance(structure, Particles):
        return structure if size is None else rasterize(structure, size)
    subject = structure if isinstance(structure, Mesh | Voxels) else Voxels.of(structure)
    if size is not None and not (isinstance(subject, Voxels) and size == max(subject.shape)):
        raise InputError("size rasterizes particles; an image or a mesh is solved as it is")
    return subject


def _conductivities(
    subject: Particles | Mesh | Voxels, sigma: SigmaLike
) -> tuple[Conductivities, tuple[str, ...]]:
    """The conductivity of each label, and a note if a uniform image's phase was inferred."""
    if not isinstance(subject, Voxels):
        labels = [MATRIX, PARTICLE]
        if isinstance(subject, Mesh) and subject.particles is None:
            tags = np.unique(subject.phases).tolist()
            is_pair = not isinstance(sigma, Mapping) and len(listed(sigma)) == 2
            labels = labels if is_pair and set(tags) < set(labels) else tags
        return by_label(sigma, labels, subject.dim), ()
    notes: tuple[str, ...] = ()
    if len(subject.labels) == 1 and not isinstance(sigma, Mapping) and len(listed(sigma)) == 2:
        label, phase = subject.labels[0], 1 + int(subject.phase2.flat[0])
        sigma = [by_label(sigma, [1, 2], subject.dim)[phase]]
        notes = (f"the image is uniform; its label {label} was taken as phase {phase}",)
    table = by_label(sigma, subject.labels, subject.dim)
    if any(np.ndim(value) for value in table.values()):
        raise InputError("a conductivity tensor needs a mesh; images take one number per label")
    return table, notes


def _meshed(subject: Particles | Mesh, resolution: float, comm: "Intracomm | None") -> Mesh:
    if isinstance(subject, Mesh):
        return subject
    from ..meshing.build import mesh_particles

    return once(lambda: mesh_particles(subject, resolution=resolution), comm)


def _solve_image(
    voxels: Voxels,
    sigma: Conductivities,
    method: str,
    comm: "Intracomm | None",
    settings: dict[str, Any],
) -> Solution:
    if checks.one_of("method", method, ("fft", "dolfinx")) == "fft":
        from .voxel import solve_voxels

        solution = once(
            lambda: solve_voxels(voxels, sigma, threads=thread_count(), **settings), comm
        )
    elif settings["rtol"] is not None or settings["fields"]:
        raise InputError("on images, rtol and fields need the fft method")
    else:
        from .mesh.hexahedra import solve_hexahedra

        solution = solve_hexahedra(voxels, sigma, bc=settings["bc"], comm=comm or world())
    periodic = settings["bc"] == "periodic"
    return dataclasses.replace(solution, **once(lambda: _image_zeta(voxels, periodic), comm))


def _sweep_image(voxels: Voxels, contrasts: NDArray[Any], bracket: bool) -> Sweep:
    from .voxel import sweep_voxels

    result = sweep_voxels(voxels, contrasts, bracket=bracket, threads=thread_count())
    return dataclasses.replace(result, **_image_zeta(voxels, periodic=True))


def _image_zeta(voxels: Voxels, periodic: bool) -> dict[str, Any]:
    if len(voxels.labels) != 2:
        return {}
    from ..theory import image_zeta

    zeta = image_zeta(voxels, periodic=periodic, threads=thread_count())
    return {"zeta2": zeta.value, "zeta2_error": zeta.error}
