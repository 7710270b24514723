"""The driver as a task on the cluster, so that a sweep needs no client.

Dask reruns a task whose worker dies, but gives up after the fourth death. So a driver that finds
it has run before hands over to a new task, which starts with a clean record. The tasks of one
submit are numbered by `turn`, and the lease says whose turn it is.
"""

import time
from typing import Any

import distributed

from sweep._version import __version__
from sweep.errors import RunError, Stopped
from sweep.plan.jobs import Plan
from sweep.run.cluster import Cluster, Disconnected, needing_scheduler
from sweep.run.driver import Driver
from sweep.store.lease import Lease, Run, latest_run
from sweep.store.manifest import load_study
from sweep.store.storage import Storage, open_storage, reaching

_CONFIRM_SECONDS = 60


@needing_scheduler()
def hand_over(client: Any, location: str, lineage: str, turn: int = 1) -> None:
    """Returns once the scheduler holds the driver, whether or not it has a worker for it."""
    key = f"sweep-driver-{lineage}-{turn}"
    future = client.submit(drive, location, lineage, turn, __version__, key=key, priority=100)
    distributed.fire_and_forget(future)

    def is_held(dask_scheduler: Any) -> bool:
        task = dask_scheduler.tasks.get(key)
        return bool(task and any(c.client_key == "fire-and-forget" for c in task.who_wants or ()))

    deadline = time.monotonic() + _CONFIRM_SECONDS
    while not (future.done() or client.run_on_scheduler(is_held)):
        if time.monotonic() > deadline:
            raise RunError("the scheduler did not accept the sweep; check its log")
        time.sleep(0.02)


def drive(location: str, lineage: str, turn: int, version: str) -> None:
    storage = open_storage(location)
    previous = latest_run(storage)
    if previous is None or version != __version__:
        raise RunError(f"this worker cannot see {location}, or lacks queue-sweep {version}")
    if previous.lineage != lineage or previous.state not in ("queued", "running"):
        return
    try:
        with needing_scheduler():
            if previous.turn < turn:
                with distributed.worker_client() as client:
                    _take_over(client, storage, previous, turn)
            elif previous.turn == turn:
                # It keeps its thread, so that it ends before any shard can kill this worker.
                hand_over(distributed.get_client(), location, lineage, turn + 1)
    except Stopped:
        pass
    except Disconnected:
        # This worker is retiring. An error would end the task for good.
        raise distributed.Reschedule from None


def _take_over(client: Any, storage: Storage, previous: Run, turn: int) -> None:
    with reaching(storage):
        lease = Lease(storage, previous, previous.lineage, turn)
    driver = Driver(storage, lease)
    with driver.holding_lease(outlives=(Disconnected,)):
        study = load_study(storage)
        if study is None:
            raise RunError("the store has lost its study; submit it again")
        driver.load(Plan(study))
        cluster = Cluster(client, study.measured)
        if turn > 1:
            cluster.distrust_first_tasks(driver)
        driver.run(cluster)
