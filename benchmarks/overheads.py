"""What a sweep costs besides its simulation: start-up, memory, large grids and Dask.

./run python benchmarks/overheads.py [waiting] [memory] [grid] [workers] [feeding] [large] [laws]
./run python benchmarks/overheads.py million    # several minutes, so only when asked for
"""

import contextlib
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import distributed
from timing import PARETO, print_header, print_row, timed_command, timed_submit, warm_up

from kernels.model.shard import Shard
from sweep.output.reporting import Reporter
from sweep.plan.jobs import Plan
from sweep.plan.tiles import Tile
from sweep.run.connect import Where
from sweep.run.launch import launch
from sweep.store.location import open_storage
from sweep.study.reader import read_study

POINT = ["--alpha1", 2, "--alpha2", 3, "--rho", 0.75]


def loads(paths: int) -> dict[str, str]:
    """A grid of this many paths, with 50 loads on each."""
    return {"alpha1": f"log:2:20:{paths // 10}", "alpha2": "3:12:1", "rho": "0.01:0.99:0.02"}


def as_flags(axes: dict[str, str]) -> list[str]:
    return [f"-g{name}={values}" for name, values in axes.items()]


def submit(store: Path, *flags: object, **environment: str) -> tuple[float, float]:
    return timed_command("-m", "sweep", "submit", "--store", store, *flags, **environment)


