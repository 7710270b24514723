"""How long a run must be to meet the rare times that carry its answer, from the laws alone.

A rule that looked at the result would flag the runs that saw the tail, and pass those that missed
it, whose intervals are the wrong ones.

A rare long time adds some amount I to a run's total, whose standard deviation is t. The run is
long enough when n·E[I·min(I / t, 1)²] / t is small. For I < t that is the total's skewness, and
for I > t the bias of a run that sees none of them (after Bentkus and Götze, Annals of Probability
24, 1996).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.laws.base import Floats

# At this skewness, a 95 % interval covers about 94 %.
SKEWNESS = 0.25


class Events(NamedTuple):
    """Long times: each size's chance for each customer, and what it adds to the total."""

    chances: Floats
    effects: Floats


class SkewnessCurve(NamedTuple):
    """The skewness of the total, and its standard deviation, for runs of these lengths."""

    customers: Floats
    skewness: Floats
    deviations: Floats
    # No shorter run will do, whatever its skewness.
    least: float = 0.0

    def needed(self, customers: float, skewness: float = SKEWNESS) -> float:
        """`customers` if that is enough, and else the next length that is, or infinity."""
        customers = max(customers, self.least)
        if np.interp(customers, self.customers, self.skewness) <= skewness:
            return customers
        enough = (self.customers > customers) & (self.skewness <= skewness)
        return float(self.customers[enough.argmax()]) if enough.any() else math.inf

    def within(self, error: float) -> "SkewnessCurve":
        """The same, for runs whose standard error is at most this."""
        enough = self.deviations <= error * self.customers
        return self._replace(least=self.customers[enough.argmax()] if enough.any() else math.inf)


ANY_LENGTH = SkewnessCurve(np.ones(1), np.zeros(1), np.ones(1))


def reach_of(events: list[Events], variance: float) -> SkewnessCurve:
    """`variance` is that of the ordinary times, for each customer."""
    return curves_of([(events, variance)])[0]


def curves_of(runs: Sequence[tuple[list[Events], float]]) -> list[SkewnessCurve]:
    """`reach_of` for each of them, as one array."""
    sizes = [sum(own.chances.size for own in events) for events, _ in runs]
    if not max(sizes):
        return [ANY_LENGTH] * len(runs)
    # Events without an effect come first, and add nothing to any sum.
    chances, t = np.zeros((2, len(runs), max(sizes)))
    for row, ((events, _), size) in enumerate(zip(runs, sizes, strict=True)):
        if events:
            chances[row, :size], t[row, :size] = np.concatenate(events, axis=1)
    order = np.argsort(t, kind="stable")
    chances, t = (np.take_along_axis(values, order, 1) for values in (chances, t.clip(min=0)))

    def beyond(values: Floats) -> Floats:
        return values[:, ::-1].cumsum(axis=1)[:, ::-1] - values

    variances, squares = np.array([[variance] for _, variance in runs]), t * t
    customers = squares / (
        variances + (chances * squares).cumsum(axis=1) + squares * beyond(chances) + 1e-300
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        cubes = squares * t
        skewness = customers * ((chances * cubes).cumsum(axis=1) / cubes + beyond(chances * t) / t)
    return [
        SkewnessCurve(customers[row, first:], skewness[row, first:], t[row, first:])
        if first < t.shape[1]
        else ANY_LENGTH
        for row, first in enumerate((~(t > 0)).sum(axis=1).tolist())
    ]
