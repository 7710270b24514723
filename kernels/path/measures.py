"""The optional measures of a block: queue sizes, tail indicators and waits by class."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import entry, kernel
from kernels.jit.simd import BLOCK, LANES, ROW, Pointer, pointer
from kernels.model import Model, Outputs
from kernels.path.arrivals import STREAM_MASK
from kernels.path.recursions import FIRST_QUEUE_PLACE, Loads
from kernels.sums.histogram import queue_bin


class Measures(NamedTuple):
    counts_queue: bool
    first_tail: int
    first_class: int
    single_server: bool
    # [load, tail, wait or queue size]
    thresholds: np.ndarray
    # The present block of the present load. For each measure, its sum over the customers
    # before each one, and for a class also their number.
    queue_sizes: np.ndarray
    totals: np.ndarray
    members: np.ndarray
    # For each load, a ring of the times at which its waiting customers start service, on a
    # clock that restarts whenever nobody waits. `heads` and `tails` only ever grow.
    starts: np.ndarray
    heads: np.ndarray
    tails: np.ndarray
    clocks: np.ndarray


def build_measures(models: Sequence[Model], outputs: Outputs) -> Measures | None:
    if outputs.measures == 1:
        return None
    thresholds = [[(wait / model.unit, queue) for wait, queue in outputs.tails] for model in models]
    return Measures(
        counts_queue=outputs.counts_queue,
        first_tail=outputs.first_tail,
        first_class=outputs.first_class,
        single_server=models[0].servers == 1,
        thresholds=np.array(thresholds, np.float64).reshape(len(models), -1, 2),
        queue_sizes=np.zeros(ROW, np.int64),
        totals=np.zeros((outputs.measures, ROW)),
        members=np.zeros((outputs.classes, ROW)),
        starts=np.zeros((len(models), 4 * BLOCK)),
        heads=np.zeros(len(models), np.int64),
        tails=np.zeros(len(models), np.int64),
        clocks=np.zeros(len(models)),
    )


def with_larger_rings(measures: Measures) -> Measures:
    # Entry n sits at n modulo the size, so two copies side by side are a ring twice as large.
    return measures._replace(starts=np.tile(measures.starts, 2))


@entry
def rings_are_full(measures: Measures) -> bool:
    """Whether the next block could overflow one."""
    for k in range(len(measures.heads)):
        if measures.tails[k] - measures.heads[k] + BLOCK >= measures.starts.shape[1]:
            return True
    return False


@kernel
def _count_queue(measures: Measures, loads: Loads, k: int, gaps: Pointer) -> None:
    """An arrival finds the busy servers, and the customers whose service has not started."""
    waits, busy = pointer(loads.waits, k % LANES), pointer(loads.busy, k % LANES)
    starts, wrap = pointer(measures.starts[k], 0), measures.starts.shape[1] - 1
    counts = pointer(loads.counts[k], FIRST_QUEUE_PLACE)
    head, tail, clock = measures.heads[k], measures.tails[k], measures.clocks[k]
    squares = 0.0
    for i in range(BLOCK):
        wait = waits[i * LANES]
        size = int(wait > 0) if measures.single_server else int(busy[i * LANES])
        if wait > 0:
            clock += gaps[i] * loads.gap_scales[k]
            while head < tail and starts[head & wrap] <= clock:
                head += 1
            size += tail - head
            if head == tail:
                clock = 0.0
            starts[tail & wrap] = clock + wait
            tail += 1
        else:
            head, clock = tail, 0.0
        measures.queue_sizes[i] = size
        counts[queue_bin(size)] += 1
        squares += float(size) * size
    measures.heads[k], measures.tails[k], measures.clocks[k] = head, tail, clock
    loads.squares[1, k] += squares


@kernel
def measure_block(measures: Measures, loads: Loads, k: int, gaps: Pointer, tags: Pointer) -> None:
    waits, sizes = pointer(loads.waits, k % LANES), pointer(measures.queue_sizes, 0)
    if measures.counts_queue:
        _count_queue(measures, loads, k, gaps)
    for measure in range(1, len(measures.totals)):
        totals, total, found = pointer(measures.totals[measure], 1), 0.0, 0
        if measure < measures.first_tail:
            for i in range(BLOCK):
                found += sizes[i]
                totals[i] = found
        elif measure < measures.first_class:
            threshold = measures.thresholds[k, measure - measures.first_tail]
            for i in range(BLOCK):
                found += (waits[i * LANES] > threshold[0]) & (sizes[i] > threshold[1])
                totals[i] = found
        else:
            stream = measure - measures.first_class
            members = pointer(measures.members[stream], 1)
            for i in range(BLOCK):
                is_member = tags[i] & STREAM_MASK == stream
                total, found = total + waits[i * LANES] * is_member, found + is_member
                totals[i], members[i] = total, found
