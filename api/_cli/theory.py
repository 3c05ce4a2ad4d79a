"""The commands that need no solve: `theory`, `stats`, `percolate` and `design`."""

from typing import Annotated, Any

import numpy as np
from rich.table import Table
from typer import Option

from ..core.parallel import is_root, launched_ranks, thread_count, world
from ..formats.numbers import parse_sigma
from .common import (
    FileArgument,
    JsonFlag,
    SeedOption,
    as_text,
    console,
    parse_numbers,
    print_json,
    print_rows,
    say,
)
from .model_options import ModelArgument, with_model_options
from .reading_options import with_reading_options

DimOption = Annotated[int, Option(help="Dimension, 2 or 3.")]
NeighboursOption = Annotated[
    int | None, Option(help="Connectivity of an image: 4 or 8; 6, 18 or 26. Faces by default.")
]


def theory(
    dim: DimOption,
    phi: Annotated[str, Option(help="Volume fraction of phase 2.")],
    zeta: Annotated[str, Option(help="Three-point parameter of phase 2.")],
    contrast: Annotated[str, Option(help="sigma2/sigma1; 0 and inf are values.")],
    json: JsonFlag = False,
) -> None:
    """Approximations of, and bounds on, sigma_e/sigma1. Lists of one length give lists."""
    from ..theory import predict

    given = {"phi": phi, "zeta": zeta, "contrast": contrast}
    values = {name: np.squeeze(parse_numbers(text, f"--{name}")) for name, text in given.items()}
    _show({"dim": dim, **values, **vars(predict(dim, **values))}, json)


@with_reading_options
def stats(
    file: FileArgument,
    reading: dict[str, Any],
    sigma: Annotated[
        str | None, Option(help="sigma1,sigma2: adds the bounds and approximations.")
    ] = None,
    periodic: Annotated[
        bool, Option(help="Whether an image repeats; if not it is mirrored.")
    ] = True,
    neighbours: NeighboursOption = None,
    phase: Annotated[int | None, Option(help="The label to take as phase 2.")] = None,
    size: Annotated[int | None, Option(help="Voxels along a side, to rasterize particles.")] = None,
    json: JsonFlag = False,
) -> None:
    """Volume fraction, zeta2, S2 and clusters, and the conductivity that they predict."""
    from ..formats.files import read
    from ..theory import stats

    result = stats(
        read(file, **reading),
        sigma=None if sigma is None else parse_sigma(sigma),
        periodic=periodic,
        neighbours=neighbours,
        phase=phase,
        size=size,
        threads=thread_count(),
    )
    rows = dict(vars(result))
    prediction = rows.pop("prediction")
    if not json:
        shown = np.unique(np.geomspace(1, len(result.r), 8).round().astype(int) - 1)
        rows |= {key: [f"{x:.4g}" for x in rows[key][shown]] for key in ("r", "s2")}
    _show(rows | (vars(prediction) if prediction else {}), json)


@with_model_options
def percolate(
    model: ModelArgument,
    parameters: dict[str, Any],
    phase: Annotated[
        int | None, Option(help="Only phase 2, the particles, or only 1, the matrix.")
    ] = None,
    neighbours: NeighboursOption = None,
    budget: Annotated[float, Option(help="Scales the work: 4 halves the error.")] = 1.0,
    seed: SeedOption = 0,
    json: JsonFlag = False,
) -> None:
    """Measure percolation thresholds by finite-size scaling, beside those that (3) predicts."""
    from ..theory import percolate

    result = percolate(
        model,
        phase=phase,
        neighbours=neighbours,
        budget=budget,
        seed=seed,
        comm=world() if launched_ranks() > 1 else None,
        progress=lambda box: say(str(box)),
        **parameters,
    )
    if json:
        print_json(result)
    elif is_root():
        console.print(_threshold_table(vars(result)), soft_wrap=False)
        if result.published_source:
            console.print(f"published: {result.published_source}")
        for note in result.notes:
            console.print(f"note: {note}")


def design(
    dim: DimOption,
    phi: Annotated[float, Option(help="Volume fraction of phase 2.")],
    contrast: Annotated[float, Option(help="sigma2/sigma1; 0 and inf are values.")],
    target: Annotated[float, Option(help="The wanted sigma_e/sigma1.")],
    json: JsonFlag = False,
) -> None:
    """The elliptical or spheroidal cells to which approximation (3) gives a target conductivity."""
    from ..theory import design

    _show(vars(design(dim, phi, contrast, target)), json)


def _show(rows: dict[str, Any], json: bool) -> None:
    if json:
        print_json(rows)
        return
    print_rows({name: value for name, value in rows.items() if name != "notes"})
    for note in rows.get("notes", ()):
        say(f"note: {note}")


def _threshold_table(result: dict[str, Any]) -> Table:
    from ..theory import Estimate

    neighbours = f", {result['neighbours']} neighbours" if result["neighbours"] else ""
    table = Table(
        result["model"] + neighbours, "measured", "predicted by (3)", "published", box=None
    )
    for name in ("phi2c", "phi1c"):
        value, error, known = result[name], result[f"{name}_error"], result[f"published_{name}"]
        table.add_row(
            name,
            "" if value is None else str(Estimate(value, error)),
            f"{result[f'predicted_{name}']:.4f}",
            "" if known is None else as_text(known),
        )
    measured, predicted = (
        "{:.3f} to {:.3f}".format(*span) if span else "never"
        for span in (result["bicontinuous"], result["predicted_bicontinuous"])
    )
    has_both = result["phi1c"] is not None and result["phi2c"] is not None
    table.add_row("bicontinuous phi2", measured if has_both else "", predicted, "")
    return table
