"""Loops of the trilinear elastic elements: the stiffness matrix, and the energies of displacements.

Sums and differences of the corner values give the amplitudes of x, y, z, xy, xz, yz and xyz in each
component u, v, w. Eighteen combinations of them strain the element, and these modes are orthogonal
but for the trace. So the element's matrix takes a few dozen operations in place of 24 × 24.
"""

from typing import Any

import numpy as np

from .....core.arrays import Floats, Ints
from ...kernels.arrays import look_up
from ...kernels.simd import WIDTH, inlined, kernel, load, shifted, splat, store, total, widen
from ...kernels.trilinear import accumulate, corner_forces, corner_modes, load_pair
from .products import add_cross_products

_MODES = 18


@inlined
def _strains(u: Any, v: Any, w: Any, mean: Any, heat: Any, expansion: Any) -> Any:
    """The strain modes of an element, in six triples, from the amplitudes of u, v and w."""
    uz, uy, uyz, ux, uxz, uxy, uxyz = u
    vz, vy, vyz, vx, vxz, vxy, vxyz = v
    wz, wy, wyz, wx, wxz, wxy, wxyz = w
    (xx, yy, zz), (yz, xz, xy) = mean
    xx, yy, zz = xx - heat[0] * expansion, yy - heat[1] * expansion, zz - heat[2] * expansion
    return (
        (ux + xx, vy + yy, wz + zz),  # the mean normal strains
        (vz + wy + yz, uz + wx + xz, uy + vx + xy),  # the mean shears
        (vxy, wyz, uxz),  # bending, in which the normal strain varies along x, y and z
        (wxz, uxy, vyz),  # the other bending of each of those kinds
        (vxz + wxy, uyz + wxy, uyz + vxz),  # torsion
        (uxyz, vxyz, wxyz),
    )


@inlined
def _stresses(strains: Any, moduli: Any, weights: Any, like: Floats) -> Any:
    """Half the derivative of the element's energy with respect to each of its `strains`."""
    normal, shears, bends, other_bends, twists, warps = strains
    a, b, c = weights
    sixteenth, third = splat(like, 1 / 16), splat(like, 1 / 3)
    shear, lame, varying_lame = moduli[0] * sixteenth, moduli[1] * sixteenth, moduli[2] * sixteenth
    g, h, pairs, twice = shear * third, varying_lame * third, (b * c, a * c, a * b), shear + shear
    xx, yy, zz = a * normal[0], b * normal[1], c * normal[2]
    pressure = lame * (xx + yy + zz)
    along_x = _bending(bends[0], other_bends[0], g, h, a, b, c)
    along_y = _bending(bends[1], other_bends[1], g, h, b, c, a)
    along_z = _bending(bends[2], other_bends[2], g, h, c, a, b)
    axial, across = (g + h) * third, g * ((a + b + c) * third)
    warping = a * (a * axial + across), b * (b * axial + across), c * (c * axial + across)
    return (
        (a * (pressure + twice * xx), b * (pressure + twice * yy), c * (pressure + twice * zz)),
        _products((shear, shear, shear), _products(pairs, shears)),
        (along_x[0], along_y[0], along_z[0]),
        (along_x[1], along_y[1], along_z[1]),
        _products((g, g, g), _products(pairs, twists)),
        _products(warping, warps),
    )


@inlined
def _bending(first: Any, second: Any, shear: Any, lame: Any, a: Any, b: Any, c: Any) -> Any:
    """The stresses of the two normal strains, of weights b and c, that vary along the axis of a."""
    first, second = b * first, c * second
    pressure = lame * (first + second)
    return b * pressure + shear * (b + b + a) * first, c * pressure + shear * (c + c + a) * second


@inlined
def _products(a: Any, b: Any) -> Any:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@inlined
def _work(stresses: Any, strains: Any) -> Any:
    (a, b, c, d, e, f), (p, q, r, s, t, u) = stresses, strains
    return (_dot(a, p) + _dot(b, q)) + (_dot(c, r) + _dot(d, s)) + (_dot(e, t) + _dot(f, u))


@inlined
def _dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _triple(like: Floats, values: Floats, at: int) -> Any:
    return splat(like, values[at]), splat(like, values[at + 1]), splat(like, values[at + 2])


@inlined
def _corner_values(u: Floats, rows: Any, at: int) -> Any:
    p, q, r, s = rows
    return load_pair(u, p + at) + load_pair(u, q + at) + load_pair(u, r + at) + load_pair(u, s + at)


@inlined
def _modes(u: Floats, rows: Any, at: int) -> Any:
    a, b, c, d, e, f, g, h = _corner_values(u, rows, at)
    return corner_modes(a, b, c, d, e, f, g, h)


@inlined
def _precise_modes(u: Floats, rows: Any, at: int) -> Any:
    a, b, c, d, e, f, g, h = _corner_values(u, rows, at)
    return corner_modes(
        widen(a), widen(b), widen(c), widen(d), widen(e), widen(f), widen(g), widen(h)
    )


@inlined
def _rows(shape: Any, i: int, j: int) -> Any:
    """Where the four rows of nodes around a row of voxels start. Plane −1 is a halo."""
    planes, rows, pitch = shape
    near, far, following = i % planes * rows, (i + 1) * rows, (j + 1) % rows
    return (
        (near + j) * pitch,
        (near + following) * pitch,
        (far + j) * pitch,
        (far + following) * pitch,
    )


