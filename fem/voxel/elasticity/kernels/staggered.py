"""Loops of the staggered grid: its stresses, their forces, and the energy of their splines.

Entry (a, i, j, k) of a displacement belongs to the face between voxel (i, j, k) and the next one
along axis a. A stress has six components in Mandel's order, without his factors. Each shear belongs
to the edge that lies ahead of the voxel along both of its axes.
"""

from typing import Any

import numpy as np

from .....core.arrays import Floats, Ints
from ...kernels.arrays import look_up
from ...kernels.simd import WIDTH, inlined, kernel, load, shifted, splat, store, total, widen
from ...kernels.trilinear import accumulate
from .products import add_cross_products

_MODES = 22  # of the splines in a voxel: the trace, three of each normal stress, four of each shear


@inlined
def _behind(field: Floats, row: int, k: int, width: int) -> Any:
    """The entries before those from `k` on, in the periodic row that starts at `row`."""
    if k:
        return load(field, row + k - 1)
    return shifted(splat(field, field.flat[row + width - 1]), load(field, row))


@inlined
def _six(like: Floats, values: Floats) -> Any:
    normal = splat(like, values[0]), splat(like, values[1]), splat(like, values[2])
    return (*normal, splat(like, values[3]), splat(like, values[4]), splat(like, values[5]))


@kernel
def _plane_stress(
    i: int, u: Floats, strain: Floats, moduli: Any, weights: Floats, width: int, out: Floats
) -> float:
    """Write the stress of plane `i` to `out` (6, rows, pitch), and return its energy.

    `moduli` are G and λ in the voxels and G on the edges, in each plane or in one that serves all.
    In a halo only the stresses that act on this rank's own faces come out right.
    """
    (shear, lame, edges), (_, planes, rows, pitch) = moduli, u.shape
    area, v, w, energy = rows * pitch, planes * rows * pitch, 2 * planes * rows * pitch, 0.0
    mean, scale = _six(u, strain), _six(u, weights)
    for j in range(rows):
        row, sums, material = i % planes * area + j * pitch, splat(u, 0), i % len(shear) * area
        before, after = (i - 1) % planes * area + j * pitch, (i + 1) % planes * area + j * pitch
        left, right = row + ((j - 1) % rows - j) * pitch, row + ((j + 1) % rows - j) * pitch
        for k in range(0, pitch, WIDTH):
            x, y, z = load(u, row + k), load(u, v + row + k), load(u, w + row + k)
            xx = scale[0] * (x - load(u, before + k) + mean[0])
            yy = scale[1] * (y - load(u, v + left + k) + mean[1])
            zz = scale[2] * (z - _behind(u, w + row, k, width) + mean[2])
            yz = (load(u, v + row + k + 1) - y) + (load(u, w + right + k) - z) + mean[3]
            xz = (load(u, row + k + 1) - x) + (load(u, w + after + k) - z) + mean[4]
            xy = (load(u, right + k) - x) + (load(u, v + after + k) - y) + mean[5]
            at, own = j * pitch + k, material + j * pitch + k
            pressure, twice = load(lame, own) * (xx + yy + zz), load(shear, own) + load(shear, own)
            for n, normal in enumerate((xx, yy, zz)):
                stress = pressure + twice * normal
                store(out, n * area + at, stress)
                sums += stress * normal
            for n, angle in enumerate((scale[3] * yz, scale[4] * xz, scale[5] * xy)):
                stress = load(edges, n * shear.size + own) * angle
                store(out, (3 + n) * area + at, stress)
                sums += stress * angle
        out[2, j, width] = out[2, j, 0]
        energy += total(widen(sums))
    return energy


