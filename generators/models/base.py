"""The base class of all models of a microstructure."""

import dataclasses
from abc import ABC, abstractmethod
from typing import Any, Literal

import numpy as np

from ...core import checks
from ...core.errors import InputError
from ..structures.particles import Particles
from ..structures.voxels import Voxels

type Structure = Particles | Voxels


@dataclasses.dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """A family of microstructures, one for each volume fraction and seed.

    A subclass sets `dim` and gives `draw`. If it is a frozen dataclass, its fields are its
    parameters. With a `size`, it is solved on voxels.
    """

    name: str = "model"
    dim: int = 2
    random: bool = True
    size: int | None = None

    @abstractmethod
    def draw(self, phi: float, rng: np.random.Generator) -> Structure:
        """One microstructure, from a checked `phi`."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            # A dataclass would ignore a plain `dim = 3` in the body of a subclass.
            if getattr(self, field.name, None) is field.default:
                object.__setattr__(self, field.name, _class_value(type(self), field))
        if self.size is not None:
            object.__setattr__(self, "size", checks.whole("size", self.size))

    def sample(self, phi: float, seed: int = 0) -> Structure:
        """The microstructure that `seed` picks at the volume fraction `phi`."""
        rng = np.random.default_rng(checks.whole("seed", seed, least=0))
        structure = self.draw(float(checks.fraction("phi", phi)), rng)
        if not isinstance(structure, Particles | Voxels):
            raise InputError(
                f"{type(self).__name__}.draw returned {type(structure).__name__}: "
                "return zetafem.Particles.of(...) or zetafem.Voxels.of(array)"
            )
        return structure

    @property
    def labels(self) -> tuple[int, ...]:
        """The phases that a sample can have, rising."""
        return (1, 2)

    @property
    def route(self) -> Literal["mesh", "voxels"]:
        return "mesh" if self.size is None else "voxels"

    @property
    def parameters(self) -> dict[str, Any]:
        """Each setting that a user can change, in types that JSON holds."""
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return {
            name: np.asarray(value).tolist()
            for name, value in values.items()
            if name not in ("name", "dim", "random") and not callable(value)
            if np.asarray(value).dtype != object or value is None
        }


def _class_value(kind: type, field: dataclasses.Field[Any]) -> Any:
    """The number or text that the class body gives the field, or else the field's default."""
    value = getattr(kind, field.name, None)
    return value if isinstance(value, int | float | str) else field.default
