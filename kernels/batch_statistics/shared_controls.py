"""The part of the controls that all loads share: how each customer's service time and its
stream's next gap differ from their means.

Neither depends on the past, so any function of the past times such a difference has mean zero.
Time is counted in mean gaps, and service in mean service times. With a stream's gap g in units of
its own mean, the four lanes hold u = min(g, limit), for the four `LIMITS`.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.parts import State
from kernels.jit.simd import (
    LANES,
    ROW,
    WORDS,
    Pointer,
    aligned_zeros,
    fma,
    load,
    maximum,
    minimum,
    pointer,
    store,
)
from kernels.laws.base import Law
from kernels.laws.limited import limited_moments
from kernels.laws.palm import Palm
from kernels.model.traffic import Traffic
from kernels.sources.base import Customers, stream_of

LIMITS = (1.0, 8.0, 64.0, np.inf)
_LIMITS = np.array(LIMITS)

# The packs of sums. With s the service time, w its stream's mean, and ′ for "less its mean":
# w·u′;  s·w·u′;  (w²u²)′ / 2 + min(Σ others' w·g still to run, limit)·(w·u′ − s′).
GAP, SERVICE_AND_GAP, SQUARED_GAP = (k * LANES for k in range(3))
# Then single sums: s′, (s²)′, s·g′ and the time.
SERVICE, SQUARED_SERVICE, SERVICE_AND_WHOLE_GAP, TIME = range(3 * LANES, 4 * LANES)
# And two levels: the others' g still to run, weighted by w and as it is.
WEIGHTED_RESIDUAL, RESIDUAL = range(4 * LANES, 4 * LANES + 2)
SUMS = 5 * LANES

_STREAM = np.dtype([(name, np.float64) for name in ("rate", "weight", "squared_service")])


@dataclass(eq=False)
class SharedControls(State):
    customers: Customers
    mean_gap: float
    mean_service: float
    streams: np.ndarray
    # [stream, lane]: the means of u and u²
    gap_means: np.ndarray
    square_means: np.ndarray
    # For the loads' terms. Of each customer: w·u′ and the third sum's term, by lane; s′; g′.
    gaps: np.ndarray
    squares: np.ndarray
    services: np.ndarray
    whole_gaps: np.ndarray
    # The sums before the block; those within it, before each word of customers and after the last;
    # and in one element whether a block has been seen
    before: np.ndarray
    within: np.ndarray
    has_begun: np.ndarray
    # How many streams have a gap under way: Palm input has one, whatever its classes.
    running_streams: int

    @classmethod
    def of(cls, traffic: Traffic, customers: Customers) -> "SharedControls":
        return cls(
            customers,
            traffic.mean_gap,
            traffic.mean_service,
            *_means(traffic),
            aligned_zeros(ROW, LANES),
            aligned_zeros(ROW, LANES),
            np.zeros(ROW),
            np.zeros(ROW),
            np.zeros(SUMS),
            aligned_zeros(WORDS + 1, SUMS),
            np.zeros(1, bool),
            1 if traffic.palm else len(traffic.arrivals),
        )


@functools.lru_cache(maxsize=64)
def _means(traffic: Traffic) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size = len(traffic.arrivals)
    laws: Sequence[Law | Palm] = [traffic.gap] * size if traffic.palm else traffic.arrivals
    is_shared = traffic.palm or len(traffic.services) == 1
    services = [traffic.service] * size if is_shared else traffic.services
    # The last lane's square is of no use, since its mean may be infinite.
    streams, (means, squares) = np.zeros(size, _STREAM), np.ones((2, size, LANES))
    for j, (law, service) in enumerate(zip(laws, services, strict=True)):
        weight, spread = service.mean / traffic.mean_service, service.variability
        # The next gap of a stream with a memory does depend on the past, so it counts as 0.
        rate = 0.0 if j in traffic.streams else 1 / law.mean
        streams[j] = rate, weight, weight**2 * (1 + spread) if spread < np.inf else 0
        means[j, :-1], squares[j, :-1] = limited_moments(law, LIMITS[:-1]) if rate else (0, 0)
        means[j, -1] = rate > 0
    return streams, means, squares


def add_block(shared: SharedControls, _: int) -> None:
    first, last = pointer(shared.within, 0), pointer(shared.within, WORDS * SUMS)
    if not shared.has_begun[0]:
        shared.has_begun[0] = True
        for j in range(shared.running_streams):
            gap = shared.customers.first_gaps[j] * shared.streams[j]["rate"]
            last[WEIGHTED_RESIDUAL] += gap * shared.streams[j]["weight"]
            last[RESIDUAL] += gap
    for k in range(0, WEIGHTED_RESIDUAL, LANES):
        store(shared.before, k, load(shared.before, k) + load(last, k))
    store(first, WEIGHTED_RESIDUAL, load(last, WEIGHTED_RESIDUAL))
    for word in range(WORDS):
        _go_on(shared, word, 64 * (word + 1), pointer(first, (word + 1) * SUMS))


@inline
def sum_up(shared: SharedControls, count: int, sums: Pointer) -> None:
    """The sums after the block's first `count` customers. Levels are those at the last of them."""
    _go_on(shared, count // 64, count, sums)
    for k in range(0, WEIGHTED_RESIDUAL, LANES):
        store(sums, k, load(shared.before, k) + load(sums, k))


@kernel
def _go_on(shared: SharedControls, word: int, end: int, sums: Pointer) -> None:
    """The sums within the block, from those at the start of a word up to the customer `end`."""
    customers, start = shared.customers, pointer(shared.within, word * SUMS)
    gaps, next_gaps = pointer(customers.gaps, 0), pointer(customers.next_gaps, 0)
    limits, to_gaps = load(_LIMITS, 0), 1 / shared.mean_gap
    linear, with_service = load(start, GAP), load(start, SERVICE_AND_GAP)
    squared, services = load(start, SQUARED_GAP), start[SERVICE]
    squared_services, with_whole_gap = start[SQUARED_SERVICE], start[SERVICE_AND_WHOLE_GAP]
    time, weighted_residual, residual = start[TIME], start[WEIGHTED_RESIDUAL], start[RESIDUAL]
    for i in range(64 * word, end):
        j = stream_of(customers, i)
        stream = shared.streams[np.uint64(j)]
        weight, gap, own = stream["weight"], gaps[i] * to_gaps, next_gaps[i] * stream["rate"]
        service = pointer(customers.services, 0)[i] * (1 / shared.mean_service)
        limited = minimum(own, limits)
        deviation = (limited - load(shared.gap_means, j * LANES)) * weight
        square = fma(limited, limited, 0.0 - load(shared.square_means, j * LANES))
        others = minimum(maximum(weighted_residual - gap, 0.0), limits)
        square = fma(others, deviation - (service - weight), square * (weight * weight / 2))
        linear, with_service = linear + deviation, fma(deviation, service, with_service)
        squared, services = squared + square, services + (service - weight)
        squared_services += service * service - stream["squared_service"]
        with_whole_gap, time = with_whole_gap + service * (own - 1), time + gap
        weighted_residual += weight * own - gap
        residual += own - gap
        store(shared.gaps, i * LANES, deviation)
        store(shared.squares, i * LANES, square)
        pointer(shared.services, 0)[i] = service - weight
        pointer(shared.whole_gaps, 0)[i] = own - 1
    store(sums, GAP, linear)
    store(sums, SERVICE_AND_GAP, with_service)
    store(sums, SQUARED_GAP, squared)
    sums[SERVICE], sums[SQUARED_SERVICE] = services, squared_services
    sums[SERVICE_AND_WHOLE_GAP], sums[TIME] = with_whole_gap, time
    sums[WEIGHTED_RESIDUAL], sums[RESIDUAL] = weighted_residual, residual
