"""Tasks on a `distributed` cluster. They return their tallies, so workers need no store."""

import asyncio
import collections
import concurrent.futures
import contextlib
import itertools
import pickle
import queue
import time
import uuid
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import distributed

from kernels.streams.trace import Measured
from sweep._version import __version__
from sweep.errors import RunError, Stopped
from sweep.run.tasks import Outcome, Task, dump_task, load_task, run_task

if TYPE_CHECKING:
    from sweep.run.driver import Driver

# Tasks that the scheduler holds at a time. The floor shows adaptive scaling a backlog.
_LEAST_WINDOW, _WINDOW_FOR_EACH_THREAD = 1000, 4
# Isolated tasks cannot kill a worker, but may sit on workers that keep dying.
_MOST_DEATHS = 5


class Disconnected(RunError):
    """The scheduler has gone, or the worker that this process is has left it."""


@contextlib.contextmanager
def needing_scheduler() -> Iterator[None]:
    try:
        yield
    except (OSError, asyncio.CancelledError, concurrent.futures.CancelledError) as error:
        raise Disconnected("the connection to the scheduler was lost") from error


def simulate(payload: bytes, laws: Mapping[str, Measured], version: str) -> bytes:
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
        is_unwanted = getattr(worker.state.tasks.get(key), "state", None) == "cancelled"
        if is_unwanted or worker.status.name in ("closing", "closed"):
            raise Stopped("the task was cancelled")

    try:
        return pickle.dumps(run_task(load_task(payload, laws), checkpoint))
    except Stopped:
        # Unlike an error, this leaves no trace in the worker's log.
        raise distributed.Reschedule from None


class Cluster:
    def __init__(self, client: distributed.Client, measured: Mapping[str, Measured]) -> None:
        self._client = client
        self._laws = {law.digest: law for law in measured.values()}
        self._shared_laws: Any = None
        # For each job, where the shards begin that were running when a worker died
        self._suspects: dict[bytes, set[int]] = {}
        self._deaths: collections.Counter[bytes] = collections.Counter()
        self._threads, self._counted = 0, -float("inf")

    def threads(self) -> int:
        if time.monotonic() - self._counted > 2:
            with self._connected():
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return self._threads

    def distrust_first_tasks(self, driver: "Driver") -> None:
        """After a crash of the driver's own worker: isolate what was running then."""
        threads = max(self.threads(), 1)
        for task in itertools.islice(driver.backlog.tasks(threads), 2 * threads + 1):
            self._suspect(task, driver)

    def execute(self, tasks: Iterator[Task], driver: "Driver") -> None:
        running: dict[Any, Task] = {}
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            while True:
                driver.checkpoint()
                with self._connected():
                    driver.waits_for_workers = self.threads() == 0
                    window = max(_LEAST_WINDOW, _WINDOW_FOR_EACH_THREAD * self.threads())
                    for task in itertools.islice(tasks, max(window - len(running), 0)):
                        running[future := self._submit(task)] = task
                        future.add_done_callback(finished.put)
                    if not running:
                        return
                    try:
                        futures = [finished.get(timeout=0.5)]
                    except queue.Empty:
                        continue
                    futures += [finished.get() for _ in range(finished.qsize())]
                    if self._collect([f for f in futures if f in running], running, driver):
                        # What was dropped should not wait for the end of a long round.
                        tasks = iter(())
        finally:
            for future in running:
                future.release()

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        """A client that is closing raises all manner of errors, which mean one thing."""
        with needing_scheduler():
            try:
                if self._client.status != "running":
                    raise ConnectionError
                yield
            except RunError:
                raise
            except Exception as error:
                if self._client.status != "running":
                    raise ConnectionError from error
                raise

    def _submit(self, task: Task) -> Any:
        if self._laws and (self._shared_laws is None or self._shared_laws.status == "error"):
            # As a task rather than scattered, so that the scheduler can make it again.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._shared_laws = self._client.submit(
                    pickle.loads, pickle.dumps(self._laws), pure=False
                )
        return self._client.submit(
            simulate,
            dump_task(task),
            self._shared_laws or {},
            __version__,
            key=f"shards-{uuid.uuid4().hex}",
            # In the order of submission, so that points finish one after another.
            fifo_timeout="0 ms",
        )

    def _fetch(self, futures: list[Any], driver: "Driver") -> dict[Any, bytes]:
        """In one round trip. Leaves out results that went down with their workers."""
        while futures := [future for future in futures if future.status == "finished"]:
            request = asyncio.run_coroutine_threadsafe(
                self._client.gather(dict(enumerate(futures)), errors="skip", asynchronous=True),
                self._client.loop.asyncio_loop,
            )
            try:
                # Dask would wait until a lost result is made again, even with no worker left.
                while all(future.status == "finished" for future in futures):
                    if concurrent.futures.wait([request], timeout=0.5).done:
                        found = request.result().items()
                        return {futures[k]: data for k, data in found if isinstance(data, bytes)}
                    driver.checkpoint()
            finally:
                request.cancel()
        return {}

    def _collect(self, futures: list[Any], running: dict[Any, Task], driver: "Driver") -> bool:
        """Returns whether the round's plan is out of date."""
        outcomes: list[Outcome] = []
        # Jobs whose other tasks are now wrong: they would kill workers, or are isolated in vain.
        stale: set[bytes] = set()
        fetched = self._fetch(futures, driver)
        for future in futures:
            task = running.pop(future)
            if future in fetched:
                outcomes.append(outcome := pickle.loads(fetched[future]))
                stale |= outcome.failures.keys() | self._acquit(task, driver)
            elif future.status == "error":
                _raise_unless_killed(future.exception())
                outcomes.append(self._after_deaths(task))
                self._suspect(task, driver)
                stale |= task.keys
            future.release()
        driver.accept(outcomes)
        # The next round plans these anew, along with any results that were lost.
        for future in [f for f, task in running.items() if stale and stale & task.keys]:
            del running[future]
            future.release()
        return bool(stale)

    def _suspect(self, task: Task, driver: "Driver") -> None:
        for jobs, shard, _ in task.parts:
            for job in jobs:
                self._suspects.setdefault(job.key, set()).add(shard.start)
        driver.backlog.suspect(task.keys)

    def _acquit(self, task: Task, driver: "Driver") -> set[bytes]:
        """Returns the jobs whose last suspected shard this task has run."""
        cleared = set()
        for jobs, shard, _ in task.parts if self._suspects else ():
            for key in {job.key for job in jobs} & self._suspects.keys():
                self._suspects[key].discard(shard.start)
                if not self._suspects[key]:
                    del self._suspects[key]
                    cleared.add(key)
        driver.backlog.acquit(cleared)
        return cleared

    def _after_deaths(self, task: Task) -> Outcome:
        self._deaths.update(task.keys if task.isolated else ())
        reason = "its workers kept dying; check their memory and logs"
        return Outcome([], {key: reason for key in task.keys if self._deaths[key] >= _MOST_DEATHS})


def _raise_unless_killed(error: BaseException) -> None:
    if isinstance(error, RunError):
        raise error
    if not isinstance(error, distributed.KilledWorker):
        raise RunError(
            f"a worker could not run a task ({type(error).__name__}: {error}); "
            f"install queue-sweep {__version__} on every worker"
        )
