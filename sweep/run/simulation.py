"""Simulating shards, so that a job that fails or crashes takes no other with it."""

import contextlib
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import NamedTuple

from kernels.methods.base import Job
from kernels.model.shard import Shard
from sweep.errors import RunError
from sweep.store.records import Piece

# Called now and then. It raises to stop the work.
Checkpoint = Callable[[], None]


class ShardWork(NamedTuple):
    """One shard of jobs that share a path."""

    jobs: tuple[Job, ...]
    shard: Shard
    whole: bool


class Simulated(NamedTuple):
    pieces: list[Piece]
    # Reasons, by the job's key
    failures: dict[bytes, str]


class _Crash(Exception):
    pass


def simulate(parts: list[ShardWork], checkpoint: Checkpoint, isolated: bool = False) -> Simulated:
    """A job that fails is found by halving. `isolated` work runs in a child process."""
    try:
        if isolated:
            return _in_child(parts, checkpoint)
        return Simulated(_simulate(parts, checkpoint), {})
    except RunError:
        raise
    except Exception as error:
        keys = sorted({job.key for part in parts for job in part.jobs})
        if len(keys) == 1:
            reason = str(error) if isinstance(error, _Crash) else f"{type(error).__name__}: {error}"
            return Simulated([], {keys[0]: reason})
    halves = (_only(parts, set(keys[half::2])) for half in (0, 1))
    first, second = (simulate(half, checkpoint, isolated) for half in halves)
    return Simulated(first.pieces + second.pieces, first.failures | second.failures)


def _only(parts: list[ShardWork], keys: set[bytes]) -> list[ShardWork]:
    reduced = (p._replace(jobs=tuple(job for job in p.jobs if job.key in keys)) for p in parts)
    return [part for part in reduced if part.jobs]


def _simulate(parts: list[ShardWork], checkpoint: Checkpoint) -> list[Piece]:
    pieces = []
    for jobs, shard, whole in parts:
        tallies = jobs[0].method.simulate(jobs, shard, checkpoint)
        for job, tally in zip(jobs, tallies, strict=True):
            pieces.append(Piece(job.key, shard.start, shard.start + shard.quota, whole, tally))
    return pieces


def _in_child(parts: list[ShardWork], checkpoint: Checkpoint) -> Simulated:
    command = [sys.executable, "-P", "-c", f"import {__name__} as module; module.serve_parent()"]
    with tempfile.TemporaryFile() as message:
        pickle.dump(parts, message)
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
    return Simulated(*pickle.loads(reply))


def serve_parent() -> None:
    pickle.dump(simulate(pickle.load(sys.stdin.buffer), lambda: None), sys.stdout.buffer)
