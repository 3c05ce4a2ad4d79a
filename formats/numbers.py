"""Lists and ranges of numbers, as typed in a command or a study file."""

import re
from decimal import Decimal
from typing import Any

import numpy as np

from ..core.errors import InputError

MAX_RANGE = 100_000


def parse_number(text: str, name: str = "value") -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name}: '{text.strip()}' is not a number") from None


def parse_numbers(text: str, name: str = "value") -> list[float]:
    """Numbers, or ranges start:stop:step that include their stop, separated by commas."""
    return [
        number
        for item in text.split(",")
        for number in (_parse_range(item, name) if ":" in item else [parse_number(item, name)])
    ]


def _parse_range(text: str, name: str) -> list[float]:
    parts = [parse_number(part, name) for part in text.split(":")]
    if len(parts) != 3 or not np.isfinite(parts).all() or parts[2] <= 0 or parts[1] < parts[0]:
        raise InputError(f"{name}: '{text}' is not a rising range start:stop:step")
    # In decimal, so that the third of 0.1:0.9:0.1 is the same number as 0.3.
    start, stop, step = (Decimal(repr(part)) for part in parts)
    count = int((stop - start) / step) + 1
    if count > MAX_RANGE:
        raise InputError(f"{name}: a range is limited to {MAX_RANGE:,} values")
    return [float(start + i * step) for i in range(count)]


def parse_sigma(text: str) -> list[Any] | dict[int, Any]:
    """Conductivities in order, or as label=value. Colons join the entries of a tensor."""
    items = [item.rpartition("=") for item in text.split(",")]
    values = [_parse_conductivity(value) for _, _, value in items]
    if not any(equals for _, equals, _ in items):
        return values
    labels = [_parse_label(label.strip().lower()) for label, _, _ in items]
    if len(set(labels)) < len(labels):
        raise InputError("--sigma names a label twice")
    return dict(zip(labels, values, strict=True))


def _parse_conductivity(text: str) -> Any:
    entries = np.array([parse_number(entry, "--sigma") for entry in text.split(":")])
    side = {4: 2, 9: 3}.get(len(entries))
    return entries.reshape(side, side) if side else entries.squeeze()


def _parse_label(text: str) -> int:
    if text in ("false", "true"):
        return int(text == "true")
    if re.fullmatch(r"#[0-9a-f]{6}", text):
        return int(text[1:], 16)
    if not re.fullmatch(r"-?\d+(\.0*)?", text):
        raise InputError(
            f"--sigma: '{text}' is no label; write each as label=value, as in 0=1,255=10"
        )
    return int(text.partition(".")[0])
