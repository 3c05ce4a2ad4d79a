"""The Metropolis loop of the annealer.

Each voxel is one 32-bit word: its phase in the top bit, and in each byte the number of its
phase-2 neighbours on one of the four nearest shells. A 2D image has a first axis of length 1.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints

NEAR_SHELLS, FAR_SHELLS = 4, 12
PHASE_BIT = 31

# Candidates are drawn in batches, so that their reads from memory overlap. Each is drawn
# independently: taking several from one row, to save reads, leaves stripes in the image.
_BATCH = 256

type Words = NDArray[np.uint32]

_inline = numba.njit(inline="always", error_model="numpy")
_compiled = numba.njit(cache=True, error_model="numpy", fastmath=True)


@_inline
def _next_random(state: np.uint64) -> np.uint64:
    """Marsaglia's xorshift, scrambled in `_below`: far quicker here than NumPy's generator."""
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    return state ^ (state << np.uint64(17))


@_inline
def _below(state: np.uint64, bound: int) -> int:
    scrambled = (state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11)
    return int(np.int64(scrambled) * (bound / 2.0**53))


@_inline
def _position(voxel: int, side: int) -> tuple[int, int, int]:
    row = int((voxel + 0.5) * (1 / side))  # quicker than dividing integers
    layer = int((row + 0.5) * (1 / side))
    return layer, row - layer * side, voxel - row * side


@_inline
def _count(word: int, shell: int) -> int:
    return (np.int64(word) >> (8 * shell)) & 0x7F


@_inline
def _flip(words: Words, i: int, j: int, k: int, offsets: Ints) -> None:
    """Change a voxel's phase. A row of `offsets` is a neighbour's step and its shell's unit."""
    a, b, c = words.shape
    words[i, j, k] ^= np.uint32(1 << PHASE_BIT)
    sign = 2 * np.int64(words[i, j, k] >> PHASE_BIT) - 1
    wraps = min(j, k) < 2 or max(j, k) >= c - 2 or (a > 1 and not 2 <= i < a - 2)
    for m in range(len(offsets)):
        x, y, z = i + offsets[m, 0], j + offsets[m, 1], k + offsets[m, 2]
        if wraps:
            x, y, z = x % a, y % b, z % c
        words[np.uint64(x), np.uint64(y), np.uint64(z)] += sign * offsets[m, 3]


@_compiled
def pack(image: NDArray[np.bool_], offsets: Ints) -> Words:
    words = np.zeros(image.shape, dtype=np.uint32)
    for i, j, k in np.ndindex(image.shape):
        if image[i, j, k]:
            _flip(words, i, j, k, offsets)
    return words


@_compiled
def near_pairs(words: Words) -> Ints:
    """Ordered pairs of phase-2 voxels on each near shell."""
    totals = np.zeros(NEAR_SHELLS, dtype=np.int64)
    for shell in range(NEAR_SHELLS):
        total = 0
        for word in words.ravel():
            total += _count(word, shell) * np.int64(word >> PHASE_BIT)
        totals[shell] = total
    return totals


@_compiled
def _gather(words: Words, phase: int, faces: int, state: np.uint64, found: Ints) -> np.uint64:
    """Fill `found` with random voxels of `phase` that share a face with the other phase."""
    flat, buried = words.reshape(-1), faces * phase
    n = 0
    while n < len(found):
        state = _next_random(state)
        found[n] = voxel = _below(state, len(flat))
        word = flat[np.uint64(voxel)]
        n += (np.int64(word >> PHASE_BIT) == phase) & (_count(word, 0) != buried)
    return state


@_compiled
def _far_changes(
    far_means: Floats, coarse: Ints, leaving: Ints, joining: Ints, changes: Floats
) -> None:
    for n in range(_BATCH):
        i, j, k = _position(leaving[n], len(coarse))
        x, y, z = _position(joining[n], len(coarse))
        i, j, k, x, y, z = coarse[i], coarse[j], coarse[k], coarse[x], coarse[y], coarse[z]
        for s in range(FAR_SHELLS):
            changes[n, NEAR_SHELLS + s] = far_means[x, y, z, s] - far_means[i, j, k, s]


@_compiled
def swap_voxels(
    words: Words,
    offsets: Ints,
    near_sizes: Floats,
    far_means: Floats,
    coarse: Ints,
    excess: Floats,
    temperature: float,
    trials: int,
    seed: int,
) -> None:
    """Try `trials` swaps of an interface voxel of each phase, at the energy Σ excess².

    `excess` is N/2 times the error in S₂ on each shell, near ones first, and is kept up to date.
    `far_means[i, j, k]` is the mean of phase 2 on each far shell about the voxels that `coarse`
    maps to (i, j, k).
    """
    state = np.uint64(seed)
    leaving, joining = np.empty(_BATCH, dtype=np.int64), np.empty(_BATCH, dtype=np.int64)
    changes = np.empty((_BATCH, len(excess)), dtype=np.float32)
    flat, side = words.reshape(-1), words.shape[2]
    for _ in range(trials // _BATCH + 1):
        state = _gather(words, 1, int(near_sizes[0]), state, leaving)
        state = _gather(words, 0, int(near_sizes[0]), state, joining)
        _far_changes(far_means, coarse, leaving, joining, changes)
        for n in range(_BATCH):
            old, new = flat[leaving[n]], flat[joining[n]]
            if old >> PHASE_BIT != 1 or new >> PHASE_BIT != 0:
                continue
            for s in range(NEAR_SHELLS):
                changes[n, s] = np.float32(_count(new, s) - _count(old, s)) / near_sizes[s]
            rise = np.float32(0)
            for s in range(NEAR_SHELLS + FAR_SHELLS):
                rise += changes[n, s] * (excess[s] + excess[s] + changes[n, s])
            state = _next_random(state)
            if rise <= 0 or _below(state, 1 << 30) < (1 << 30) * np.exp(-rise / temperature):
                for voxel in (leaving[n], joining[n]):
                    i, j, k = _position(voxel, side)
                    _flip(words, i, j, k, offsets)
                for s in range(NEAR_SHELLS + FAR_SHELLS):
                    excess[s] += changes[n, s]
