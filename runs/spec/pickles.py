"""Loading a model that an earlier release pickled, when its modules had other names."""

import importlib
import io
import pickle
from types import ModuleType
from typing import Any

# Study folders store these names, so an entry is never removed. Add one whenever a class that a
# model can hold, or a function that a user's model can call, moves.
_MOVED = {
    f"zetafem.{old}": f"zetafem.{new}"
    for old, new in {
        "generators.arrays": "core.arrays",
        "generators.errors": "core.errors",
        "generators.checks": "core.checks",
        "generators.particles": "generators.structures.particles",
        "generators.voxels": "generators.structures.voxels",
        "generators.raster": "generators.structures.rasterization",
        "generators.shape": "generators.shapes.base",
        "generators.shapes": "generators.shapes.smooth",
        "generators.model": "generators.models.base",
        "generators.models": "generators.models.registry",
        "generators.dispersions": "generators.models.dispersions",
        "generators.lattices": "generators.models.lattices",
        "generators.images": "generators.models.images",
        "theory.approximations": "theory.conduction.approximations",
        "theory.bounds": "theory.conduction.bounds",
        "theory.correlations": "theory.correlations.closed_forms",
        "theory.images": "theory.correlations.images",
        "theory.monte_carlo": "theory.correlations.monte_carlo",
        "theory.penetrable": "theory.correlations.penetrable",
        "theory.sampling": "theory.correlations.sampling",
        "theory.symmetry": "theory.correlations.phase_inversion",
        "theory.cells": "theory.correlations.symmetric_cells",
        "theory.percolation": "theory.percolation.thresholds",
        "theory.clusters": "theory.percolation.clusters",
        "theory.inverse": "theory.inverse_design.cell_shape",
        "theory.survey": "theory.statistics",
    }.items()
}


def unpickle(data: bytes) -> Any:
    """The object in `data`, whichever release wrote it."""
    return _Unpickler(io.BytesIO(data)).load()


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("cloudpickle") and name == "subimport":
            return _import_module  # how cloudpickle stores a module that a user's code names
        return super().find_class(_MOVED.get(module, module), name)


def _import_module(name: str) -> ModuleType:
    return importlib.import_module(_MOVED.get(name, name))
