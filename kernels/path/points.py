"""Each point's share of a block: whole cycles, from its first cut to the first one after its
quota.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.batch_statistics.base import START, STOP
from kernels.cuts.base import Cutting, Placed
from kernels.jit.bits import count_ones
from kernels.jit.compiler import inline
from kernels.jit.parts import State
from kernels.jit.simd import BLOCK, LANES, ROW, WORDS, Pointer, pointer, scratch
from kernels.measures.context import Series
from kernels.path.batching import Batching, end_batches, read_all
from kernels.path.periods import PeriodSums, add_periods
from kernels.sums.cycles import SUMS, CycleSums, add_cycles
from kernels.sums.tally import CUT_SHORT, INPUT_REGENERATIONS, Tally

# Where a point stands
SEEKING, COUNTING, FINISHED, STOPPED = range(4)

_POINT = np.dtype(
    [(name, np.int64) for name in ("load", "scheme", "stage", "start", "input_regenerations")]
)
_OPEN_CYCLE = np.dtype([("total", np.float64), ("length", np.float64)])


def work_limit(quota: int) -> int:
    """The most customers that a shard counts while it waits for its last cycle to end."""
    return 4 * quota + 10_000_000


@dataclass(eq=False)
class Points(State):
    cutting: Cutting
    quota: int
    limit: int
    rows: np.ndarray
    series: tuple[Series, ...]
    batching: Batching
    # [point, series]: the sums of the closed cycles, and what the open one has gathered
    sums: np.ndarray
    open_cycles: np.ndarray
    periods: PeriodSums | None
    _series_names: list[str]

    @classmethod
    def of(
        cls,
        placed: Sequence[Placed],
        cutting: Cutting,
        series: Mapping[str, Series],
        batching: Batching,
        quota: int,
        periods: PeriodSums | None,
    ) -> "Points":
        shape = len(placed), len(series)
        return cls(
            cutting,
            quota,
            work_limit(quota) + 4 * max(point.rule.long_cycle for point in placed),
            np.array([(point.load, point.scheme, SEEKING, 0, 0) for point in placed], _POINT),
            tuple(series.values()),
            batching,
            np.zeros((*shape, SUMS)),
            np.zeros(shape, _OPEN_CYCLE),
            periods,
            list(series),
        )

    def tallies(self) -> list[Tally]:
        totals = np.column_stack([self.rows["stage"] == STOPPED, self.rows["input_regenerations"]])
        tallies = [
            Tally(
                {CUT_SHORT: cut_short, INPUT_REGENERATIONS: regenerations},
                dict(zip(self._series_names, map(CycleSums, sums), strict=True)),
                {},
                {},
                {},
            )
            for (cut_short, regenerations), sums in zip(
                totals.astype(float).tolist(), self.sums.tolist(), strict=True
            )
        ]
        for point, tally in enumerate(tallies):
            tally.series.update(self.periods.of_point(point) if self.periods else {})
        return tallies


@inline
def add_block(points: Points, point: int) -> None:
    """Add the cycles that end where the point's rule has just cut the block."""
    row, cutting = points.rows[point], points.cutting
    clock, ends, count = cutting.clock[0], pointer(cutting.ends, 0), cutting.count[0]
    begin, stop, is_new = 0, BLOCK, row["stage"] == SEEKING
    if row["stage"] == SEEKING and count:
        begin, ends, count = ends[0], pointer(ends, 1), count - 1
        _start_counting(points, point, clock, begin)

    due = row["start"] + points.quota - clock
    if count and ends[count - 1] >= due:
        while count > 1 and ends[count - 2] >= due:
            count -= 1
        row["stage"], stop = FINISHED, ends[count - 1]
    elif clock + BLOCK - row["start"] >= points.limit:
        # Keep the unfinished cycle, or the whole path if it never regenerated.
        ends[count] = BLOCK
        row["stage"], count = STOPPED, count + 1

    _close_cycles(points, point, begin, ends, count)
    regenerations = pointer(cutting.customers.regenerations, row["scheme"] * WORDS)
    row["input_regenerations"] += _members_between(regenerations, begin, stop)
    before = clock - row["start"]
    if row["stage"] != SEEKING:
        _add_periods(points, points.periods, point, begin if is_new else -1, ends, count)
        end_batches(points.batching, point, row["load"], before, stop, ends, count)
    if row["stage"] >= FINISHED:
        read_all(points.batching, point, row["load"], STOP, stop, before + stop)


@inline
def _add_periods(
    points: Points, periods: PeriodSums | None, point: int, begin: int, ends: Pointer, count: int
) -> None:
    if periods is not None:
        row = points.rows[point]
        add_periods(
            periods, point, row["load"] % LANES, begin, ends, count, row["stage"] >= FINISHED
        )


@inline
def _start_counting(points: Points, point: int, clock: int, place: int) -> None:
    """Forget all that came before this customer of the block."""
    row = points.rows[point]
    row["stage"], row["start"], row["input_regenerations"] = COUNTING, clock + place, 0
    for number in range(len(points.series)):
        open_cycle = points.open_cycles[point, number]
        open_cycle["total"] = open_cycle["length"] = 0.0
    read_all(points.batching, point, row["load"], START, place, 0)


@inline
def _close_cycles(points: Points, point: int, begin: int, ends: Pointer, count: int) -> None:
    totals, lengths, k = scratch(ROW), scratch(ROW), points.rows[point]["load"] % LANES
    for number in range(len(points.series)):
        series, cycle = points.series[number], points.open_cycles[point, number]
        running = pointer(series.totals, k)
        cycle["total"] = _differences(running, begin, ends, count, cycle["total"], totals)
        if series.counts_everyone:
            cycle["length"] = _distances(begin, ends, count, cycle["length"], lengths)
        else:
            running = pointer(series.members, k)
            cycle["length"] = _differences(running, begin, ends, count, cycle["length"], lengths)
        if count:
            add_cycles(pointer(points.sums[point, number], 0), totals, lengths, count)


@inline
def _differences(
    totals: Pointer, begin: int, ends: Pointer, count: int, carry: float, out: Pointer
) -> float:
    """Each cycle's part of a running sum. Returns what the open cycle has gathered."""
    previous = totals[begin * LANES] - carry
    for n in range(count):
        out[n], previous = totals[ends[n] * LANES] - previous, totals[ends[n] * LANES]
    return totals[BLOCK * LANES] - previous


@inline
def _distances(begin: int, ends: Pointer, count: int, carry: float, out: Pointer) -> float:
    """The same, for the number of customers."""
    previous = begin - np.int64(carry)
    if count:
        out[0], previous = ends[0] - previous, ends[count - 1]
        for n in range(1, count):
            out[n] = np.int32(ends[n] - ends[n - 1])
    return float(BLOCK - previous)


@inline
def _members_between(bits: Pointer, begin: int, stop: int) -> int:
    members = 0
    if stop - begin == BLOCK:
        for word in range(WORDS):
            members += count_ones(bits[word])
    else:
        for i in range(begin, stop):
            members += (bits[i // 64] >> i % 64) & 1
    return members
