"""Dominated coupling from the past with sandwiching: the second algorithm of Connor and Kendall
(Advances in Applied Probability 47, 2015).

The random-assignment system is built backwards from time 0, one busy period at a time. Under
processor sharing an M/G/1 queue is reversible and has the same workload as under FIFO, so the
departures of a stationary processor-sharing queue, read backwards, are the arrivals we need.
"""

import math

import numpy as np

from kernels.jit.compiler import entry, inline
from kernels.jit.heap import push, replace_least
from kernels.jit.simd import pointer
from kernels.perfect.bounds import bounds
from kernels.perfect.workspace import (
    GAP,
    LENGTH_BIASED,
    SERVICE,
    UNFINISHED,
    UNIFORM,
    Variates,
    Workspace,
    pick_server,
    take,
)


@inline
def _add_busy_period(
    work: Workspace, variates: Variates, server: int, sharing: int, size: int
) -> tuple[int, float]:
    """Run a server back from `known_until`, with `sharing` jobs in the heap, until it empties.

    Returns the new number of listed customers, and when the period ends in forward time.
    """
    # The heap holds each job's size, under the attained service at which it will leave.
    due, sizes = pointer(work.sorted_starts, 0), pointer(work.sorted_services, 0)
    arrivals, services = pointer(work.arrivals, 0), pointer(work.services, 0)
    first, ago, attained = size, work.known_until[server], 0.0
    while sharing:
        if size + sharing >= work.limit:
            return work.limit, 0.0
        gap, to_departure = take(variates, GAP) * work.servers, (due[0] - attained) * sharing
        if gap < to_departure:
            ago, attained = ago + gap, attained + gap / sharing
            service = take(variates, SERVICE)
            push(due, sizes, sharing, attained + service, service)
            sharing += 1
        else:
            ago, attained = ago + to_departure, due[0]
            arrivals[size], services[size] = -ago, sizes[0]
            size, sharing = size + 1, sharing - 1
            replace_least(due, sizes, sharing, due[sharing], sizes[sharing])
    work.known_until[server] = ago
    starts, end = pointer(work.starts, 0), -ago
    for n in range(size - 1, first - 1, -1):
        starts[n], end = end, end + services[n]
    return size, end


@inline
def _start_stationary(work: Workspace, variates: Variates) -> int:
    """List the customers of the busy periods that cover time 0."""
    due, sizes, size = pointer(work.sorted_starts, 0), pointer(work.sorted_services, 0), 0
    for server in range(work.servers):
        sharing = 0
        while take(variates, UNIFORM) < work.load and sharing < work.limit:
            service = take(variates, LENGTH_BIASED)
            push(due, sizes, sharing, service * take(variates, UNIFORM), service)
            sharing += 1
        work.known_until[server] = 0.0
        size, work.free_at[server] = _add_busy_period(work, variates, server, sharing, size)
    return size


@inline
def _add_future(work: Workspace, variates: Variates, size: int) -> int:
    """List later arrivals too, while they can overtake a customer who still waits at time 0."""
    arrivals, starts = pointer(work.arrivals, 0), pointer(work.starts, 0)
    free_at, waiting, last_start = pointer(work.free_at, 0), 0, 0.0
    for n in range(size):
        waiting, last_start = waiting + (starts[n] > 0), max(last_start, starts[n])
    now = take(variates, GAP)
    while waiting and now < last_start and size < work.limit:
        server = pick_server(variates, work.servers)
        waiting -= free_at[server] <= now
        arrivals[size], starts[size] = now, max(free_at[server], now)
        work.services[size] = take(variates, SERVICE)
        free_at[server] = starts[size] + work.services[size]
        size, now = size + 1, now + take(variates, GAP)
    return size


@inline
def _extend_past(work: Workspace, variates: Variates, size: int, horizon: float) -> int:
    for server in range(work.servers):
        while work.known_until[server] < horizon and size < work.limit:
            idle_until = work.known_until[server] + take(variates, GAP) * work.servers
            # Gaps have no memory, so one that passes the horizon can be drawn afresh later.
            work.known_until[server] = min(idle_until, horizon)
            if idle_until < horizon:
                work.sorted_starts[0] = work.sorted_services[0] = take(variates, SERVICE)
                size, _ = _add_busy_period(work, variates, server, 1, size)
    return size


@entry
def draw_sandwiched(work: Workspace, variates: Variates) -> tuple[float, int, int]:
    """The wait, the queue size or `UNFINISHED`, and the arrivals simulated."""
    mean_service = work.load * work.servers * variates.scales[GAP]
    horizon = mean_service * (2 + math.log(work.servers))
    size = _add_future(work, variates, _start_stationary(work, variates))
    while True:
        size = _extend_past(work, variates, size, horizon)
        if size >= work.limit:
            return np.nan, UNFINISHED, size
        low_wait, low_queue, wait, queue = bounds(work, size, horizon)
        if low_wait == wait and low_queue == queue:
            return wait, queue, size
        horizon *= 2
