"""A number with its uncertainty."""

import math
from typing import NamedTuple


class Estimate(NamedTuple):
    """`value` ± `error`. The function that returns one says what kind of error it is."""

    value: float
    error: float

    def __str__(self) -> str:
        """To two digits of the error."""
        known = 0 < self.error < math.inf
        decimals = max(0, 1 - math.floor(math.log10(self.error))) if known else 6
        return f"{self.value:.{decimals}f} ± {self.error:.{decimals}f}"
