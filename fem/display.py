"""The tables in which the command line and a notebook show a result."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats
from ..core.mandel import isotropic_moduli
from ..core.text_tables import TextTable
from .physics.quantities import PHYSICS

if TYPE_CHECKING:
    from .elastic_results import ElasticSolution
    from .results import Solution, Sweep

_MANDEL_ORDER = {2: ("11", "22", "12"), 3: ("11", "22", "33", "23", "13", "12")}
_ROUNDING = 1e-12  # an entry this much smaller than the largest is shown as 0

FINITE_VOLUME_NOTE = (
    "finite volumes, as in TauFactor and PuMA, overstate the resistance where current turns "
    "within a voxel, so they give a lower conductivity and a higher tortuosity"
)


def solution_tables(solution: "Solution", physics: str, axis_names: str = "") -> list[TextTable]:
    """The headline, the values along each axis, and how far they can be trusted."""
    names = PHYSICS[physics]
    axes = np.flatnonzero(~np.isnan(solution.tensor.diagonal()))
    is_porous = solution.bc == "plates" or solution.porosity < 1 - 1e-12
    which = f"along axis {axes[0]}" if len(axes) == 1 else "the mean over the axes"
    headline = [
        [names.quantity, f"{names.symbol}e = {solution.sigma_eff:.7g} {names.unit}, {which}"]
    ]
    if physics == "diffusion" and solution.porosity > 0:
        headline.append(["per pore volume", f"{solution.sigma_eff / solution.porosity:.7g}"])
    heads = [f"axis {k}" + (f" ({axis_names[k]})" if axis_names else "") for k in axes]
    by_axis = [["", *heads]]
    for name, values in _values_by_axis(solution, f"{names.symbol}e", is_porous):
        if values is not None:
            by_axis.append([name, *(f"{values[k]:.7g}" for k in axes)])
    has_couplings = solution.bc == "periodic" and len(axes) > 1
    tensor = _matrix_rows("tensor", solution.tensor) if has_couplings else []
    facts = {
        **_accuracy(solution),
        "porosity": _porosity(solution) if is_porous else None,
        **_microstructure(solution),
        "interface resistance": f"{solution.resistance:g}" if solution.resistance else None,
        "method": f"{solution.method}; {solution.bc}",
    }
    return [headline, by_axis, tensor, _named(facts)]


def elastic_tables(solution: "ElasticSolution") -> list[TextTable]:
    """The isotropic moduli with their bounds, the stiffness, and how far they can be trusted."""
    lower = (None, None) if solution.lower is None else isotropic_moduli(solution.lower)
    upper = isotropic_moduli(solution.upper)
    moduli = [
        ["", "estimate", "lower bound", "upper bound"],
        ["bulk modulus", *map(_number, (solution.bulk, lower[0], upper[0]))],
        ["shear modulus", *map(_number, (solution.shear, lower[1], upper[1]))],
        ["Young's modulus", _number(solution.young)],
        ["Poisson's ratio", _number(solution.poisson)],
    ]
    stiffness = [
        ["Mandel order", *_MANDEL_ORDER[solution.dim]],
        *_matrix_rows("stiffness", solution.stiffness),
    ]
    expansion = [] if solution.expansion is None else _matrix_rows("expansion", solution.expansion)
    estimate, anisotropy = solution.estimated_error, solution.anisotropy
    facts = {
        "estimated error": None if estimate is None else f"{estimate:.1g}",
        **_accuracy(solution),
        "anisotropy": None if anisotropy is None else f"{anisotropy:.3g} (0 is isotropic)",
        **_microstructure(solution),
        "η₂": _with_error(solution.eta2, solution.eta2_error),
        "method": solution.method,
    }
    return [moduli, stiffness, expansion, _named(facts)]


def sweep_tables(sweep: "Sweep", physics: str) -> list[TextTable]:
    """A row for each contrast, and the facts that they share."""
    symbol = PHYSICS[physics].symbol
    geometric = np.nan if sweep.geometric_error is None else sweep.geometric_error
    columns: dict[str, Any] = {
        f"{symbol}₂/{symbol}₁": map(_number, sweep.contrast),
        f"{symbol}e/{symbol}₁": map(_number, sweep.sigma_eff),
        "lower bound": None if sweep.lower is None else map(_number, sweep.lower),
        "upper bound": None if sweep.upper is None else map(_number, sweep.upper),
        "geometric error": map(_error, np.broadcast_to(geometric, sweep.contrast.shape)),
        "truncation error": map(_error, sweep.truncation_error),
    }
    shown = {name: cells for name, cells in columns.items() if cells is not None}
    facts = {**_microstructure(sweep), "method": f"{sweep.method}; {sweep.steps} Lanczos steps"}
    return [[list(shown), *zip(*shown.values(), strict=True)], _named(facts)]


def _values_by_axis(
    solution: "Solution", symbol: str, is_porous: bool
) -> Iterable[tuple[str, Floats | None]]:
    finite_volume = solution.finite_volume
    yield symbol, solution.tensor.diagonal()
    yield "  lower bound", None if solution.lower is None else solution.lower.diagonal()
    yield "  upper bound", solution.upper.diagonal()
    yield "  by finite volumes", finite_volume
    if is_porous:
        yield "tortuosity", solution.tortuosity
        yield "  lower bound", solution.tortuosity_lower
        yield "  upper bound", solution.tortuosity_upper
        if finite_volume is not None:
            yield "  by finite volumes", solution.tortuosity_of(finite_volume)
        yield "formation factor", solution.formation_factor


def _accuracy(solution: "Solution | ElasticSolution") -> dict[str, str | None]:
    return {
        "bracket width": None if solution.width is None else f"{solution.width:.2g}",
        "geometric error": _error(solution.geometric_error),
        "converged": None if solution.converged else "no",
    }


def _microstructure(result: "Solution | ElasticSolution | Sweep") -> dict[str, str | None]:
    return {
        "φ₂": None if result.phi2 is None else f"{result.phi2:.7g}",
        "ζ₂": _with_error(result.zeta2, result.zeta2_error),
    }


def _porosity(solution: "Solution") -> str:
    text = f"{solution.porosity:.7g}"
    if solution.connected_porosity is None or solution.porosity == 0:
        return text
    return f"{text}, of which {solution.connected_porosity / solution.porosity:.2%} is connected"


def _matrix_rows(name: str, matrix: Floats) -> list[list[str]]:
    largest = np.abs(matrix[np.isfinite(matrix)]).max(initial=0.0)
    is_rounding = (np.abs(matrix) < _ROUNDING * largest) & ~np.eye(len(matrix), dtype=bool)
    shown = np.where(is_rounding, 0.0, matrix)
    return [[name if k == 0 else "", *map(_number, row)] for k, row in enumerate(shown)]


def _named(facts: dict[str, str | None]) -> TextTable:
    return [[name, text] for name, text in facts.items() if text is not None]


def _number(value: complex | None) -> str:
    return "not known" if value is None or np.isnan(value) else f"{value:.7g}"


def _error(value: float | None) -> str:
    return "not known" if value is None or np.isnan(value) else f"{value:.1g}"


def _with_error(value: float | None, error: float | None) -> str | None:
    if value is None:
        return None
    return f"{value:.6f}" + ("" if error is None else f" ± {error:.1g}")
