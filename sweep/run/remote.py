"""Calls that must work on a worker or scheduler that lacks this package, or has another version.

They are nested functions, which travel by value, and so import what they need themselves.
"""

from collections.abc import Callable
from typing import Any


def fitness_check(code: str) -> Callable[[], str]:
    """The function tells why its process cannot run `code`, or returns "" if it can."""

    def unfitness() -> str:
        try:
            from sweep.identity import CODE
        except Exception:
            return f"lacks {code}"
        return "" if code == CODE else f"has {CODE}, and the sweep {code}"

    return unfitness


def task_runner(code: str) -> Callable[[bytes, bytes], bytes | tuple[str, str]]:
    """The function returns a pickled outcome, or else its worker's address and unfitness."""
    unfitness = fitness_check(code)

    def sweep_task(setup: bytes, task: bytes) -> bytes | tuple[str, str]:
        import distributed

        if reason := unfitness():
            return distributed.get_worker().address, reason
        from sweep.run.worker import run_task

        return run_task(setup, task)

    return sweep_task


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

    def sweep_driver(location: str, lineage: str, number: int, course: bytes) -> None:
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
            if not (reason := drive(location, lineage, number, course, crashed, refused)):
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
