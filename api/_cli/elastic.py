"""`elastic`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import zetafem

from ..fem.display import elastic_tables
from ..fem.elastic import constants_of
from ..formats.conductivities import parse_sigma
from .common import (
    DegreeOption,
    FileArgument,
    JsonFlag,
    MesherOption,
    PictureOption,
    ResolutionOption,
    print_json,
    print_tables,
)
from .inputs import Input
from .picture_options import view_keywords, with_picture_options
from .reading_options import with_reading_options
from .solver_options import BracketOption, FieldsOption, RtolOption, SizeOption, save_then_print

_SYMBOLS = {"bulk": "K", "shear": "G", "young": "E", "poisson": "ν", "expansion": "α"}
_JSON_KEYS = (
    *("stiffness", "lower", "upper", "width", "estimated_error", "geometric_error", "converged"),
    *("bulk", "shear", "young", "poisson", "anisotropy", "expansion"),
    *("phi2", "zeta2", "zeta2_error", "eta2", "eta2_error"),
    *("materials", "fractions", "method", "cells", "notes"),
)


@with_reading_options
@with_picture_options
def elastic(
    file: FileArgument,
    bulk: Annotated[
        str | None,
        Option(help="K₁,K₂ (an image's labels in rising order), or label=value,... A void has 0."),
    ] = None,
    shear: Annotated[str | None, Option(help="G₁,G₂, in the same way.")] = None,
    young: Annotated[str | None, Option(help="E₁,E₂, in place of --bulk and --shear.")] = None,
    poisson: Annotated[str | None, Option(help="ν₁,ν₂, or one value for all phases.")] = None,
    plane: Annotated[str | None, Option(help="For --young in 2D: strain or stress.")] = None,
    expansion: Annotated[
        str | None, Option(help="α₁,α₂, the phases' thermal expansions, to get the effective one.")
    ] = None,
    rtol: RtolOption = None,
    bracket: BracketOption = True,
    fields: FieldsOption = None,
    picture: PictureOption = None,
    resolution: ResolutionOption = 1.0,
    degree: DegreeOption = None,
    size: SizeOption = None,
    mesher: MesherOption = None,
    json: JsonFlag = False,
    *,
    view: dict[str, Any],
    reading: dict[str, Any],
) -> None:
    """The effective stiffness of a periodic microstructure, with a lower and an upper bound.

    Example: zetafem elastic spheres.csv --young 3,70 --poisson 0.35,0.2
    """
    view = view_keywords(view, picture is not None)
    texts = dict(zip(_SYMBOLS, (bulk, shear, young, poisson, expansion), strict=True))
    constants: dict[str, Any] = {
        name: parse_sigma(text, f"--{name}") for name, text in texts.items() if text is not None
    }
    source = Input.read(file, reading, size)
    tables = constants_of(source.subject, constants)
    described = source.announce({name: (_SYMBOLS[name], tables[name]) for name in tables}, json)
    constants["plane"] = plane and plane.lower()
    solution = zetafem.elastic(
        source.subject,
        **constants,
        rtol=rtol,
        bracket=bracket,
        fields=fields is not None or picture is not None,
        resolution=resolution,
        degree=degree,
        mesher=mesher,
    )

    def print_solution(written: Path | None) -> None:
        if json:
            record = {name: getattr(solution, name) for name in _JSON_KEYS}
            print_json({"input": described, **record, **({"fields": written} if written else {})})
        else:
            files = [["fields", str(written)]] if written else []
            print_tables([*elastic_tables(solution), files], solution.notes)

    save_then_print(solution, fields, picture, view, print_solution)
