"""Plain queues on a clock, which share no code with the product."""

import heapq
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


def station(customers, servers, capacity, discipline):
    """Fills in each customer's fate, looking at everybody at every event. Given fractions, it is
    exact. Returns the integrals over time of the number in the system and the number waiting.
    """
    rank = {
        "fifo": lambda c: c.number,
        "lifo": lambda c: -c.number,
        "srpt": lambda c: (c.service - c.received, c.number),
    }.get(discipline, lambda c: (c.stream, c.number))
    coming, present, serving, now, in_system, in_line = deque(customers), [], [], 0, 0, 0
    while coming or present:
        slowness = max(Fraction(len(serving), servers), 1)
        events = [(now + (c.service - c.received) * slowness, 0, c.number, c) for c in serving]
        events += [(c.arrival + c.patience, 1, c.number, c) for c in present if c.began is None]
        events += [(coming[0].arrival, 2, 0, coming[0])] if coming else []
        time, kind, _, customer = min(events)
        for c in serving:
            c.received += (time - now) / slowness
        in_system += (time - now) * len(present)
        in_line += (time - now) * max(len(present) - servers, 0)
        now = time
        if kind == 2:
            coming.popleft().found = len(present)
        if kind == 2 and len(present) < capacity:
            present.append(customer)
        else:
            customer.left, customer.fate = now, ["served", "abandoned", "lost"][kind]
            present, serving = ([c for c in own if c is not customer] for own in (present, serving))
        if discipline == "ps":
            serving = list(present)
        elif discipline in ("preemptive", "srpt"):
            serving = sorted(present, key=rank)[:servers]
        else:
            waiting = sorted((c for c in present if c.began is None), key=rank)
            serving += waiting[: servers - len(serving)]
        for c in serving:
            c.began = now if c.began is None else c.began
    return in_system, in_line
