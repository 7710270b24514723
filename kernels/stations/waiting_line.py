"""The number in a FIFO system at each arrival, from the waits: the busy servers, and the
customers whose service has not started.

Services start in the order of arrival. So the first customer still waiting is found by moving on
through their starts, which are compared several at a time.
"""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State
from kernels.jit.simd import (
    BLOCK,
    LANES,
    Pointer,
    count_ones,
    lane,
    lane_bits,
    load,
    pointer,
    splat,
    store,
    where,
)
from kernels.sources.base import Customers
from kernels.stations.base import Outcome
from kernels.sums.columns import Column, block_of_packs, padded

_AT_ONCE = 2 * LANES
# A block is searched in this many stretches at once, since each search waits for the one before.
_STRETCH = BLOCK // 4


@dataclass(eq=False)
class _Line(State):
    customers: Customers
    outcome: Outcome
    # [customer, lane]: the busy servers, or None with one server; the time of the arrival
    busy: np.ndarray | None
    times: np.ndarray
    found: Column
    # For each load: when services start, of which those from `heads` to `tails` had not by the
    # last arrival. The clock skips the spells in which nobody waits, to keep its digits.
    starts: np.ndarray
    heads: np.ndarray
    tails: np.ndarray
    clocks: np.ndarray
    last_waits: np.ndarray

    def make_room(self) -> None:
        """Move each line to the front, with at least as much room behind it."""
        lengths = self.tails - self.heads
        starts = np.zeros((lengths.size, 2 * lengths.max() + 4 * BLOCK))
        for new, old, head, length in zip(starts, self.starts, self.heads, lengths, strict=True):
            new[:length] = old[head : head + length]
        self.starts, self.heads[:], self.tails[:] = starts, 0, lengths
        self.publish()


def count_found(
    customers: Customers, outcome: Outcome, busy: np.ndarray | None, parts: list[Part]
) -> Column:
    loads, found = padded(outcome.waits.loads), Column.empty()
    lines = np.zeros((loads, 4 * BLOCK)), *np.zeros((2, loads), np.int64), *np.zeros((2, loads))
    parts.append(Part.of(_count, _Line(customers, outcome, busy, block_of_packs(), found, *lines)))
    return found


def _count(line: _Line, first: int) -> None:
    _list_starts(line, first)
    for k in range(first, min(first + LANES, line.outcome.waits.loads)):
        _count_waiting(line, k)
        _move_on(line, k)
    _add_busy(line, line.busy)


@inline
def _list_starts(line: _Line, first: int) -> None:
    gap_scale, slack = load(line.outcome.gap_scales, first), load(line.outcome.waits.slacks, first)
    clock, last_wait = load(line.clocks, first), load(line.last_waits, first)
    a, b, c, d = (
        _end(line, first),
        _end(line, first + 1),
        _end(line, first + 2),
        _end(line, first + 3),
    )
    for i in range(BLOCK):
        wait = load(line.outcome.waits.column.values, i * LANES)
        clock += where(wait > 0.0, pointer(line.customers.gaps, 0)[i] * gap_scale, last_wait)
        store(line.times, i * LANES, clock + slack)
        start, last_wait = clock + wait, wait
        a[i], b[i], c[i], d[i] = lane(start, 0), lane(start, 1), lane(start, 2), lane(start, 3)
    store(line.clocks, first, clock)
    store(line.last_waits, first, last_wait)


@inline
def _end(line: _Line, k: int) -> Pointer:
    return pointer(line.starts[k], line.tails[k])


@inline
def _count_waiting(line: _Line, k: int) -> None:
    """Places count from the block's first customer, so a head may be negative."""
    starts, times = _end(line, k), pointer(line.times, k % LANES)
    found, a = pointer(line.found.values, k % LANES), line.heads[k] - line.tails[k]
    b = _bisected(starts, times, a, _STRETCH)
    c = _bisected(starts, times, b, 2 * _STRETCH)
    d = _bisected(starts, times, c, 3 * _STRETCH)
    # Whatever lies behind the block must not count as begun.
    store(starts, BLOCK, splat(np.inf))
    store(starts, BLOCK + LANES, splat(np.inf))
    for i in range(_STRETCH):
        a = _head(starts, times, found, a, i)
        b = _head(starts, times, found, b, i + _STRETCH)
        c = _head(starts, times, found, c, i + 2 * _STRETCH)
        d = _head(starts, times, found, d, i + 3 * _STRETCH)
    line.heads[k], line.tails[k] = line.tails[k] + d, line.tails[k] + BLOCK


@inline
def _bisected(starts: Pointer, times: Pointer, head: int, i: int) -> int:
    """The first customer before i who still waits when i arrives, or else i."""
    end = i
    while head < end:
        middle = head + (end - head) // 2
        head, end = (middle + 1, end) if starts[middle] <= times[i * LANES] else (head, middle)
    return head


@inline
def _head(starts: Pointer, times: Pointer, found: Pointer, head: int, i: int) -> int:
    """The same, by steps. It notes how many wait."""
    now = splat(times[i * LANES])
    while True:
        near, far = load(starts, head) <= now, load(starts, head + LANES) <= now
        begun = count_ones(lane_bits(near)) + count_ones(lane_bits(far))
        head = min(head + begun, i)
        if (begun < _AT_ONCE) | (head == i):
            found[i * LANES] = i - head
            return head


@inline
def _move_on(line: _Line, k: int) -> None:
    """A short line goes back to the front, and to the time 0."""
    starts, head, tail = pointer(line.starts[k], 0), line.heads[k], line.tails[k]
    if tail - head <= BLOCK:
        for place in range(head, tail):
            starts[place - head] = starts[place] - line.clocks[k]
        line.heads[k], line.tails[k], line.clocks[k] = 0, tail - head, 0.0
    if line.tails[k] + 2 * BLOCK > line.starts.shape[1]:
        line.outcome.needs_room[0] = True


@inline
def _add_busy(line: _Line, busy: np.ndarray | None) -> None:
    for row in range(0, BLOCK * LANES, LANES):
        waits = where(load(line.outcome.waits.column.values, row) > 0.0, 1.0, 0.0)
        servers = waits if busy is None else load(busy, row)
        store(line.found.values, row, load(line.found.values, row) * waits + servers)
