"""The loop that runs a store's study to its end, in the client or as a task on the cluster.

It alone writes to the store. All that it knows is in the ledger, so it can be killed at any
moment and started again.
"""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from sweep.errors import RunError, Stopped
from sweep.plan.jobs import Plan
from sweep.progress import Failure, Progress
from sweep.run.backlog import Backlog
from sweep.run.tasks import Outcome, Task
from sweep.store.dataset import DatasetWriter
from sweep.store.lease import Lease
from sweep.store.ledger import ledger_of
from sweep.store.results import Results
from sweep.store.storage import Storage, cause_of

_LISTED_FAILURES = 1000
# Background work may take about this share of the time.
_DUTY = 0.03


class Scheduler(Protocol):
    def threads(self) -> int: ...

    def execute(self, tasks: Iterator[Task], driver: "Driver") -> None:
        """Run the tasks and pass their outcomes to `driver.accept`, from the calling thread."""


class Driver:
    def __init__(self, storage: Storage, lease: Lease) -> None:
        self._storage, self._lease = storage, lease
        self._errors: list[BaseException] = []
        self._started: float | None = None
        # After half a publication, another could mark points done that lack their figures.
        self._is_torn = False
        self.waits_for_workers = False

    @contextlib.contextmanager
    def holding_lease(
        self, then: str = "finished", outlives: tuple[type[Exception], ...] = ()
    ) -> Iterator[None]:
        """Keep the lease alive meanwhile, and record how the run ended.

        An error that the run `outlives` is not an ending: another driver will take its place.
        """
        ending: tuple[str | None, str] = then, ""
        try:
            with self._repeating(self._beat, 1.0, longest=5.0), _writing(self._storage):
                yield
        except outlives:
            ending = None, ""
            raise
        except BaseException as error:
            state = "cancelled" if isinstance(error, Stopped) else "interrupted"
            ending = state, str(error)
            raise
        finally:
            with contextlib.suppress(*self._storage.failures):
                self._write_lease(*ending)

    def load(self, plan: Plan) -> int:
        """Read the ledger and write the dataset. Returns the number of damaged records."""
        self._ledger, self.results = ledger_of(self._storage, plan.study), Results(plan)
        self.backlog = Backlog(self.results, self._ledger.read())
        for key, reason in self._lease.run.failures.items():
            self.results.fail(plan.job_numbers[bytes.fromhex(key)], reason)
        self._lease.check()
        self._writer = DatasetWriter(self._storage, self.results)
        self._started = time.monotonic()
        return self._ledger.damaged

    def run(self, scheduler: Scheduler, show: Callable[[Progress], None] | None = None) -> None:
        self._started = time.monotonic()
        try:
            with (
                self._repeating(self._publish, 1.0, longest=600.0),
                self._repeating(lambda: show and show(self.progress()), 0.25, longest=5.0),
            ):
                while self.results.pending.any():
                    scheduler.execute(self.backlog.tasks(max(scheduler.threads(), 1)), self)
        except BaseException:
            # Show what has finished, unless the store is full or now belongs to another run.
            with contextlib.suppress(*self._storage.failures, Stopped):
                if not self._is_torn:
                    self._publish()
            raise
        if self._errors and not isinstance(self._errors[0], Stopped):
            self.checkpoint()
        self._publish()
        if self.backlog.customers_simulated:
            self._ledger.compact(self.backlog.everything())

    def accept(self, outcomes: list[Outcome]) -> None:
        pieces = [piece for outcome in outcomes for piece in outcome.pieces]
        failures = {key: why for outcome in outcomes for key, why in outcome.failures.items()}
        with _writing(self._storage):
            self._ledger.append(pieces)
            self.backlog.add(pieces)
            for key, reason in failures.items():
                if self.results.is_pending(number := self.results.plan.job_numbers[key]):
                    self.results.fail(number, reason)
            if failures:
                self._write_lease()
            if self._ledger.is_long:
                self._ledger.compact(self.backlog.everything())

    def checkpoint(self) -> None:
        """Raises if the run must stop. Any thread may call it."""
        if self._errors:
            with _writing(self._storage):
                raise self._errors[0]

    def stop(self, cause: BaseException) -> None:
        self._errors.append(cause)

    def progress(self) -> Progress:
        backlog, plan = self.backlog, self.results.plan
        elapsed = max(time.monotonic() - (self._started or 0), 1e-9)
        done, left = backlog.seconds_simulated, backlog.seconds_left()
        failures = dict(self.results.failures)
        places: Any = np.flatnonzero(np.isin(plan.outcomes, list(failures))) if failures else []
        return Progress(
            points=self.results.counts(),
            share_done=1 - left / (left + backlog.seconds_covered() or 1),
            customers_simulated=backlog.customers_simulated,
            customers_per_second=backlog.customers_simulated / elapsed,
            seconds_left=left * elapsed / done if done else None,
            waits_for_workers=self.waits_for_workers,
            failed=[
                Failure(point=plan.labels(place), reason=failures[plan.outcomes.flat[place]])
                for place in places[:_LISTED_FAILURES]
            ],
        )

    def _write_lease(self, state: str | None = None, error: str = "") -> None:
        if self._started is not None:
            jobs, failures = self.results.plan.jobs, dict(self.results.failures)
            by_key = {jobs[number].key.hex(): reason for number, reason in failures.items()}
            self._lease.report(self.progress(), by_key)
        self._lease.write(state, error)

    def _beat(self) -> None:
        self._lease.check()
        self._write_lease()

    def _publish(self) -> None:
        self._lease.check_ownership()
        self._is_torn = True
        self._writer.publish()
        self._is_torn = False

    @contextlib.contextmanager
    def _repeating(
        self, action: Callable[[], object], pause: float, longest: float
    ) -> Iterator[None]:
        """Call `action` from another thread meanwhile. Its failure stops the run."""
        ended = threading.Event()

        def loop() -> None:
            taken = 0.0
            try:
                while not ended.wait(min(max(pause, taken / _DUTY), longest)):
                    began = time.monotonic()
                    action()
                    taken = time.monotonic() - began
            except Exception as error:
                self.stop(error)

        thread = threading.Thread(target=loop, name="sweep-driver", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()


@contextlib.contextmanager
def _writing(storage: Storage) -> Iterator[None]:
    try:
        yield
    except storage.failures as error:
        raise RunError(
            f"cannot write to {storage.name}: {cause_of(error)}; free some space or restore access"
        ) from None
