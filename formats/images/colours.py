"""From the colours of a picture to labels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

TRANSPARENT = -1

_BYTE_PLACES = np.array([65536, 256, 1], dtype=np.int32)


def colour_labels(channels: NDArray[Any], *, as_grey: bool) -> NDArray[Any]:
    """One value for each pixel of (..., grey or RGB, then perhaps alpha).

    It is the grey level if all pixels are grey or if `as_grey`, else 0xRRGGBB. Fully transparent
    pixels are one phase: they keep their colour if it is theirs alone.
    """
    has_alpha = channels.shape[-1] in (2, 4)
    colour = channels[..., :-1] if has_alpha else channels
    if (colour == colour[..., :1]).all():
        labels = colour[..., 0]
    elif as_grey:
        labels = colour @ np.array([0.299, 0.587, 0.114], dtype=np.float32)
    else:
        to_bytes = 255 if colour.dtype.kind == "f" else 1 / 257 if colour.max() > 255 else 1
        labels = np.rint(colour * np.float32(to_bytes)).astype(np.int32) @ _BYTE_PLACES
    if not has_alpha:
        return labels
    alpha = channels[..., -1]
    if labels.min() == labels.max() and alpha.min() < alpha.max():
        return alpha
    clear = alpha == 0
    hidden = np.unique(labels[clear])
    if clear.all() or (len(hidden) <= 1 and not np.isin(hidden, labels[~clear]).any()):
        return labels
    return np.where(clear, TRANSPARENT, labels.astype(np.promote_types(labels.dtype, np.int16)))
