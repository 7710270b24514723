"""What a sweep costs besides its simulation: start-up, memory, large grids and Dask.

./run python benchmarks/overheads.py [waiting] [memory] [grid] [workers] [tasks]
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import distributed
from timing import PARETO, print_header, print_row, timed_command, timed_submit, warm_up

from kernels.model import Shard
from sweep.plan.jobs import Plan
from sweep.study.reader import read_study

POINT = ["--alpha1", 2, "--alpha2", 3, "--rho", 0.75]


def submit(store: Path, *flags: object, **environment: str) -> tuple[float, float]:
    return timed_command("-m", "sweep", "submit", "--store", store, *flags, **environment)


def waiting(folder: Path) -> None:
    def best(*words: str) -> float:
        return min(timed_command(*words)[0] for _ in range(3))

    click, libraries = best("-c", "import click"), best("-c", "import dask, numba, xarray, zarr")
    tiny = [*POINT, "--customers", 1e4]
    cache = str(folder / "cache")
    cold, *warm = (submit(folder / str(k), *tiny, NUMBA_CACHE_DIR=cache)[0] for k in range(4))
    print_header("command", "seconds", "yardstick", "seconds", "ratio", "target")
    for name, seconds, yardstick, reference, target in [
        ("`sweep --help`", best("-m", "sweep", "--help"), "import click", click, 3),
        ("tiny sweep, warm cache", min(warm), "import Dask, Numba, xarray, Zarr", libraries, 2),
        ("the same, compiling", cold, "the same", libraries, 15),
    ]:
        print_row(name, seconds, yardstick, reference, seconds / reference, target)


def memory(folder: Path) -> None:
    submit(folder / "warm", *POINT)
    print_header("customers", "peak MB")
    for customers in ("1e7", "1e9"):
        print_row(customers, submit(folder / customers, *POINT, "--customers", customers)[1])


def grid(folder: Path) -> None:
    """Points of 10,000 customers, on one thread. Each path serves 50 loads."""
    print_header(
        "points", "ms a point", "of it simulation", "beyond", "peak MB", "files", "status, s"
    )
    for alphas in ("2:3.9:0.1", "2:21.9:0.1"):
        axes = {"alpha1": alphas, "alpha2": "3:12:1", "rho": "0.01:0.99:0.02"}
        plan = Plan(read_study({"grid": axes}))
        groups = [[plan.jobs[number] for number in group] for group in plan.groups]
        sample = groups[:: len(groups) // 50]
        # The difference of two lengths leaves out the kernel's set-up, which counts as overhead.
        seconds = []
        for quota in (1, 10_000, 20_000):
            began = time.perf_counter()
            for jobs in sample:
                jobs[0].method.simulate(jobs, Shard(0, 0, 0, quota), lambda: None)
            seconds.append(time.perf_counter() - began)
        simulation = 1e3 * (seconds[2] - seconds[1]) / sum(map(len, sample))
        store, flags = folder / alphas, [f"-g{name}={values}" for name, values in axes.items()]
        total, peak = submit(store, *flags, "--customers", 1e4, "--workers", 1)
        each, files = 1e3 * total / len(plan.jobs), sum(path.is_file() for path in store.rglob("*"))
        status = timed_command("-m", "sweep", "status", store)[0]
        print_row(len(plan.jobs), each, simulation, each - simulation, round(peak), files, status)


def workers(folder: Path) -> None:
    study = PARETO | {"grid": {"rho": "0.15:0.9:0.05"}, "customers": 2e9}
    warm_up(study)
    one, two = (timed_submit(study, workers=count)[0] for count in (1, 2))
    print_header("1 worker, s", "2 workers, s", "ratio", "target")
    print_row(one, two, one / two, 1.85)


def tasks(folder: Path) -> None:
    """Shards so short that Dask and the driver are all that is left."""
    import sweep.run.backlog

    sweep.run.backlog._LONGEST_TASK = sweep.run.backlog._SHORTEST_TASK = 0
    count = 2000
    study = PARETO | {"grid": {"rho": 0.75}, "customers": 100 * count, "shard": 100}
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        warm_up(study, client=client)
        began = time.process_time()
        seconds, _ = timed_submit(study, client=client)
        # The scheduler and the driver both live in this process.
        central = time.process_time() - began
    print_header("tasks", "ms a task", "of it CPU in scheduler and driver")
    print_row(count, 1e3 * seconds / count, 1e3 * central / count)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (waiting, memory, grid, workers, tasks)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))
