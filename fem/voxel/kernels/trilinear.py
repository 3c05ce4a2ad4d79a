"""Loops of the trilinear elements: the stiffness matrix, and the energies of potentials."""

from typing import Any

import numpy as np

from ....core.arrays import Bools, Floats, Ints
from .arrays import add_products, look_up
from .simd import WIDTH, inlined, kernel, load, shifted, splat, store, total, widen


@inlined
def _modes(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> Any:
    """Amplitudes of z, y, yz, x, xz, xy and xyz, from the corners in C order."""
    a, b, c, d, e, f, g, h = b + a, b - a, d + c, d - c, f + e, f - e, h + g, h - g
    a, b, c, d, e, f, g, h = c + a, d + b, c - a, d - b, g + e, h + f, g - e, h - f
    return f + b, g + c, h + d, e - a, f - b, g - c, h - d


@inlined
def _corners(z: Any, y: Any, yz: Any, x: Any, xz: Any, xy: Any, xyz: Any, zero: Any) -> Any:
    """The transpose of `_modes`."""
    a, b, c, d, e, f, g, h = zero - x, z - xz, y - xy, yz - xyz, x, z + xz, y + xy, yz + xyz
    a, b, c, d, e, f, g, h = a - c, b - d, a + c, b + d, e - g, f - h, e + g, f + h
    return a - b, a + b, c - d, c + d, e - f, e + f, g - h, g + h


@inlined
def _pair(u: Floats, at: int) -> Any:
    return load(u, at), load(u, at + 1)


@inlined
def _add(out: Floats, at: int, vector: Any) -> None:
    store(out, at, load(out, at) + vector)


@kernel
def apply_stiffness(
    start: int,
    stop: int,
    u: Floats,
    gradient: Floats,
    sigma: Floats,
    weights: Floats,
    width: int,
    out: Floats,
) -> float:
    """Fill the planes from `start` to `stop`. The voxels just before them are visited too."""
    spare = np.zeros_like(out[0])
    energy = 0.0
    for i in range(start - 1, stop):
        near = out[i] if i >= start else spare
        far = out[i + 1] if i + 1 < stop else spare
        far[:] = 0
        layer = _apply_layer(
            u[i], u[(i + 1) % len(u)], gradient, sigma[i], weights, width, near, far
        )
        energy += layer if i >= start else 0.0
        for j in range(len(near)):
            near[j, 0] += near[j, width]
            near[j, width] = 0
    return energy


@inlined
def _apply_layer(
    u: Floats,
    v: Floats,
    gradient: Floats,
    sigma: Floats,
    weights: Floats,
    width: int,
    near: Floats,
    far: Floats,
) -> float:
    """Add the forces of the voxels between the planes `u` and `v` to `near` and `far`."""
    rows, pitch = u.shape
    ex, ey, ez = splat(u, 4 * gradient[0]), splat(u, 4 * gradient[1]), splat(u, 4 * gradient[2])
    wz, wy, wx = splat(u, weights[0]), splat(u, weights[1]), splat(u, weights[3])
    wyz, wxz, wxy = splat(u, weights[2]), splat(u, weights[4]), splat(u, weights[5])
    wxyz, zero, energy = splat(u, weights[6]), splat(u, 0), 0.0
    for j in range(rows):
        row, next_row = j * pitch, (j + 1) % rows * pitch
        sums = b0 = d0 = f0 = h0 = zero
        for k in range(0, width + 1, WIDTH):
            p, q = row + k, next_row + k
            (a, b), (c, d), (e, f), (g, h) = _pair(u, p), _pair(u, q), _pair(v, p), _pair(v, q)
            z, y, yz, x, xz, xy, xyz = _modes(a, b, c, d, e, f, g, h)
            x, y, z, s = x + ex, y + ey, z + ez, load(sigma, p)
            fx, fy, fz, fxyz = wx * x, wy * y, wz * z, wxyz * xyz
            fxy, fxz, fyz = wxy * xy, wxz * xz, wyz * yz
            sums += s * (fx * x + fy * y + fz * z + (fxy * xy + fxz * xz + fyz * yz + fxyz * xyz))
            a, b, c, d, e, f, g, h = _corners(fz, fy, fyz, fx, fxz, fxy, fxyz, zero)
            b, d, f, h = s * b, s * d, s * f, s * h
            _add(near, p, s * a + shifted(b0, b))
            _add(near, q, s * c + shifted(d0, d))
            _add(far, p, s * e + shifted(f0, f))
            _add(far, q, s * g + shifted(h0, h))
            b0, d0, f0, h0 = b, d, f, h
        energy += total(widen(sums))
    return energy


@kernel
def energy_products(
    start: int,
    stop: int,
    fields: Any,
    gradients: Floats,
    index: Ints,
    roots: Floats,
    weights: Floats,
) -> Floats:
    planes, rows, pitch = index.shape
    count = len(gradients)
    root, modes, sums = np.empty(pitch), np.empty((count, 7 * pitch)), np.zeros((count, count))
    for i in range(start, stop):
        for j in range(rows):
            look_up(roots, index[i, j], root)
            i1, j1 = (i + 1) % planes, (j + 1) % rows
            p, q = (i * rows + j) * pitch, (i * rows + j1) * pitch
            r, s = (i1 * rows + j) * pitch, (i1 * rows + j1) * pitch
            for n in range(count):
                _row_modes(fields[n], (p, q, r, s), gradients[n], root, weights, modes[n])
            add_products(modes, sums)
    return sums


@inlined
def _row_modes(
    u: Floats, rows: Any, gradient: Floats, root: Floats, weights: Floats, out: Floats
) -> None:
    """The modes of a row of voxels, scaled so that their squares add up to its energy."""
    ex, ey, ez = (
        splat(out, 4 * gradient[0]),
        splat(out, 4 * gradient[1]),
        splat(out, 4 * gradient[2]),
    )
    for k in range(0, len(root), WIDTH):
        (a, b), (c, d) = _pair(u, rows[0] + k), _pair(u, rows[1] + k)
        (e, f), (g, h) = _pair(u, rows[2] + k), _pair(u, rows[3] + k)
        z, y, yz, x, xz, xy, xyz = _modes(
            widen(a), widen(b), widen(c), widen(d), widen(e), widen(f), widen(g), widen(h)
        )
        modes, scale = (z + ez, y + ey, yz, x + ex, xz, xy, xyz), load(root, k)
        for m in range(7):
            store(out, 7 * k + m * WIDTH, modes[m] * scale * splat(out, weights[m]))


@kernel
def flatten_clusters(pending: Bools, width: int, u: Floats, gradient: Floats) -> None:
    """Flood each cluster from one of its nodes: from one in plane 0, which may be the plates."""
    planes, rows, _ = pending.shape
    for i in range(-1, planes - 1):
        for j in range(rows):
            for k in range(width):
                if pending[i, j, k]:
                    height = (
                        u[max(i, 0), j, k]
                        + gradient[0] * max(i, 0)
                        + gradient[1] * j
                        + gradient[2] * k
                    )
                    _flood(pending, width, u, gradient, (i, j, k), height)


@inlined
def _flood(
    pending: Bools, width: int, u: Floats, gradient: Floats, seed: Any, height: float
) -> None:
    planes, rows, _ = pending.shape
    pending[seed], stack = False, [seed]
    while stack:
        x, y, z = stack.pop()  # not wrapped into the box
        for i in range(x - 1, x + 2):
            for j in range(y - 1, y + 2):
                for k in range(z - 1, z + 2):
                    at = i % planes, j % rows, k % width
                    if i >= x and j >= y and k >= z:
                        u[at] = height - (gradient[0] * i + gradient[1] * j + gradient[2] * k)
                    if pending[at]:
                        pending[at] = False
                        stack.append((i, j, k))
