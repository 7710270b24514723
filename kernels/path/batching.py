"""When each batch statistic is read: where a point starts and stops, and at the first cut after
each multiple of the batches' width.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.batch_statistics.base import BATCH_END, BatchBoundary, BatchStatistic
from kernels.jit.compiler import inline, kernel
from kernels.jit.parts import Part, State, call
from kernels.jit.simd import Pointer
from kernels.model.shard import Shard
from kernels.sums.batches import batch_width


@dataclass(eq=False)
class Batching(State):
    boundary: BatchBoundary
    statistics: tuple[Part, ...]
    width: int
    # The customers of the run before this shard
    offset: int
    # [point, statistic]: the count at which its batch is due to end, and whether that needs no cut
    due: np.ndarray
    anywhere: np.ndarray

    @classmethod
    def of(
        cls,
        statistics: Sequence[BatchStatistic],
        boundary: BatchBoundary,
        independent: Sequence[bool],
        shard: Shard,
    ) -> "Batching":
        """`independent` tells for each point whether its cycles are."""
        width = batch_width(shard.start + shard.quota)
        anywhere = np.array(
            [[g.splits_cycles and not own for g in statistics] for own in independent]
        )
        due = np.full(anywhere.shape, width - shard.start % width)
        return cls(
            boundary,
            tuple(statistic.read for statistic in statistics),
            width,
            shard.start,
            due,
            anywhere,
        )


@kernel
def read_all(
    batching: Batching, point: int, load: int, event: int, place: int, counted: int
) -> None:
    for statistic in range(len(batching.statistics)):
        _read(batching, statistic, point, load, event, place, counted)


@inline
def end_batches(
    batching: Batching, point: int, load: int, before: int, stop: int, ends: Pointer, count: int
) -> None:
    """`before` counts the point's customers before the block, and may be negative."""
    for statistic in range(len(batching.statistics)):
        place = max(batching.due[point, statistic] - before, 0)
        if place < stop and not batching.anywhere[point, statistic]:
            first = 0
            while first < count and ends[first] < place:
                first += 1
            place = ends[first] if first < count else stop
        if place < stop:
            counted = before + place
            _read(batching, statistic, point, load, BATCH_END, place, counted)
            into_batch = (batching.offset + counted) % batching.width
            batching.due[point, statistic] = counted - into_batch + batching.width


@inline
def _read(
    batching: Batching, statistic: int, point: int, load: int, event: int, place: int, counted: int
) -> None:
    boundary = batching.boundary
    boundary.event[0], boundary.load[0] = event, load
    boundary.place[0], boundary.counted[0] = place, counted
    call(batching.statistics[statistic], point)
