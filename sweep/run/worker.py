"""A task on a `distributed` worker. Bytes go in and out, which Dask does not inspect."""

import functools
import pickle

import distributed

from sweep.errors import Stopped
from sweep.plan.jobs import Plan
from sweep.run.caches import make_room_for
from sweep.run.tasks import perform
from sweep.store.layout import Layout


def setup_of(plan: Plan) -> bytes:
    """All that tasks share, with the values of any laws that come from files."""
    return pickle.dumps((plan.study, plan.extent))


@functools.lru_cache(maxsize=2)
def _layout(setup: bytes) -> Layout:
    study, extent = pickle.loads(setup)
    make_room_for(study)
    return Layout(Plan(study, extent))


def is_leaving(worker: distributed.Worker) -> bool:
    return worker.status.name in ("closing_gracefully", "closing", "closed")


def run_task(setup: bytes, task: bytes) -> bytes:
    worker = distributed.get_worker()
    key = worker.get_current_task()

    def checkpoint() -> None:
        # Dask cannot interrupt a thread, but it marks a task that nobody wants any more.
        if getattr(worker.state.tasks.get(key), "state", None) == "cancelled" or is_leaving(worker):
            raise Stopped("the task was cancelled")

    try:
        return pickle.dumps(perform(pickle.loads(task), _layout(bytes(setup)), checkpoint))
    except Stopped:
        # Unlike an error, this leaves no trace in the worker's log.
        raise distributed.Reschedule from None
