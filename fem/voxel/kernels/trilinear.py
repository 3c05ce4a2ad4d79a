"""Loops of the trilinear elements: the stiffness matrix, and the energies of potentials."""

from typing import Any

import numpy as np

from ....core.arrays import Floats, Ints
from .arrays import add_products, look_up
from .simd import WIDTH, inlined, kernel, load, shifted, splat, store, total, widen


@inlined
def corner_modes(a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any, h: Any) -> Any:
    """Amplitudes of z, y, yz, x, xz, xy and xyz, from the corners in C order."""
    a, b, c, d, e, f, g, h = b + a, b - a, d + c, d - c, f + e, f - e, h + g, h - g
    a, b, c, d, e, f, g, h = c + a, d + b, c - a, d - b, g + e, h + f, g - e, h - f
    return f + b, g + c, h + d, e - a, f - b, g - c, h - d


@inlined
def corner_forces(z: Any, y: Any, yz: Any, x: Any, xz: Any, xy: Any, xyz: Any, zero: Any) -> Any:
    """The transpose of `corner_modes`."""
    a, b, c, d, e, f, g, h = zero - x, z - xz, y - xy, yz - xyz, x, z + xz, y + xy, yz + xyz
    a, b, c, d, e, f, g, h = a - c, b - d, a + c, b + d, e - g, f - h, e + g, f + h
    return a - b, a + b, c - d, c + d, e - f, e + f, g - h, g + h


@inlined
def load_pair(u: Floats, at: int) -> Any:
    return load(u, at), load(u, at + 1)


@inlined
def accumulate(out: Floats, at: int, vector: Any) -> None:
    store(out, at, load(out, at) + vector)


@kernel
def apply_stiffness(
    start: int,
    stop: int,
    u: Floats,
    gradient: Floats,
    sigma: Floats,
    tensors: Floats | None,
    weights: Floats,
    width: int,
    out: Floats,
) -> float:
    """Fill the planes from `start` to `stop`. The voxels just before them are visited too.

    `tensors` (6, …) holds each voxel's anisotropy in Voigt's order, and replaces the `weights`.
    """
    spare = np.zeros_like(out[0])
    energy = 0.0
    for i in range(start - 1, stop):
        near = out[i] if i >= start else spare
        far = out[i + 1] if i + 1 < stop else spare
        far[:] = 0
        at = i % len(u) * sigma[0].size
        layer = _apply_layer(
            u[i], u[i + 1], gradient, sigma[i], tensors, at, weights, width, near, far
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
    tensors: Floats | None,
    at: int,
    weights: Floats,
    width: int,
    near: Floats,
    far: Floats,
) -> float:
    """Add the forces of the voxels between the planes `u` and `v` to `near` and `far`.

    Their `tensors` start at the offset `at`.
    """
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
            (a, b), (c, d), (e, f), (g, h) = (
                load_pair(u, p),
                load_pair(u, q),
                load_pair(v, p),
                load_pair(v, q),
            )
            z, y, yz, x, xz, xy, xyz = corner_modes(a, b, c, d, e, f, g, h)
            x, y, z, s = x + ex, y + ey, z + ez, load(sigma, p)
            if tensors is None:
                fx, fy, fz, fxyz = wx * x, wy * y, wz * z, wxyz * xyz
                fxy, fxz, fyz = wxy * xy, wxz * xz, wyz * yz
            else:
                fz, fy, fyz, fx, fxz, fxy, fxyz = _tensor_forces(
                    tensors, at + p, z, y, yz, x, xz, xy, xyz
                )
            sums += s * (fx * x + fy * y + fz * z + (fxy * xy + fxz * xz + fyz * yz + fxyz * xyz))
            a, b, c, d, e, f, g, h = corner_forces(fz, fy, fyz, fx, fxz, fxy, fxyz, zero)
            b, d, f, h = s * b, s * d, s * f, s * h
            accumulate(near, p, s * a + shifted(b0, b))
            accumulate(near, q, s * c + shifted(d0, d))
            accumulate(far, p, s * e + shifted(f0, f))
            accumulate(far, q, s * g + shifted(h0, h))
            b0, d0, f0, h0 = b, d, f, h
        energy += total(widen(sums))
    return energy


@inlined
def _six(fields: Floats, at: int, size: int) -> Any:
    a, b, c = load(fields, at), load(fields, at + size), load(fields, at + 2 * size)
    return (
        a,
        b,
        c,
        load(fields, at + 3 * size),
        load(fields, at + 4 * size),
        load(fields, at + 5 * size),
    )


