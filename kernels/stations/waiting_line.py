"""The number in a FIFO system at each arrival, from the waits: the busy servers, and the
customers whose service has not started.

Services start in the order of arrival. So the first customer still waiting is found by moving on
through their starts, which are compared several at a time.
"""

from dataclasses import dataclass

import numpy as np

from kernels.jit.bits import choose
from kernels.jit.compiler import inline
from kernels.jit.elementary import as_floats
from kernels.jit.parts import Part, State
from kernels.jit.simd import (
    BLOCK,
    LANES,
    ROW,
    Pack,
    Pointer,
    aligned_zeros,
    lane,
    load,
    maximum,
    pointer,
    scratch,
    splat,
    store,
    transposed,
    where,
)
from kernels.sources.base import Customers
from kernels.stations.base import Outcome
from kernels.sums.columns import Column, padded

_AT_ONCE = 10
_PLACES = np.arange(BLOCK)
# A block is searched in this many stretches at once, since each search waits for the one before.
_STRETCH = BLOCK // 4
_SQUARE = LANES * LANES


@dataclass(eq=False)
class _Line(State):
    customers: Customers
    outcome: Outcome
    # [customer, lane]: the busy servers, or None with one server
    busy: np.ndarray | None
    # [lane, customer]: the time of the arrival, and then the number waiting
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
    parts.append(
        Part.of(_count, _Line(customers, outcome, busy, aligned_zeros(LANES, ROW), found, *lines))
    )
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
    gaps, waits = pointer(line.customers.gaps, 0), line.outcome.waits.column.values
    ends = _end(line, first), _end(line, first + 1), _end(line, first + 2), _end(line, first + 3)
    arrivals, starts = scratch(_SQUARE), scratch(_SQUARE)
    for i in range(0, BLOCK, LANES):
        for n in range(LANES):
            wait = load(waits, (i + n) * LANES)
            clock += where(wait > 0.0, gaps[i + n] * gap_scale, last_wait)
            store(arrivals, n * LANES, clock + slack)
            store(starts, n * LANES, clock + wait)
            last_wait = wait
        own_arrivals, own_starts = _transposed(arrivals, LANES), _transposed(starts, LANES)
        for k in range(LANES):
            store(line.times, k * ROW + i, own_arrivals[k])
            store(ends[k], i, own_starts[k])
    store(line.clocks, first, clock)
    store(line.last_waits, first, last_wait)


@inline
def _transposed(rows: Pointer, step: int) -> tuple[Pack, ...]:
    return transposed(load(rows, 0), load(rows, step), load(rows, 2 * step), load(rows, 3 * step))


@inline
def _end(line: _Line, k: int) -> Pointer:
    return pointer(line.starts[k], line.tails[k])


@inline
def _count_waiting(line: _Line, k: int) -> None:
    """Places count from the block's first customer, so a head may be negative."""
    starts, times = _end(line, k), pointer(line.times, k % LANES * ROW)
    for n in range(_AT_ONCE):
        starts[BLOCK + n] = np.inf
    a = line.heads[k] - line.tails[k]
    b = _bisected(starts, times, a, _STRETCH)
    c = _bisected(starts, times, a, 2 * _STRETCH)
    d = _bisected(starts, times, a, 3 * _STRETCH)
    for i in range(0, _STRETCH, LANES):
        a = _step(starts, times, a, i)
        b = _step(starts, times, b, i + _STRETCH)
        c = _step(starts, times, c, i + 2 * _STRETCH)
        d = _step(starts, times, d, i + 3 * _STRETCH)
    line.heads[k], line.tails[k] = line.tails[k] + d, line.tails[k] + BLOCK


@inline
def _bisected(starts: Pointer, times: Pointer, head: int, i: int) -> int:
    """The first customer before i who still waits when i arrives, or else i."""
    size = i - head + 1
    while size > 1:
        half = size >> 1
        head, size = choose(starts[head + half - 1] <= times[i], head + half, head), size - half
    return head


@inline
def _step(starts: Pointer, times: Pointer, head: int, i: int) -> int:
    """Replace the times of four arrivals by the numbers waiting, and return the last one's head."""
    now, heads, last = load(times, i), splat(head), i + LANES - 1
    while True:
        for n in range(_AT_ONCE):
            heads += where(now >= starts[head + n], splat(1), 0)
        head += _AT_ONCE
        if (head > last) | (starts[head - 1] > times[last]):
            store(times, i, maximum(as_floats(load(_PLACES, i) - heads), 0.0))
            return min(lane(heads, LANES - 1), last)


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
    for i in range(0, BLOCK, LANES):
        waiting = _transposed(pointer(line.times, i), ROW)
        for n in range(LANES):
            row = (i + n) * LANES
            waits = where(load(line.outcome.waits.column.values, row) > 0.0, 1.0, 0.0)
            store(
                line.found.values,
                row,
                waiting[n] * waits + (waits if busy is None else load(busy, row)),
            )
