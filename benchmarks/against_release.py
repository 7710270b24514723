"""The working tree against release 1.1.0, installed from its commit, through `sweep.submit`.

    ./run python benchmarks/against_release.py [grids] [serial] [precision] [kernels] [footprint]

grids      Two grids of many short points, on one worker and on two.
serial     The share of the second grid's time that further cores cannot shorten.
precision  The CPU time in which the default estimate reaches the same half-width.
kernels    Plain estimates, which must agree, for each kind of work.
footprint  The first compilation, and the memory at 1e9 customers.
"""

import contextlib
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from speed import LOADS, MM10, WEIBULL, WORK, baseline, compile_c, run_c
from timing import PAPER_SPLIT, PARETO, print_header, print_row, timed_command

sys.path.append(str(Path(__file__).parents[1]))
from compatibility.releases import environment, install

_ROUNDS = 3
GRIDS = {
    "A": {
        "grid": {"alpha1": "2.1:12:0.1", "alpha2": "3:12:1", "rho": "0.005:0.5:0.005"},
        "customers": 2000,
    },
    "B": {"grid": {"alpha1": "2.1:3:0.1", "alpha2": "3:12:1", "rho": "0.02:0.8:0.02"}},
}
# Runs under either release, and times a study for each line that it reads. `driver` is the CPU
# time of the thread that plans, deals out the tasks and writes the store.
_SERVE = """
import json, sys, tempfile, time, sweep
clocks = {"wall": time.perf_counter, "cpu": time.process_time, "driver": time.thread_time}
for line in sys.stdin:
    study, workers = json.loads(line)
    with tempfile.TemporaryDirectory() as folder:
        began = {name: clock() for name, clock in clocks.items()}
        ds = sweep.submit(study, folder + "/store", workers=workers, progress=False)
        found = {name: clock() - began[name] for name, clock in clocks.items()}
    found |= {name: ds[name].values.tolist() for name in ("customers", "wait_halfwidth")}
    print(json.dumps(found), flush=True)
"""


class Child:
    """A Python that has started, with one version of the product."""

    def __init__(self, variables: dict) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE], env=variables, **pipes
        )

    def run(self, study: dict, workers: int = 1) -> dict[str, np.ndarray]:
        print(json.dumps([study, workers]), file=self.process.stdin, flush=True)
        return {k: np.array(v) for k, v in json.loads(self.process.stdout.readline()).items()}


@contextlib.contextmanager
def warm(study: dict, variables: dict) -> Iterator[Child]:
    """A child that has compiled the study's kernels."""
    child = Child(variables)
    with child.process:
        child.run(study | {"customers": 1000, "samples": 10})
        yield child


def measure(*sides: tuple[dict, dict], rounds: int = _ROUNDS) -> list[tuple[float, np.ndarray]]:
    """For each study and environment: the least nanoseconds for each customer and point, and each
    point's half-width² × customers. The sides take turns, since a machine's speed drifts.
    """
    with contextlib.ExitStack() as stack:
        turns = [(stack.enter_context(warm(*side)), side[0]) for side in sides]
        found = [[child.run(study) for child, study in turns] for _ in range(rounds)]
    best = [min(own, key=lambda run: run["cpu"]) for own in zip(*found, strict=True)]
    return [
        (1e9 * run["cpu"] / run["customers"].sum(), run["wait_halfwidth"] ** 2 * run["customers"])
        for run in best
    ]


def grids(release: dict, folder: Path) -> None:
    print_header("grid", "workers", "1.1.0, s", "now, s", "times as fast")
    with warm(GRIDS["B"], release) as old, warm(GRIDS["B"], environment()) as new:
        for name, workers in [("A", 2), ("B", 1), ("B", 2)]:
            before, after = (float(c.run(GRIDS[name], workers)["wall"]) for c in (old, new))
            print_row(name, workers, before, after, before / after)


def serial(release: dict, folder: Path) -> None:
    """Only the driver is serial. Worker processes take a second or two to start, so the gain
    without that is taken from the time that a second replicate of the grid adds.
    """
    study = GRIDS["B"]
    doubled = study | {"grid": study["grid"] | {"replicate": [0, 1]}}
    with warm(study, environment()) as child:
        one, two, longer = child.run(study), child.run(study, 2), child.run(doubled, 2)
    share = float(two["driver"] / one["cpu"])
    print_header("serial share", "2 workers", "start-up aside", "Amdahl: 16 cores", "64 cores")
    gains = (float(one["wall"] / time) for time in (two["wall"], longer["wall"] - two["wall"]))
    print_row(share, *gains, *(1 / (share + (1 - share) / cores) for cores in (16, 64)))


