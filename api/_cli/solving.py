"""`solve` and `sweep`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any, cast

from rich.table import Table
from typer import Option

import zetafem

from ..core import checks
from ..core.errors import InputError
from ..core.parallel import is_root, once
from ..fem.physics.quantities import PHYSICS
from ..fem.results import Solution, Sweep
from ..formats.numbers import parse_numbers, parse_sigma
from .common import (
    DegreeOption,
    FileArgument,
    JsonFlag,
    PictureOption,
    ResolutionOption,
    as_text,
    console,
    print_json,
    print_result,
)
from .reading_options import with_reading_options

RtolOption = Annotated[float | None, Option(help="Refine until the bracket is this narrow.")]
BracketOption = Annotated[bool, Option(help="Also compute the lower bound.")]
SizeOption = Annotated[int | None, Option(help="Rasterize particles to this many voxels a side.")]
PhysicsOption = Annotated[str, Option(help=f"Names and units: {', '.join(PHYSICS)}.")]


@with_reading_options
def solve(
    file: FileArgument,
    sigma: Annotated[
        str,
        Option(
            help="σ₁,σ₂ (an image's labels in rising order), or label=value,... "
            "0 and inf are values. On meshes, xx:yy:zz or all entries row by row give a tensor."
        ),
    ],
    rtol: RtolOption = None,
    bc: Annotated[str, Option(help="periodic, or plates with sealed sides.")] = "periodic",
    bracket: BracketOption = True,
    fields: Annotated[
        Path | None, Option(help="Write phase, potential and flux for ParaView.")
    ] = None,
    picture: PictureOption = None,
    physics: PhysicsOption = "electrical",
    resolution: ResolutionOption = 1.0,
    degree: DegreeOption = None,
    size: SizeOption = None,
    method: Annotated[str | None, Option(help="For images: fft or dolfinx.")] = None,
    json: JsonFlag = False,
    *,
    reading: dict[str, Any],
) -> None:
    """The effective conductivity tensor of a microstructure, with a lower and an upper bound."""
    physics = checks.one_of("physics", physics.lower(), PHYSICS)
    conductivities = parse_sigma(sigma)
    solution = zetafem.solve(
        once(lambda: zetafem.read(file, **reading)),
        conductivities,
        bc=cast(Any, bc.lower()),
        rtol=rtol,
        bracket=bracket,
        fields=fields is not None or picture is not None,
        resolution=resolution,
        degree=degree,
        size=size,
        method=cast(Any, method),
    )
    record = _solution_record(solution, physics)
    try:
        if fields is not None:
            record["fields"] = once(lambda: zetafem.write(fields, solution))
        if picture is not None:
            once(lambda: zetafem.draw(picture, solution))
    finally:  # a file that cannot be written does not cost the result
        print_result(record if json else _for_reading(record), json)


@with_reading_options
def sweep(
    file: FileArgument,
    contrast: Annotated[
        str, Option(help="Values of σ₂/σ₁: numbers, ranges start:stop:step, or complex as 10+2j.")
    ],
    rtol: RtolOption = None,
    bracket: BracketOption = True,
    picture: PictureOption = None,
    physics: PhysicsOption = "electrical",
    resolution: ResolutionOption = 1.0,
    degree: DegreeOption = None,
    size: SizeOption = None,
    json: JsonFlag = False,
    *,
    reading: dict[str, Any],
) -> None:
    """σe/σ₁ at many contrasts from one Lanczos run. The picture is of the spectral density."""
    physics = checks.one_of("physics", physics.lower(), PHYSICS)
    contrasts = [value for item in contrast.split(",") for value in _parse_contrast(item)]
    result = zetafem.sweep(
        once(lambda: zetafem.read(file, **reading)),
        contrasts,
        rtol=rtol,
        bracket=bracket,
        resolution=resolution,
        degree=degree,
        size=size,
    )
    if json:
        print_json(dataclasses.asdict(result) | {"physics": physics})
    else:
        _print_sweep(result, PHYSICS[physics].symbol)
    if picture is not None:
        once(lambda: zetafem.draw(picture, result))


def _parse_contrast(text: str) -> list[float] | list[complex]:
    if not text.strip().lower().endswith(("j", "i")):
        return parse_numbers(text, "--contrast")
    try:
        return [complex(text.replace(" ", "")[:-1] + "j")]
    except ValueError:
        raise InputError(f"--contrast: '{text}' is not a number") from None


def _solution_record(solution: Solution, physics: str) -> dict[str, Any]:
    names = (
        *("sigma_eff", "tensor", "lower", "upper", "width", "geometric_error", "converged"),
        *("phi2", "zeta2", "zeta2_error", "porosity", "formation_factor", "tortuosity"),
        *("sigma", "fractions", "bc", "method", "cells", "notes"),
    )
    record = {"physics": physics, **dataclasses.asdict(PHYSICS[physics])}
    record |= {name: getattr(solution, name) for name in names}
    has_pores = physics == "diffusion" and solution.porosity > 0
    record["per_pore_volume"] = solution.sigma_eff / solution.porosity if has_pores else None
    return record


def _for_reading(record: dict[str, Any]) -> dict[str, Any]:
    is_porous = record["bc"] == "plates" or record["porosity"] < 1 - 1e-12
    width, geometric, zeta = record["width"], record["geometric_error"], record["zeta2"]
    error = "" if record["zeta2_error"] is None else f" ± {record['zeta2_error']:.1g}"
    return {
        record["quantity"]: f"{record['symbol']}e = {record['sigma_eff']:.7g} {record['unit']}",
        "per pore volume": record["per_pore_volume"],
        **{name: record[name] for name in ("tensor", "lower", "upper")},
        "bracket width": None if width is None else f"{width:.2g}",
        "geometric error": f"{geometric:.1g}" if geometric else None,
        "φ₂": record["phi2"],
        "ζ₂": None if zeta is None else f"{zeta:.6f}{error}",
        "formation factor": record["formation_factor"] if is_porous else None,
        "tortuosity": record["tortuosity"] if is_porous else None,
        "method": f"{record['method']}; {record['bc']}",
        "fields": record.get("fields"),
        "notes": record["notes"],
    }


def _print_sweep(result: Sweep, symbol: str) -> None:
    columns = {
        f"{symbol}₂/{symbol}₁": result.contrast,
        f"{symbol}e/{symbol}₁": result.sigma_eff,
        "lower": result.lower,
        "upper": result.upper,
        "truncation error": [f"{error:.1g}" for error in result.truncation_error],
    }
    shown = {name: values for name, values in columns.items() if values is not None}
    table = Table(*shown, box=None, pad_edge=False)
    for row in zip(*shown.values(), strict=True):
        table.add_row(*map(as_text, row))
    if is_root():
        console.print(table, "")
    method = f"{result.method}; {result.steps} Lanczos steps"
    print_result({"φ₂": result.phi2, "ζ₂": result.zeta2, "method": method, "notes": result.notes})
