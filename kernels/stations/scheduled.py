"""Every discipline but FIFO: one event loop, which lists the customers as they leave.

It needs the arrivals that come while they stay, so each load reads ahead in a source of its own.
Of events at one instant, services end first, then patience does, and then customers arrive.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.indexed_heap import Heap, add, doubled, key_at, key_of, remove, size_of, slot_at
from kernels.jit.parts import Part, State, call
from kernels.jit.simd import BLOCK, LANES, pointer
from kernels.model import DISCIPLINES, LIFO, PREEMPTIVE, PS, SRPT, Model
from kernels.sources.base import Customers, stream_of
from kernels.stations.base import Fates, Outcome, Setup, Station
from kernels.stations.recording import record_fates
from kernels.sums.columns import Column, block_of_packs

_LIFO, _PREEMPTIVE, _PS, _SRPT = map(DISCIPLINES.index, (LIFO, PREEMPTIVE, PS, SRPT))
_FIRST_SLOTS = 256
# The clock is set back after this many units of time for each entry that must move with it.
_LATEST_CLOCK = 64.0

# Until a customer leaves, `waited` still lacks the present `clock` if it waits, or else the `lag`.
_TIMES = "service", "remaining", "waited", "delay"
_CUSTOMER = np.dtype(
    [(name, np.float64) for name in (*_TIMES, "stream", "found")] + [("number", np.int64)]
)
# Under `ps` the clock runs as fast as each customer is served, and so lags behind the time.
_NOW = np.dtype(
    [(name, np.float64) for name in ("clock", "lag", "to_arrival")]
    # The next row to fill; the next arrival's place in its block, and its number; the customers in
    # the system now, and after the last one left
    + [(name, np.int64) for name in ("row", "next", "number", "present", "left_behind")]
)
Record = Any


@dataclass(eq=False)
class _Queue(State):
    """Under one load."""

    customers: Customers
    refill: Part
    fates: Fates
    lane: int
    servers: int
    capacity: float
    discipline: int
    is_impatient: bool
    gap_scale: float
    service_scale: float
    patience_scale: float
    slack: float
    # One element
    now: np.ndarray
    # The slots of the customers present, and from index `present` on the numbers of the free ones
    slots: np.ndarray
    free: np.ndarray
    # Those in service, by their end and as they would yield it; those who wait, by their rank and
    # by the end of their patience
    ends: Heap
    yielding: Heap
    line: Heap
    deadlines: Heap

    def make_room(self) -> None:
        if self.now["present"][0] == self.slots.size:
            self.slots, self.free = doubled(self.slots), np.arange(2 * self.slots.size)
            for heap in (self.ends, self.yielding, self.line, self.deadlines):
                heap.make_room()
            self.publish()


@dataclass(eq=False)
class _Queues(State):
    outcome: Outcome
    each: tuple[_Queue, ...]

    def make_room(self) -> None:
        for queue in self.each:
            queue.make_room()


def scheduled(models: Sequence[Model], setup: Setup) -> Station:
    fates, queues = Fates(), []
    outcome = Outcome.of(models, fates.served)
    for k, model in enumerate(models):
        (customers, refill), slack = setup.another_source(), float(outcome.waits.slacks[k])
        refill()
        now = np.zeros(1, _NOW)
        now["to_arrival"] = customers.gaps[0] * outcome.gap_scales[k]
        queues.append(
            _Queue(
                customers,
                refill,
                fates,
                k % LANES,
                model.servers,
                float(model.capacity),
                DISCIPLINES.index(model.discipline),
                bool(model.traffic.patience),
                float(outcome.gap_scales[k]),
                float(outcome.service_scales[k]),
                1 / model.unit,
                slack,
                now,
                np.zeros(_FIRST_SLOTS, _CUSTOMER),
                np.arange(_FIRST_SLOTS),
                *(Heap.of(_FIRST_SLOTS, slack) for _ in range(4)),
            )
        )
    serve, then = Part.of(_serve, _Queues(outcome, tuple(queues))), (record_fates(outcome, fates),)
    return Station(outcome, serve, block_of_packs(), lambda _: Column.of(fates.found), fates, then)


def _serve(queues: _Queues, first: int) -> None:
    loads, is_paused = range(first, min(first + LANES, len(queues.each))), False
    for k in loads:
        is_paused |= not _fill_rows(queues.each[k])
    queues.outcome.is_paused[0] = is_paused
    queues.outcome.needs_room[0] |= is_paused
    for k in loads:
        queues.each[k].now[0]["row"] *= is_paused


@kernel
def _fill_rows(queue: _Queue) -> bool:
    """False if it ran out of slots."""
    now = queue.now[0]
    while now["row"] < BLOCK:
        if now["present"] == len(queue.slots):
            return False
        to_end, to_deadline = _to_next_end(queue, now), key_at(queue.deadlines, 0) - now["clock"]
        step = min(to_end, to_deadline, now["to_arrival"])
        _let_pass(queue, now, max(step, 0.0))
        if to_end <= step + queue.slack:
            _finish(queue, now, slot_at(queue.ends, 0))
        elif to_deadline <= step + queue.slack:
            _abandon(queue, now, slot_at(queue.deadlines, 0))
        else:
            _arrive(queue, now)
            _await_next(queue, now)
    return True


@inline
def _to_next_end(queue: _Queue, now: Record) -> float:
    work = key_at(queue.ends, 0) - now["clock"]
    if queue.discipline == _PS:
        return work * (max(now["present"], queue.servers) / queue.servers)
    return work


@inline
def _let_pass(queue: _Queue, now: Record, time: float) -> None:
    work, left = time, now["to_arrival"] - time
    if queue.discipline == _PS:
        work *= queue.servers / max(now["present"], queue.servers)
        now["lag"] += time - work
    now["clock"] += work
    now["to_arrival"] = left if left > queue.slack else 0.0


@inline
def _arrive(queue: _Queue, now: Record) -> None:
    i, found = now["next"], now["present"]
    if now["clock"] + now["lag"] > _LATEST_CLOCK * (queue.servers + found):
        _set_back(queue, now)
    slot = pointer(queue.free, 0)[found]
    new = queue.slots[slot]
    new["service"] = new["remaining"] = queue.customers.services[i] * queue.service_scale
    new["stream"], new["found"], new["number"] = stream_of(queue.customers, i), found, now["number"]
    new["waited"], new["delay"], now["present"] = 0.0, np.inf, found + 1
    if found >= queue.capacity:
        _leave(queue, now, slot, False, True)
    elif found < queue.servers or queue.discipline == _PS or _preempts(queue, now, new):
        _begin(queue, now, slot)
    else:
        _wait(queue, now, slot)
        if queue.is_impatient:
            deadline = now["clock"] + queue.customers.patience[i] * queue.patience_scale
            add(queue.deadlines, deadline, new["number"], slot)


@inline
def _await_next(queue: _Queue, now: Record) -> None:
    now["next"], now["number"] = (now["next"] + 1) % BLOCK, now["number"] + 1
    if now["next"] == 0:
        call(queue.refill, 0)
    now["to_arrival"] = queue.customers.gaps[now["next"]] * queue.gap_scale


@inline
def _rank(queue: _Queue, customer: Record) -> float:
    """The least is served first, and among equals the earliest arrival."""
    if queue.discipline == _LIFO:
        return -float(customer["number"])
    return customer["remaining"] if queue.discipline == _SRPT else customer["stream"]


@inline
def _is_preemptive(queue: _Queue) -> bool:
    return queue.discipline == _PREEMPTIVE or queue.discipline == _SRPT


@inline
def _preempts(queue: _Queue, now: Record, new: Record) -> bool:
    """If the new customer outranks one in service, send that one back to the line."""
    if not _is_preemptive(queue):
        return False
    slot = slot_at(queue.yielding if queue.servers > 1 else queue.ends, 0)
    old = queue.slots[slot]
    old["remaining"] = key_of(queue.ends, slot) - now["clock"]
    if _rank(queue, new) >= _rank(queue, old) - queue.slack:
        return False
    _stop(queue, now, slot)
    _wait(queue, now, slot)
    return True


@inline
def _wait(queue: _Queue, now: Record, slot: int) -> None:
    customer = queue.slots[slot]
    customer["waited"] -= now["clock"]
    add(queue.line, _rank(queue, customer), customer["number"], slot)


@inline
def _stop_waiting(queue: _Queue, now: Record, slot: int) -> None:
    customer = queue.slots[slot]
    customer["waited"] += now["clock"]
    remove(queue.line, slot)
    if queue.is_impatient and customer["delay"] == np.inf:
        remove(queue.deadlines, slot)


@inline
def _begin(queue: _Queue, now: Record, slot: int) -> None:
    customer = queue.slots[slot]
    customer["delay"] = min(customer["delay"], customer["waited"])
    customer["waited"] -= now["lag"]
    end = now["clock"] + customer["remaining"]
    add(queue.ends, end, customer["number"], slot)
    if _is_preemptive(queue) and queue.servers > 1:
        rank = end if queue.discipline == _SRPT else customer["stream"]
        add(queue.yielding, -rank, -customer["number"], slot)


@inline
def _stop(queue: _Queue, now: Record, slot: int) -> None:
    queue.slots[slot]["waited"] += now["lag"]
    remove(queue.ends, slot)
    if _is_preemptive(queue) and queue.servers > 1:
        remove(queue.yielding, slot)


@inline
def _finish(queue: _Queue, now: Record, slot: int) -> None:
    _stop(queue, now, slot)
    _leave(queue, now, slot, True, False)
    if size_of(queue.line):
        successor = slot_at(queue.line, 0)
        _stop_waiting(queue, now, successor)
        _begin(queue, now, successor)


@inline
def _abandon(queue: _Queue, now: Record, slot: int) -> None:
    _stop_waiting(queue, now, slot)
    _leave(queue, now, slot, False, False)


@inline
def _leave(queue: _Queue, now: Record, slot: int, is_served: bool, is_lost: bool) -> None:
    fates, customer, row = queue.fates, queue.slots[slot], now["row"] * LANES + queue.lane
    pointer(fates.served.values, 0)[row], pointer(fates.lost, 0)[row] = is_served, is_lost
    pointer(fates.waited, 0)[row] = max(customer["waited"], 0.0)
    pointer(fates.services, 0)[row] = customer["service"] * is_served
    pointer(fates.delays, 0)[row] = customer["delay"]
    pointer(fates.streams, 0)[row] = customer["stream"]
    pointer(fates.found, 0)[row] = customer["found"]
    pointer(fates.occupied, 0)[row] = now["left_behind"]
    now["row"] += 1
    now["left_behind"] = now["present"] = now["present"] - 1
    pointer(queue.free, 0)[now["present"]] = slot


@kernel
def _set_back(queue: _Queue, now: Record) -> None:
    """So that times keep their digits, however long the system stays busy."""
    clock, lag = now["clock"], now["lag"]
    for place in range(size_of(queue.ends)):
        queue.ends.keys[place] -= clock
        queue.slots[slot_at(queue.ends, place)]["waited"] += lag
    for place in range(size_of(queue.yielding) * (queue.discipline == _SRPT)):
        queue.yielding.keys[place] += clock
    for place in range(size_of(queue.line)):
        queue.slots[slot_at(queue.line, place)]["waited"] += clock
    for place in range(size_of(queue.deadlines)):
        queue.deadlines.keys[place] -= clock
    now["clock"] = now["lag"] = 0.0
