"""Tasks on Dask's threaded scheduler."""

import itertools
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import dask.system
import dask.threaded
from dask.task_spec import Task as DaskTask

from sweep.run.tasks import Outcome, Task, run_task

if TYPE_CHECKING:
    from sweep.run.driver import Driver

# A graph is static, so long rounds go in several.
_TASKS_FOR_EACH_THREAD = 500


class Threads:
    def __init__(self, workers: int | None) -> None:
        self._workers = workers or int(dask.system.CPU_COUNT)

    def threads(self) -> int:
        return self._workers

    def execute(self, tasks: Iterator[Task], driver: "Driver") -> None:
        def start(queue: Iterator[Task]) -> list[Outcome]:
            # Dask picks among independent keys as it likes. Taking the work from a queue keeps
            # the plan's order, so that points finish one after another.
            return [run_task(next(queue), driver.checkpoint)]

        def collect(key: str, outcomes: list[Outcome], *_: Any) -> None:
            # Dask holds every result until the graph ends, so leave it an empty list.
            driver.accept([outcomes.pop()])

        with ThreadPoolExecutor(self._workers, thread_name_prefix="sweep") as pool:
            try:
                while batch := list(
                    itertools.islice(tasks, _TASKS_FOR_EACH_THREAD * self._workers)
                ):
                    queue = iter(batch)
                    keys = [f"shards-{number}" for number in range(len(batch))]
                    graph = {key: DaskTask(key, start, queue) for key in keys}
                    callbacks = [(None, None, None, collect, None)]
                    dask.threaded.get(graph, keys, pool=pool, callbacks=callbacks)
            except BaseException as error:
                # Otherwise the pool would wait for the running tasks to end.
                driver.stop(error)
                raise