@kernel
def apply_stiffness(
    start: int,
    stop: int,
    u: Floats,
    strain: Floats,
    moduli: Any,
    weights: Floats,
    width: int,
    out: Floats,
) -> float:
    """Write the forces on the faces of the planes from `start` to `stop`. Returns their energy."""
    _, _, rows, pitch = u.shape
    stresses, energy = np.zeros((3, 6, rows, pitch), u.dtype), 0.0
    for i in range(start - 1, stop + 1):
        layer = _plane_stress(i, u, strain, moduli, weights, width, stresses[i % 3])
        energy += layer if start <= i < stop else 0.0
        if i > start:
            planes = stresses[(i - 2) % 3], stresses[(i - 1) % 3], stresses[i % 3]
            _plane_forces(i - 1, planes, weights, width, out)
    return energy


@inlined
def _plane_forces(i: int, stresses: Any, weights: Floats, width: int, out: Floats) -> None:
    """Minus the divergence in plane `i`, from the stresses before it, in it and after it."""
    (before, own, after), (_, planes, rows, pitch), scale = stresses, out.shape, _six(out, weights)
    area = rows * pitch
    for j in range(rows):
        row, left, right = j * pitch, (j - 1) % rows * pitch, (j + 1) % rows * pitch
        for k in range(0, pitch, WIDTH):
            at = row + k
            yz, xz, xy = (
                load(own, 3 * area + at),
                load(own, 4 * area + at),
                load(own, 5 * area + at),
            )
            x = scale[0] * (load(own, at) - load(after, at))
            x += scale[5] * (load(own, 5 * area + left + k) - xy)
            x += scale[4] * (_behind(own, 4 * area + row, k, width) - xz)
            y = scale[1] * (load(own, area + at) - load(own, area + right + k))
            y += scale[5] * (load(before, 5 * area + at) - xy)
            y += scale[3] * (_behind(own, 3 * area + row, k, width) - yz)
            z = scale[2] * (load(own, 2 * area + at) - load(own, 2 * area + at + 1))
            z += scale[4] * (load(before, 4 * area + at) - xz)
            z += scale[3] * (load(own, 3 * area + left + k) - yz)
            store(out, i * area + at, x)
            store(out, (planes + i) * area + at, y)
            store(out, (2 * planes + i) * area + at, z)
        for component in range(3):
            out[component, i, j, width] = out[component, i, j, pitch - 1] = 0


@kernel
def add_stress(
    start: int,
    stop: int,
    u: Floats,
    strain: Floats,
    moduli: Any,
    weights: Floats,
    width: int,
    out: Floats,
) -> None:
    _, planes, rows, pitch = u.shape
    stress, area = np.zeros((6, rows, pitch), u.dtype), rows * pitch
    for i in range(start, stop):
        _plane_stress(i, u, strain, moduli, weights, width, stress)
        for n in range(6):
            for at in range(0, area, WIDTH):
                accumulate(out, (n * planes + i) * area + at, load(stress, n * area + at))


@kernel
def complementary_products(
    start: int,
    stop: int,
    stresses: Any,
    count: int,
    index: Ints,
    tables: Floats,
    in_image: Floats,
    width: int,
) -> Floats:
    """For each of `count` stresses, a row of integrals of its splines.

    The row begins with σ:Sτ for each stress τ. The first three `tables` give, by phase, the roots
    of the compliances to pressure, shear and uniaxial stress. Each further table adds six integrals
    to the row: those of the components of σ, weighted with it.
    """
    _, rows, pitch = index.shape
    values, means = np.empty((len(tables), pitch)), np.empty((6, pitch))
    modes, products = np.empty((count, _MODES * pitch)), np.zeros((count, count))
    integrals = np.zeros((count, len(tables) - 3, 6))
    for i in range(start, stop):
        for j in range(rows):
            for n in range(len(tables)):
                look_up(tables[n], index[i, j], values[n])
            for n in range(count):
                _spline_modes(stresses[n], i, j, width, values, in_image, modes[n], means)
                add_cross_products(values[3:], means, False, integrals[n])
            add_cross_products(modes, modes, True, products)
    return np.hstack((products, integrals.reshape(count, -1)))


