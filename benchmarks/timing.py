"""What the benchmarks share."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import sweep

PARETO = {"arrivals": ["pareto(2)", "pareto(3)"]}
PAPER_SPLIT = {"i0": 1, "delta": 0.75, "eta": 4}


def timed_submit(study: dict, **options):
    """Seconds for a whole `sweep.submit` into a new store, and its dataset."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        ds = sweep.submit(study, Path(folder, "store"), progress=False, **options)
        return time.perf_counter() - began, ds


def warm_up(study: dict, **options) -> None:
    timed_submit(study | {"customers": 1000, "samples": 10}, **options)


def timed_command(*words: object, **environment: str) -> tuple[float, float]:
    """Seconds and peak megabytes of a Python command line."""
    began = time.perf_counter()
    quiet = subprocess.DEVNULL
    command = [sys.executable, *map(str, words)]
    child = subprocess.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | environment)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def print_header(*names: str) -> None:
    print()
    print_row(*names)
    print_row(*["---"] * len(names))


def print_row(*cells: object) -> None:
    texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
