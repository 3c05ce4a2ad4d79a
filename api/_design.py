"""The public `design`: by theory alone, or built and solved."""

from pathlib import Path
from typing import TYPE_CHECKING, overload

from .core.errors import InputError
from .theory.inverse_design import cell_shape

if TYPE_CHECKING:
    from .runs.design.build import BuiltDesign


@overload
def design(dim: int, phi: float, contrast: float, target: float) -> cell_shape.Design: ...


@overload
def design(
    dim: int,
    phi: float,
    contrast: float,
    target: float,
    *,
    build: str | Path,
    size: int | None = None,
    length: float | None = None,
    seed: int | None = None,
    rtol: float | None = None,
) -> "BuiltDesign": ...


def design(
    dim: int,
    phi: float,
    contrast: float,
    target: float,
    *,
    build: str | Path | None = None,
    size: int | None = None,
    length: float | None = None,
    seed: int | None = None,
    rtol: float | None = None,
) -> "cell_shape.Design | BuiltDesign":
    """The cells that give σe/σ₁ = `target` at the volume fraction `phi` and σ₂/σ₁ = `contrast`.

    Without `build`, the answer is that of approximation (3), and nothing is solved.

    build   Make a dead-leaves medium of such cells, solve it, and correct the cells' shape until
            it meets the target. Then write it to this file: an image, or the solid as an STL.
    size    Voxels along a side: 1024 in 2D and 96 in 3D by default.
    length  The diameter of a round cell in voxels: 24 in 2D and 12 in 3D by default.
    seed    Picks the sample; 0 by default.
    rtol    How near the solved value must come to the target; 1e-3 by default.
    """
    if build is None:
        for name, value in {"size": size, "length": length, "seed": seed, "rtol": rtol}.items():
            if value is not None:
                raise InputError(f"{name} applies only to a medium that is built: add --build FILE")
        return cell_shape.design(dim, phi, contrast, target)
    from .runs.design.build import build_design

    return build_design(dim, phi, contrast, target, Path(build), size, length, seed or 0, rtol)
