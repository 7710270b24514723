"""Waiting times of a block of customers, for four loads at a time: one in each lane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.heap import push, replace_least
from kernels.jit.random import aligned_zeros
from kernels.jit.simd import (
    BLOCK,
    LANES,
    ROW,
    Pack,
    Pointer,
    fma,
    load,
    maximum,
    minimum,
    pointer,
    scratch,
    splat,
    store,
    where,
    words,
)
from kernels.model import Model
from kernels.path.arrivals import WORDS
from kernels.sums.histogram import QUEUE_BINS, WAIT_BINS, wait_bins

# A row of counts: zero waits, positive waits, queue sizes. Zeros take turns among several
# places, because increments of a single place would have to wait for each other.
ZERO_PLACES = 8
FIRST_QUEUE_PLACE = ZERO_PLACES + WAIT_BINS
_ZERO_TURNS = np.arange(64) % ZERO_PLACES
_WORD_OF_PACKS = 64 * LANES
_TOP_BIT = -(1 << 63)
# With more servers a heap is faster than a sorted vector.
_MOST_SORTED_SERVERS = 48
# The heap's clock is set back after about this many mean service times, to keep its digits.
_LATEST_CLOCK = 1024.0


class Loads(NamedTuple):
    """The queues on one path, in their own units of time, padded to whole packs."""

    size: int
    gap_scales: np.ndarray
    service_scales: np.ndarray
    last_waits: np.ndarray
    # Running totals since the start of the path: [wait or queue size, load], and [load, place].
    squares: np.ndarray
    counts: np.ndarray
    # The present block of the present pack, as [customer, lane]: the wait, the sum of the waits
    # before it, and with several servers how many are busy.
    waits: np.ndarray
    totals: np.ndarray
    busy: np.ndarray
    # [word, lane]: the set of customers who find the system empty.
    empties: np.ndarray


class Servers(NamedTuple):
    size: int
    # For each pack. Few servers: sorted workloads, as [server, lane]. Many: for each lane in
    # turn, a heap of the times at which its busy servers finish.
    workloads: np.ndarray
    heap_sizes: np.ndarray
    clocks: np.ndarray


def build_loads(models: Sequence[Model], counts_queue: bool) -> tuple[Loads, Servers | None]:
    padded = -(-len(models) // LANES) * LANES
    scales = np.zeros((2, padded))
    for k, model in enumerate(models):
        unit = model.unit
        scales[0, k], scales[1, k] = model.gap_scale / unit, model.service_scale / unit
    count = models[0].servers
    waits, totals, busy = aligned_zeros(3, ROW, LANES)
    loads = Loads(
        size=len(models),
        gap_scales=scales[0],
        service_scales=scales[1],
        last_waits=np.zeros(padded),
        squares=np.zeros((2, padded)),
        counts=np.zeros((padded, FIRST_QUEUE_PLACE + QUEUE_BINS * counts_queue), np.int64),
        waits=waits,
        totals=totals,
        busy=busy,
        empties=np.zeros((WORDS, LANES), np.int64),
    )
    if count == 1:
        return loads, None
    workloads = aligned_zeros(padded // LANES, (count + 2) * LANES)
    return loads, Servers(count, workloads, np.zeros(padded, np.int64), np.zeros(padded))


@inline
def _count(counts: Pointer, stride: int, places: Pointer, i: int, alone: bool) -> None:
    counts[places[i * LANES]] += 1
    if not alone:
        for k in range(1, LANES):
            counts[k * stride + places[i * LANES + k]] += 1


@inline
def _lindley_step(wait: Pack, service: float, gap: float, scales: tuple[Pack, Pack]) -> Pack:
    """W ← max(W + S − τ, 0)"""
    service_scale, negative_gap_scale = scales
    return maximum(wait + fma(service, service_scale, gap * negative_gap_scale), 0.0)


@inline
def _record_waits(
    loads: Loads, first: int, gaps: Pointer, services: Pointer, busy: Pointer | None
) -> None:
    """Run Lindley's recursion, or with `busy` read the waits of several servers, and sum up."""
    gap_scale = load(pointer(loads.gap_scales, 0), first)
    scales = load(pointer(loads.service_scales, 0), first), 0.0 - gap_scale
    wait = load(pointer(loads.last_waits, 0), first)
    waits, totals = pointer(loads.waits, 0), pointer(loads.totals, LANES)
    counts, stride = pointer(loads.counts[first], 0), loads.counts.shape[1]
    places, alone = words(scratch(_WORD_OF_PACKS)), first + 1 == loads.size
    total = squares = splat(0.0)
    for word in range(WORDS):
        occupied = splat(0)
        for bit in range(64):
            i = 64 * word + bit
            if busy is None:
                wait = _lindley_step(wait, services[i], gaps[i], scales)
                store(waits, i * LANES, wait)
                is_occupied = wait > 0.0
            else:
                wait = load(waits, i * LANES)
                is_occupied = load(busy, i * LANES) > 0.0
            occupied = (occupied >> 1) | where(is_occupied, splat(_TOP_BIT), 0)
            total, squares = total + wait, fma(wait, wait, squares)
            store(totals, i * LANES, total)
            # Counting lags by a word, so that its integer work hides behind the recursion.
            if word:
                _count(counts, stride, places, bit, alone)
            place = where(wait > 0.0, wait_bins(wait, ZERO_PLACES), _ZERO_TURNS[bit])
            store(places, bit * LANES, place)
        store(pointer(loads.empties, 0), word * LANES, occupied ^ -1)
    for bit in range(64):
        _count(counts, stride, places, bit, alone)
    store(pointer(loads.last_waits, 0), first, wait)
    store(pointer(loads.squares, 0), first, load(pointer(loads.squares, 0), first) + squares)


