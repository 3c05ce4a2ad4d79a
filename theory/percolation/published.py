"""Percolation thresholds from the literature."""

from dataclasses import dataclass

from ...generators.models.base import Model
from ...generators.models.registry import MODELS

_PAPER = "Skolnick and Torquato 2025"


@dataclass(frozen=True)
class Published:
    phi2c: float | None = None
    phi1c: float | None = None
    source: str | None = None


# By model and, for images, neighbours.
PUBLISHED = {
    ("disks", None): Published(0.676348, 0.323652, "Mertens and Moore 2012"),
    ("spheres", None): Published(0.289573, 0.030, "Lorenz and Ziff 2001; matrix: Priour"),
    ("ellipses", None): Published(0.46, 0.54, "Xia and Thorpe 1988"),
    ("ellipsoids", None): Published(
        0.176, 0.094, f"Garboczi et al. 1995; matrix: an extrapolation by {_PAPER}"
    ),
    ("checkerboard2d", 4): Published(0.592746, 0.592746, "Jacobsen 2015"),
    ("checkerboard2d", 8): Published(0.407254, 0.407254, "Jacobsen 2015"),
    ("checkerboard3d", 6): Published(0.311608, 0.311608, "Xu et al. 2014"),
    ("checkerboard3d", 18): Published(0.1372, 0.1372, "arXiv:1111.3254"),
    ("checkerboard3d", 26): Published(0.0976, 0.0976, "arXiv:1111.3254"),
    ("debye2d", 4): Published(0.5, 0.5, f"{_PAPER}, by symmetry"),
    ("debye3d", 6): Published(0.115, 0.115, f"{_PAPER}, between 0.08 and 0.15"),
}


def published(model: Model, neighbours: int | None) -> Published:
    """The entry for `model`, or an empty one if its parameters make it another medium."""
    name = "ellipsoids" if model.name == "spheroids" else model.name
    if (name, neighbours) not in PUBLISHED:
        return Published()
    defining = ["aspect", "polydispersity", "sizes", "aligned"]
    if name.startswith("debye"):
        defining.append("length")
    usual = MODELS[name].parameters
    is_usual = all(model.parameters.get(key) == usual.get(key) for key in defining)
    return PUBLISHED[name, neighbours] if is_usual else Published()
