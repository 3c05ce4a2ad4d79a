"""The figures that a report can have, in its order. matplotlib loads only when one is drawn."""

import io
from dataclasses import dataclass
from importlib import import_module

from ..analysis.results import StudyTables
from .selection import solved_quantities

_DPI = 170


@dataclass(frozen=True)
class FigureSpec:
    function: str  # "module.name". It takes the results and the quantities, and may return None.
    title: str
    quantities: tuple[str, ...] = ("sigma", "bulk")  # by default, one for each model


@dataclass(frozen=True)
class RenderedFigure:
    png: bytes
    pdf: bytes
    caption: str


def _figures_of(quantity: str, noun: str) -> dict[str, FigureSpec]:
    prefix = "" if quantity == "sigma" else f"{quantity}_"
    figures = {
        quantity: ("properties.against_phi", "against volume fraction"),
        f"{prefix}errors": ("errors.against_phi", "error of each approximation"),
        f"{prefix}error_maps": ("errors.maps", "error over volume fraction and contrast"),
        f"{quantity}_models": ("properties.models_side_by_side", "the models side by side"),
        f"{prefix}box_size": ("errors.box_size", "finite-size bias"),
    }
    return {
        name: FigureSpec(function, f"{noun}{':' * (name != quantity)} {title}", (quantity,))
        for name, (function, title) in figures.items()
    }


CATALOGUE = {
    "microstructure": FigureSpec("structure.microstructure", "Microstructure"),
    **_figures_of("sigma", "Conductivity"),
    "contrast": FigureSpec(
        "properties.against_contrast", "Conductivity against contrast", ("sigma",)
    ),
    **_figures_of("bulk", "Bulk modulus"),
    **_figures_of("shear", "Shear modulus"),
    "zeta": FigureSpec("structure.zeta", "The three-point parameter ζ₂"),
    "eta": FigureSpec("structure.eta", "The three-point parameter η₂", ("bulk",)),
    "limits": FigureSpec("percolation.limits", "Superconducting and insulating limits", ("sigma",)),
    "thresholds": FigureSpec("percolation.thresholds", "Percolation thresholds"),
}


def render(name: str, results: StudyTables) -> RenderedFigure | None:
    """The figure of this name, or None if the study has no data for it."""
    quantities = solved_quantities(results, *CATALOGUE[name].quantities)
    if not quantities:
        return None
    import matplotlib

    from .style import STYLE

    module, _, function = CATALOGUE[name].function.partition(".")
    draw = getattr(import_module(f".{module}", __package__), function)
    with matplotlib.rc_context(STYLE):
        if (drawing := draw(results, quantities)) is None:
            return None
        figure, png, pdf = drawing.figure, io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=_DPI, pil_kwargs={"compress_level": 0})
        figure.set_layout_engine("none")  # it is laid out, which is half the cost of drawing
        figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
    return RenderedFigure(_with_palette(png), pdf.getvalue(), drawing.caption)


def _with_palette(png: io.BytesIO) -> bytes:
    """A third of the size, and no different to the eye."""
    from PIL import Image

    small = io.BytesIO()
    image = Image.open(png).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(small, "png", dpi=(_DPI, _DPI))
    return small.getvalue()