def waiting(folder: Path) -> None:
    def best(*words: str) -> float:
        return min(timed_command(*words)[0] for _ in range(3))

    click, libraries = best("-c", "import click"), best("-c", "import dask, numba, xarray, zarr")
    tiny = [*POINT, "--customers", 1e4]
    cache = str(folder / "cache")
    cold, *warm = (submit(folder / str(k), *tiny, NUMBA_CACHE_DIR=cache)[0] for k in range(4))
    print_header("command", "seconds", "yardstick", "seconds", "ratio")
    for name, seconds, yardstick, reference in [
        ("`sweep --help`", best("-m", "sweep", "--help"), "import click", click),
        ("tiny sweep, warm cache", min(warm), "import Dask, Numba, xarray, Zarr", libraries),
        ("the same, compiling", cold, "the same", libraries),
    ]:
        print_row(name, seconds, yardstick, reference, seconds / reference)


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
    for paths in (200, 2000):
        plan = Plan(read_study({"grid": loads(paths)}))
        tiles = [Tile(plan, n) for n in range(0, len(plan.tiles), len(plan.tiles) // 10)]
        sample = [[tile.jobs[n] for n in group] for tile in tiles for group in tile.groups]
        # The difference of two lengths leaves out the kernel's set-up, which counts as overhead.
        seconds = []
        for quota in (1, 10_000, 20_000):
            began = time.perf_counter()
            for jobs in sample:
                jobs[0].method.simulate(jobs, Shard(0, 0, 0, quota), lambda: None)
            seconds.append(time.perf_counter() - began)
        simulation = 1e3 * (seconds[2] - seconds[1]) / sum(map(len, sample))
        store, flags = folder / str(paths), as_flags(loads(paths))
        total, peak = submit(store, *flags, "--customers", 1e4, "--workers", 1)
        each, files = 1e3 * total / plan.size, sum(path.is_file() for path in store.rglob("*"))
        status = timed_command("-m", "sweep", "status", store)[0]
        print_row(plan.size, each, simulation, each - simulation, round(peak), files, status)


def workers(folder: Path) -> None:
    study = PARETO | {"grid": {"rho": "0.15:0.9:0.05"}, "customers": 2e9}
    warm_up(study)
    one, two = (timed_submit(study, workers=count)[0] for count in (1, 2))
    print_header("1 worker, s", "2 workers, s", "ratio")
    print_row(one, two, one / two)


@contextlib.contextmanager
def two_workers(folder: Path) -> Iterator[distributed.Client]:
    """The scheduler lives in this process. A LocalCluster's nannies would too, and be counted."""
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    quiet = {"scheduler_kwargs": {"dashboard": False}, "silence_logs": logging.CRITICAL}
    with contextlib.ExitStack() as stack:
        cluster = stack.enter_context(distributed.LocalCluster(n_workers=0, **loopback, **quiet))
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", f"--local-directory={folder}"]
        command += [f"--{name.replace('_', '-')}={value}" for name, value in loopback.items()]
        for _ in range(2):
            worker = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(worker.kill)
        client = stack.enter_context(distributed.Client(cluster))
        client.wait_for_workers(2)
        yield client


def feeding(folder: Path, paths: int = 200) -> None:
    """CPU seconds of the workers, against those of the driver and the scheduler together.

    An idle scheduler and client use some CPU too, whatever the cluster's size. Here two workers
    carry all of it, so the ratio is given both with and without it.
    """
    with two_workers(folder) as client:

        def used(action: Callable[..., object], *arguments: object) -> tuple[float, float, float]:
            # The scheduler and the driver both live in this process.
            workers = sum(client.run(time.process_time).values())
            central, began = time.process_time(), time.perf_counter()
            action(*arguments)
            central, seconds = time.process_time() - central, time.perf_counter() - began
            return sum(client.run(time.process_time).values()) - workers, central, seconds

        warm_up({"grid": loads(40)}, client=client)
        idle = used(time.sleep, 10)[1] / 10
        print_header(
            *("customers", "workers, s", "driver and scheduler, s", "ratio"),
            *("of it idling, s", "ratio without"),
        )
        for customers in (1e6, 1e7):
            study = read_study({"grid": loads(paths), "customers": customers})
            place = open_storage(folder / str(customers)), Where(client=client), Reporter(False)
            workers, central, seconds = used(launch, study, *place)
            idling = idle * seconds
            ratios = workers / central, idling, workers / (central - idling)
            print_row(customers, workers, central, *ratios)


def large(folder: Path) -> None:
    """Points of 100 customers."""
    imports = timed_command("-c", "import dask, numba, xarray, zarr")[0]
    submit(folder / "store", *as_flags(loads(2000)), "--customers", 100, "--local", "processes")
    print_header("what", "seconds", "times importing the libraries")
    for name, words in [
        ("dry run of 1,000,000", ["submit", *as_flags(loads(20_000)), "--dry-run"]),
        ("resuming a finished 100,000", ["resume", folder / "store"]),
    ]:
        seconds = timed_command("-m", "sweep", *words)[0]
        print_row(name, seconds, seconds / imports)


def million(folder: Path) -> None:
    """The peak of the largest process, which holds the driver and the scheduler."""
    flags = [*as_flags(loads(20_000)), "--customers", 100, "--local", "processes"]
    seconds, peak = submit(folder / "store", *flags)
    print_header("points", "seconds", "peak MB")
    print_row(1_000_000, seconds, round(peak))


_UNTIL_SIMULATING = """
import os, sys
from sweep.cli import main
from sweep.run import simulation
simulation._simulate = lambda *_: os._exit(0)
main(sys.argv[1:])
"""


def laws(folder: Path) -> None:
    """Grids in which each point has a path of its own."""
    imports = timed_command("-c", "import dask, numba, xarray, zarr")[0]
    weibull = ["--arrival", "weibull(k)", "--arrival", "weibull(0.5)", "-gk=log:0.3:0.9:20000"]
    words = ["submit", "--store", folder / "laws", *weibull, "--rho", 0.5, "--workers", 1]
    start = timed_command("-c", _UNTIL_SIMULATING, *words)[0]
    submit(folder / "warm", *POINT, "--customers", 1e3)
    replicates = submit(folder / "many", *POINT, "-greplicate=0:999:1", "--customers", 1e4)[0]
    print_header("what", "seconds", "times importing the libraries")
    print_row("20,000 Weibull laws, until the first shard", start, start / imports)
    print_row("1,000 replicates of 10,000 customers", replicates, replicates / imports)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (waiting, memory, grid, workers, feeding, large, laws)}
    for name in sys.argv[1:] or parts:
        with tempfile.TemporaryDirectory() as folder:
            (parts | {"million": million})[name](Path(folder))
