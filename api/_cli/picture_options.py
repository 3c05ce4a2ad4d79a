"""The options that choose what a picture of fields shows."""

from typing import Any

from ..core.errors import InputError
from .common import option_group

with_picture_options = option_group(
    "view",
    "The picture",
    {
        "slice_axis": (int, "The axis across which a 3D sample is cut."),
        "slice": (
            float,
            "Where: an image's slice, from 0, or a coordinate. The default is the middle.",
        ),
        "load": (
            str,
            "Which mean gradient (x, y, z or 0, 1, 2), or mean strain (such as xx or xy).",
        ),
    },
)


def view_keywords(view: dict[str, Any], has_picture: bool) -> dict[str, Any]:
    """The options that were given, as the keywords of `zetafem.draw`."""
    if view and not has_picture:
        raise InputError(f"--{next(iter(view)).replace('_', '-')} applies only with --picture")
    return {name.removeprefix("slice_"): value for name, value in view.items()}
