"""A point's share of a distribution: the load's running counts at the point's last customer,
less those at its first.
"""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import kernel
from kernels.jit.parts import State
from kernels.jit.simd import BLOCK, LANES, pointer
from kernels.sums.columns import ZERO_PLACES, Distribution, place_of
from kernels.sums.histogram import Histogram
from kernels.sums.tally import Tally, squares_of, zeros_of


@dataclass(eq=False)
class Spans(State):
    distribution: Distribution
    # For each point
    counts: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, distribution: Distribution, points: int) -> "Spans":
        counts = np.zeros((points, distribution.counts.shape[1]), np.int64)
        return cls(distribution, counts, np.zeros(points))

    def enter(self, point: int, name: str, tally: Tally) -> None:
        counts = self.counts[point]
        tally.totals[squares_of(name)] = float(self.squares[point])
        if self.distribution.is_time:
            tally.totals[zeros_of(name)] = float(sum(counts[:ZERO_PLACES].tolist()))
            counts = counts[ZERO_PLACES:]
        tally.histograms[name] = Histogram.of(counts)


@kernel
def add_running_counts(spans: Spans, point: int, k: int, place: int, sign: int) -> None:
    """Add or subtract the counts of load k, as they stood before customer `place` of the block."""
    distribution, width = spans.distribution, spans.counts.shape[1]
    counts, running = pointer(spans.counts, point * width), pointer(distribution.counts, k * width)
    for n in range(width):
        counts[n] += sign * running[n]
    values, squares = pointer(distribution.column.values, k % LANES), distribution.squares[k]
    for i in range(place, BLOCK):
        value = values[i * LANES]
        counts[place_of(distribution, value, i)] -= sign
        squares -= value * value
    spans.squares[point] += sign * squares