@inlined
def _scatter(near: Floats, far: Floats, p: int, q: int, forces: Any, carried: Any) -> Any:
    """Add the `forces` at the corners. Returns those that belong one node further along the row."""
    a, b, c, d, e, f, g, h = forces
    accumulate(near, p, a + shifted(carried[0], b))
    accumulate(near, q, c + shifted(carried[1], d))
    accumulate(far, p, e + shifted(carried[2], f))
    accumulate(far, q, g + shifted(carried[3], h))
    return b, d, f, h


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
    """Fill the planes from `start` to `stop`. The voxels just before them are visited too.

    `moduli` are the fields G, λ, the λ of the varying strain, and the thermal expansion or nothing.
    """
    forces, energy = np.zeros((2, 3, *u.shape[2:]), u.dtype), 0.0
    for i in range(start - 1, stop):
        near, far = forces[i % 2], forces[(i + 1) % 2]
        layer = _apply_layer(i, u, strain, moduli, weights, width, near, far)
        if i >= start:
            energy += layer
            for component in range(3):
                _move_plane(near[component], width, out[component, i])
        else:
            near[:] = 0
    return energy


@inlined
def _move_plane(source: Floats, width: int, target: Floats) -> None:
    """Copy a plane of forces, with the ghosts' share given to their originals, and clear it."""
    for j in range(len(source)):
        source[j, 0] += source[j, width]
        source[j, width] = 0
    for at in range(0, source.size, WIDTH):
        store(target, at, load(source, at))
        store(source, at, splat(source, 0))


@inlined
def _apply_layer(
    i: int,
    field: Floats,
    strain: Floats,
    moduli: Any,
    weights: Floats,
    width: int,
    near: Floats,
    far: Floats,
) -> float:
    """Add the forces of the voxels in plane `i` to `near` and `far`, and return their energy."""
    shear, lame, varying_lame, expansion = moduli
    _, rows, pitch = shear.shape
    size, area, zero, energy = shear.size, rows * pitch, splat(field, 0), 0.0
    mean, heat = (_triple(field, strain, 0), _triple(field, strain, 3)), _triple(field, strain, 6)
    scales = _triple(field, weights, 0)
    for j in range(rows):
        starts, sums = _rows(shear.shape, i, j), zero
        row, next_row = j * pitch, (j + 1) % rows * pitch
        u = v = w = (zero, zero, zero, zero)
        for k in range(0, width + 1, WIDTH):
            at, p, q = starts[0] + k, row + k, next_row + k
            strains = _strains(
                _modes(field, starts, k),
                _modes(field, starts, size + k),
                _modes(field, starts, 2 * size + k),
                mean,
                heat,
                load(expansion, at) if len(expansion) else zero,
            )
            local = load(shear, at), load(lame, at), load(varying_lame, at)
            stresses = _stresses(strains, local, scales, field)
            sums += _work(stresses, strains)
            (xx, yy, zz), (yz, xz, xy), (vxy, wyz, uxz), (wxz, uxy, vyz), twist, warp = stresses
            forces = corner_forces(xz, xy, twist[1] + twist[2], xx, uxz, uxy, warp[0], zero)
            u = _scatter(near, far, p, q, forces, u)
            forces = corner_forces(yz, yy, vyz, xy, twist[0] + twist[2], vxy, warp[1], zero)
            v = _scatter(near, far, area + p, area + q, forces, v)
            forces = corner_forces(zz, yz, wyz, xz, wxz, twist[0] + twist[1], warp[2], zero)
            w = _scatter(near, far, 2 * area + p, 2 * area + q, forces, w)
        energy += total(widen(sums))
    return energy


@kernel
def energy_products(
    start: int,
    stop: int,
    fields: Any,
    loads: Floats,
    index: Ints,
    tables: Floats,
    weights: Floats,
) -> Floats:
    """The work of each field's stress on each one's strain. `tables` has the moduli by phase."""
    _, rows, pitch = index.shape
    count = len(loads)
    moduli, sums = np.empty((4, pitch)), np.zeros((count, count))
    strains, stresses = np.empty((count, _MODES * pitch)), np.empty((count, _MODES * pitch))
    for i in range(start, stop):
        for j in range(rows):
            for n in range(4):
                look_up(tables[n], index[i, j], moduli[n])
            starts = _rows(index.shape, i, j)
            for n in range(count):
                _row_modes(fields[n], starts, loads[n], moduli, weights, strains[n], stresses[n])
            add_cross_products(stresses, strains, True, sums)
    return sums


@inlined
def _row_modes(
    field: Floats,
    starts: Any,
    strain: Floats,
    moduli: Floats,
    weights: Floats,
    strains: Floats,
    stresses: Floats,
) -> None:
    """Write the strain and the stress modes of a row of voxels, in double precision."""
    size, pitch = field.size // 3, moduli.shape[1]
    mean = _triple(moduli, strain, 0), _triple(moduli, strain, 3)
    heat, scales = _triple(moduli, strain, 6), _triple(moduli, weights, 0)
    for k in range(0, pitch, WIDTH):
        local = _strains(
            _precise_modes(field, starts, k),
            _precise_modes(field, starts, size + k),
            _precise_modes(field, starts, 2 * size + k),
            mean,
            heat,
            load(moduli, 3 * pitch + k),
        )
        constants = load(moduli, k), load(moduli, pitch + k), load(moduli, 2 * pitch + k)
        _store_modes(strains, _MODES * k, local)
        _store_modes(stresses, _MODES * k, _stresses(local, constants, scales, moduli))


@inlined
def _store_modes(out: Floats, at: int, triples: Any) -> None:
    a, b, c, d, e, f = triples
    for n, triple in enumerate((a, b, c, d, e, f)):
        store(out, at + 3 * n * WIDTH, triple[0])
        store(out, at + (3 * n + 1) * WIDTH, triple[1])
        store(out, at + (3 * n + 2) * WIDTH, triple[2])
