"""Tasks on Dask's threaded scheduler."""

import queue
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import dask.system
import dask.threaded
from dask.task_spec import Task as DaskTask

from sweep.errors import Stopped
from sweep.run.executor import TaskFailure
from sweep.run.tasks import Task, TaskResult, perform
from sweep.store.layout import Layout


class Threads:
    """A graph is static, and tasks give rise to tasks. So each key works through a queue."""

    longest_task = 1.5

    def __init__(self, workers: int | None, layout: Layout) -> None:
        self._workers, self._layout = workers or int(dask.system.CPU_COUNT), layout
        self.unfit_workers: dict[str, str] = {}
        self._wanted: set[Task] = set()
        self._queue: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        self._ended: queue.SimpleQueue[tuple[Task, TaskResult | BaseException]] = (
            queue.SimpleQueue()
        )
        self._scheduler = threading.Thread(target=self._schedule, name="sweep-dask", daemon=True)

    def _schedule(self) -> None:
        keys = [f"sweep-{number}" for number in range(self._workers)]
        with ThreadPoolExecutor(self._workers, thread_name_prefix="sweep") as pool:
            dask.threaded.get({key: DaskTask(key, self._work) for key in keys}, keys, pool=pool)

    def _work(self) -> None:
        while task := self._queue.get():
            self._perform(task)

    def _perform(self, task: Task) -> None:
        def checkpoint() -> None:
            if task not in self._wanted:
                raise Stopped("the task was called off")

        try:
            checkpoint()
            self._ended.put((task, perform(task, self._layout, checkpoint)))
        except BaseException as error:
            self._ended.put((task, error))

    def threads(self) -> int:
        return self._workers

    def window(self) -> int:
        return 2 * self._workers

    def submit(self, task: Task) -> None:
        if self._scheduler.ident is None:
            self._scheduler.start()
        self._wanted.add(task)
        self._queue.put(task)

    def collect(self, timeout: float) -> list[tuple[Task, TaskResult | TaskFailure]]:
        try:
            ended = [self._ended.get(timeout=timeout)]
        except queue.Empty:
            return []
        ended += [self._ended.get() for _ in range(self._ended.qsize())]
        found: list[tuple[Task, TaskResult | TaskFailure]] = []
        for task, outcome in ended:
            if task in self._wanted:
                if isinstance(outcome, BaseException):
                    raise outcome
                self._wanted.remove(task)
                found.append((task, outcome))
        return found

    def call_off(self, tasks: Iterable[Task]) -> None:
        self._wanted.difference_update(tasks)

    def close(self) -> None:
        self._wanted.clear()
        for _ in range(self._workers):
            self._queue.put(None)
        if self._scheduler.ident is not None:
            self._scheduler.join()
