"""Submitting and resuming: check everything, take the store, and run or hand over."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

from kernels.errors import SweepError
from kernels.spec.study import Study
from sweep.errors import RunError
from sweep.output.reporting import Reporter
from sweep.plan.jobs import Plan
from sweep.progress import Progress
from sweep.run.connect import Where, check_workers_reach, connect
from sweep.run.driver import Driver, Scheduler
from sweep.run.threads import Threads
from sweep.store.format1 import migrate
from sweep.store.lease import Lease
from sweep.store.manifest import load_study, save_study
from sweep.store.storage import Storage, reaching
from sweep.study.growth import grow


def resulting_study(submitted: Study | None, storage: Storage) -> tuple[Study, Study | None]:
    """What the store would hold after this submit or resume, and what it holds now."""
    with reaching(storage):
        stored = load_study(storage)
    if stored is None:
        if submitted is None:
            raise SweepError(
                f"{storage.name} holds no sweep; check the path, or use `sweep submit`"
            )
        return submitted, None
    return grow(stored, submitted) if submitted else stored, stored


def launch(submitted: Study | None, storage: Storage, where: Where, reporter: Reporter) -> Progress:
    """Run the store's study, grown by `submitted` if there is one."""
    study, stored = resulting_study(submitted, storage)
    plan = Plan(study)
    if submitted and submitted.asks_for("variance_reduction") > study.asks_for(
        "variance_reduction"
    ):
        reporter.note("the store was begun without variance reduction, and goes on without it")
    if submitted and study != dataclasses.replace(
        submitted, variance_reduction=study.variance_reduction
    ):
        reporter.note("the store holds more than this study asks for, and all of it is kept")
    for note in plan.notes():
        reporter.warn(note)
    with connect(where) as client:
        with reaching(storage):
            if where.detach:
                check_workers_reach(client, storage)
            lease = Lease.acquire(storage)
        driver = Driver(storage, lease)
        with _with_cure(storage), driver.holding_lease("queued" if where.detach else "finished"):
            # Another run may have grown the store between the first look and the lease.
            study, stored = resulting_study(submitted, storage)
            if study != plan.study:
                plan = Plan(study)
            if stored:
                migrate(storage, stored)
            if stored != study:
                save_study(storage, study, with_data=stored is None)
            if damaged := driver.load(plan):
                reporter.note(f"{damaged} damaged checkpoint record(s) will be redone")
            if not where.detach:
                with reporter.watching():
                    driver.run(_scheduler(client, where, study), reporter.show)
                    reporter.show(driver.progress())
        if where.detach:
            with _with_cure(storage):
                _detach(client, storage, lease, reporter)
    return driver.progress()


def _detach(client: Any, storage: Storage, lease: Lease, reporter: Reporter) -> None:
    from sweep.run.cluster import needing_scheduler
    from sweep.run.detached import hand_over

    try:
        with needing_scheduler():
            has_workers = bool(client.nthreads())
        hand_over(client, storage.location, lease.run.lineage)
    except BaseException as error:
        # Otherwise the store would seem queued, and turn the next submit away.
        with contextlib.suppress(OSError):
            lease.write("interrupted", str(error))
        raise
    if not has_workers:
        reporter.note("the cluster has no workers yet; the sweep starts when one joins")


def _scheduler(client: object, where: Where, study: Study) -> Scheduler:
    if client is None:
        return Threads(where.workers)
    from sweep.run.cluster import Cluster

    return Cluster(client, study.measured)


@contextlib.contextmanager
def _with_cure(storage: Storage) -> Iterator[None]:
    try:
        yield
    except RunError as error:
        raise type(error)(
            f"{error}. Finished work is kept: submit again, or use `sweep resume {storage.name}`"
        ) from None
