"""The values of the dataset's variables, for each outcome of a plan."""

import math
import threading
from typing import Any

import numpy as np

from analysis.estimation.distributions import size_distribution, time_distribution
from analysis.variables import STATUSES
from kernels.measures import quantities
from kernels.measures.base import Variable
from sweep.plan.jobs import Plan
from sweep.store.layout import Layout
from sweep.store.packing import unpack

# Known before anything is simulated
PLANNED = ("utilization", "mean_service", "split_delta", "split_eta", "split_i0")


class Results:
    """One thread records results while another publishes them."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.layout = plan, Layout(plan)
        size = len(plan.jobs) + len(plan.refusals)
        self._columns: dict[str, np.ndarray] = {}
        for name, _, dimension, kind, _ in self.layout.variables:
            if kind is str:
                self._columns[name] = np.full(size, "", object)
            elif dimension not in quantities():
                width = self.layout.coordinates.sizes[dimension] if dimension else 1
                self._columns[name] = np.full((size, width), math.nan if kind is float else False)
        self._status = np.zeros(size, np.int8)
        # Distributions stay packed until they are written: they are a hundred times the rest.
        self._tallies: dict[int, bytes] = {}
        self._changed, self._lock = np.zeros(size, bool), threading.Lock()
        self.failures: dict[int, str] = {}

        columns = self._columns
        for number, job in enumerate(plan.jobs):
            columns["estimator_used"][number] = job.method.name
            columns["utilization"][number] = job.model.load
            columns["mean_service"][number] = job.model.mean_service
            anchor, phases = job.method.split
            if anchor is not None:
                columns["split_i0"][number] = anchor + 1
            for stream, delta, eta in phases:
                columns["split_delta"][number, stream], columns["split_eta"][number, stream] = (
                    delta,
                    eta,
                )
        for number, (status, reason) in enumerate(plan.refusals, len(plan.jobs)):
            self._status[number], columns["reason"][number] = STATUSES.index(status), reason

    def record(self, number: int, values: dict[str, Any], packed: bytes) -> None:
        for name, value in values.items():
            # An axis may have taken the name.
            if name in self._columns:
                self._columns[name][number] = value
        self._tallies[number] = packed
        self._set_status(number, "done")

    def fail(self, number: int, reason: str) -> None:
        self.failures[number] = self._columns["reason"][number] = reason
        self._set_status(number, "failed")

    def _set_status(self, number: int, status: str) -> None:
        with self._lock:
            self._status[number], self._changed[number] = STATUSES.index(status), True

    def is_pending(self, number: int) -> bool:
        return not self._status[number]

    @property
    def pending(self) -> np.ndarray:
        return self._status[: len(self.plan.jobs)] == 0

    @property
    def finished(self) -> np.ndarray:
        return self._status == STATUSES.index("done")

    def take_changes(self) -> np.ndarray:
        with self._lock:
            changed, self._changed = self._changed, np.zeros_like(self._changed)
        return changed

    def statuses(self) -> np.ndarray:
        return np.array(STATUSES, object)[self._status]

    def counts(self) -> dict[str, int]:
        """The number of grid points with each status."""
        totals = np.bincount(self._status, self.plan.points_of_outcome, len(STATUSES))
        return dict(zip(STATUSES, map(int, totals), strict=True))

    def values(self, variable: Variable, outcomes: np.ndarray) -> Any:
        if variable.name in self._columns:
            values = self._columns[variable.name][outcomes]
            return values if variable.dimension or variable.kind is str else values[..., 0]
        name = str(variable.dimension)
        values = np.full((outcomes.size, self.layout.coordinates.sizes[name]), math.nan)
        for row, number in zip(values, outcomes.ravel().tolist(), strict=True):
            if name in (tally := unpack(self._tallies.get(number, b""))).histograms:
                row[:] = (
                    time_distribution(self.plan.jobs[number], tally, name, self.layout.time_edges)
                    if quantities()[name].is_time
                    else size_distribution(tally, name, self.layout.size_bins)
                )
        return values.reshape(*outcomes.shape, -1)
