"""Real clients, schedulers and workers on loopback, with the faults in `faults/`."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import xarray as xr
from click.testing import CliRunner

import analysis
from sweep.cli import main
from sweep.store import lease
from sweep.store.location import open_storage

# Two paths of two points each, and a hundred shards for each path
STUDY = [
    *("--alpha1", "2", "--alpha2", "3", "--rho", "0.5,0.7", "-g", "replicate=0,1"),
    *("--customers", "1e7", "--shard", "1e5"),
]
SHARDS = 200
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
# Only a test that is failing waits this long.
_PATIENCE = 300
_HERE = Path(__file__).parent


def sweep_here(*words):
    """In this process, where there are no faults."""
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def submit_here(store, *words):
    result = sweep_here("submit", "--store", store, *words)
    assert result.exit_code == 0, result.output
    return analysis.open_sweep(store)


def status(store):
    result = sweep_here("status", store, "--json")
    return json.loads(result.stdout) if result.exit_code == 0 else {"state": None, "points": None}


def wait_until(condition):
    deadline = time.monotonic() + _PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return found


def wait_for_state(store, state):
    wait_until(lambda: status(store)["state"] == state)


def wait_for_half(store):
    """Until replicate 0 is done, while replicate 1 is held."""
    wait_until(lambda: (status(store)["points"] or {}).get("done") == 2)


def holder_of(store):
    run = lease.latest_run(open_storage(store))
    return run.process["id"] if run.state == "running" and lease.seems_alive(run) else None


def assert_same(store, expected):
    found = analysis.open_sweep(store)
    assert (found.status == "done").all()
    xr.testing.assert_identical(found, expected)


class Process(subprocess.Popen):
    """It leads a process group, so that its children can be ended with it."""

    def __init__(self, words, log, **options):
        self.log = log
        with log.open("w") as file:
            super().__init__(words, stdout=file, stderr=file, start_new_session=True, **options)

    def signal_all(self, number=signal.SIGKILL):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, number)

    def end(self):
        if self.poll() is None:
            self.signal_all()
        self.wait()

    def outcome(self, expecting=None):
        """The exit status and all output, which must be fit for a user.

        Only lines with the text that it is `expecting` may warn.
        """
        code, output = self.wait(_PATIENCE), self.log.read_text()
        assert (expecting or "") in output, output
        rest = "\n".join(line for line in output.splitlines() if (expecting or "\n") not in line)
        for noise in ("Traceback", "distributed.", "asyncio", "Warning", "Exception", "Unclosed"):
            assert noise not in rest, output
        return code, output

    def listens_on(self):
        family = [root := psutil.Process(self.pid), *root.children(recursive=True)]
        sockets = [socket for process in family for socket in process.net_connections()]
        return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}


class Site:
    """A folder, and the processes that a test starts in it."""

    def __init__(self, folder):
        self.folder, self.store = folder, folder / "out.zarr"
        self._scheduler_file = folder / "scheduler.json"
        self._processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self._processes:
            process.end()

    def start(self, *words, cwd=None, python=sys.executable, **variables):
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(map(str, [_HERE / "faults", _HERE.parents[1]])),
            "FAULT_SWITCHES": str(self.folder),
            "DASK_TEMPORARY_DIRECTORY": str(self.folder),
            **variables,
        }
        log = self.folder / f"{len(self._processes)}-{words[0]}.log"
        command = [python, "-m", *map(str, words)]
        self._processes.append(Process(command, log, cwd=cwd or self.folder, env=environment))
        return self._processes[-1]

    def submit(self, *words, **variables):
        return self.start("sweep", "submit", "--store", self.store, *STUDY, *words, **variables)

    def scheduler(self, **options):
        self._scheduler_file.unlink(missing_ok=True)
        process = self.start(
            "dask", "scheduler", *LOOPBACK, "--port", "0", *self.by_file, **options
        )
        wait_until(lambda: self._scheduler_file.exists() and "}" in self._read_scheduler_file())
        return process

    def worker(self, *words, nanny=False, **variables):
        """With a nanny, it is started again when it dies."""
        options = ["--nthreads", "1", "--nanny" if nanny else "--no-nanny", *words]
        process = self.start("dask", "worker", *LOOPBACK, *self.by_file, *options, **variables)
        wait_until(lambda: "Registered to" in process.log.read_text())
        return process

    def _read_scheduler_file(self):
        return self._scheduler_file.read_text()

    @property
    def by_file(self):
        return ["--scheduler-file", self._scheduler_file]

    @property
    def by_address(self):
        return ["--scheduler", json.loads(self._read_scheduler_file())["address"]]

    def switch(self, name, on=True):
        (self.folder / name).touch() if on else (self.folder / name).unlink(missing_ok=True)

    def start_and_hold(self, *words, **variables):
        """Returns the client, with replicate 0 done and replicate 1 begun."""
        self.switch("hold")
        client = self.submit(*words, **variables)
        self.step(20)
        wait_for_half(self.store)
        return client

    def shards_begun(self):
        log = self.folder / "begun"
        return log.read_text().splitlines() if log.exists() else []

    def step(self, shards):
        """Let the held replicate go on until this many of its shards have been begun."""
        (self.folder / "steps").write_text(str(shards))
        wait_until(lambda: sum(line[0] == "1" for line in self.shards_begun()) >= shards)
