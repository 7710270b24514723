"""FIFO with finite room and impatience: the recursion of Kiefer and Wolfowitz, to which only the
customers who will be served add their work. That is known when they arrive.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.heap import push, replace_least
from kernels.jit.parts import Part, State
from kernels.jit.simd import (
    BLOCK,
    LANES,
    Pointer,
    aligned_zeros,
    load,
    maximum,
    pointer,
    splat,
    store,
    where,
)
from kernels.model.system import Model
from kernels.sources.base import Customers, stream_of
from kernels.stations.base import LATEST_CLOCK, Engine, Fates, Outcome, Setup
from kernels.stations.kiefer_wolfowitz import MOST_SORTED, move_least, steady_work
from kernels.stations.recording import record_fates
from kernels.sums.columns import Column, block_of_packs, padded


@dataclass(eq=False)
class _Queue(State):
    customers: Customers
    outcome: Outcome
    fates: Fates
    ties: np.ndarray | None
    servers: int
    # [customer, lane]: the wait that it is offered
    offered: np.ndarray
    # For each load: the factor that takes patience to its unit, and the step of any lattice
    patience_scales: np.ndarray
    steps: np.ndarray


@dataclass(eq=False)
class _Sorted(State):
    queue: _Queue
    # [pack, place, lane], sorted: the time until each server is free, and each place in the line.
    # Unlimited room has no places, and a 0 where they end.
    workloads: np.ndarray
    places: np.ndarray


@dataclass(eq=False)
class _Heaps(State):
    queue: _Queue
    capacity: float
    # Whether anything needs the number in the system
    counts: bool
    # For each load: heaps of the times at which the servers are free, and the customers gone
    free_at: np.ndarray
    gone_at: np.ndarray
    sizes: np.ndarray
    clocks: np.ndarray
    last_ends: np.ndarray

    def make_room(self) -> None:
        if self.sizes.max() + BLOCK >= self.gone_at.shape[1]:
            self.gone_at = np.tile(self.gone_at, 2)
            self.publish()


def lossy_fifo(models: Sequence[Model], customers: Customers, setup: Setup) -> Engine:
    model, fates, loads = models[0], Fates(), padded(len(models))
    outcome, (scales, steps) = Outcome.of(models, fates.served), np.ones((2, loads))
    scales[: len(models)] = [1 / each.unit for each in models]
    steps[: len(models)] = [each.wait_step / each.unit for each in models]
    offered = block_of_packs()
    queue = _Queue(customers, outcome, fates, outcome.ties, model.servers, offered, scales, steps)
    work = np.zeros((loads, model.servers + 1))
    work[:, -1] = np.inf
    for k in setup.busy_loads:
        own = steady_work(models[k], setup.shard)
        work[k, model.servers - own.size : -1] = own

    counts = model.room < math.inf or setup.needs_found
    room = model.room if counts else 0
    if model.servers + room <= 2 * MOST_SORTED:
        workloads = aligned_zeros(loads // LANES, model.servers + 1, LANES)
        workloads[:] = work.reshape(-1, LANES, model.servers + 1).swapaxes(1, 2)
        places = aligned_zeros(loads // LANES, int(room) + 1, LANES)
        places[:, -1] = np.inf if counts else 0
        serve = Part.of(_serve_sorted, _Sorted(queue, workloads, places))
    else:
        gone_at, sizes = np.zeros((loads, model.servers + 2 * BLOCK)), np.zeros(loads, np.int64)
        for k in setup.busy_loads:
            sizes[k] = np.count_nonzero(work[k, :-1])
            gone_at[k, : sizes[k]] = work[k, model.servers - sizes[k] : -1]
        clocks = np.zeros(loads), work[:, -2].copy()
        heaps = _Heaps(queue, float(model.capacity), counts, work, gone_at, sizes, *clocks)
        serve = Part.of(_serve_from_heaps, heaps)
    then = (record_fates(outcome, fates),)
    return Engine(outcome, serve, offered, lambda _: Column.of(fates.found), fates, then)


def _serve_sorted(station: _Sorted, first: int) -> None:
    queue, customers, fates = station.queue, station.queue.customers, station.queue.fates
    gap_scale = load(queue.outcome.gap_scales, first)
    service_scale = load(queue.outcome.service_scales, first)
    patience_scale = load(queue.patience_scales, first)
    slack, ties = load(queue.outcome.waits.slacks, first), queue.ties
    workloads, servers = pointer(station.workloads[first // LANES], 0), queue.servers * LANES
    places, room = pointer(station.places[first // LANES], 0), (station.places.shape[1] - 1) * LANES
    work, stay = load(workloads, 0), load(places, 0)
    for i in range(BLOCK):
        gap, row = pointer(customers.gaps, 0)[i] * gap_scale, i * LANES
        busy, _ = move_least(workloads, servers, work, gap, ties, first)
        waiting, _ = move_least(places, room, stay, gap, ties, first)
        offered, first_place = load(workloads, 0), load(places, 0)
        is_lost = (offered > 0.0) & (first_place > 0.0)
        patience = pointer(customers.patience, 0)[i] * patience_scale
        is_patient = offered <= patience + slack
        waited = where(is_lost, 0.0, where(is_patient, offered, patience))
        served = where(is_lost, 0.0, where(is_patient, 1.0, 0.0))
        service = pointer(customers.services, 0)[i] * service_scale
        service = where(is_lost, 0.0, where(is_patient, service, 0.0))
        work, stay = offered + service, maximum(first_place, waited)

        store(queue.offered, row, offered)
        store(fates.served.values, row, served)
        store(fates.lost, row, where(is_lost, 1.0, 0.0))
        store(fates.waited, row, waited)
        store(fates.services, row, service)
        store(fates.delays, row, where(served > 0.0, waited, np.inf))
        store(fates.streams, row, splat(float(stream_of(customers, i))))
        store(fates.found, row, busy + waiting)
        store(fates.occupied, row, busy)
    move_least(workloads, servers, work, splat(0.0), ties, first)
    move_least(places, room, stay, splat(0.0), ties, first)
    for k in range(servers):
        workloads[k] = _snapped(queue, first + k % LANES, workloads[k])


@inline
def _slack(queue: _Queue, k: int) -> float:
    return queue.outcome.waits.slacks[k]


@inline
def _snapped(queue: _Queue, k: int, time: float) -> float:
    """A server that is never idle would drift off the lattice, by a rounding error at a time."""
    nearest = np.rint(time / queue.steps[k]) * queue.steps[k]
    return nearest if abs(nearest - time) <= _slack(queue, k) else time


def _serve_from_heaps(station: _Heaps, first: int) -> None:
    for k in range(first, min(first + LANES, station.queue.outcome.waits.loads)):
        _serve_load(station, k)


@kernel
def _serve_load(station: _Heaps, k: int) -> None:
    queue, customers, fates = station.queue, station.queue.customers, station.queue.fates
    free_at, gone_at = pointer(station.free_at[k], 0), pointer(station.gone_at[k], 0)
    size, clock, last_end = station.sizes[k], station.clocks[k], station.last_ends[k]
    for i in range(BLOCK):
        clock += customers.gaps[i] * queue.outcome.gap_scales[k]
        while size and gone_at[0] <= clock + _slack(queue, k):
            size -= 1
            replace_least(gone_at, None, size, gone_at[size], 0.0)
        if clock > LATEST_CLOCK * (queue.servers + size):
            _set_back(queue, k, free_at, queue.servers, clock)
            _set_back(queue, k, gone_at, size, clock)
            clock, last_end = 0.0, max(last_end - clock, 0.0)
        offered = free_at[0] - clock if free_at[0] > clock + _slack(queue, k) else 0.0
        patience = customers.patience[i] * queue.patience_scales[k]
        is_lost = size >= station.capacity
        is_served = offered <= patience + _slack(queue, k) and not is_lost
        waited = offered if is_served else 0.0 if is_lost else patience
        service = customers.services[i] * queue.outcome.service_scales[k] * is_served

        row = i, k % LANES
        queue.offered[row], fates.served.values[row], fates.lost[row] = offered, is_served, is_lost
        fates.waited[row], fates.services[row] = waited, service
        fates.delays[row] = waited if is_served else np.inf
        fates.streams[row], fates.found[row] = stream_of(customers, i), size
        fates.occupied[row] = last_end > clock + _slack(queue, k)
        if is_served:
            replace_least(free_at, None, queue.servers, clock + waited + service, 0.0)
            last_end = max(last_end, clock + waited + service)
        if station.counts and not is_lost:
            push(gone_at, None, size, clock + waited + service, 0.0)
            size += 1
    station.sizes[k], station.clocks[k], station.last_ends[k] = size, clock, last_end
    if size + BLOCK >= station.gone_at.shape[1]:
        queue.outcome.needs_room[0] = True


@inline
def _set_back(queue: _Queue, k: int, times: Pointer, size: int, clock: float) -> None:
    for place in range(size):
        times[place] = _snapped(queue, k, max(times[place] - clock, 0.0))
