"""A number with its uncertainty."""

from typing import NamedTuple


class Estimate(NamedTuple):
    """`value` ± `error`. The function that returns one says what kind of error it is."""

    value: float
    error: float
