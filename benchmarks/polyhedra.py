"""Polyhedra: the polarizabilities of one cube, and the time to bracket 100 overlapping cubes.

The cube is tilted, and lies across all the faces of the box. Its exact polarizabilities are from
Helsing and Perfekt (2013).
"""

import numpy as np
from scipy.spatial.transform import Rotation

import zetafem
from measure import best_time, show, use_cores
from zetafem.generators.shapes.polyhedra.solids import Cube

POLARIZABILITIES = {np.inf: 3.644305, 0.0: -1.638416}
HALF_SIDE = 0.075
WITHIN = 3e-3


def polarizability(sigma: float, phi: float) -> float:
    """α in σe/σ₁ = 1 + αφ + …, by Clausius and Mossotti's formula for a cubic array."""
    return 3 / phi * (sigma - 1) / (sigma + 2)


def one_cube(contrast: float, exact: float) -> None:
    tilt = Rotation.from_euler("xyz", [0.3, 0.5, 0.7]).as_matrix()
    cube = zetafem.Particles.of([[0.02, 0.97, 0.04]], HALF_SIDE, shape=Cube(), rotations=tilt)
    phi = cube.volume_fraction
    seconds, solution = best_time(
        lambda: zetafem.solve(cube, (1, contrast), rtol=WITHIN * abs(exact) * phi)
    )
    assert solution.lower is not None
    low, alpha, high = (
        polarizability(np.trace(tensor) / 3, phi)
        for tensor in (solution.lower, solution.tensor, solution.upper)
    )
    detail = f"α = {alpha:.5f} in [{low:.5f}, {high:.5f}]; {solution.cells} cells, {seconds:.0f} s"
    error = 100 * abs(alpha / exact - 1)
    show(f"tilted cube, contrast {contrast:g}: error of α in %", error, "<= 0.3", detail)


def many_cubes() -> None:
    cubes = zetafem.generate("cubes", 0.5, seed=1, particles=100, count="fixed")
    meshing, mesh = best_time(lambda: zetafem.mesh(cubes))
    solving, solution = best_time(lambda: zetafem.solve(mesh, (1, 10), rtol=0.02))
    detail = f"mesh {meshing:.1f} s; bracket {solution.width:.2%} on {solution.cells} cells"
    show("100 cubes at contrast 10, bracketed to 2%: seconds", meshing + solving, "<= 30", detail)


def main() -> None:
    use_cores(1)
    for contrast, exact in POLARIZABILITIES.items():
        one_cube(contrast, exact)
    many_cubes()


if __name__ == "__main__":
    main()
