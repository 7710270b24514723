"""Who may write to a store, and how that run is doing.

Each run creates the next numbered file in `_sweep/runs/`, which only one can do, and rewrites it
every second with its progress. The highest number owns the store: a run that sees a higher one
stops. `sweep status` reads nothing else, so this module imports nothing heavy.
"""

import json
import os
import socket
import threading
import time
import uuid
from pathlib import Path
from typing import Any

import psutil

from kernels.errors import SweepError
from sweep.errors import Stopped
from sweep.store.storage import Storage

_RUNS = "_sweep/runs"
# A run that is silent for this many seconds counts as stalled.
PATIENCE = 30.0

Run = dict[str, Any]


def latest_run(storage: Storage) -> Run | None:
    number = _highest_number(storage.names(_RUNS))
    if number == 0:
        return None
    try:
        return dict(json.loads(storage.read(_file(number)) or b""))
    except ValueError:
        return {"number": number, "lineage": "", "state": "interrupted", "updated": 0.0}


def state_of(run: Run) -> str:
    """The run's own word, unless it claims to be alive and is not."""
    if run["state"] not in ("running", "queued"):
        return str(run["state"])
    silent = time.time() - run["updated"] > PATIENCE
    return "stalled" if silent or (run["state"] == "running" and _has_died(run)) else run["state"]


def request_cancel(storage: Storage, run: Run) -> None:
    storage.write(f"{_RUNS}/cancel-{run['lineage']}", b"")


def is_cancelled(storage: Storage, run: Run) -> bool:
    return storage.read(f"{_RUNS}/cancel-{run['lineage']}") is not None


class Lease:
    """A lineage is one submit or resume: a detached one passes through several leases."""

    def __init__(self, storage: Storage, previous: Run | None, lineage: str, **facts: Any) -> None:
        self._storage, self._lock = storage, threading.Lock()
        self.run: Run = {
            "number": previous["number"] + 1 if previous else 1,
            "lineage": lineage,
            "state": "running",
            "process": _this_process(),
            "progress": previous.get("progress") if previous else None,
            **facts,
        }
        if not storage.create(_file(self.run["number"]), self._encoded()):
            raise _busy(storage)

    @classmethod
    def acquire(cls, storage: Storage) -> "Lease":
        previous = latest_run(storage)
        if previous and state_of(previous) == "running":
            previous = _watch(storage, previous)
        state = state_of(previous) if previous else None
        is_awaited = previous and state == "queued" and not is_cancelled(storage, previous)
        if state == "running" or is_awaited:
            raise _busy(storage)
        return cls(storage, previous, uuid.uuid4().hex)

    def check(self) -> None:
        """Raises `Stopped` if the run has been cancelled or replaced."""
        self.check_ownership()
        if is_cancelled(self._storage, self.run):
            raise Stopped("the sweep was cancelled")

    def check_ownership(self) -> None:
        if _highest_number(self._storage.names(_RUNS)) > self.run["number"]:
            raise Stopped("another run has taken over the store")

    def update(self, **facts: Any) -> None:
        with self._lock:
            self.run |= facts
            self._storage.write(_file(self.run["number"]), self._encoded())

    def _encoded(self) -> bytes:
        return json.dumps(self.run | {"updated": time.time()}).encode()


def _watch(storage: Storage, run: Run) -> Run | None:
    """Wait for the next sign of life, since a run on another host may have just died."""
    seen: Run | None = run
    while seen and seen["updated"] == run["updated"] and state_of(seen) == "running":
        time.sleep(0.2)
        seen = latest_run(storage)
    return seen


def _busy(storage: Storage) -> SweepError:
    return SweepError(
        f"another run is writing to {storage.name}; follow it with `sweep status {storage.name}`, "
        f"or stop it with `sweep cancel {storage.name}`"
    )


def _file(number: int) -> str:
    return f"{_RUNS}/{number:08d}.json"


def _highest_number(names: list[str]) -> int:
    return max((int(name[:8]) for name in names if name[:8].isdigit()), default=0)


def _host() -> str:
    """Equal for two processes only if they see the same process ids."""
    namespace = Path("/proc/self/ns/pid")
    inode = namespace.stat().st_ino if namespace.exists() else 0
    return uuid.uuid5(uuid.NAMESPACE_DNS, f"{socket.gethostname()}/{inode}").hex


def _this_process() -> dict[str, Any]:
    return {"host": _host(), "id": os.getpid()}


def _has_died(run: Run) -> bool:
    if run["process"]["host"] != _host():
        return False
    try:
        return bool(psutil.Process(run["process"]["id"]).status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True
    except psutil.Error:
        return False
