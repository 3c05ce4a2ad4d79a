"""Lists and ranges of numbers, as typed in a command or a study file."""

from decimal import Decimal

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
