"""Many bracketed roots at once."""

from collections.abc import Callable

import numpy as np

from ..core.arrays import Floats, Ints

_MAX_STEPS = 60


def bracketed_roots(
    function: Callable[[Ints, Floats], Floats], at_0: Floats, at_1: Floats, tolerance: float
) -> Floats:
    """For each i, an s in [0, 1] where `function(i, s)` vanishes; its end values differ in sign.

    This is regula falsi with the Illinois rule. `tolerance` is relative to the rise over [0, 1].
    """
    roots = np.zeros(len(at_0))
    active = np.flatnonzero(at_0 != at_1)
    small = tolerance * np.abs(at_1 - at_0)
    old, new, f_old, f_new = roots[active], roots[active] + 1, at_0[active], at_1[active]
    for _ in range(_MAX_STEPS):
        if not len(active):
            break
        s = roots[active] = new - f_new * (new - old) / (f_new - f_old)
        f = function(active, s)
        crossed = (f < 0) != (f_new < 0)
        old, f_old = np.where(crossed, new, old), np.where(crossed, f_new, f_old / 2)
        go = (np.abs(f) > small[active]) & (np.abs(s - old) > tolerance) & (f != f_old)
        active, old, new, f_old, f_new = active[go], old[go], s[go], f_old[go], f[go]
    return roots.clip(0, 1)