@kernel
def lindley(loads: Loads, first: int, gaps: Pointer, services: Pointer) -> None:
    """One server, for the loads from `first` on."""
    _record_waits(loads, first, gaps, services, None)


@kernel
def kiefer_wolfowitz(
    loads: Loads, servers: Servers, first: int, gaps: Pointer, services: Pointer
) -> None:
    """Several servers: add S to the least workload, sort, subtract τ, and cut off at zero."""
    if servers.size <= _MOST_SORTED_SERVERS:
        _with_sorted_workloads(loads, servers, first, gaps, services)
    else:
        for k in range(first, min(first + LANES, loads.size)):
            _with_heap(loads, servers, k, gaps, pointer(services, 1))
    _record_waits(loads, first, gaps, services, pointer(loads.busy, 0))


@kernel
def _with_sorted_workloads(
    loads: Loads, servers: Servers, first: int, gaps: Pointer, services: Pointer
) -> None:
    gap_scale = load(pointer(loads.gap_scales, 0), first)
    service_scale = load(pointer(loads.service_scales, 0), first)
    workloads, end = pointer(servers.workloads[first // LANES], 0), servers.size * LANES
    store(workloads, end, splat(np.inf))
    for i in range(BLOCK):
        gap = gaps[i] * gap_scale
        lower = load(workloads, 0)
        moved = lower + services[i] * service_scale
        busy = splat(0.0)
        # Insertion without a branch: place k gets the median of its old value, its old upper
        # neighbour and the moved workload.
        for k in range(0, end, LANES):
            upper = load(workloads, k + LANES)
            left = maximum(minimum(maximum(moved, lower), upper) - gap, 0.0)
            store(workloads, k, left)
            busy += where(left > 0.0, 1.0, 0.0)
            lower = upper
        store(pointer(loads.waits, 0), i * LANES, load(workloads, 0))
        store(pointer(loads.busy, 0), i * LANES, busy)


@kernel
def _with_heap(loads: Loads, servers: Servers, k: int, gaps: Pointer, services: Pointer) -> None:
    heap = pointer(servers.workloads[k // LANES], k % LANES * (servers.size + 2))
    waits, busy = pointer(loads.waits, k % LANES), pointer(loads.busy, k % LANES)
    size, clock = servers.heap_sizes[k], servers.clocks[k]
    for i in range(BLOCK):
        clock += gaps[i] * loads.gap_scales[k]
        while size and heap[0] <= clock:
            size -= 1
            replace_least(heap, None, size, heap[size], 0.0)
        if clock > _LATEST_CLOCK * servers.size or not size:
            for place in range(size):
                heap[place] -= clock
            clock = 0.0
        busy[i * LANES] = size
        service = services[i] * loads.service_scales[k]
        if size == servers.size:
            waits[i * LANES] = heap[0] - clock
            replace_least(heap, None, size, heap[0] + service, 0.0)
        else:
            waits[i * LANES] = 0.0
            push(heap, None, size, clock + service, 0.0)
            size += 1
    servers.heap_sizes[k], servers.clocks[k] = size, clock
