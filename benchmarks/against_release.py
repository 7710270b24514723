"""The working tree against release 1.0.0, on one core, through `sweep.submit`.

    ./run python benchmarks/against_release.py [plain] [compiling] [options] [precision] [loads]

plain      The rows of speed.py with plain estimates.
compiling  A first run against a second, for the last commit.
options    Plain estimates for sweeps with further measures, and over other axes than the load.
precision  The CPU time to reach the same half-width: by default, in 1.0.0, and in plain C.
loads      The same for every load of a 16-load sweep, against this release's plain estimates.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from speed import LOADS, MM10, WEIBULL, WORK, baseline, compile_c, run_c
from timing import PAPER_SPLIT, PARETO, print_header, print_row, timed_command

sys.path.append(str(Path(__file__).parents[1]))
from compatibility.releases import environment, install

_ROUNDS = 5
# Runs under either release, and times a study for each line that it reads.
_SERVE = """
import json, sys, tempfile, time, sweep
for line in sys.stdin:
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        ds = sweep.submit(json.loads(line), folder + "/store", workers=1, progress=False)
        seconds = time.process_time() - began
    found = {name: ds[name].values.tolist() for name in ("customers", "wait_halfwidth")}
    print(json.dumps(found | {"seconds": seconds}), flush=True)
