"""The driver as a task on the cluster, so that a sweep needs no client.

Dask reruns a task whose worker dies, but gives up after the fourth death. So a driver that finds
it has run before hands over to a new task, which starts with a clean record.
"""

import time
import uuid
from typing import Any

import distributed

from sweep._version import __version__
from sweep.errors import RunError, Stopped
from sweep.plan import Plan
from sweep.run.cluster import Cluster, Disconnected, needing_scheduler
from sweep.run.driver import Driver
from sweep.store.lease import Lease, Run, latest_run
from sweep.store.manifest import load_study
from sweep.store.storage import Storage, open_storage, reaching

_CONFIRM_SECONDS = 60


@needing_scheduler()
def hand_over(client: Any, location: str, lineage: str, version: str = __version__) -> None:
    """Returns once the scheduler holds the driver, whether or not it has a worker for it."""
    key = f"sweep-driver-{uuid.uuid4().hex}"
    future = client.submit(drive, location, lineage, version, key=key, priority=100)
    distributed.fire_and_forget(future)

    def is_held(dask_scheduler: Any) -> bool:
        task = dask_scheduler.tasks.get(key)
        return bool(task and any(c.client_key == "fire-and-forget" for c in task.who_wants or ()))

    deadline = time.monotonic() + _CONFIRM_SECONDS
    while not (future.done() or client.run_on_scheduler(is_held)):
        if time.monotonic() > deadline:
            raise RunError("the scheduler did not accept the sweep; check its log")
        time.sleep(0.02)


def drive(location: str, lineage: str, version: str) -> None:
    storage, key = open_storage(location), distributed.get_worker().get_current_task()
    previous = latest_run(storage)
    if previous is None or version != __version__:
        raise RunError(f"this worker cannot see {location}, or lacks queue-sweep {version}")
    if previous["lineage"] != lineage or previous["state"] not in ("queued", "running"):
        return
    try:
        with needing_scheduler(), distributed.worker_client() as client:
            if previous.get("task") == key:
                hand_over(client, location, lineage, version)
            else:
                _take_over(client, storage, previous, key)
    except Stopped:
        pass
    except Disconnected:
        # This worker is retiring. An error would end the task for good.
        raise distributed.Reschedule from None


def _take_over(client: Any, storage: Storage, previous: Run, key: str) -> None:
    with reaching(storage):
        failures = previous.get("failures", {})
        lease = Lease(storage, previous, previous["lineage"], task=key, failures=failures)
    driver = Driver(storage, lease)
    with driver.holding_lease(outlives=(Disconnected,)):
        study = load_study(storage)
        if study is None:
            raise RunError("the store has lost its study; submit it again")
        driver.load(Plan(study))
        cluster = Cluster(client, study.measured)
        if "task" in previous:
            cluster.distrust_first_tasks(driver)
        driver.run(cluster)
