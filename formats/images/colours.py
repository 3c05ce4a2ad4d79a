"""From the colours of a picture to labels, and the names of those labels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...generators.structures.voxels import distinct_labels

TRANSPARENT = -1

_LUMINANCE = np.array([0.299, 0.587, 0.114], dtype=np.float32)


def colour_labels(pixels: NDArray[Any]) -> tuple[NDArray[Any], dict[int, str]]:
    """A label for each pixel of (..., grey or RGB, then perhaps alpha), and the labels' colours.

    The label is the grey level if all pixels are grey, else 0xRRGGBB. Fully transparent pixels are
    one phase: they keep their colour if it is theirs alone.
    """
    colour, alpha = _split(pixels)
    is_grey = bool((colour == colour[..., :1]).all())
    labels, digits = (colour[..., 0], 2) if is_grey else _packed(colour)
    if alpha is not None and labels.min() == labels.max() and alpha.min() < alpha.max():
        return alpha, {0: "transparent"}
    if alpha is not None and not (clear := alpha == 0).all():
        hidden = np.unique(labels[clear])
        if len(hidden) > 1 or np.isin(hidden, labels[~clear]).any():
            signed = labels.astype(np.promote_types(labels.dtype, np.int16))
            labels = np.where(clear, TRANSPARENT, signed)
    names = {TRANSPARENT: "transparent"}
    if not is_grey or pixels.dtype == np.uint8:
        spelling = "#{0:02x}{0:02x}{0:02x}" if is_grey else f"#{{0:0{digits}x}}"
        names |= {label: spelling.format(label) for label in distinct_labels(labels) if label >= 0}
    return labels, names


def grey_levels(pixels: NDArray[Any], axis: int) -> NDArray[Any]:
    """The brightness, in the units of the file, with the colours' `axis` left of length 1."""
    colour, alpha = _split(np.moveaxis(pixels, axis, -1))
    is_grey = (colour == colour[..., :1]).all(axis=-1)
    grey = (
        colour[..., 0] if is_grey.all() else np.where(is_grey, colour[..., 0], colour @ _LUMINANCE)
    )
    if alpha is not None and alpha.size and alpha.min() < alpha.max():
        is_mask = grey.min() == grey.max()
        grey = alpha if is_mask else np.where(alpha == 0, np.float32(TRANSPARENT), grey)
    return np.expand_dims(grey, axis)


def palette_names(palette: NDArray[Any]) -> dict[int, str]:
    """#rrggbb for each row of a palette (entries, 3) of bytes."""
    return {i: "#" + bytes(row).hex() for i, row in enumerate(palette.astype(np.uint8))}


def _split(pixels: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any] | None]:
    return (pixels[..., :-1], pixels[..., -1]) if pixels.shape[-1] in (2, 4) else (pixels, None)


def _packed(colour: NDArray[Any]) -> tuple[NDArray[Any], int]:
    """0xRRGGBB and its 6 digits, or 12 digits if bytes cannot tell 16-bit colours apart."""
    if colour.dtype.kind == "f" or colour.max() <= 255:
        levels = np.rint(colour * 255) if colour.dtype.kind == "f" else colour
        return _joined(levels, 8, np.int32), 6
    deep = _joined(colour, 16, np.int64)
    shallow = _joined(np.rint(colour / np.float32(257)), 8, np.int32)
    return (shallow, 6) if len(np.unique(shallow)) == len(np.unique(deep)) else (deep, 12)


def _joined(levels: NDArray[Any], bits: int, kind: type) -> NDArray[Any]:
    red, green, blue = np.moveaxis(levels.astype(kind), -1, 0)
    return np.asarray(red << 2 * bits | green << bits | blue)
