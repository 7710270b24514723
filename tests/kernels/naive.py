"""Plain queues on a clock, which share no code with the product."""

import heapq
import itertools
import math
from collections import deque
from dataclasses import dataclass
from fractions import Fraction

import numpy as np


def fifo(times, services, servers):
    """The wait of each customer, and the number that it finds in the system."""
    free_at, present, waits, found = [0.0] * servers, [], [], []
    for now, service in zip(times.tolist(), services.tolist(), strict=True):
        while present and present[0] <= now:
            heapq.heappop(present)
        start = max(now, free_at[0])
        waits.append(start - now)
        found.append(len(present))
        heapq.heapreplace(free_at, start + service)
        heapq.heappush(present, start + service)
    return np.array(waits), np.array(found)


def superpose(gaps):
    """Arrival times and streams, until the first stream runs out."""
    times = [np.cumsum(own) for own in gaps]
    streams = np.concatenate([np.full(own.size, j) for j, own in enumerate(times)])
    merged = np.concatenate(times)
    order = np.argsort(merged)[: np.sum(merged <= min(own[-1] for own in times))]
    return merged[order], streams[order]


def mean_and_error(values, batches=30):
    means = [part.mean() for part in np.array_split(values, batches)]
    return np.mean(means), np.std(means, ddof=1) / np.sqrt(batches)


@dataclass
class Customer:
    number: int
    arrival: Fraction
    service: Fraction
    stream: int
    patience: Fraction
    found: int = 0
    received: Fraction = 0
    began: Fraction | None = None
    left: Fraction | None = None
    fate: str = ""
    # Where a group is lost whole: its size, and this customer's place in it
    group: int = 1
    place: int = 0


def station(customers, servers, capacity, discipline, shifts=(), room=math.inf, spans=None):
    """Fills in each customer's fate, looking at everybody at every event. Given fractions, it is
    exact. Returns the integrals over time of the number in the system and the number waiting.

    `shifts` gives the times at which the number of servers changes, each with the new number.
    `spans` gets each stretch between two events: its ends, and those two numbers.
    """
    rank = {
        "fifo": lambda c: c.number,
        "lifo": lambda c: -c.number,
        "srpt": lambda c: (c.service - c.received, c.number),
    }.get(discipline, lambda c: (c.stream, c.number))
    coming, present, serving, now, in_system, in_line = deque(customers), [], [], 0, 0, 0
    change, has_shifts = next(shifts := iter(shifts), None), False
    while coming or present:
        slowness = max(Fraction(len(serving), servers), 1) if discipline == "ps" else 1
        events = [(now + (c.service - c.received) * slowness, 0, c.number, c) for c in serving]
        events += [(c.arrival + c.patience, 1, c.number, c) for c in present if c.began is None]
        events += [(coming[0].arrival, 2, 0, coming[0])] if coming else []
        events += [(change[0], -1, 0, None)] if change else []
        time, kind, _, customer = min(events)
        for c in serving:
            c.received += (time - now) / slowness
        at_work = min(len(serving), servers) if discipline == "ps" else len(serving)
        in_system += (time - now) * len(present)
        in_line += (time - now) * (len(present) - at_work)
        if spans is not None:
            spans.append((now, time, len(present), len(present) - at_work))
        now = time
        if kind == -1:
            servers, change, has_shifts = change[1], next(shifts, None), True
        elif kind == 2:
            coming.popleft().found = len(present)
            if customer.place == 0:
                fits = len(present) + customer.group <= min(capacity, max(at_work, servers) + room)
        if kind == 2 and fits:
            present.append(customer)
        elif kind >= 0:
            customer.left, customer.fate = now, ["served", "abandoned", "lost"][kind]
            present, serving = ([c for c in own if c is not customer] for own in (present, serving))
        if has_shifts and any(c.received == c.service for c in serving) and discipline != "ps":
            continue
        if discipline == "ps":
            serving = list(present)
        elif len(serving) > servers:
            pass
        elif discipline in ("preemptive", "srpt"):
            serving = sorted(present, key=rank)[:servers]
        else:
            waiting = sorted((c for c in present if c.began is None), key=rank)
            serving += waiting[: servers - len(serving)]
        for c in serving:
            c.began = now if c.began is None else c.began
    return in_system, in_line


def changes(lengths, servers, end=math.inf):
    """For `station`: a schedule that repeats, and whose last step before `end` stays."""
    time = 0
    for length, count in itertools.cycle(zip(lengths, servers, strict=True)):
        if time >= end:
            return
        yield time, count
        time += length
