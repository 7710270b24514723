"""How often 95 % intervals cover the exact mean wait, and how often warnings fire.

    ./run python benchmarks/interval_coverage.py FOLDER [REPLICATES]

The stores stay in FOLDER, so an interrupted study resumes. It prints a Markdown table.
"""

import sys
from pathlib import Path

import numpy as np

import sweep

MM1 = {"arrivals": ["exponential"], "service": "exponential"}
# The weight of the first phase, then the two rates
STREAMS = [(0.5, 1.0, 3.0), (0.25, 0.5, 2.0)]
SUPERPOSED = {"arrivals": [f"hyperexp{stream}" for stream in STREAMS]}
ON_MM1 = ["classical", "randomized", "randomized_published", "batch_means"]
# Short, just past the least length without a warning, and long
CUSTOMERS = {0.5: [2e3, 2e4, 2e5], 0.9: [2e4, 3e5, 1e6], 0.98: [1e5, 8e6]}
DRAWS = {0.5: [100, 5000], 0.9: [100, 600], 0.98: [20]}
PRECISION = {0.5: 0.025, 0.9: 0.07, 0.98: 0.1}


def two_server_wait(rho: float) -> float:
    """M/M/2 with arrival rate 1."""
    return 2 * rho**3 / (1 - rho**2)


def superposed_wait(rho: float) -> float:
    """Two hyperexponential streams into one exponential server: a matrix-geometric solution."""
    silent, arriving = np.zeros((1, 1)), np.zeros((1, 1))
    for p, *rates in STREAMS:
        before, own = np.eye(len(silent)), np.eye(2)
        silent = np.kron(silent, own) - np.kron(before, np.diag(rates))
        arriving = np.kron(arriving, own) + np.kron(before, np.outer(rates, [p, 1 - p]))
    arrival_rate = sum(1 / (p / first + (1 - p) / second) for p, first, second in STREAMS)
    service_rate, identity = arrival_rate / rho, np.eye(len(silent))
    inverse, ratio = np.linalg.inv(service_rate * identity - silent), 0 * identity
    for _ in range(20_000):
        ratio = (arriving + service_rate * ratio @ ratio) @ inverse
    empty = np.linalg.svd((silent + service_rate * ratio).T)[2][-1]
    levels = np.linalg.inv(identity - ratio)
    empty /= (empty @ levels).sum()
    found = (empty @ ratio @ levels @ levels @ arriving).sum() / arrival_rate
    return float(found / service_rate)


def studies(rho: float):
    """(store, model's name, run, study, exact mean). Runs on one store grow, and share work."""
    models = [
        ("M/M/1", MM1, {"estimator": ON_MM1}, rho**2 / (1 - rho)),
        ("H2+H2/M/1", SUPERPOSED, {"estimator": ["splitting"]}, superposed_wait(rho)),
    ]
    for number, (name, model, grid, exact) in enumerate(models):
        *shorter, longest = CUSTOMERS[rho]
        for customers in shorter:
            study = model | {"grid": grid, "customers": customers}
            yield f"{number}-{rho}-short", name, f"{customers:.0e}", study, exact
        study = model | {"grid": grid, "customers": longest}
        precise = study | {"precision": PRECISION[rho]}
        # At load 0.98 the long run's length is the cap, so that it can reuse these shards.
        store, cap = (f"{number}-{rho}", longest) if rho > 0.95 else (f"{number}-{rho}-free", 1e9)
        yield store, name, f"precision {PRECISION[rho]}", precise | {"customers": cap}, exact
        yield f"{number}-{rho}", name, f"{longest:.0e}", study, exact
    # A draw of Sigman's sampler at load 0.98 takes too long for so many replicates.
    samplers = ["perfect", "perfect_sigman"][: 1 if rho > 0.95 else 2]
    study = MM1 | {"grid": {"estimator": samplers, "servers": 2}, "draw_limit": 1e7}
    for draws in DRAWS[rho]:
        run = study | {"samples": draws}
        yield f"draws-{rho}", "M/M/2", f"{draws} draws", run, two_server_wait(rho)
    if rho == 0.5:
        precise = study | {"precision": 0.08}
        yield f"draws-{rho}-precise", "M/M/2", "precision 0.08", precise, two_server_wait(rho)


def shares(ds, exact: float) -> tuple[float, float, float]:
    """The share with a warning, the coverage without one, and the coverage of all."""
    covers = (abs(ds.wait_mean - exact) <= ds.wait_halfwidth).values
    quiet = (ds.warning == "").values
    return 1 - quiet.mean(), covers[quiet].mean() if quiet.any() else np.nan, covers.mean()


def main(folder: Path, replicates: int) -> None:
    print("| model | load | run | method | warned | covered, no warning | covered, all |")
    print("|---|---|---|---|---|---|---|")
    for rho in CUSTOMERS:
        for store, name, run, study, exact in studies(rho):
            grid = study["grid"] | {"rho": rho, "replicate": range(replicates)}
            # A grown store no longer shows the shorter run, so keep each run's rows beside it.
            rows = folder / f"{store} {run}.md"
            if not rows.exists():
                ds = sweep.submit(study | {"grid": grid}, folder / f"{store}.zarr", progress=False)
                lines = []
                for method in grid["estimator"]:
                    found = shares(ds.sel(estimator=method), exact)
                    cells = ["–" if np.isnan(share) else f"{share:.1%}" for share in found]
                    lines.append(f"| {' | '.join([name, str(rho), run, method, *cells])} |\n")
                rows.write_text("".join(lines))
            print(rows.read_text(), end="", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 1000)
