"""Stores that a release writes, and what a later one must be able to do with them."""

import json
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

from compatibility.calls import write_files
from compatibility.observer import Observer

_LAWS = (
    "--arrival 'pareto(3)' --arrival exponential --workers 1 "
    '--service \'empirical("times.csv", column="seconds")\''
)
_OUTPUTS = f"{_LAWS} --queue --classes --tail wait=1"
_LONG = f"{_LAWS} --shard 2e6 --rho 0.7"
_PERFECT = "--arrival exponential --servers 2 --rho 0.5 --estimator perfect --workers 1"
# The studies that the release submits in turn, and last the one that each side grows a copy to
_HISTORIES = {
    "finished": [
        f"{_OUTPUTS} --rho 0.5,1.1 --customers 123456",
        f"{_OUTPUTS} --rho 0.5,0.8 --servers 1,2 --customers 3e5",
    ],
    "grown": [
        f"{_LAWS} --rho 0.5 --precision 0.05",
        f"{_LAWS} --rho 0.6 --precision 0.02",
        f"{_LAWS} --rho 0.7 --precision 0.01",
    ],
    "drawn": [f"{_PERFECT} --samples 1000", f"{_PERFECT} --samples 1500"],
    "killed": [f"{_LONG} --customers 1.5e8", f"{_LONG} --customers 1.6e8"],
}


def write(o: Observer) -> None:
    write_files()
    for store, history in _HISTORIES.items():
        for study in history[:-1]:
            line = f"submit {study} --store {store}"
            if store == "killed":
                _kill_midway(o, line, store)
            else:
                o.run(line)


def _kill_midway(o: Observer, line: str, store: str) -> None:
    def share_done() -> float:
        started = any(Path(store).glob("_sweep/runs/*.json"))
        return started and json.loads(o.run(f"status {store} --json"))["share_done"]

    command = [sys.executable, "-c", "from sweep.cli import main; main()", *shlex.split(line)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        try:
            while child.poll() is None and not share_done():
                time.sleep(0.02)
        finally:
            child.kill()
    assert 0 < share_done() < 1, "the run was not killed midway; lengthen it"


def use(o: Observer, originals: Path) -> None:
    def go_on(line: str, store: str) -> None:
        o.run(line)
        o.open(store)
        # Work done twice gives the same figures, so only the run's own count can show it.
        runs = Path(store).glob("_sweep/runs/[0-9]*.json")
        last = json.loads(max(runs, key=lambda path: int(path.stem)).read_bytes())
        o.note(f"simulated/{store}", last["progress"]["customers_simulated"])

    # The data file is not there yet: a store must resume from its own copy of the values.
    for name in _HISTORIES:
        for copy in ("opened", "resumed", "enlarged"):
            shutil.copytree(originals / name, f"{name}-{copy}")
        o.open(f"{name}-opened")
        o.show(f"{name}-opened")
        go_on(f"resume {name}-resumed --workers 1", f"{name}-resumed")
    write_files()
    for name, history in _HISTORIES.items():
        go_on(f"submit {history[-1]} --store {name}-enlarged", f"{name}-enlarged")
