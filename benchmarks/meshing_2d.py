"""Meshing penetrable disks: against OpenCASCADE booleans, and from 400 to 4000 disks.

Both sides end with quadratic triangles, about equally many, and neither time includes loading gmsh.
Ours includes periodicity, grading and all checks; theirs has none of these.
"""

import json
import resource
import sys
from pathlib import Path

import numpy as np
import psutil

import zetafem
from measure import best_time, run_process, show, use_cores
from zetafem.meshing.build import mesh_particles

PHI = 0.5


def disks(count: int) -> zetafem.Particles:
    return zetafem.generate("disks", PHI, seed=1, particles=count, count="fixed")


def mesh_with_booleans(particles: zetafem.Particles, cells: int) -> tuple[float, int]:
    """Seconds and cells of a uniform mesh on OpenCASCADE's fragments of the box."""
    import gmsh

    def work() -> int:
        occ = gmsh.model.occ
        index, centres = particles.images()
        radii = particles.scales[index, 0]
        first, *rest = (
            (2, occ.addDisk(x, y, 0, r, r)) for (x, y), r in zip(centres, radii, strict=True)
        )
        box = [(2, occ.addRectangle(0, 0, 0, 1, 1))]
        inside, _ = occ.intersect(occ.fuse([first], rest)[0], box, removeTool=False)
        occ.fragment(box, inside)
        occ.synchronize()
        # Short arcs add about a half to the count of equilateral triangles.
        gmsh.option.setNumber("Mesh.MeshSizeMax", np.sqrt(1.5 * 4 / np.sqrt(3) / cells))
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(2)
        return len(gmsh.model.mesh.getElements(2)[1][0])

    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    result = best_time(work)
    gmsh.finalize()
    return result


def measure_ours(count: int) -> None:
    """Print seconds, cells and the peak MiB of this process and gmsh's together."""
    mesh_particles(disks(10))
    seconds, mesh = best_time(lambda: mesh_particles(disks(count)), repeats=2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for child in psutil.Process().children():
        status = Path(f"/proc/{child.pid}/status").read_text()
        peak += int(status.split("VmHWM:")[1].split()[0])
    print(json.dumps([seconds, len(mesh.cells), peak / 1024]))


def main() -> None:
    use_cores(1)
    small, middle, large = (
        json.loads(run_process([sys.executable, __file__, str(count)]).output)
        for count in (400, 1600, 4000)
    )
    seconds, cells = mesh_with_booleans(disks(1600), middle[1])
    detail = f"{seconds:.1f} s for {cells} cells; ours {middle[0]:.1f} s for {middle[1]}"
    show("1600 disks: OpenCASCADE time over ours", seconds / middle[0], ">= 3", detail)
    detail = f"{small[0]:.2f} s and {large[0]:.2f} s; {small[1]} and {large[1]} cells"
    show("4000 disks over 400: meshing time", large[0] / small[0], "<= 15", detail)
    detail = f"{small[2]:.0f} MiB and {large[2]:.0f} MiB"
    show("4000 disks over 400: peak memory", large[2] / small[2], "<= 15", detail)


if __name__ == "__main__":
    measure_ours(int(sys.argv[1])) if len(sys.argv) > 1 else main()
