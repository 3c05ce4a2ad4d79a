"""Effective conductivity of two-phase materials, bracketed and compared with three-point theory.

The names in `__all__`, `zetafem.theory` and `zetafem.testing` are the public interface. Each loads
when first used, so that the formulas do not wait for MPI, dolfinx or gmsh.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "._doctor": ["doctor"],
    "._jobs": ["draw", "mesh", "write"],
    ".fem.results": ["Solution", "Sweep"],
    ".fem.solve": ["solve", "sweep"],
    ".formats.files": ["read"],
    ".generators.errors": ["ComputationError", "InputError"],
    ".generators.model": ["Model"],
    ".generators.models": ["generate"],
    ".generators.particles": ["Particles"],
    ".generators.raster": ["rasterize"],
    ".generators.shape": ["Shape2D", "Shape3D"],
    ".generators.voxels": ["Voxels"],
    ".meshing.mesh": ["Mesh"],
    ".runs": ["Results", "Study", "dry_run", "report", "run", "validate"],
    ".theory": ["design", "percolate", "predict", "stats"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name in ("theory", "testing"):
        return import_module(f".{name}", __name__)
    if name not in _HOME_OF:
        raise AttributeError(f"module 'zetafem' has no attribute '{name}'")
    return getattr(import_module(_HOME_OF[name], __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "testing", "theory"]