"""


def measure(*sides: tuple[dict, dict], rounds: int = 1) -> list[tuple[float, np.ndarray]]:
    """For each study and environment: the least nanoseconds for each customer and point, and each
    point's half-width² × customers. The sides take turns, since a machine's speed drifts.
    """

    def run(child: subprocess.Popen, study: dict) -> tuple[float, np.ndarray]:
        print(json.dumps(study), file=child.stdin, flush=True)
        found = json.loads(child.stdout.readline())
        customers, halfwidths = np.array(found["customers"]), np.array(found["wait_halfwidth"])
        return 1e9 * found["seconds"] / customers.sum(), halfwidths**2 * customers

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with contextlib.ExitStack() as stack:
        turns = []
        for study, variables in sides:
            child = subprocess.Popen([sys.executable, "-P", "-c", _SERVE], env=variables, **pipes)
            # This only compiles.
            run(stack.enter_context(child), study | {"customers": 1000, "samples": 10})
            turns.append((child, study))
        found = [[run(*turn) for turn in turns] for _ in range(rounds)]
    return [min(own, key=lambda pair: pair[0]) for own in zip(*found, strict=True)]


def plain(release: dict, folder: Path) -> None:
    print_header("work", "1.0.0, ns", "now, ns", "ratio")
    for name, customers, study, _ in WORK:
        study = study | {"customers": customers / 2}
        sides = (study, release), (study | {"variance_reduction": False}, environment())
        (old, _), (new, _) = measure(*sides, rounds=_ROUNDS)
        print_row(name, old, new, new / old)


def compiling(release: dict, folder: Path) -> None:
    def first_and_second(variables: dict, *more: str) -> tuple[float, float]:
        flags = ["--alpha1", 2, "--alpha2", "2,3,5", "--rho", "0.1:0.9:0.1", "--customers", 1e4]
        with tempfile.TemporaryDirectory() as own:
            cache = variables | {"NUMBA_CACHE_DIR": own}
            command = ["-m", "sweep", "submit", *flags, *more, "--store"]
            return tuple(timed_command(*command, f"{own}/{name}", **cache)[0] for name in "ab")

    # Both are installed, so both have their bytecode.
    now = install("HEAD", folder / "head")
    sides = {"1.0.0": [release], "now": [now], "now, plain": [now, "--no-variance-reduction"]}
    found = [[first_and_second(*side) for side in sides.values()] for _ in range(_ROUNDS)]
    print_header("the README's sweep, shortened", "first run, s", "second run, s", "compiling, s")
    for name, (first, second) in zip(sides, np.min(found, axis=0), strict=True):
        print_row(name, first, second, first - second)


def options(release: dict, folder: Path) -> None:
    def of(model: dict, customers: float, estimator: str = "splitting", **grid) -> dict:
        return model | {"customers": customers, "grid": grid | {"estimator": estimator}}

    one, many = of(PARETO, 2e8, rho=0.75), of(PARETO, 5e7, rho=LOADS)
    mixed = PARETO | {"service": "mixture(p, pareto(5), exponential)"}
    second = {"arrivals": ["pareto(2)", "pareto(alpha2)"]}
    work = {
        "one point": one,
        "16 loads": many | {"customers": 1e8},
        "one point with `--queue`": one | {"queue": True, "customers": 1e8},
        "16 loads with `--queue`": many | {"queue": True, "customers": 3e7},
        "16 loads with two tails": many | {"tails": [{"wait": 1}, {"wait": 5}]},
        "16 loads with `--classes`": many | {"classes": True},
        "16 values of p in `mixture(p, pareto(5), exponential)`": of(mixed, 2e7, rho=0.75, p=LOADS),
        "16 values of α₂": of(second, 2e7, rho=0.75, alpha2="2.25:6:0.25"),
        "Poisson(95) into 100 to 115 servers": of(
            {"arrivals": ["exponential(95)"]}, 8e6, "batch_means", servers="100:115"
        ),
        "a `perfect` draw of M/M/10": of(MM10, 1, "perfect", servers=10) | {"samples": 5e5},
    }
    print_header("work", "1.0.0, ns", "now, ns", "times as fast")
    for name, study in work.items():
        sides = (study, release), (study, environment())
        (old, old_width), (new, width) = measure(*sides, rounds=_ROUNDS)
        np.testing.assert_allclose(old_width, width, rtol=1e-8, err_msg=name)
        print_row(name, old, new, old / new)


def precision(release: dict, folder: Path) -> None:
    compile_c(folder)
    many = WEIBULL | {"service": "lognormal(0, 1)"}
    print_header("model", "ρ", "1.0.0, ns", "now, ns", "C, ns", "gain", "sooner", "than C")
    for name, model, grid, call in [
        *[
            ("pareto(2) + pareto(3)", PARETO, {"rho": rho}, baseline(rho, **PAPER_SPLIT))
            for rho in (0.75, 0.9)
        ],
        *[
            ("two Weibull streams", WEIBULL, {"rho": rho}, ["plain", "weibull", rho])
            for rho in (0.75, 0.95)
        ],
        (
            "the same, 10 lognormal servers",
            many,
            {"rho": 0.9, "servers": 10},
            ["plain", "ten", 0.9],
        ),
    ]:
        # A half-width is noisy, so take several.
        study = model | {"grid": grid | {"replicate": "1:8"}, "customers": 3e7}
        (old, plain_width), (new, width) = measure((study, release), (study, environment()))
        in_c, gain = run_c(folder, call, 3e7)["ns_per_customer"], plain_width.mean() / width.mean()
        print_row(name, grid["rho"], old, new, in_c, gain, gain * old / new, gain * in_c / new)


def loads(release: dict, folder: Path) -> None:
    print_header("model", "customers", "plain, ns", "default, ns", "least sooner", "at ρ", "most")
    for name, model in {"pareto(2) + pareto(3)": PARETO, "two Weibull streams": WEIBULL}.items():
        for customers in (1e6, 3e7):
            study = model | {"grid": {"rho": LOADS, "replicate": "1:4"}, "customers": customers}
            sides = ((study | {"variance_reduction": on}, environment()) for on in (False, True))
            (old, plain_width), (new, width) = measure(*sides)
            sooner = plain_width.mean(axis=1) / width.mean(axis=1) * old / new
            least = LOADS[sooner.argmin()]
            print_row(name, f"{customers:.0e}", old, new, sooner.min(), least, sooner.max())


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    parts = {part.__name__: part for part in (plain, compiling, options, precision, loads)}
    with tempfile.TemporaryDirectory() as scratch:
        installed = install("1.0.0", Path(scratch, "release"))
        for chosen in sys.argv[1:] or parts:
            parts[chosen](installed, Path(scratch))
