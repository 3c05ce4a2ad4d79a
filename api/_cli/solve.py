"""`solve`, for one file or for a table of many."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import zetafem

from ..core import checks
from ..core.errors import InputError
from ..fem.display import FINITE_VOLUME_NOTE, solution_tables
from ..fem.physics.quantities import PHYSICS
from ..fem.results import Solution
from ..fem.solve import conductivities_of
from ..formats.conductivities import parse_sigma
from .common import (
    DegreeOption,
    JsonFlag,
    MesherOption,
    PictureOption,
    ResolutionOption,
    print_json,
    print_tables,
    say,
    show,
)
from .inputs import Input
from .picture_options import view_keywords, with_picture_options
from .reading_options import with_reading_options
from .solver_options import (
    AxisOption,
    BoundaryOption,
    BracketOption,
    FieldsOption,
    OutsideOption,
    PhysicsOption,
    ResistanceOption,
    RtolOption,
    SigmaOption,
    SizeOption,
    save_then_print,
)

_JSON_KEYS = (
    *("sigma_eff", "tensor", "lower", "upper", "width", "geometric_error", "converged"),
    *("phi2", "zeta2", "zeta2_error", "porosity", "connected_porosity", "formation_factor"),
    *("tortuosity", "tortuosity_lower", "tortuosity_upper", "finite_volume"),
    *("sigma", "resistance", "fractions", "bc", "method", "cells", "notes"),
)


@with_reading_options
@with_picture_options
def solve(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="A particle list, an image, a folder of slices or a mesh. Several need --table.",
        ),
    ],
    sigma: SigmaOption,
    rtol: RtolOption = None,
    bc: BoundaryOption = "periodic",
    axis: AxisOption = None,
    outside: OutsideOption = None,
    resistance: ResistanceOption = 0.0,
    bracket: BracketOption = True,
    table: Annotated[
        Path | None, Option(help="Write a row for each file to this CSV. A rerun adds to it.")
    ] = None,
    workers: Annotated[
        int | None, Option(help="With --table, the files at a time; by default, all that fit.")
    ] = None,
    fields: FieldsOption = None,
    picture: PictureOption = None,
    physics: PhysicsOption = "electrical",
    resolution: ResolutionOption = 1.0,
    degree: DegreeOption = None,
    size: SizeOption = None,
    mesher: MesherOption = None,
    method: Annotated[str | None, Option(help="For images: fft or dolfinx.")] = None,
    json: JsonFlag = False,
    *,
    view: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """The effective conductivity tensor and the tortuosity, each with a lower and an upper bound.

    Example: zetafem solve scan.tif --sigma 1,0 --bc plates --axis 0
    """
    physics = checks.one_of("physics", physics.lower(), PHYSICS)
    view = view_keywords(view, picture is not None)
    conductivities = parse_sigma(sigma)
    keeps_fields = fields is not None or picture is not None
    settings: dict[str, Any] = {
        **{"bc": bc.lower(), "axis": axis, "outside": outside, "resistance": resistance},
        **{"rtol": rtol, "bracket": bracket, "resolution": resolution, "degree": degree},
        **{"size": size, "mesher": mesher, "method": method},
    }
    if table is not None:
        if keeps_fields:
            raise InputError("--fields and --picture are for one file, and do not go with --table")
        _solve_many(files, conductivities, table, workers, settings | reading, json)
        return
    if len(files) > 1 or workers is not None:
        cause = f"{len(files)} files need" if len(files) > 1 else "--workers needs"
        raise InputError(f"{cause} --table OUT.csv, which gets a row for each file")

    source = Input.read(files[0], reading, size)
    given: dict[int, Any] = dict(conductivities_of(source.subject, conductivities, outside))
    given |= {} if outside is None else {outside: "outside"}
    described = source.announce({"sigma": (PHYSICS[physics].symbol, given)}, json)
    solution = zetafem.solve(source.subject, conductivities, fields=keeps_fields, **settings)

    def print_solution(written: Path | None) -> None:
        if json:
            files = {} if written is None else {"fields": written}
            print_json({"input": described, **_record(solution, physics), **files})
            return
        tables = solution_tables(solution, physics, source.axis_names)
        why = () if solution.finite_volume is None else (FINITE_VOLUME_NOTE,)
        print_tables([*tables, [["fields", str(written)]] if written else []], why + solution.notes)

    save_then_print(solution, fields, picture, view, print_solution)


def _record(solution: Solution, physics: str) -> dict[str, Any]:
    record = {"physics": physics, **dataclasses.asdict(PHYSICS[physics])}
    record |= {name: getattr(solution, name) for name in _JSON_KEYS}
    has_pores = physics == "diffusion" and solution.porosity > 0
    record["per_pore_volume"] = solution.sigma_eff / solution.porosity if has_pores else None
    return record


def _solve_many(
    files: list[Path],
    sigma: Any,
    table: Path,
    workers: int | None,
    options: dict[str, Any],
    as_json: bool,
) -> None:
    rows = zetafem.solve_files(files, sigma, table=table, workers=workers, **options)
    failed = [row for row in rows if row["error"]]
    if as_json:
        print_json({"table": table, "rows": rows})
    else:
        show(f"solved {len(rows) - len(failed)} of {len(rows)} files: {table}")
    for row in failed:
        say(f"error: {row['file']}: {row['error']}")
    if failed:
        raise typer.Exit(1)
