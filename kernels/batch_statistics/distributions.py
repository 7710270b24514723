"""A point's share of a distribution: the load's running counts at the point's last customer,
less those at its first. Their changes from batch to batch give its noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.batch_statistics.base import BATCH_END, START, BatchBoundary, BatchStatistic
from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State
from kernels.jit.simd import BLOCK, LANES, Pointer, pointer
from kernels.model.system import Model
from kernels.sums.bands import Band, marks_of
from kernels.sums.distribution import ZERO_PLACES, Distribution, place_of
from kernels.sums.histogram import Histogram
from kernels.sums.tally import Tally, squares_of, zeros_of

_SQUARES, _PRODUCTS, _AT_BATCH_START = range(3)


@dataclass(eq=False)
class _Spans(State):
    boundary: BatchBoundary
    distribution: Distribution
    # For each load: the first place above each mark
    marks: np.ndarray
    # For each point
    counts: np.ndarray
    squares: np.ndarray
    # [point, row, mark] and [point, row], for the rows above: those of a `Band`, and the number
    # of customers above each mark, and in all, when the present batch began
    above: np.ndarray
    lengths: np.ndarray


class BatchDistribution(BatchStatistic):
    def __init__(
        self,
        name: str,
        distribution: Distribution,
        models: Sequence[Model],
        points: int,
        boundary: BatchBoundary,
    ) -> None:
        is_time = distribution.is_time
        marks = np.array([marks_of(is_time, model.offered) for model in models])
        self._name = name
        self._spans = _Spans(
            boundary,
            distribution,
            marks + (1 + ZERO_PLACES * is_time),
            np.zeros((points, distribution.counts.shape[1]), np.int64),
            np.zeros(points),
            np.zeros((points, 3, marks.shape[1])),
            np.zeros((points, 3)),
        )
        self.read = Part.of(_read, self._spans)

    def enter(self, point: int, load: int, tally: Tally) -> None:
        spans, name = self._spans, self._name
        counts, sums = spans.counts[point], spans.above[point, :_AT_BATCH_START]
        tally.totals[squares_of(name)] = float(spans.squares[point])
        if spans.distribution.is_time:
            counts = counts[ZERO_PLACES:]
            tally.totals[zeros_of(name)] = float(tally.members(name) - counts.sum())
        tally.histograms[name] = Histogram.of(counts)
        squared, fourth, _ = spans.lengths[point].tolist()
        tally.bands[name] = Band(squared, fourth, sums[:, : np.count_nonzero(sums[0])].copy())


def _read(spans: _Spans, point: int) -> None:
    distribution, event = spans.distribution, spans.boundary.event[0]
    k, place, width = spans.boundary.load[0], spans.boundary.place[0], spans.counts.shape[1]
    running, values = pointer(distribution.counts, k * width), distribution.column.values
    # The counts already hold the whole block, so take its later customers out for a moment.
    squares = distribution.squares[k]
    for i in range(place, BLOCK):
        value = pointer(values, k % LANES)[i * LANES]
        running[place_of(distribution, k, value)] -= 1
        squares -= value * value
    _end_batch(spans, point, running)
    if event != BATCH_END:
        counts, sign = pointer(spans.counts, point * width), -1 if event == START else 1
        for n in range(width):
            counts[n] += sign * running[n]
        spans.squares[point] += sign * squares
    for i in range(place, BLOCK):
        running[place_of(distribution, k, pointer(values, k % LANES)[i * LANES])] += 1


@inline
def _members_so_far(spans: _Spans) -> float:
    """Up to a constant of the point."""
    k, place, distribution = spans.boundary.load[0], spans.boundary.place[0], spans.distribution
    members = pointer(distribution.members.totals, k % LANES)
    absent_later = BLOCK - place - (members[BLOCK * LANES] - members[place * LANES])
    return spans.boundary.counted[0] - (distribution.absent[k] - absent_later)


@inline
def _end_batch(spans: _Spans, point: int, running: Pointer) -> None:
    size, counted = spans.marks.shape[1], _members_so_far(spans)
    marks, sums = (
        pointer(spans.marks, spans.boundary.load[0] * size),
        pointer(spans.above[point], 0),
    )
    lengths, is_batch = pointer(spans.lengths[point], 0), spans.boundary.event[0] != START
    length, lengths[_AT_BATCH_START] = (counted - lengths[_AT_BATCH_START]) * is_batch, counted
    lengths[0] += length**2
    lengths[1] += length**4
    above, end = 0, spans.counts.shape[1]
    for mark in range(size - 1, -1, -1):
        for n in range(marks[mark], end):
            above += running[n]
        end, new = marks[mark], (above - sums[_AT_BATCH_START * size + mark]) * is_batch
        sums[_AT_BATCH_START * size + mark] = above
        sums[_SQUARES * size + mark] += new * new
        sums[_PRODUCTS * size + mark] += new * length
