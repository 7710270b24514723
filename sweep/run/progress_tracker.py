"""How far each tile has got. The cost of a tile that nobody has planned yet is a guess."""

import itertools
import time

import numpy as np

from analysis.variables import STATUSES
from sweep.plan.jobs import Plan
from sweep.progress import Failure, Progress
from sweep.run.stopwatch import seconds_compiling
from sweep.run.tasks import TaskResult
from sweep.store.dataset import DatasetWriter

_PENDING = STATUSES.index("pending")
_LISTED_FAILURES = 1000
# Until a tile has been planned
_SECONDS_FOR_EACH_CUSTOMER, _CUSTOMERS_TO_A_PRECISION = 2e-9, 10**7


class ProgressTracker:
    def __init__(self, plan: Plan, dataset: DatasetWriter) -> None:
        self._plan, self._dataset = plan, dataset
        self._counts = np.array([dataset.counts(tile) for tile in range(len(plan.tiles))])
        # Seconds on one core, by the rough costs
        self._covered, self._left = np.full((2, len(plan.tiles)), np.nan)
        self._failed: dict[int, list[Failure]] = {}
        self.restart()

    def restart(self) -> None:
        """Rates count from now."""
        self._started, self.customers, self._seconds = time.monotonic(), 0, 0.0
        self._compiled_before, self._longest_compilation = seconds_compiling(), 0.0

    def is_pending(self, tile: int) -> bool:
        return bool(self._counts[tile, _PENDING])

    def update(self, tile: int, outcome: TaskResult) -> None:
        """After the dataset has taken the outcome."""
        self.customers += outcome.customers
        self._seconds += outcome.seconds
        self._longest_compilation = max(self._longest_compilation, outcome.seconds_compiling)
        if outcome.results is None:
            self._covered[tile] += outcome.seconds
            self._left[tile] = max(self._left[tile] - outcome.seconds, 0)
            return
        self._covered[tile], self._left[tile] = outcome.seconds_covered, outcome.seconds_left
        self._counts[tile] = self._dataset.counts(tile)
        if self._counts[tile, STATUSES.index("failed")]:
            statuses, reasons = (outcome.results.columns[n].flat for n in ("status", "reason"))
            points = zip(self._plan.tiles.indices(tile), statuses, reasons, strict=True)
            self._failed[tile] = [
                Failure(point=self._plan.labels(index), reason=reason)
                for index, status, reason in points
                if status == "failed"
            ]

    def seconds(self) -> tuple[float, float]:
        """Covered and left."""
        study, known = self._plan.study, ~np.isnan(self._left)
        covered, left = float(np.nansum(self._covered)), float(np.nansum(self._left))
        if covered + left:
            each = (covered + left) / self._counts[known].sum()
        else:
            cap = _CUSTOMERS_TO_A_PRECISION if study.precision else study.customers
            each = min(study.customers, cap) * _SECONDS_FOR_EACH_CUSTOMER
        others = self._counts[~known].sum(axis=0)
        return covered + each * others[STATUSES.index("done")], left + each * others[_PENDING]

    def progress(self, waits_for_workers: bool, unfit_workers: dict[str, str]) -> Progress:
        # Workers in other processes compile side by side.
        compiling = max(seconds_compiling() - self._compiled_before, self._longest_compilation)
        elapsed = max(time.monotonic() - self._started - compiling, 1e-9)
        covered, left = map(float, self.seconds())
        failed = itertools.chain(*(listed for _, listed in sorted(self._failed.copy().items())))
        return Progress(
            points=dict(zip(STATUSES, self._counts.sum(axis=0).tolist(), strict=True)),
            share_done=1 - left / (left + covered or 1),
            customers_simulated=self.customers,
            customers_per_second=self.customers / elapsed,
            seconds_left=left * elapsed / self._seconds if self._seconds else None,
            waits_for_workers=waits_for_workers,
            failed=list(itertools.islice(failed, _LISTED_FAILURES)),
            unfit_workers=unfit_workers,
        )
