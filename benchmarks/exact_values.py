"""CPU seconds and errors of `analysis.theory` for typical models, one point at a time.

The error is relative, in the mean wait. Its reference is a closed form where one is listed, and
otherwise the same solver, two resolutions finer.
"""

import math
import tempfile
import time

import analysis
import sweep
from analysis.datasets import Grid
from analysis.exact.solver import Levels, Numerical
from analysis.exact.states import steady_states
from kernels.model.system import Model

PARETOS, WEIBULLS = ["pareto(2)", "pareto(3)"], ["weibull(0.5, 1.5)", "weibull(2/3, 2)"]
ATOMS = "mixture(0.5, deterministic(0.1), deterministic({}))"
# arrivals, service, ρ, servers, and the mean wait in closed form
MODELS = [
    *((PARETOS, "exponential", rho, 1, None) for rho in (0.5, 0.75, 0.9)),
    (["pareto(1.3)", "pareto(3)"], "exponential", 0.6, 1, None),
    (WEIBULLS, "exponential", 0.9, 1, None),
    (["erlang(2)"] * 10, "erlang(3)", 0.9, 1, None),
    (["exponential"], "lognormal(0, 2)", 0.5, 1, math.exp(4) / 4),
    (["pareto(1.5)"], "pareto(2.2)", 0.99, 1, None),
    (["uniform(0, 1)"], "lognormal(0, 1)", 0.7, 1, None),
    ([ATOMS.format(0.3)], ATOMS.format(0.2), 0.75, 1, 0.1 / math.sqrt(2)),
    (["pareto(1.5)"], "exponential", 0.9, 100, None),
    (["exponential"], "deterministic(1)", 0.9, 100, None),
]


def finer_wait(model: Model) -> float:
    state = steady_states([model], Levels(), math.inf, progress=False)[model]
    if not isinstance(state, Numerical) or state.solver.needed == 1:
        return math.nan
    return float(state.solver.solve(state.resolution + 1).get("wait_mean", math.nan))


def main() -> None:
    print(f"{'model':76}{'mean wait':>12}{'error':>9}{'CPU s':>7}")
    for arrivals, service, rho, servers, known in MODELS:
        study = {"arrivals": arrivals, "service": service, "customers": 1000, "queue": True}
        study["grid"] = {"rho": rho, "servers": servers, "estimator": "batch_means"}
        with tempfile.TemporaryDirectory() as folder:
            ds = sweep.submit(study, f"{folder}/out.zarr", workers=1, progress=False)
        started = time.process_time()
        wait = float(analysis.theory(ds, progress=False)["wait_mean"])
        seconds = time.process_time() - started
        grid = Grid(ds)
        error = abs(wait / (known or finer_wait(*grid.each(grid.builder.model))) - 1)
        streams = f"{len(arrivals)} × {arrivals[0]}" if arrivals[2:] else " + ".join(arrivals)
        name = f"{streams[:36]} / {service[:20]} / {servers}, ρ = {rho}"
        shown = "—" if math.isnan(error) else f"{error:.0e}"
        print(f"{name:76}{wait:12.7g}{shown:>9}{seconds:7.2f}")


if __name__ == "__main__":
    main()
