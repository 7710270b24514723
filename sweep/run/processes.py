"""A process that takes over the tasks of one local thread, so that they need no share of the GIL.

`multiprocessing` would either fork this threaded process, or run the user's script again in each
child. So the child is a plain command, and tasks pass through its pipes.
"""

import contextlib
import gc
import os
import pickle
import select
import subprocess
import sys
import tempfile
from typing import IO, cast

import psutil

from sweep.identity import CODE
from sweep.plan.jobs import Plan
from sweep.run.executor import TaskFailure
from sweep.run.simulation import Checkpoint
from sweep.run.tasks import Task, TaskResult, perform
from sweep.store.layout import Layout

# Seconds under the GIL, for each point and for each of its shards, as on the benchmark's grids
_FOR_EACH_POINT, _FOR_EACH_SHARD = 3e-4, 1e-4
# A child takes about a second to start, and this much memory.
_WORTHWHILE_SECONDS, _BYTES_FOR_EACH = 2.0, 4e8


def processes_for(plan: Plan, threads: int) -> int:
    """How many of the threads should each have one. Long runs leave the GIL idle, and need none."""
    shards = len(str(plan.study.customers)) - 3 if plan.study.customers > 10**5 else 1
    seconds = plan.size * (_FOR_EACH_POINT + shards * _FOR_EACH_SHARD)
    if threads == 1 or seconds < _WORTHWHILE_SECONDS or os.name != "posix" or not sys.executable:
        return 0
    each = _BYTES_FOR_EACH + 4 * sum(law.values.nbytes for law in plan.study.measured.values())
    return min(threads, int(psutil.virtual_memory().available / 2 / each))


class WorkerProcess:
    def __init__(self, plan: Plan) -> None:
        command = [sys.executable, "-P", "-c", f"import {__name__} as module; module.serve()"]
        variables = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        variables["OPENBLAS_NUM_THREADS"] = "1"
        # In a file, since a pipe would keep us waiting while the child starts
        with tempfile.TemporaryFile() as setup:
            pickle.dump((CODE, plan.study, plan.extent), setup)
            setup.seek(0)
            self._child = subprocess.Popen(
                [*command, str(setup.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | variables,
                pass_fds=[setup.fileno()],
                # Ctrl-C is for this process, which then ends the child.
                start_new_session=True,
            )
        self._tasks, self._replies = (
            cast(IO[bytes], self._child.stdin),
            cast(IO[bytes], self._child.stdout),
        )
        self._has_started = False

    def is_ready(self) -> bool:
        """One that cannot start never is, and its thread does the work."""
        if not (self._has_started or self._replies.closed) and self._has_reply(0):
            self._has_started = self._replies.read(1) == b"+"
        return self._has_started

    @property
    def is_closed(self) -> bool:
        return self._replies.closed

    def perform(self, task: Task, checkpoint: Checkpoint) -> TaskResult | TaskFailure:
        try:
            pickle.dump(task, self._tasks)
            self._tasks.flush()
            while not self._has_reply(0.1):
                checkpoint()
            reply: TaskResult | Exception = pickle.load(self._replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            return TaskFailure.KILLED
        except BaseException:
            self.close()
            raise
        if isinstance(reply, Exception):
            raise reply
        return reply

    def _has_reply(self, seconds: float) -> bool:
        waiting = select.poll()
        waiting.register(self._replies, select.POLLIN)
        return bool(waiting.poll(1000 * seconds))

    def close(self) -> None:
        self._child.kill()
        self._child.wait()
        self._replies.close()
        with contextlib.suppress(OSError):
            self._tasks.close()


def serve() -> None:
    """The child. Its first reply says that it is ready."""
    with open(int(sys.argv[1]), "rb") as setup:
        code, *given = pickle.load(setup)
    if code != CODE:
        return
    layout, parent, replies = Layout(Plan(*given)), os.getppid(), sys.stdout.buffer
    sys.stdout = sys.stderr
    gc.freeze()

    def checkpoint() -> None:
        if os.getppid() != parent:
            sys.exit()

    replies.write(b"+")
    while True:
        replies.flush()
        task = pickle.load(sys.stdin.buffer)
        try:
            replies.write(pickle.dumps(perform(task, layout, checkpoint)))
        except Exception as error:
            replies.write(pickle.dumps(error))
