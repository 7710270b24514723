"""Several FIFO servers: the recursion of Kiefer and Wolfowitz."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.elementary import clamp
from kernels.jit.parts import Part, State
from kernels.jit.simd import (
    BLOCK,
    LANES,
    Pack,
    Pointer,
    aligned_zeros,
    load,
    pointer,
    splat,
    store,
    where,
)
from kernels.laws.sampler import sample
from kernels.laws.uniform import Uniform
from kernels.model.shard import Shard
from kernels.model.system import Model
from kernels.sources import roles
from kernels.sources.base import Customers
from kernels.stations.base import Engine, Outcome, Setup
from kernels.stations.recording import record_waits, work_left
from kernels.stations.waiting_line import count_found
from kernels.sums.columns import block_of_packs

# With more servers a tree is faster than a sorted vector.
MOST_SORTED = 48


@dataclass(eq=False)
class _Servers(State):
    customers: Customers
    outcome: Outcome
    ties: np.ndarray | None
    size: int
    # [customer, lane]: the servers that it finds busy, and their work over all servers
    busy: np.ndarray
    found_work: np.ndarray | None
    # [pack, server, lane], sorted
    workloads: np.ndarray
    # For each load
    last_services: np.ndarray


def several_servers(models: Sequence[Model], customers: Customers, setup: Setup) -> Engine:
    outcome, size = Outcome.of(models), models[0].servers
    loads, busy, work = outcome.gap_scales.size, block_of_packs(), block_of_packs()
    workloads = aligned_zeros(loads // LANES, size + 1, LANES)
    for k in setup.busy_loads:
        own = steady_work(models[k], setup.shard)
        workloads[k // LANES, size - own.size : size, k % LANES] = own
    found_work = work if setup.needs_workloads else None
    servers = _Servers(
        customers, outcome, outcome.ties, size, busy, found_work, workloads, np.zeros(loads)
    )
    found = functools.partial(count_found, customers, outcome, busy)
    return Engine(
        outcome, Part.of(_serve, servers), work, found, then=(record_waits(outcome, busy),)
    )


def steady_work(model: Model, shard: Shard) -> np.ndarray:
    """Sorted. A server is busy with probability ρ, and then has a residual service time left."""
    random = roles.named_generator(shard, "servers")
    work = sample(model.traffic.service.equilibrium_components(), random, model.servers)
    is_busy = sample(Uniform(0, 1).components(), random, model.servers) < model.load
    return np.sort(work[is_busy]) * (model.service_scale / model.unit)


def _serve(servers: _Servers, first: int) -> None:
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
        left = work_left(clamp(moved, lower, upper) - gap, ties, first)
        store(times, k, left)
        count, total, lower = count + where(left > 0.0, 1.0, 0.0), total + left, upper
    return count, total


@inline
def _note_work(found_work: np.ndarray | None, i: int, work: Pack) -> None:
    if found_work is not None:
        store(found_work, i * LANES, work)
