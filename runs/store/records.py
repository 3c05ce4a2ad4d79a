"""What a task leaves behind. Each record is one file of the store."""

import functools
import platform
import socket
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Literal, Self

from ..spec.plan import Stored, Task

_DISTRIBUTIONS = (
    *("zetafem", "numpy", "scipy", "numba", "ducc0", "gmsh"),
    *("dolfinx-solver-real", "fenics-dolfinx"),
)


class Conductivity(Stored):
    """σe/σ₁ at one contrast, averaged over the axes."""

    contrast: float
    sigma_eff: float
    lower: float | None
    upper: float
    tensor: list[list[float]] | None  # None from a sweep
    geometric_error: float
    converged: bool
    cells: int
    method: str


class Measurement(Stored):
    phi2: float
    zeta2: float | None  # None if the sample holds one phase
    zeta2_error: float | None
    particles: int | None
    conductivities: tuple[Conductivity, ...]
    notes: tuple[str, ...]


class Threshold(Stored):
    phase: int
    value: float
    error: float
    published: float | None
    method: str


class Failure(Stored):
    kind: Literal["input", "error", "crash", "timeout"]
    message: str
    log: str


class Record(Stored):
    """It has one of `measurement`, `thresholds` and `failure`."""

    name: str
    inputs: dict[str, Any]
    phi: float | None
    sample: int
    seed: int
    measurement: Measurement | None = None
    thresholds: tuple[Threshold, ...] = ()
    failure: Failure | None = None
    picture: tuple[str, ...] = ()  # see thumbnails.py
    seconds: float
    finished: str
    host: str
    versions: dict[str, str]

    @classmethod
    def of(cls, task: Task, seconds: float, **outcome: Any) -> Self:
        return cls(
            name=task.name,
            inputs=task.case.model_dump(include={"name", "parameters", "solver", "percolate"}),
            phi=task.phi,
            sample=task.sample,
            seed=task.seed,
            seconds=round(seconds, 3),
            finished=datetime.now(UTC).isoformat(timespec="seconds"),
            host=socket.gethostname(),
            versions=_versions(),
            **outcome,
        )

    @property
    def case_key(self) -> str:
        return self.name.partition("/")[0]


@functools.cache
def _versions() -> dict[str, str]:
    from importlib import metadata

    versions = {"python": platform.python_version()}
    for name in _DISTRIBUTIONS:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