@inlined
def _spline_modes(
    stress: Floats,
    i: int,
    j: int,
    width: int,
    roots: Floats,
    in_image: Floats,
    modes: Floats,
    means: Floats,
) -> None:
    """Write the `means` of a row of voxels, and the `modes` whose squares add up to its energy."""
    _, planes, rows, pitch = stress.shape
    size, row = planes * rows * pitch, (i * rows + j) * pitch
    down, up = ((i - 1) % planes - i) * rows * pitch, rows * pitch
    left, right = ((j - 1) % rows - j) * pitch, ((j + 1) % rows - j) * pitch
    present = splat(modes, in_image[0]), splat(modes, in_image[1]), splat(modes, in_image[2])
    share = splat(modes, 1 / (in_image[0] + in_image[1] + in_image[2]))
    for k in range(0, pitch, WIDTH):
        at, to, shear, uniaxial = (
            row + k,
            _MODES * k,
            load(roots, pitch + k),
            load(roots, 2 * pitch + k),
        )
        along_x = load(stress, at + down), load(stress, at), load(stress, at + up)
        at += size
        along_y = load(stress, at + left), load(stress, at), load(stress, at + right)
        at += size
        along_z = _behind(stress, at - k, k, width), load(stress, at), load(stress, at + 1)
        xx = present[0] * _quadratic(along_x, present[0] * uniaxial, modes, to)
        yy = present[1] * _quadratic(along_y, present[1] * uniaxial, modes, to + 2 * WIDTH)
        zz = present[2] * _quadratic(along_z, present[2] * uniaxial, modes, to + 4 * WIDTH)
        trace, deviatoric = xx + yy + zz, shear * splat(modes, 0.5**0.5)
        store(modes, to + 6 * WIDTH, trace * load(roots, k))
        for n, normal in enumerate((xx, yy, zz)):
            store(modes, to + (7 + n) * WIDTH, (normal - share * trace) * deviatoric * present[n])
            store(means, n * pitch + k, normal)
        for n, step in enumerate((left, down, down)):
            start = (3 + n) * size + row
            if n == 2:
                a, b = load(stress, start + left + k), load(stress, start + step + left + k)
            else:
                a, b = _behind(stress, start, k, width), _behind(stress, start + step, k, width)
            edges = a, b, load(stress, start + k), load(stress, start + step + k)
            mean = _bilinear(edges, shear, modes, to + (10 + 4 * n) * WIDTH)
            store(means, (3 + n) * pitch + k, mean)


@inlined
def _quadratic(coefficients: Any, root: Any, modes: Floats, at: int) -> Any:
    """Write the two Legendre modes of a quadratic B-spline in one voxel, and return its mean."""
    before, own, after = widen(coefficients[0]), widen(coefficients[1]), widen(coefficients[2])
    curvature = (before - own) + (after - own)
    store(modes, at, (after - before) * root * splat(modes, 3**-0.5 / 4))
    store(modes, at + WIDTH, curvature * root * splat(modes, 5**-0.5 / 12))
    return own + curvature * splat(modes, 1 / 6)


@inlined
def _bilinear(edges: Any, root: Any, modes: Floats, at: int) -> Any:
    """Write the four Legendre modes of a bilinear function in one voxel, and return its mean."""
    a, b, c, d = widen(edges[0]), widen(edges[1]), widen(edges[2]), widen(edges[3])
    a, b, c, d = a + b, a - b, c + d, c - d
    mean, slope = (a + c) * splat(modes, 1 / 4), root * splat(modes, 3**-0.5 / 4)
    store(modes, at, mean * root)
    store(modes, at + WIDTH, (a - c) * slope)
    store(modes, at + 2 * WIDTH, (b + d) * slope)
    store(modes, at + 3 * WIDTH, (b - d) * root * splat(modes, 1 / 12))
    return mean
