"""A task: about a second of shards. It touches no store, and can be run any number of times."""

import contextlib
import io
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from kernels.methods.base import Job
from kernels.model import Shard
from kernels.streams.trace import Measured
from sweep.errors import RunError
from sweep.store.ledger import Piece
from sweep.store.packing import pack


class Part(NamedTuple):
    """One shard of jobs that share a path."""

    jobs: tuple[Job, ...]
    shard: Shard
    whole: bool


class Task(NamedTuple):
    parts: tuple[Part, ...]
    # Run in a child process, because one of its jobs may be what killed a worker.
    isolated: bool = False

    @property
    def keys(self) -> set[bytes]:
        return {job.key for part in self.parts for job in part.jobs}

    def only(self, keys: set[bytes]) -> "Task":
        parts = (
            p._replace(jobs=tuple(job for job in p.jobs if job.key in keys)) for p in self.parts
        )
        return self._replace(parts=tuple(part for part in parts if part.jobs))


class Outcome(NamedTuple):
    pieces: list[Piece]
    # Reasons, by the job's key
    failures: dict[bytes, str]


class _Crash(Exception):
    pass


def run_task(task: Task, checkpoint: Callable[[], None]) -> Outcome:
    """A job that fails is found by halving, so that the others still get their results."""
    try:
        return _in_child(task, checkpoint) if task.isolated else _simulate(task, checkpoint)
    except RunError:
        raise
    except Exception as error:
        keys = sorted(task.keys)
        if len(keys) == 1:
            reason = str(error) if isinstance(error, _Crash) else f"{type(error).__name__}: {error}"
            return Outcome([], {keys[0]: reason})
    first, second = (run_task(task.only(set(keys[half::2])), checkpoint) for half in (0, 1))
    return Outcome(first.pieces + second.pieces, first.failures | second.failures)


def _simulate(task: Task, checkpoint: Callable[[], None]) -> Outcome:
    pieces = []
    for jobs, shard, whole in task.parts:
        tallies = jobs[0].method.simulate(jobs, shard, checkpoint)
        for job, tally in zip(jobs, tallies, strict=True):
            pieces.append(
                Piece(job.key, shard.start, shard.start + shard.quota, whole, pack(tally))
            )
    return Outcome(pieces, {})


def _in_child(task: Task, checkpoint: Callable[[], None]) -> Outcome:
    command = [sys.executable, "-P", "-c", f"import {__name__} as tasks; tasks.serve_parent()"]
    with tempfile.TemporaryFile() as message:
        pickle.dump(task._replace(isolated=False), message)
        message.seek(0)
        with subprocess.Popen(command, stdin=message, stdout=subprocess.PIPE) as child:
            try:
                while child.returncode is None:
                    checkpoint()
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        reply, _ = child.communicate(timeout=1)
            finally:
                child.kill()
    if child.returncode:
        code = child.returncode
        cause = signal.Signals(-code).name if code < 0 else f"exit status {code}"
        raise _Crash(f"it crashed its worker process ({cause}); check the worker's memory and log")
    return Outcome(*pickle.loads(reply))


def serve_parent() -> None:
    outcome = run_task(pickle.load(sys.stdin.buffer), lambda: None)
    pickle.dump(outcome, sys.stdout.buffer)


def dump_task(task: Task) -> bytes:
    """Without the values of empirical laws, which go to each worker once."""

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: Any) -> str | None:
            return value.digest if isinstance(value, Measured) else None

    file = io.BytesIO()
    Pickler(file).dump(task)
    return file.getvalue()


def load_task(data: bytes, laws: Mapping[str, Measured]) -> Task:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, digest: str) -> Measured:
            return laws[digest]

    return Task(*Unpickler(io.BytesIO(data)).load())
