"""Where the curves cross one another.

Pairs of nearby pieces are narrowed by clipping each to the strip that holds the other, and halved
when that gains little, until both are straight to rounding. This needs no derivatives, and finds
both crossings of a pair that barely overlaps.
"""

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import ComputationError
from ...core.memory import require_memory
from ..neighbours import pairs_within
from .curves import Curves
from .vectors import cross, dot, norm, unit

_PIECE_LENGTH = 0.4
_SAMPLES = np.linspace(0, 1, 5)
_SAFETY = 1.6  # on a bulge that was sampled at three points
_NOISE = 4e-15  # of a coordinate
_USUAL_STEPS = 20  # for each pair of nearby pieces
_CHUNK = 8192


def find_crossings(curves: Curves, extra_steps: int) -> tuple[Ints, Floats, Floats]:
    """The two curves (m, 2), their parameters (m, 2) and the point (m, 2) of each crossing.

    A crossing may be listed twice. Straight pieces along one another do not cross. Curved ones
    take many steps to tell apart, and the search fails after `extra_steps` steps more than usual.
    """
    curve, t, shift = _nearby_pieces(curves)
    steps_left = _USUAL_STEPS * len(curve) + extra_steps
    found = [(curve[:0], t[:0, 0], shift[:0])]
    waiting = [(curve, t, shift)]
    while waiting:
        curve, t, shift = waiting.pop()
        if len(curve) > _CHUNK:
            halves = slice(len(curve) // 2), slice(len(curve) // 2, None)
            waiting += [(curve[half], t[half], shift[half]) for half in halves]
        elif len(curve):
            steps_left -= max(len(curve), 100)
            if steps_left < 0:
                raise ComputationError("two outlines nearly coincide")
            crossings, unsettled = _narrow(curves, curve, t, shift)
            found.append(crossings)
            waiting.append(unsettled)
    pair, parameters, points = map(np.concatenate, zip(*found, strict=True))
    return pair, parameters, points


def _pieces(curves: Curves) -> tuple[Ints, Floats, Floats]:
    """Curve, parameter interval and end points of smooth pieces that are short beside the box."""
    n = len(curves.particles)
    curve, spans = curves.smooth_spans()
    lengths = np.diff(curves.metric_length(curve, spans))[:, 0]
    span, t = curves.divide(curve, spans, np.ceil(lengths / _PIECE_LENGTH).astype(int).clip(1))
    curve, t = np.append(curve[span], [n, n + 1]), np.vstack([t, [[0.0, 1.0]] * 2])
    longest = curves.box.min() / 5
    longest_side = min(longest, curves.box.max() / np.sqrt(n))
    while True:
        ends = curves.at(curve, t)
        long = norm(ends[:, 1] - ends[:, 0]) > np.where(
            curves.is_side(curve), longest_side, longest
        )
        if not long.any():
            return curve, t, ends
        curve, t = np.append(curve, curve[long]), np.vstack([t, t[long]])
        t[np.flatnonzero(long), 1] = t[len(long) :, 0] = t[len(long) :].mean(axis=1)


def _nearby_pieces(curves: Curves) -> tuple[Ints, Floats, Floats]:
    """Curves (m, 2), intervals (m, 2, 2), and the period (m, 2) to add to the second piece."""
    curve, t, ends = _pieces(curves)
    middles, lengths = ends.mean(axis=1), norm(ends[:, 1] - ends[:, 0])
    # The tip of a slender particle reaches well past the ball on its chord.
    lengths += 2 * norm(curves.at(curve, t.mean(axis=1, keepdims=True))[:, 0] - middles)
    crowding = np.pi * float(lengths @ lengths / curves.box.prod())
    require_memory("intersecting the outlines", 150 * crowding * len(curve))
    i, j = pairs_within(middles, 1.01 * lengths + _NOISE, middles, curves.box)
    shift = np.rint((middles[i] - middles[j]) / curves.box) * curves.box
    keep = (lengths[i] > lengths[j]) | ((lengths[i] == lengths[j]) & (i < j))
    keep &= (curve[i] != curve[j]) | shift.any(axis=1)
    keep &= ~(curves.is_side(curve[i]) & curves.is_side(curve[j]))
    pairs = np.column_stack([i, j])[keep]
    return curve[pairs], t[pairs], shift[keep]


type _Rows = tuple[Ints, Floats, Floats]


def _narrow(curves: Curves, curve: Ints, t: Floats, shift: Floats) -> tuple[_Rows, _Rows]:
    """One step for each pair: the crossings that are settled, and the pairs that remain."""
    samples = _between(t, _SAMPLES)
    points = curves.at(curve.ravel(), samples.reshape(-1, 5)).reshape(-1, 2, 5, 2)
    points[:, 1] += shift[:, None]
    chords = points[:, :, -1] - points[:, :, 0]
    origins, directions = points[:, :, :1], unit(chords)[:, :, None]
    widths = _SAFETY * np.abs(cross(directions, points - origins)).max(axis=2)
    # Each piece as seen from the other's chord.
    offsets = points - origins[:, ::-1]
    heights, alongs = cross(directions[:, ::-1], offsets), dot(directions[:, ::-1], offsets)
    falls = heights[..., 0] - heights[..., -1]
    nonlinearity = np.abs(heights - _between(heights[..., [0, -1]], _SAMPLES)).max(axis=2)
    window = _window(heights[..., 0], falls, widths[:, ::-1] + _SAFETY * nonlinearity + _NOISE)
    lengths, slack = norm(chords), 2 * widths.sum(axis=1, keepdims=True) + _NOISE
    beside = (alongs.max(axis=2) > -slack) & (alongs.min(axis=2) < lengths[:, ::-1] + slack)
    alive = (beside & (window[..., 0] <= window[..., 1])).all(axis=1)
    # A straight piece is nonlinear in t if it is run through at an uneven speed.
    exhausted = np.diff(t)[..., 0] < _NOISE
    straight = (exhausted | (np.maximum(widths, nonlinearity) < _NOISE)).all(axis=1)

    meets = (heights.min(axis=2) < 4 * _NOISE) & (heights.max(axis=2) > -4 * _NOISE)
    done = alive & straight & (meets & (np.abs(falls) > _NOISE)).all(axis=1)
    fractions = (heights[done, :, 0] / falls[done]).clip(0, 1)
    where = points[done, 0, 0] + fractions[:, :1] * chords[done, 0]
    crossings = curve[done], _between(t[done], fractions[..., None])[..., 0], where

    go = alive & ~straight
    kept = np.diff(window[go])[..., 0]
    t = _between(t[go], window[go])
    slow = np.flatnonzero(kept.max(axis=1) > 0.5)
    longer = (lengths[go] * kept)[slow].argmax(axis=1)
    halves = t[slow]
    t[slow, longer, 1] = halves[np.arange(len(slow)), longer, 0] = t[slow, longer].mean(axis=1)
    rows = np.flatnonzero(go)[np.append(np.arange(len(t)), slow)]
    return crossings, (curve[rows], np.vstack([t, halves]), shift[rows])


def _window(first: Floats, fall: Floats, reach: Floats) -> Floats:
    """The s (..., 2) in [0, 1] between which the height first − s·fall is within ±reach."""
    fall = np.where(fall == 0, 1e-100, fall)
    centre, half = first / fall, reach / np.abs(fall)
    low, high = np.maximum(centre - half, 0), np.minimum(centre + half, 1)
    # The margin keeps a piece long enough to have a direction.
    margin = np.where(low <= high, 2e-3, 0)
    return np.stack([np.maximum(low - margin, 0), np.minimum(high + margin, 1)], axis=-1)


def _between(t: Floats, fractions: Floats) -> Floats:
    return t[..., :1] * (1 - fractions) + t[..., 1:] * fractions
