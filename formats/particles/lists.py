"""Particle lists as CSV. The columns are described in docs/formats.md."""

import csv
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...core import checks
from ...core.arrays import Floats
from ...core.errors import InputError
from ...generators.models.dispersions import MAX_PARTICLES, Dispersion
from ...generators.models.registry import ModelLike, find_model
from ...generators.shapes import smooth
from ...generators.shapes.base import Shape
from ...generators.structures.particles import Particles
from ..tables import Table, read_table

VERSION = 1

_CENTRE, _AXES, _BOX = ["x", "y", "z"], ["a", "b", "c"], ["box_x", "box_y", "box_z"]
_RADIUS = ["radius", "r"]
_TURN = {2: ["angle"], 3: ["qx", "qy", "qz", "qw"]}
_SHAPES = {
    kind.__name__.lower(): kind
    for kind in (smooth.Rectangle, smooth.Capsule, smooth.Superellipse, smooth.Spherocylinder)
}


def read(path: Path, *, box: ArrayLike | None = None, model: ModelLike | None = None) -> Particles:
    table = read_table(path, {*_CENTRE, *_AXES, *_RADIUS, "angle"}, "x,y,radius")
    _check_version_and_size(table)
    d = 3 if "z" in table.columns else 2
    size_names, turn_names = _size_and_turn_columns(table, d)
    _check_units(table, _CENTRE[:d] + size_names)
    values = table.numbers(_CENTRE[:d] + size_names + turn_names)
    centres, sizes, turns = np.split(values, [d, d + len(size_names)], axis=1)
    for row, j in np.argwhere(sizes <= 0)[:1]:
        raise InputError(
            f"{table.where(row)}: {size_names[j]} must be positive, not {sizes[row, j]:g}"
        )
    particles = Particles.of(
        centres,
        sizes,
        shape=_shape(table, model),
        rotations=_rotations(table, turns) if turn_names else None,
        box=_stored_box(table, d) if box is None else box,
    )
    _check_box(table, centres, particles)
    return particles


def write(path: Path, particles: Particles) -> None:
    d = particles.dim
    names, blocks = _CENTRE[:d], [particles.centres]
    if particles.is_round:
        names, blocks = [*names, "radius"], [*blocks, particles.scales[:, :1]]
    else:
        names += _AXES[:d] + _TURN[d]
        blocks += [particles.scales, _turns(particles.rotations)]
    if (particles.box != 1).any():
        names += _BOX[:d]
        blocks.append(np.tile(particles.box, (len(particles), 1)))
    shape = {} if particles.is_ellipsoidal else {"shape": _describe(particles.shape)}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*names, *shape])
        writer.writerows([*row, *shape.values()] for row in np.hstack(blocks).tolist())


def _check_version_and_size(table: Table) -> None:
    if "version" in table.columns and (table.numbers(["version"]) > VERSION).any():
        raise InputError(f"{table.path} is of a format version above {VERSION}: upgrade zetafem")
    if len(table.lines) > MAX_PARTICLES:
        raise InputError(f"{table.path} has more than the limit of {MAX_PARTICLES:,} particles")


def _size_and_turn_columns(table: Table, d: int) -> tuple[list[str], list[str]]:
    radius = [name for name in _RADIUS if name in table.columns][:1]
    has_axes = "a" in table.columns or ("b" in table.columns and not radius)
    if has_axes and radius:
        raise InputError(f"{table.path} has both a radius and semi-axes: keep one")
    return (_AXES[:d], _TURN[d]) if has_axes else (radius or ["radius"], [])


def _check_units(table: Table, lengths: list[str]) -> None:
    units = {table.units.get(name, "").lower() for name in lengths} - {""}
    if len(units) > 1:
        raise InputError(f"{table.path} mixes the units {' and '.join(sorted(units))}: use one")
    if not (table.units.get("angle") or "rad").lower().startswith("rad"):
        raise InputError(f"{table.path}: angle must be in radians, not {table.units['angle']}")


def _stored_box(table: Table, d: int) -> ArrayLike:
    if not table.lines or not set(_BOX) & table.columns.keys():
        return 1.0
    boxes = table.numbers(_BOX[:d])
    for row in np.flatnonzero((boxes != boxes[0]).any(axis=1))[:1]:
        raise InputError(f"{table.where(row)}: the box differs from that of the first row")
    return boxes[0]


def _check_box(table: Table, centres: Floats, particles: Particles) -> None:
    """Centres are wrapped into the box, but not from so far that the box must be a mistake."""
    far = np.flatnonzero((np.abs(centres / particles.box - 0.5) > 1.5).any(axis=1))
    if len(far) and (
        (np.ptp(centres, axis=0) > 3 * particles.box).any()
        or particles.reaches.max() >= particles.box.min()
    ):
        sides = " × ".join(f"{side:g}" for side in particles.box)
        raise InputError(
            f"{table.where(far[0])}: the centre lies far outside the box of {sides}; give --box"
        )


def _rotations(table: Table, turns: Floats) -> Floats:
    if turns.shape[1] == 1:
        return turns[:, 0]
    from scipy.spatial.transform import Rotation

    for row in np.flatnonzero(~turns.any(axis=1))[:1]:
        raise InputError(f"{table.where(row)}: the quaternion is zero")
    return Rotation.from_quat(turns).as_matrix()


def _turns(rotations: Floats) -> Floats:
    if rotations.shape[1] == 2:
        return np.arctan2(rotations[:, 1, :1], rotations[:, 0, :1])
    from scipy.spatial.transform import Rotation

    return Rotation.from_matrix(rotations).as_quat()


def _describe(shape: Shape) -> str:
    settings = {name: getattr(shape, name) for name in getattr(shape, "__dataclass_fields__", ())}
    numbers = [
        f"{key}={value}" for key, value in settings.items() if isinstance(value, int | float)
    ]
    # A user's class is marked, so that it is never taken for one of ours of the same name.
    kind = type(shape).__name__
    return " ".join([kind.lower() if type(shape) in _SHAPES.values() else f"own:{kind}", *numbers])


def _shape(table: Table, model: ModelLike | None) -> Shape | None:
    """A file never names code to run: a user's own shape must come with `model`."""
    described = table.columns.get("shape") or [""]
    for row, text in enumerate(described):
        if text.lower() != described[0].lower():
            raise InputError(f"{table.where(row)}: a list holds particles of one shape only")
    kind, *pairs = described[0].split() or [""]
    try:
        settings = {key: float(value) for key, value in (pair.split("=") for pair in pairs)}
        if model is not None:
            return _shape_of(model, settings)
        if kind.lower() in ("", "disk", "circle", "ellipse", "sphere", "spheroid", "ellipsoid"):
            return None
        if kind.startswith("own:"):
            raise InputError(f"the shape is your own: give --model file.py:{kind[4:]}")
        return _SHAPES[checks.one_of("shape", kind.lower(), _SHAPES)](**settings)
    except (TypeError, ValueError) as error:
        raise InputError(f"{table.path}, shape '{described[0]}': {error}") from None


def _shape_of(model: ModelLike, settings: dict[str, float]) -> Shape:
    found = find_model(model, **settings)
    if not isinstance(found, Dispersion):
        raise InputError(f"{found.name} is not a particle shape")
    return found.shape
