"""The number in a FIFO system at each arrival, from the waits: the busy servers, and the
customers whose service has not started.
"""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State
from kernels.jit.simd import BLOCK, LANES, pointer
from kernels.sources.base import Customers
from kernels.stations.base import Outcome
from kernels.sums.columns import Column


@dataclass(eq=False)
class _Line(State):
    customers: Customers
    outcome: Outcome
    # [customer, lane]: the busy servers, or None with one server
    busy: np.ndarray | None
    found: Column
    # For each load, a ring of the times at which its waiting customers start service, on a
    # clock that restarts whenever nobody waits. `heads` and `tails` only ever grow.
    starts: np.ndarray
    clocks: np.ndarray
    heads: np.ndarray
    tails: np.ndarray

    def make_room(self) -> None:
        if (self.tails - self.heads).max() + BLOCK >= self.starts.shape[1]:
            # Entry n sits at n modulo the size, so two copies are a ring twice as large.
            self.starts = np.tile(self.starts, 2)
            self.publish()


def count_found(
    customers: Customers, outcome: Outcome, busy: np.ndarray | None, parts: list[Part]
) -> Column:
    loads, found = outcome.waits.loads, Column.empty()
    rings = np.zeros((loads, 4 * BLOCK)), np.zeros(loads), *np.zeros((2, loads), np.int64)
    parts.append(Part.of(_count, _Line(customers, outcome, busy, found, *rings)))
    return found


def _count(line: _Line, first: int) -> None:
    for k in range(first, min(first + LANES, len(line.clocks))):
        _count_load(line, k, line.busy)


@inline
def _count_load(line: _Line, k: int, busy: np.ndarray | None) -> None:
    gaps, gap_scale = pointer(line.customers.gaps, 0), line.outcome.gap_scales[k]
    waits = pointer(line.outcome.waits.column.values, k % LANES)
    found = pointer(line.found.values, k % LANES)
    starts, wrap = pointer(line.starts[k], 0), line.starts.shape[1] - 1
    head, tail, clock = line.heads[k], line.tails[k], line.clocks[k]
    slack = line.outcome.waits.slacks[k]
    for i in range(BLOCK):
        wait = waits[i * LANES]
        size = int(wait > 0) if busy is None else int(pointer(busy, k % LANES)[i * LANES])
        if wait > 0:
            clock += gaps[i] * gap_scale
            while head < tail and starts[head & wrap] <= clock + slack:
                head += 1
            size += tail - head
            if head == tail:
                clock = 0.0
            starts[tail & wrap] = clock + wait
            tail += 1
        else:
            head, clock = tail, 0.0
        found[i * LANES] = size
    line.heads[k], line.tails[k], line.clocks[k] = head, tail, clock
    if tail - head + BLOCK > wrap:
        line.outcome.needs_room[0] = True
