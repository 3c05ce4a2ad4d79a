"""Models by name."""

import dataclasses
import inspect
from typing import Any

from ...core import checks
from ...core.errors import InputError
from ..shapes.base import Shape, Shape2D, Shape3D
from ..shapes.smooth import (
    DISK,
    SPHERE,
    Capsule,
    Ellipse,
    Rectangle,
    Spherocylinder,
    Spheroid,
    Superellipse,
)
from .base import Model, Structure
from .dispersions import Dispersion
from .images import Checkerboard, Debye, GaussianCut
from .lattices import Lattice
from .user_files import load_object

type ModelLike = str | Model | Shape | type

PARAMETERS = (
    *("particles", "size", "length", "aspect", "exponent", "polydispersity", "sizes"),
    *("aligned", "overlap", "count", "exact_phi", "box"),
)


def _dispersion(name: str, shape: Shape, **settings: Any) -> Dispersion:
    settings.setdefault("particles", 400 if shape.dim == 2 else 100)
    return Dispersion(name=name, shape=shape, **settings)


MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        _dispersion("disks", DISK),
        _dispersion("ellipses", Ellipse()),
        _dispersion("rectangles", Rectangle()),
        _dispersion("capsules", Capsule()),
        _dispersion("superellipses", Superellipse()),
        _dispersion("spheres", SPHERE),
        _dispersion("ellipsoids", Spheroid(), particles=200, size=192),
        _dispersion("spheroids", Spheroid()),
        _dispersion("spherocylinders", Spherocylinder()),
        Checkerboard(name="checkerboard2d", dim=2, size=1024, length=8),
        Checkerboard(name="checkerboard3d", dim=3, size=192, length=6),
        Debye(name="debye2d", dim=2, size=1024, length=10),
        Debye(name="debye3d", dim=3, size=192, length=5),
        GaussianCut(name="gaussian2d", dim=2, size=1024, length=10),
        GaussianCut(name="gaussian3d", dim=3, size=192, length=5),
        Lattice(name="square", dim=2),
        Lattice(name="hexagonal", dim=2),
        Lattice(name="simple_cubic", dim=3),
    )
}


def generate(model: ModelLike, phi: float, *, seed: int = 0, **parameters: Any) -> Structure:
    """One microstructure of `model` at the volume fraction `phi`.

    A particle model gives `Particles`, or an image of them if a `size` is asked for.
    """
    from ..structures.particles import Particles
    from ..structures.rasterization import rasterize

    structure = find_model(model, **parameters).sample(phi, seed)
    if isinstance(structure, Particles) and parameters.get("size") is not None:
        return rasterize(structure, parameters["size"])
    return structure


def find_model(name: ModelLike, **parameters: Any) -> Model:
    """The model of this name, `file.py:Name` or shape, with the `parameters` that are not None."""
    model = _default_model(name)
    given = {key: value for key, value in parameters.items() if value is not None}
    for key in given.keys() - model.parameters.keys():
        if key in PARAMETERS:
            raise InputError(f"{model.name} takes no {key}; it takes {', '.join(model.parameters)}")
        checks.one_of("parameter", key, model.parameters)
    own = {field.name for field in dataclasses.fields(model)}
    changes = {key: value for key, value in given.items() if key in own}
    if isinstance(model, Dispersion) and (rest := given.keys() - own):
        changes["shape"] = _reshaped(model.shape, {key: given[key] for key in rest})
    return dataclasses.replace(model, **changes)


def _default_model(name: ModelLike) -> Model:
    if not isinstance(name, str):
        return _as_model(name, getattr(name, "__name__", type(name).__name__))
    if ".py:" in name:
        return dataclasses.replace(_as_model(load_object(name), name), name=name)
    if name.endswith(".py"):
        raise InputError(f"name the shape in the file, as in {name}:MyShape")
    return MODELS[checks.one_of("model", name.strip().lower().replace("-", "_"), MODELS)]


def _as_model(thing: Any, name: str) -> Model:
    try:
        thing = thing() if inspect.isclass(thing) else thing
    except TypeError as error:
        raise InputError(f"{name} cannot be made without arguments: {error}") from error
    if isinstance(thing, Model):
        return thing
    if isinstance(thing, Shape2D | Shape3D):
        return _dispersion(name, thing)
    raise InputError(f"{name} must derive from zetafem.Shape2D, Shape3D or Model")


def _reshaped(shape: Shape, changes: dict[str, Any]) -> Shape:
    if not dataclasses.is_dataclass(shape):
        raise InputError(f"{type(shape).__name__} must be a dataclass to take {', '.join(changes)}")
    return dataclasses.replace(shape, **changes)
