"""The options that the commands which solve have in common."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import zetafem

from ..core.parallel import once
from ..fem.physics.quantities import PHYSICS

SigmaOption = Annotated[
    str,
    Option(
        help="σ₁,σ₂ (an image's labels in rising order), or label=value,... or a CSV table. "
        "0 and inf are values. xx:yy:zz, or all entries row by row, give a tensor."
    ),
]
RtolOption = Annotated[
    float | None,
    Option(help="Refine until the bracket and the geometric error are this small, relatively."),
]
BracketOption = Annotated[bool, Option(help="Also compute the lower bound.")]
BoundaryOption = Annotated[str, Option("--bc", help="periodic, or plates with sealed sides.")]
AxisOption = Annotated[int | None, Option(help="Solve along this axis alone, counting from 0.")]
OutsideOption = Annotated[
    int | None, Option(help="The label of the voxels around the sample, as for a cylindrical core.")
]
ResistanceOption = Annotated[
    float, Option(help="Of the interface: the potential jumps by this times the normal flux.")
]
SizeOption = Annotated[int | None, Option(help="Rasterize particles to this many voxels a side.")]
PhysicsOption = Annotated[str, Option(help=f"Names and units: {', '.join(PHYSICS)}.")]
FieldsOption = Annotated[Path | None, Option(help="Write the fields to this file, for ParaView.")]


def save_then_print(
    solution: Any,
    fields: Path | None,
    picture: Path | None,
    view: dict[str, Any],
    print_solution: Callable[[Path | None], None],
) -> None:
    """Write the fields and the picture. A file that cannot be written does not cost the result."""
    written = None
    try:
        if fields is not None:
            written = once(lambda: zetafem.write(fields, solution))
        if picture is not None:
            once(lambda: zetafem.draw(picture, solution, **view))
    finally:
        print_solution(written)
