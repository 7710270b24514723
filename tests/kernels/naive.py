"""A plain FIFO queue on a clock, which shares no code with the product."""

import heapq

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
