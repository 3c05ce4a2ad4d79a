"""A matplotlib figure that is saved when it is complete."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure

from ...core.atomic import replacing
from . import check_picture


@contextmanager
def saved_figure(path: Path, size: tuple[float, float]) -> Iterator[Figure]:
    """An empty figure of `size` inches, which is written to `path` at the end of the block."""
    check_picture(path)
    figure = Figure(figsize=size, layout="constrained")
    yield figure
    with replacing(path) as draft:
        figure.savefig(draft, dpi=150)
