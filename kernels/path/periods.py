"""Each period's share of a point's cycles. A customer counts in the period of its arrival."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.parts import State
from kernels.jit.simd import BLOCK, LANES, Pointer, pointer
from kernels.measures.context import Series
from kernels.measures.periods import ARRIVALS, AVERAGES, key_in_period
from kernels.sources.base import Customers
from kernels.stations.base import Areas, Fates
from kernels.sums.cycles import SUMS, CycleSums, add_cycles

# Cycles are gathered before they are summed up: at most so many, in about so many numbers.
_MOST_GATHERED, _ROOM = 60, 2**18
_IN_SYSTEM, _IN_LINE, _ARRIVALS, _FIRST_SERIES = range(4)


@dataclass(eq=False)
class PeriodSums(State):
    runs: np.ndarray
    periods: np.ndarray
    areas: Areas
    series: tuple[Series, ...]
    # [point, period, what is summed, total or members, cycle], and each point's open cycle there
    gathered: np.ndarray
    open_cycles: np.ndarray
    # [point, period, what is summed]
    sums: np.ndarray
    _names: Sequence[str]

    @classmethod
    def of(
        cls,
        customers: Customers,
        fates: Fates,
        series: Mapping[str, Series],
        points: int,
        periods: int,
    ) -> "PeriodSums":
        assert fates.periods is not None and fates.areas
        shape = points, periods, _FIRST_SERIES + len(series)
        cycles = min(max(_ROOM // (2 * periods * shape[2]), 4), _MOST_GATHERED)
        return cls(
            customers.runs,
            fates.periods,
            fates.areas,
            tuple(series.values()),
            np.zeros((*shape, 2, cycles + LANES)),
            np.zeros(points, np.int64),
            np.zeros((*shape, SUMS)),
            [*AVERAGES, ARRIVALS, *series],
        )

    def of_point(self, point: int) -> dict[str, CycleSums]:
        return {
            key_in_period(name, period): CycleSums(row)
            for period, rows in enumerate(self.sums[point].tolist())
            for name, row in zip(self._names, rows, strict=True)
        }


@kernel
def add_periods(
    sums: PeriodSums, point: int, lane: int, begin: int, ends: Pointer, count: int, is_last: bool
) -> None:
    """The rows from `begin` on, which is −1 if the point was counting before this block."""
    record, records = 0, sums.areas.counts[lane]
    for n in range(count + (not is_last)):
        end, cycle = ends[n] if n < count else BLOCK, sums.open_cycles[point]
        for period in range(sums.gathered.shape[1] * (begin >= 0)):
            sums.gathered[point, period, _ARRIVALS, 1, cycle] = sums.runs[begin]
        _add_rows(sums, point, lane, max(begin, 0), end)
        while record < records and sums.areas.records[record * LANES + lane]["row"] < end:
            area, record = sums.areas.records[record * LANES + lane], record + 1
            if area["row"] >= begin:
                own = sums.gathered[point, area["period"]]
                own[_IN_SYSTEM, 0, cycle] += area["in_system"]
                own[_IN_LINE, 0, cycle] += area["in_line"]
                for k in range(_ARRIVALS):
                    own[k, 1, cycle] += area["length"]
        begin, sums.open_cycles[point] = end, cycle + (n < count)
        if sums.open_cycles[point] == sums.gathered.shape[4] - LANES:
            _sum_up(sums, point)
    if is_last and sums.open_cycles[point]:
        _sum_up(sums, point)


@inline
def _add_rows(sums: PeriodSums, point: int, lane: int, row: int, end: int) -> None:
    """Rows in a row mostly share their period, so each such stretch is one difference."""
    periods, cycle = pointer(sums.periods, lane), sums.open_cycles[point]
    width = sums.gathered.shape[4]
    while row < end:
        first, period = row, periods[row * LANES]
        while row < end and periods[row * LANES] == period:
            row += 1
        own = pointer(sums.gathered[point, int(period)], cycle)
        own[2 * _ARRIVALS * width] += row - first
        for number in range(len(sums.series)):
            series, place = sums.series[number], 2 * (_FIRST_SERIES + number) * width
            totals, members = pointer(series.totals, lane), pointer(series.members, lane)
            own[place] += totals[row * LANES] - totals[first * LANES]
            own[place + width] += (
                row - first
                if series.counts_everyone
                else members[row * LANES] - members[first * LANES]
            )


@kernel
def _sum_up(sums: PeriodSums, point: int) -> None:
    gathered, width = sums.gathered[point], sums.gathered.shape[4]
    for k in range(gathered.shape[0] * gathered.shape[1]):
        totals = pointer(gathered, 2 * k * width)
        row = pointer(sums.sums[point], k * SUMS)
        add_cycles(row, totals, pointer(totals, width), sums.open_cycles[point])
        for n in range(2 * width):
            totals[n] = 0.0
    sums.open_cycles[point] = 0
