"""TauFactor or OpenImpala on one image, stopped at a given accuracy. `tortuosity.py` runs this.

It runs in the peers' own environment, and its last line of output is the result as JSON. Only the
set-up and the iterations count as time, in CPU seconds: not imports, nor the search for the stop.
"""

import json
import sys
import time

import numpy as np

_CHECK_EVERY = 10  # iterations of TauFactor
_MOST_ITERATIONS = 20_000


def taufactor(pores: np.ndarray, reference: float, accuracy: float) -> dict:
    """Stopped where σe comes within `accuracy` to stay, for half as many iterations again.

    Over-relaxation swings σe through its final value long before that, which is also reported.
    """
    import taufactor
    import torch

    torch.set_num_threads(1)
    start = time.process_time()
    solver = taufactor.Solver(pores.astype(np.uint8), device="cpu")
    solver.check_convergence = lambda *_: False
    seconds = time.process_time() - start
    settled, first = None, ""
    while solver.iter < (1.5 * settled["iterations"] if settled else _MOST_ITERATIONS):
        start = time.process_time()
        solver.solve(iter_limit=solver.iter + _CHECK_EVERY, verbose=False)
        seconds += time.process_time() - start
        solver.compute_metrics()
        if (error := abs(float(solver.D_rel[0]) / reference - 1)) > accuracy:
            settled = None
        elif settled is None:
            settled = {"seconds": seconds, "error": error, "iterations": solver.iter}
            first = first or f"first passed after {seconds:.1f} s"
    if settled is None:
        sys.exit(f"TauFactor did not come within {accuracy:g}")
    return settled | {"stop": f"{settled['iterations']} iterations ({first})"}


def openimpala(pores: np.ndarray, _: float, accuracy: float) -> dict:
    """Its conjugate gradients in SciPy, at the loosest residual tried that is accurate enough.

    In 4.4.9 its default multigrid aborts on the electrode. Its HYPRE solvers take no tolerance from
    Python, and on the 64³ corner need over four times as long for the same residual. Its plates
    pass through the centres of the end voxels, so its accuracy is judged by its own converged
    value.
    """
    from openimpala._solver import solve_tortuosity

    def run(residual: float) -> dict:
        start = time.process_time()
        found = solve_tortuosity(~pores, 0, 0, tol=residual, maxiter=_MOST_ITERATIONS)
        seconds = time.process_time() - start
        sigma = found["active_volume_fraction"] / found["tortuosity"]
        return {"seconds": seconds, "sigma": sigma, "stop": f"{found['iterations']} iterations"}

    converged = run(accuracy / 10)
    for result in map(run, accuracy * np.array([5, 2, 1, 0.3])):
        result["error"] = abs(result["sigma"] / converged["sigma"] - 1)
        if result["error"] <= accuracy:
            break
    return result


if __name__ == "__main__":
    name, path, reference, accuracy = sys.argv[1:]
    peer = {"TauFactor": taufactor, "OpenImpala": openimpala}[name]
    print(json.dumps(peer(np.load(path), float(reference), float(accuracy))))
