"""The sphere mesher's own Delaunay triangulation, against the two libraries that could replace it.

Qhull (scipy.spatial.Delaunay) must start again after each round of insertions, so it is given the
points of every round. gmsh cannot make the interface, but can fill the volume around it.
"""

import time
from unittest import mock

import numpy as np
from meshing_3d import spheres
from scipy.spatial import Delaunay

import zetafem
from measure import best_time, show, use_cores
from zetafem.meshing.jacobians import straight_determinants
from zetafem.meshing.spheres import delaunay


def against_qhull(particles: zetafem.Particles) -> None:
    insert, rounds, ours = delaunay._insert_from, [], 0.0

    def recorded(mesh, *arguments):
        nonlocal ours
        before, start = len(mesh.positions), time.process_time()
        done = insert(mesh, *arguments)
        ours += time.process_time() - start
        if len(mesh.positions) > before:
            rounds.append(mesh.positions.copy())
        return done

    with mock.patch.object(delaunay, "_insert_from", recorded):
        zetafem.mesh(particles, mesher="delaunay")
    start = time.process_time()
    for points in rounds:
        cells = Delaunay(points).simplices
    theirs = time.process_time() - start
    flat = np.count_nonzero(np.abs(straight_determinants(points[cells])) < 1e-18)
    detail = f"{theirs:.1f} s and {ours:.2f} s for {len(rounds)} rounds; Qhull's flat cells: {flat}"
    show("100 spheres: Qhull's triangulation time over ours", theirs / ours, "> 1", detail)


def against_gmsh(particles: zetafem.Particles) -> None:
    ours, mesh = best_time(lambda: zetafem.mesh(particles, mesher="delaunay"))
    theirs, other = best_time(lambda: zetafem.mesh(particles, mesher="gmsh"))
    detail = f"{theirs:.1f} s for {len(other.cells)} cells; ours {ours:.1f} s for {len(mesh.cells)}"
    show("100 spheres: meshing time with gmsh's fill over ours", theirs / ours, "> 1", detail)


def main() -> None:
    use_cores(1)
    for mesher in ("delaunay", "gmsh"):  # loads the kernels and starts gmsh
        zetafem.mesh(spheres(10), mesher=mesher)
    against_qhull(spheres(100))
    against_gmsh(spheres(100))


if __name__ == "__main__":
    main()
