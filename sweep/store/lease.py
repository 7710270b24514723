"""Who may write to a store, and how that run is doing.

Each run creates the next numbered file in `_sweep/runs/`, which only one can do, and rewrites it
every second with its progress. The highest number owns the store: a run that sees a higher one
stops. `sweep status` reads nothing else, so this module imports nothing heavy.
"""

import dataclasses
import json
import os
import socket
import threading
import time
import uuid
from pathlib import Path
from typing import Any, TypedDict, TypeVar

import psutil

from kernels.errors import SweepError
from sweep.errors import Stopped
from sweep.progress import Progress
from sweep.store.storage import Storage

_RUNS = "_sweep/runs"
# A run that is silent for this many seconds counts as stalled.
PATIENCE = 30.0

Built = TypeVar("Built")


class Process(TypedDict):
    host: str
    id: int


@dataclasses.dataclass(frozen=True)
class Run:
    """A lineage is one submit or resume: a detached one passes through several runs."""

    number: int
    lineage: str
    # Its own word: queued, running, interrupted, cancelled or finished
    state: str
    updated: float = 0.0
    process: Process | None = None
    progress: Progress | None = None
    error: str = ""
    # The number of a detached sweep's driver
    turn: int = 0
    # Reasons, by the job's key in hex
    failures: dict[str, str] = dataclasses.field(default_factory=dict)


def latest_run(storage: Storage) -> Run | None:
    number = _highest_number(storage.names(_RUNS))
    if number == 0:
        return None
    try:
        run = _built(Run, json.loads(storage.read(_file(number)) or b""))
        return dataclasses.replace(run, progress=run.progress and _built(Progress, run.progress))
    except (ValueError, TypeError):
        return Run(number, "", "interrupted")


def _built(kind: type[Built], saved: Any) -> Built:
    """Without what only a later release knows."""
    return kind(**{key: value for key, value in dict(saved).items() if key in kind.__annotations__})


def state_of(run: Run) -> str:
    """The run's own word, unless it claims to be alive and is not."""
    if run.state not in ("running", "queued"):
        return run.state
    silent = time.time() - run.updated > PATIENCE
    return "stalled" if silent or (run.state == "running" and _has_died(run)) else run.state


def request_cancel(storage: Storage, run: Run) -> None:
    storage.write(f"{_RUNS}/cancel-{run.lineage}", b"")


def is_cancelled(storage: Storage, run: Run) -> bool:
    return storage.read(f"{_RUNS}/cancel-{run.lineage}") is not None


class Lease:
    def __init__(self, storage: Storage, previous: Run | None, lineage: str, turn: int = 0) -> None:
        self._storage, self._lock = storage, threading.Lock()
        self.run = Run(1, lineage, "running", process=Process(host=_host(), id=os.getpid()))
        if previous:
            # Another submit tries failed points again, and another driver of this one does not.
            failures = previous.failures if previous.lineage == lineage else {}
            self.run = dataclasses.replace(
                self.run,
                number=previous.number + 1,
                progress=previous.progress,
                turn=turn,
                failures=failures,
            )
        if not storage.create(_file(self.run.number), self._encoded()):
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
        if _highest_number(self._storage.names(_RUNS)) > self.run.number:
            raise Stopped("another run has taken over the store")

    def report(self, progress: Progress, failures: dict[str, str]) -> None:
        """Keep these for the next `write`."""
        with self._lock:
            self.run = dataclasses.replace(self.run, progress=progress, failures=failures)

    def write(self, state: str | None = None, error: str = "") -> None:
        """A sign of life, or with `state` the run's ending."""
        with self._lock:
            if state:
                self.run = dataclasses.replace(self.run, state=state, error=error)
            self._storage.write(_file(self.run.number), self._encoded())

    def _encoded(self) -> bytes:
        return json.dumps(dataclasses.asdict(self.run) | {"updated": time.time()}).encode()


def _watch(storage: Storage, run: Run) -> Run | None:
    """Wait for the next sign of life, since a run on another host may have just died."""
    seen: Run | None = run
    while seen and seen.updated == run.updated and state_of(seen) == "running":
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


def _has_died(run: Run) -> bool:
    if run.process is None or run.process["host"] != _host():
        return False
    try:
        return bool(psutil.Process(run.process["id"]).status() == psutil.STATUS_ZOMBIE)
    except psutil.NoSuchProcess:
        return True
    except psutil.Error:
        return False
