"""Solves on meshes, on one core: python benchmarks/mesh_solve.py [disks] [sweep] [spheres] ...

With no names it runs them all: disks, sweep, refined (which includes spheres), tight,
tight_spheres and elastic.
"""

import sys
from functools import partial

import numpy as np

import zetafem
from measure import best_time, show, use_cores

SIGMA = (1.0, 10.0)


def sample(model, count):
    return zetafem.generate(model, 0.5, seed=1, particles=count, count="fixed")


def disks():
    """From the particle list to the bracket and ζ₂, against the plain way at the same width."""
    from plain_solve import plain_solve

    few, many = sample("disks", 20), sample("disks", 400)
    plain_solve(few, SIGMA[1], 0.02)
    ours, solution = best_time(lambda: zetafem.solve(sample("disks", 400), SIGMA), 2)

    def plain(size):
        seconds, (lower, upper, _) = best_time(lambda: plain_solve(many, SIGMA[1], size))
        assert abs(np.trace(lower + upper) / 4 / solution.sigma_eff - 1) < solution.width
        return seconds, np.max((upper - lower).diagonal() / upper.diagonal())

    # The corners make the width go as the size to the power 1.6. The first run finds the size.
    size = 0.3 * many.scales[0, 0]
    theirs, width = plain(size * (solution.width / plain(size)[1]) ** (1 / 1.6))
    detail = f"{ours:.1f} s at width {solution.width:.1e}, {theirs:.1f} s at {width:.1e}"
    show("400 disks to a bracket and zeta: plain way over ours", theirs / ours, ">= 3", detail)


def sweep():
    """Separate solves cost the same at each contrast, so every ninth stands for all."""
    mesh, contrasts = zetafem.mesh(sample("disks", 400)), np.geomspace(1e-3, 1e3, 100)
    ours, swept = best_time(lambda: zetafem.sweep(mesh, contrasts))
    some = contrasts[::9]
    seconds, each = best_time(lambda: [zetafem.solve(mesh, (1, c), rtol=np.inf) for c in some])
    theirs = seconds * len(contrasts) / len(some)
    apart = np.abs(swept.sigma_eff[::9] / [one.sigma_eff for one in each] - 1).max()
    detail = f"{ours:.1f} s, {theirs:.0f} s from {len(some)} of them"
    show("100 contrasts on 400 disks: separate solves over a sweep", theirs / ours, ">= 10", detail)
    show("  largest difference, in units of 1e-5", apart / 1e-5, "<= 1", f"{swept.steps} steps")


def spheres():
    zetafem.solve(sample("spheres", 3), SIGMA)
    seconds, solution = best_time(lambda: zetafem.solve(sample("spheres", 100), SIGMA))
    detail = f"{seconds:.1f} s, width {solution.width:.1e}, {solution.cells:,} cells"
    show("100 spheres to the default bracket and zeta, in minutes", seconds / 60, "<= 1", detail)
    return solution


def refined():
    default = spheres()
    finer = zetafem.solve(sample("spheres", 100), SIGMA, degree=3, rtol=np.inf)
    apart, detail = abs(default.sigma_eff / finer.sigma_eff - 1), f"width {finer.width:.1e}"
    show("  its estimate against degree 3, per cent", 100 * apart, "<= 0.5", detail)
    apart, detail = abs(default.zeta2 - finer.zeta2), f"estimated {default.zeta2_error:.1e}"
    show("  its zeta against degree 3, in units of 0.005", apart / 0.005, "<= 1", detail)


def tight():
    seconds, solution = best_time(lambda: zetafem.solve(sample("disks", 400), SIGMA, rtol=1e-5))
    detail = f"{seconds:.0f} s, {solution.method}, geometric error {solution.geometric_error:.0e}"
    show("400 disks at rtol 1e-5: width over rtol", solution.width / 1e-5, "<= 1", detail)


def tight_spheres():
    zetafem.solve(sample("spheres", 3), SIGMA, degree=3, rtol=np.inf)
    spheres = zetafem.generate("spheres", 0.35, seed=1, particles=50, count="fixed")
    seconds, solution = best_time(lambda: zetafem.solve(spheres, SIGMA, rtol=1e-3))
    assert solution.converged
    detail = f"width {solution.width:.1e}, {solution.method}"
    show("50 spheres to rtol 1e-3, in minutes", seconds / 60, "<= 2", detail)


def elastic():
    solve = partial(zetafem.elastic, bulk=(2, 20), shear=(1, 10))
    for model, count, target in (("disks", 400, 30), ("spheres", 30, 60)):
        solve(sample(model, 3), rtol=np.inf)
        seconds, solution = best_time(partial(solve, sample(model, count)))
        assert solution.converged
        detail = f"width {solution.width:.1e}, {solution.method}"
        show(f"Stiffness of {count} {model}, in seconds", seconds, f"<= {target}", detail)


if __name__ == "__main__":
    use_cores(1)
    zetafem.solve(sample("disks", 20), SIGMA)  # compile the forms
    every = disks, sweep, spheres, refined, tight, tight_spheres, elastic
    cases = {case.__name__: case for case in every}
    for name in sys.argv[1:] or [name for name in cases if name != "spheres"]:
        cases[name]()
