"""Handing a sweep to the cluster, as a task that any worker with the right code can drive.

The task is a nested function, for the reason that `remote.py` gives.
"""

import pickle
import time
from collections.abc import Callable
from typing import Any

import distributed

from sweep.errors import RunError
from sweep.identity import CODE
from sweep.run.cluster import needing_scheduler
from sweep.run.remote import fitness_check
from sweep.run.rounds import RoundPlanner
from sweep.store.lease import Run

_CONFIRM_SECONDS = 60
# How long the task goes round workers of which none can drive the sweep
_HOMELESS_SECONDS = 3600


@needing_scheduler()
def hand_over(client: Any, location: str, run: Run, planner: RoundPlanner | None) -> None:
    """Returns once the scheduler holds the driver, whether or not it has a worker for it."""
    key, runner = f"sweep-driver-{run.lineage}", driver_runner(CODE, _HOMELESS_SECONDS)
    # As bytes, which a worker without this package can still receive
    arguments = location, run.lineage, run.number, pickle.dumps(planner)
    future = client.submit(runner, *arguments, key=key, priority=100)
    distributed.fire_and_forget(future)

    def is_held(dask_scheduler: Any) -> bool:
        task = dask_scheduler.tasks.get(key)
        return bool(task and any(c.client_key == "fire-and-forget" for c in task.who_wants or ()))

    deadline = time.monotonic() + _CONFIRM_SECONDS
    while not (future.done() or client.run_on_scheduler(is_held)):
        if time.monotonic() > deadline:
            raise RunError("the scheduler did not accept the sweep; check its log")
        time.sleep(0.02)


def driver_runner(code: str, patience: float) -> Callable[..., None]:
    """The function drives the sweep, or passes its task on to a worker that may be able to.

    It gives up once no worker could for `patience` seconds, as when the store was deleted.
    """
    unfitness = fitness_check(code)

    def arrive(dask_scheduler: Any, key: str) -> tuple[bool, dict[str, Any]]:
        # Dask gives a task up after four crashes of its workers, so keep its record clean.
        task = dask_scheduler.tasks[key]
        crashed, task.suspicious = task.suspicious > 0, 0
        return crashed, dask_scheduler.task_metadata.get(key, {})

    def pass_on(dask_scheduler: Any, key: str, worker: str, reason: str) -> float:
        import random
        import time

        notes = dask_scheduler.task_metadata.setdefault(key, {})
        notes["unfit"] = notes.get("unfit", {}) | {worker: reason}
        others = dask_scheduler.workers.keys() - notes["unfit"].keys()
        # If all have refused, any may have recovered, as after an outage of the store.
        dask_scheduler.set_restrictions({key: others or random.choice([*dask_scheduler.workers])})
        task = dask_scheduler.tasks[key]
        task.loose_restrictions, chosen = True, task.worker_restrictions

        def lift() -> None:
            """Should all workers leave, Dask offers a newcomer no task that names others."""
            if dask_scheduler.tasks.get(key) is task and task.worker_restrictions is chosen:
                task.worker_restrictions = None
                if task.state == "no-worker" and dask_scheduler.running:
                    dask_scheduler.transitions({key: "processing"}, stimulus_id=key)

        dask_scheduler.loop.call_later(5, lift)
        if others:
            return 0.0
        return float(time.monotonic() - notes.setdefault("since", time.monotonic()))

    def sweep_driver(location: str, lineage: str, number: int, planner: bytes) -> None:
        import time

        import distributed

        worker = distributed.get_worker()
        key = worker.get_current_task()
        try:
            client = distributed.get_client()
            crashed, notes = client.run_on_scheduler(arrive, key=key)
        except Exception:
            # This worker is leaving. An error would end the task for good.
            raise distributed.Reschedule from None
        if not (reason := unfitness()):
            from sweep.run.detached import drive

            refused = notes.get("unfit", {})
            if not (reason := drive(location, lineage, number, planner, crashed, refused)):
                return
        try:
            waited = client.run_on_scheduler(pass_on, key=key, worker=worker.address, reason=reason)
        except Exception:
            raise distributed.Reschedule from None
        if waited > patience:
            raise RuntimeError(f"no worker can drive the sweep; this one {reason}")
        time.sleep(2 if waited else 0.2)
        raise distributed.Reschedule

    return sweep_driver
