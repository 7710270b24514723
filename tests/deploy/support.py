"""Processes, waits and comparisons that the deployment tests share."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil

from analysis import open_sweep

DEPLOY = Path(__file__).parents[2] / "deploy"
SCHEDULER, WORKER = DEPLOY / "hosts/scheduler.sh", DEPLOY / "hosts/worker.sh"
SWEEP = (sys.executable, "-m", "sweep")
PATIENCE = 300


class Host:
    """Runs commands in a folder, and ends those it started."""

    def __init__(self, folder):
        self.folder, self.prefix, self._started = folder, [], []
        self.environment = {**os.environ, "PYTHON": sys.executable}

    def _open(self, words, **options):
        command = [*self.prefix, *map(str, words)]
        process = subprocess.Popen(
            command, cwd=self.folder, env=self.environment, text=True, **options
        )
        self._started.append(process)
        return process

    def start(self, name, *words):
        with open(self.folder / f"{name}.log", "w") as log:
            return self._open(words, stdout=log, stderr=log)

    def call(self, *words, check=True):
        process = self._open(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        output, errors = process.communicate(timeout=PATIENCE)
        assert not check or process.returncode == 0, output + errors
        return subprocess.CompletedProcess(words, process.returncode, output, errors)

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def status(self, store):
        return json.loads(self.call(*SWEEP, "status", store, "--json").stdout)

    def close(self):
        for process in self._started:
            if process.poll() is None:
                for member in family(process):
                    with contextlib.suppress(psutil.NoSuchProcess):
                        member.kill()
                process.wait()


def family(process):
    try:
        parent = psutil.Process(process.pid)
        return [parent, *parent.children(recursive=True)]
    except psutil.NoSuchProcess:
        return []


def listening(process):
    """The addresses on which a process and its descendants accept connections."""
    return [
        connection.laddr
        for member in family(process)
        for connection in member.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]


def wait_for(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.3)
    return found


def scheduler_address(file):
    def read():
        with contextlib.suppress(FileNotFoundError, ValueError):
            return json.loads(file.read_text())["address"]

    return wait_for(read, "the scheduler file")


def study(customers, shard):
    flags = f"--alpha1 2 --alpha2 3 --rho 0.5,0.8 --customers {customers} --shard {shard}"
    return flags.split()


def assert_same_bits(store, reference):
    found, expected = open_sweep(store).load(), open_sweep(reference).load()
    assert (expected.wait_mean > 0).all()
    assert set(found.variables) == set(expected.variables)
    for name, values in expected.variables.items():
        if values.dtype.kind in "fiub":
            assert found[name].values.tobytes() == values.values.tobytes(), name
        else:
            assert found[name].values.tolist() == values.values.tolist(), name
