"""Tasks on a `distributed` cluster. They return their tallies, so workers need no store."""

import asyncio
import collections
import concurrent.futures
import itertools
import pickle
import queue
import time
import uuid
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import distributed

from kernels.laws.empirical import Empirical
from sweep._version import __version__
from sweep.errors import RunError, Stopped
from sweep.run.tasks import Outcome, Task, dump_task, load_task, run_task

if TYPE_CHECKING:
    from sweep.run.driver import Driver

# Tasks that the scheduler holds at a time. The floor shows adaptive scaling a backlog.
_LEAST_WINDOW, _WINDOW_FOR_EACH_THREAD = 1000, 4
# Isolated tasks cannot kill a worker, but may sit on workers that keep dying.
_MOST_DEATHS = 5


def simulate(payload: bytes, laws: Mapping[str, Empirical], version: str) -> bytes:
    """What a worker runs. Bytes go in and out, which Dask neither inspects nor rewrites."""
    worker = distributed.get_worker()
    if version != __version__:
        raise RunError(
            f"worker {worker.address} has queue-sweep {__version__}, and the sweep {version}; "
            "install the same version there"
        )
    key = worker.get_current_task()

    def checkpoint() -> None:
        # Dask cannot interrupt a thread, but it marks a task that nobody wants any more.
        if getattr(worker.state.tasks.get(key), "state", None) == "cancelled":
            raise Stopped("the task was cancelled")

    return pickle.dumps(run_task(load_task(payload, laws), checkpoint))


class Cluster:
    def __init__(self, client: distributed.Client, measured: Mapping[str, Empirical]) -> None:
        self._client = client
        laws = {law.digest: law for law in measured.values()}
        # As a task rather than scattered, so that the scheduler can make it again.
        self._laws = client.submit(pickle.loads, pickle.dumps(laws), pure=False) if laws else {}
        self._deaths: collections.Counter[bytes] = collections.Counter()
        self._threads, self._counted = 0, -float("inf")

    def threads(self) -> int:
        if time.monotonic() - self._counted > 2:
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return self._threads

    def execute(self, tasks: Iterator[Task], driver: "Driver") -> None:
        running: dict[Any, Task] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while True:
                driver.checkpoint()
                if self._client.status != "running":
                    raise OSError
                driver.waits_for_workers = self.threads() == 0
                room = max(_LEAST_WINDOW, _WINDOW_FOR_EACH_THREAD * self.threads()) - len(running)
                for task in itertools.islice(tasks, max(room, 0)):
                    key = f"shards-{uuid.uuid4().hex}"
                    future = self._client.submit(
                        simulate, dump_task(task), self._laws, __version__, key=key
                    )
                    running[future] = task
                    future.add_done_callback(finished.put)
                if not running:
                    return
                try:
                    futures = [finished.get(timeout=0.5)]
                except queue.Empty:
                    continue
                futures += [finished.get() for _ in range(finished.qsize())]
                self._collect([future for future in futures if future in running], running, driver)
        except (OSError, asyncio.CancelledError, concurrent.futures.CancelledError) as error:
            raise RunError("the connection to the scheduler was lost") from error
        finally:
            for future in running:
                future.release()

    def _collect(self, futures: list[Any], running: dict[Any, Task], driver: "Driver") -> None:
        outcomes, troubled = [], set()
        for future in futures:
            if future.status == "error":
                error, task = future.exception(), running.pop(future)
                if not isinstance(error, distributed.KilledWorker):
                    raise (
                        error
                        if isinstance(error, RunError)
                        else RunError(
                            f"a worker could not run a task ({type(error).__name__}: {error}); "
                            f"install queue-sweep {__version__} on every worker"
                        )
                    )
                outcomes.append(self._after_deaths(task))
                driver.backlog.suspect(task.keys)
                troubled |= task.keys
                continue
            try:
                outcome = pickle.loads(future.result(timeout=2))
            except (TimeoutError, distributed.KilledWorker):
                # Its worker died before the result was fetched. The next round redoes it.
                del running[future]
                future.release()
                continue
            if (task := running.pop(future)).isolated:
                driver.backlog.acquit(task.keys)
            future.release()
            outcomes.append(outcome)
            troubled |= outcome.failures.keys()
        driver.accept(outcomes)
        # Other tasks with these jobs would kill more workers. The next round plans them anew.
        for future in [f for f, task in running.items() if troubled and troubled & task.keys]:
            del running[future]
            future.release()

    def _after_deaths(self, task: Task) -> Outcome:
        self._deaths.update(task.keys if task.isolated else ())
        reason = "its workers kept dying; check their memory and logs"
        return Outcome([], {key: reason for key in task.keys if self._deaths[key] >= _MOST_DEATHS})
