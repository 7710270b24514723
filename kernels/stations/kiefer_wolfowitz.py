"""Several FIFO servers: the recursion of Kiefer and Wolfowitz."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.heap import push, replace_least
from kernels.jit.parts import Part, State
from kernels.jit.simd import (
    BLOCK,
    LANES,
    WORDS,
    aligned_zeros,
    load,
    maximum,
    minimum,
    pointer,
    splat,
    store,
    where,
)
from kernels.model import Model
from kernels.sources.base import Customers
from kernels.stations.base import Outcome, Station
from kernels.stations.recording import begin_block, end_block, end_word, note
from kernels.stations.waiting_line import count_found
from kernels.sums.columns import block_of_packs

# With more servers a heap is faster than a sorted vector.
_MOST_SORTED_SERVERS = 48
# The heap's clock is set back after about this many mean service times, to keep its digits.
_LATEST_CLOCK = 1024.0


@dataclass(eq=False)
class _Servers(State):
    customers: Customers
    outcome: Outcome
    size: int
    # [customer, lane]: the servers that it finds busy
    busy: np.ndarray
    # For each pack. Few servers: sorted workloads, as [server, lane]. Many: for each lane in
    # turn, a heap of the times at which its busy servers finish.
    workloads: np.ndarray
    # For each load
    last_services: np.ndarray
    clocks: np.ndarray
    heap_sizes: np.ndarray


def many_servers(models: Sequence[Model], customers: Customers) -> Station:
    outcome, size, busy = Outcome.of(models), models[0].servers, block_of_packs()
    loads = outcome.gap_scales.size
    workloads = aligned_zeros(loads // LANES, (size + 2) * LANES)
    each_load = np.zeros(loads), np.zeros(loads), np.zeros(loads, np.int64)
    servers = _Servers(customers, outcome, size, busy, workloads, *each_load)
    serve = Part.of(_serve_sorted if size <= _MOST_SORTED_SERVERS else _serve_from_heaps, servers)
    return Station(outcome, serve, functools.partial(count_found, customers, outcome, busy))


def _serve_sorted(servers: _Servers, first: int) -> None:
    """Add the last customer's S to the least workload, sort, subtract τ, and cut off at zero."""
    gaps, services = pointer(servers.customers.gaps, 0), pointer(servers.customers.services, 0)
    gap_scale = load(servers.outcome.gap_scales, first)
    service_scale = load(servers.outcome.service_scales, first)
    workloads, end = pointer(servers.workloads[first // LANES], 0), servers.size * LANES
    service = load(servers.last_services, first)
    store(workloads, end, splat(np.inf))
    for i in range(BLOCK):
        gap, lower = gaps[i] * gap_scale, load(workloads, 0)
        moved, service = lower + service * service_scale, splat(services[i])
        busy = splat(0.0)
        # Insertion without a branch: place k gets the median of its old value, its old upper
        # neighbour and the moved workload.
        for k in range(0, end, LANES):
            upper = load(workloads, k + LANES)
            left = maximum(minimum(maximum(moved, lower), upper) - gap, 0.0)
            store(workloads, k, left)
            busy += where(left > 0.0, 1.0, 0.0)
            lower = upper
        store(servers.outcome.waits.column.values, i * LANES, load(workloads, 0))
        store(servers.busy, i * LANES, busy)
    store(servers.last_services, first, service)
    _record(servers, first)


def _serve_from_heaps(servers: _Servers, first: int) -> None:
    for k in range(first, min(first + LANES, servers.outcome.waits.loads)):
        _serve_from_heap(servers, k)
    _record(servers, first)


@kernel
def _serve_from_heap(servers: _Servers, k: int) -> None:
    gaps, services = pointer(servers.customers.gaps, 0), pointer(servers.customers.services, 0)
    gap_scale, service_scale = servers.outcome.gap_scales[k], servers.outcome.service_scales[k]
    heap = pointer(servers.workloads[k // LANES], k % LANES * (servers.size + 2))
    waits = pointer(servers.outcome.waits.column.values, k % LANES)
    busy = pointer(servers.busy, k % LANES)
    size, clock = servers.heap_sizes[k], servers.clocks[k]
    for i in range(BLOCK):
        clock += gaps[i] * gap_scale
        while size and heap[0] <= clock:
            size -= 1
            replace_least(heap, None, size, heap[size], 0.0)
        if clock > _LATEST_CLOCK * servers.size or not size:
            for place in range(size):
                heap[place] -= clock
            clock = 0.0
        busy[i * LANES] = size
        service = services[i] * service_scale
        if size == servers.size:
            waits[i * LANES] = heap[0] - clock
            replace_least(heap, None, size, heap[0] + service, 0.0)
        else:
            waits[i * LANES] = 0.0
            push(heap, None, size, clock + service, 0.0)
            size += 1
    servers.heap_sizes[k], servers.clocks[k] = size, clock


@inline
def _record(servers: _Servers, first: int) -> None:
    outcome, record = servers.outcome, begin_block()
    for word in range(WORDS):
        for bit in range(64):
            row = (64 * word + bit) * LANES
            wait, busy = load(outcome.waits.column.values, row), load(servers.busy, row)
            record = note(outcome, first, record, word, bit, wait, busy > 0.0)
        end_word(outcome, record, word)
    end_block(outcome, first, record)