@inlined
def _tensor_forces(
    tensors: Floats, at: int, z: Any, y: Any, yz: Any, x: Any, xz: Any, xy: Any, xyz: Any
) -> Any:
    """Half the derivatives of an anisotropic element's energy by its modes."""
    sxx, syy, szz, syz, sxz, sxy = _six(tensors, at, tensors.size // 6)
    nine, three = splat(tensors, 9), splat(tensors, 3)
    return (
        nine * (sxz * x + syz * y + szz * z),
        nine * (sxy * x + syy * y + syz * z),
        three * ((syy + szz) * yz + sxy * xz + sxz * xy),
        nine * (sxx * x + sxy * y + sxz * z),
        three * ((sxx + szz) * xz + sxy * yz + syz * xy),
        three * ((sxx + syy) * xy + sxz * yz + syz * xz),
        (sxx + syy + szz) * xyz,
    )


@kernel
def energy_products(
    start: int,
    stop: int,
    fields: Any,
    gradients: Floats,
    index: Ints,
    roots: Floats,
    factors: Floats | None,
    weights: Floats,
) -> Floats:
    """Σ ∇φₘ·σ∇φₙ over the voxels, given the `roots` of σ by phase.

    `factors` (7, phases) holds the anisotropy's Cholesky factor and the root of its trace.
    """
    _, rows, pitch = index.shape
    count, terms = len(gradients), 7 if factors is None else 13
    root, modes, sums = np.empty(pitch), np.empty((count, terms * pitch)), np.zeros((count, count))
    triangles = np.empty((7, pitch))
    for i in range(start, stop):
        for j in range(rows):
            look_up(roots, index[i, j], root)
            if factors is not None:
                for m in range(7):
                    look_up(factors[m], index[i, j], triangles[m])
            p, q = (i * rows + j) * pitch, (i * rows + (j + 1) % rows) * pitch
            for n in range(count):
                out, gradient = modes[n], gradients[n]
                for k in range(0, pitch, WIDTH):
                    amplitudes = _double_modes(fields[n], p + k, q + k, rows * pitch, gradient)
                    scale = load(root, k)
                    if factors is None:
                        for m in range(7):
                            term = amplitudes[m] * scale * splat(out, weights[m])
                            store(out, 7 * k + m * WIDTH, term)
                    else:
                        for m, term in enumerate(_tensor_terms(triangles, k, amplitudes)):
                            store(out, 13 * k + m * WIDTH, term * scale)
            add_products(modes, sums)
    return sums


@inlined
def _double_modes(u: Floats, p: int, q: int, plane: int, gradient: Floats) -> Any:
    """The modes of `gradient`·x + u, in double precision, between the rows at `p` and `q`."""
    (a, b), (c, d) = load_pair(u, p), load_pair(u, q)
    (e, f), (g, h) = load_pair(u, p + plane), load_pair(u, q + plane)
    z, y, yz, x, xz, xy, xyz = corner_modes(
        widen(a), widen(b), widen(c), widen(d), widen(e), widen(f), widen(g), widen(h)
    )
    x, y = x + splat(gradient, 4 * gradient[0]), y + splat(gradient, 4 * gradient[1])
    return z + splat(gradient, 4 * gradient[2]), y, yz, x, xz, xy, xyz


@inlined
def _tensor_terms(factors: Floats, at: int, modes: Any) -> Any:
    """Thirteen numbers whose squares add up to an anisotropic element's energy."""
    (z, y, yz, x, xz, xy, xyz), pitch = modes, factors.shape[1]
    u, zero = _six(factors, at, pitch), splat(factors, 0)
    three, root3 = splat(factors, 3), splat(factors, np.sqrt(3))
    constant = _triangle_times(u, three, x, y, z)
    along_x, along_y = (
        _triangle_times(u, root3, zero, xy, xz),
        _triangle_times(u, root3, xy, zero, yz),
    )
    along_z = _triangle_times(u, root3, xz, yz, zero)
    return (*constant, *along_x, *along_y, *along_z, load(factors, at + 6 * pitch) * xyz)


@inlined
def _triangle_times(u: Any, scale: Any, x: Any, y: Any, z: Any) -> Any:
    xx, yy, zz, yz, xz, xy = u
    return scale * (xx * x + xy * y + xz * z), scale * (yy * y + yz * z), scale * zz * z
