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
    Pack,
    Pointer,
    aligned_zeros,
    load,
    maximum,
    minimum,
    pointer,
    splat,
    store,
    where,
)
from kernels.laws.sampler import sample
from kernels.laws.uniform import Uniform
from kernels.model import Model, Shard
from kernels.sources import roles
from kernels.sources.base import Customers
from kernels.stations.base import Outcome, Setup, Station
from kernels.stations.recording import begin_block, end_block, end_word, note, work_left
from kernels.stations.waiting_line import count_found
from kernels.sums.columns import block_of_packs

# With more servers a heap is faster than a sorted vector.
MOST_SORTED = 48
# The heap's clock is set back after about this many mean service times, to keep its digits.
_LATEST_CLOCK = 1024.0


@dataclass(eq=False)
class _Servers(State):
    customers: Customers
    outcome: Outcome
    ties: np.ndarray | None
    size: int
    # [customer, lane]: the servers that it finds busy, and their work over all servers
    busy: np.ndarray
    found_work: np.ndarray | None
    # For each pack. Few servers: sorted workloads, as [server, lane]. Many: for each lane in
    # turn, a heap of the times at which its busy servers finish.
    workloads: np.ndarray
    # For each load
    last_services: np.ndarray
    clocks: np.ndarray
    ends: np.ndarray
    heap_sizes: np.ndarray


def many_servers(models: Sequence[Model], customers: Customers, setup: Setup) -> Station:
    outcome, size, busy = Outcome.of(models), models[0].servers, block_of_packs()
    loads, found_work = outcome.gap_scales.size, block_of_packs()
    servers = _Servers(
        customers,
        outcome,
        outcome.ties,
        size,
        busy,
        found_work if setup.needs_workloads else None,
        aligned_zeros(loads // LANES, (size + 2) * LANES),
        np.zeros(loads),
        np.zeros(loads),
        np.zeros(loads),
        np.zeros(loads, np.int64),
    )
    for k in setup.busy_loads:
        _occupy(servers, k, steady_work(models[k], setup.shard))
    serve = Part.of(_serve_sorted if size <= MOST_SORTED else _serve_from_heaps, servers)
    return Station(
        outcome, serve, found_work, functools.partial(count_found, customers, outcome, busy)
    )


def steady_work(model: Model, shard: Shard) -> np.ndarray:
    """Sorted. A server is busy with probability ρ, and then has a residual service time left."""
    random = roles.named_generator(shard, "servers")
    work = sample(model.traffic.service.equilibrium_components(), random, model.servers)
    is_busy = sample(Uniform(0, 1).components(), random, model.servers) < model.load
    return np.sort(work[is_busy]) * (model.service_scale / model.unit)


def _occupy(servers: _Servers, k: int, work: np.ndarray) -> None:
    own, size = servers.workloads[k // LANES], servers.size
    if size <= MOST_SORTED:
        own.reshape(-1, LANES)[size - work.size : size, k % LANES] = work
    else:
        own.reshape(LANES, -1)[k % LANES, : work.size], servers.heap_sizes[k] = work, work.size
        servers.ends[k] = work.sum()


def _serve_sorted(servers: _Servers, first: int) -> None:
    """Add the last customer's S to the least workload, sort, subtract τ, and cut off at zero."""
    gaps, services = pointer(servers.customers.gaps, 0), pointer(servers.customers.services, 0)
    gap_scale = load(servers.outcome.gap_scales, first)
    service_scale = load(servers.outcome.service_scales, first)
    workloads, end = pointer(servers.workloads[first // LANES], 0), servers.size * LANES
    service = load(servers.last_services, first)
    store(workloads, end, splat(np.inf))
    for i in range(BLOCK):
        moved, service = load(workloads, 0) + service * service_scale, splat(services[i])
        busy, work = move_least(workloads, end, moved, gaps[i] * gap_scale, servers.ties, first)
        store(servers.outcome.waits.column.values, i * LANES, load(workloads, 0))
        store(servers.busy, i * LANES, busy)
        _note_work(servers.found_work, i, work * (1 / servers.size))
    store(servers.last_services, first, service)
    _record(servers, first)


@inline
def move_least(
    times: Pointer, end: int, moved: Pack, gap: Pack, ties: np.ndarray | None, first: int
) -> tuple[Pack, Pack]:
    """Raise the least of the sorted times to `moved`, and let `gap` pass. Infinity lies at `end`.

    Returns how many are left above 0, and their sum.
    """
    lower, count, total = load(times, 0), splat(0.0), splat(0.0)
    # Insertion without a branch: place k gets the median of its old value, its old upper
    # neighbour and the moved time.
    for k in range(0, end, LANES):
        upper = load(times, k + LANES)
        left = work_left(minimum(maximum(moved, lower), upper) - gap, ties, first)
        store(times, k, left)
        count, total, lower = count + where(left > 0.0, 1.0, 0.0), total + left, upper
    return count, total


@inline
def _note_work(found_work: np.ndarray | None, i: int, work: Pack) -> None:
    if found_work is not None:
        store(found_work, i * LANES, work)


def _serve_from_heaps(servers: _Servers, first: int) -> None:
    for k in range(first, min(first + LANES, servers.outcome.waits.loads)):
        _serve_from_heap(servers, k, servers.found_work)
    _record(servers, first)


@kernel
def _serve_from_heap(servers: _Servers, k: int, found_work: np.ndarray | None) -> None:
    gaps, services = pointer(servers.customers.gaps, 0), pointer(servers.customers.services, 0)
    gap_scale, service_scale = servers.outcome.gap_scales[k], servers.outcome.service_scales[k]
    heap = pointer(servers.workloads[k // LANES], k % LANES * (servers.size + 2))
    waits = pointer(servers.outcome.waits.column.values, k % LANES)
    busy = pointer(servers.busy, k % LANES)
    size, clock = servers.heap_sizes[k], servers.clocks[k]
    # `ends` is the sum of the heap, and only serves `found_work`.
    slack, ends = servers.outcome.waits.slacks[k], servers.ends[k]
    for i in range(BLOCK):
        clock += gaps[i] * gap_scale
        while size and heap[0] <= clock + slack:
            size, ends = size - 1, ends - heap[0]
            replace_least(heap, None, size, heap[size], 0.0)
        if clock > _LATEST_CLOCK * servers.size or not size:
            ends = 0.0
            for place in range(size):
                heap[place] -= clock
                ends += heap[place]
            clock = 0.0
        if found_work is not None:
            pointer(found_work, k % LANES)[i * LANES] = (ends - size * clock) * (1 / servers.size)
        busy[i * LANES] = size
        service = services[i] * service_scale
        if size == servers.size:
            waits[i * LANES] = heap[0] - clock
            replace_least(heap, None, size, heap[0] + service, 0.0)
            ends += service
        else:
            waits[i * LANES] = 0.0
            push(heap, None, size, clock + service, 0.0)
            size, ends = size + 1, ends + (clock + service)
    servers.heap_sizes[k], servers.clocks[k], servers.ends[k] = size, clock, ends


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
