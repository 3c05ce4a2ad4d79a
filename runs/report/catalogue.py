"""The figures that a report can have, in its order. matplotlib loads only when one is drawn."""

import io
from dataclasses import dataclass
from importlib import import_module

from ..analysis.results import StudyTables

_DPI = 170


@dataclass(frozen=True)
class FigureSpec:
    module: str  # holds a function of the figure's name, which gives None if there are no data
    title: str
    caption: str


@dataclass(frozen=True)
class RenderedFigure:
    png: bytes
    pdf: bytes


CATALOGUE = {
    "microstructure": FigureSpec(
        "structure",
        "Microstructure",
        "The first sample at the volume fraction nearest 1/2. Phase 2 is dark.",
    ),
    "zeta": FigureSpec(
        "structure",
        "Three-point parameter",
        "Means with their standard errors. Each line is a polynomial fitted to the samples' own "
        "φ₂ and ζ₂, and gives the ζ₂ of every curve of theory below.",
    ),
    "sigma": FigureSpec(
        "conductivity",
        "Conductivity against volume fraction",
        "Simulation at the target volume fraction. Thin bars are one standard error, and thick "
        "bars the bracket. The band lies between the Beran bounds.",
    ),
    "sigma_models": FigureSpec(
        "conductivity",
        "The models side by side",
        "Points are simulations, and lines are approximation (3).",
    ),
    "error_maps": FigureSpec(
        "errors",
        "Error over volume fraction and contrast",
        "100 (theory − simulation)/simulation. A dot marks agreement. Hatched points are "
        "unresolved at this bracket and number of samples, so their colour is only an estimate.",
    ),
    "errors": FigureSpec(
        "errors",
        "Error of each approximation",
        "100 (theory − simulation)/simulation, with theory at each sample's own φ₂ and ζ₂. A bar "
        "spans the bracket and the 95% sampling interval, and the band is the range that counts as "
        "agreement. Open symbols are unresolved.",
    ),
    "contrast": FigureSpec(
        "conductivity",
        "Conductivity against contrast",
        "Lines are approximation (3), and points are simulations with their brackets. For 2D "
        "images the dashed line is Dykhne's √(σ₁σ₂), exact at φ₂ = 1/2 if the phases are alike.",
    ),
    "limits": FigureSpec(
        "percolation",
        "The two limits",
        "Approximation (3) with phase 2 superconducting (solid) and insulating (dashed). Circles "
        "mark the predicted φ₂c, and crosses 1 − φ₁c. Any other points are simulations.",
    ),
    "thresholds": FigureSpec(
        "percolation",
        "Percolation thresholds",
        "As predicted by approximation (3) from the measured ζ₂ and, where the study has them, as "
        "measured here and as published.",
    ),
    "box_size": FigureSpec(
        "errors",
        "Finite-size bias",
        "Each size against the limit of a fit in 1/volume, with one standard error.",
    ),
}


def render(name: str, results: StudyTables) -> RenderedFigure | None:
    import matplotlib

    from .style import STYLE

    draw = getattr(import_module(f".{CATALOGUE[name].module}", __package__), name)
    with matplotlib.rc_context(STYLE):
        figure = draw(results)
        if figure is None:
            return None
        png, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=_DPI, pil_kwargs={"compress_level": 0})
        figure.set_layout_engine("none")  # it is laid out, which is half the cost of drawing
        figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
    return RenderedFigure(_with_palette(png), pdf.getvalue())


def _with_palette(png: io.BytesIO) -> bytes:
    """A third of the size, and no different to the eye."""
    from PIL import Image

    small = io.BytesIO()
    image = Image.open(png).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    image.save(small, "png", dpi=(_DPI, _DPI))
    return small.getvalue()