def precision(release: dict, folder: Path) -> None:
    compile_c(folder)
    many = WEIBULL | {"service": "lognormal(0, 1)"}
    print_header("model", "ρ", "1.1.0, ns", "now, ns", "gain", "sooner than 1.1.0", "than C")
    for name, model, grid, call in [
        ("pareto(2) + pareto(3)", PARETO, {"rho": 0.75}, baseline(0.75, **PAPER_SPLIT)),
        ("the same", PARETO, {"rho": LOADS}, None),
        ("two Weibull streams", WEIBULL, {"rho": 0.75}, ["plain", "weibull", 0.75]),
        ("the same", WEIBULL, {"rho": LOADS}, None),
        ("10 lognormal servers", many, {"rho": 0.9, "servers": 10}, ["plain", "ten", 0.9]),
    ]:
        # A half-width is noisy, so take several.
        study = model | {"grid": grid | {"replicate": "1:8"}, "customers": 1e7 if not call else 3e7}
        sides = (study, release), (study, environment())
        (old, old_width), (new, width) = measure(*sides, rounds=2)
        [(_, plain)] = measure((study | {"variance_reduction": False}, environment()), rounds=1)
        gain, over_release = (
            float(np.exp(np.log(other.mean(axis=-1) / width.mean(axis=-1)).mean()))
            for other in (plain, old_width)
        )
        than_c = gain * run_c(folder, call, 3e7)["ns_per_customer"] / new if call else "–"
        rho = grid["rho"] if call else "16 loads, geometric mean"
        print_row(name, rho, old, new, gain, over_release * old / new, than_c)


def kernels(release: dict, folder: Path) -> None:
    def of(model: dict, customers: float, estimator: str = "splitting", **grid) -> dict:
        return model | {"customers": customers, "grid": grid | {"estimator": estimator}}

    one, many = of(PARETO, 5e7, rho=0.75), of(PARETO, 2e7, rho=LOADS)
    mixed = PARETO | {"service": "mixture(p, pareto(5), exponential)"}
    second = {"arrivals": ["pareto(2)", "pareto(alpha2)"]}
    classes = {"arrivals": ["exponential", "exponential"], "service": "pareto(2.5)"}
    work = {name: study | {"customers": customers / 16} for name, customers, study, _ in WORK} | {
        "one point with `--queue`": one | {"queue": True},
        "16 loads with `--queue`": many | {"queue": True},
        "16 loads with two tails": many | {"tails": [{"wait": 1}, {"wait": 5}]},
        "16 loads with `--classes`": many | {"classes": True},
        "16 values of p in `mixture(p, pareto(5), exponential)`": of(mixed, 1e7, rho=0.75, p=LOADS),
        "16 values of α₂": of(second, 5e6, rho=0.75, alpha2="2.25:6:0.25"),
        "Poisson(95) into 100 to 115 servers": of(
            {"arrivals": ["exponential(95)"]}, 4e6, "batch_means", servers="100:115"
        ),
        "16 loads with `priority`": of(
            classes, 1e6, "batch_means", rho=LOADS, discipline="priority"
        ),
        "one point with `priority`": of(classes, 5e6, "classical", rho=0.8, discipline="priority"),
        "one point with `srpt`": of(classes, 5e6, "classical", rho=0.8, discipline="srpt"),
        "a `perfect` draw of M/M/10": of(MM10, 1, "perfect", servers=10) | {"samples": 2e5},
    }
    print_header("work", "1.1.0, ns", "now, ns", "times as fast")
    for name, study in work.items():
        plain = study | {"variance_reduction": False}
        (old, old_width), (new, width) = measure((plain, release), (plain, environment()))
        if "estimator" in study["grid"]:
            np.testing.assert_allclose(old_width, width, rtol=1e-8, err_msg=name)
        print_row(name, old, new, old / new)


def footprint(release: dict, folder: Path) -> None:
    def figures(variables: dict) -> list[float]:
        short = ["--alpha2", "2,3,5", "--rho", "0.1:0.9:0.1", "--customers", 1e4]
        long = ["--alpha2", 3, "--rho", 0.75, "--customers", 1e9]
        with tempfile.TemporaryDirectory() as own:
            command = ["-P", "-m", "sweep", "submit", "--alpha1", 2, "--store"]
            (first, _), (second, _), (_, peak) = (
                timed_command(
                    *command, f"{own}/{n}", *flags, **variables | {"NUMBA_CACHE_DIR": own}
                )
                for n, flags in enumerate([short, short, long])
            )
        return [first, second, peak]

    # Both are installed, so both have their bytecode. This is the last commit.
    sides = {"1.1.0": release, "now": install("HEAD", folder / "head")}
    found = [[figures(side) for side in sides.values()] for _ in range(_ROUNDS)]
    print_header("release", "compiling the README's sweep, s", "a second run, s", "peak MB")
    for name, (first, second, peak) in zip(sides, np.min(found, axis=0), strict=True):
        print_row(name, first - second, second, peak)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (grids, serial, precision, kernels, footprint)}
    with tempfile.TemporaryDirectory() as scratch:
        installed = install("1.1.0", Path(scratch, "release"))
        for chosen in sys.argv[1:] or parts:
            parts[chosen](installed, Path(scratch))
