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
    BLOCK,
    LANES,
    ROW,
    Pack,
    Pointer,
    aligned_zeros,
    fma,
    load,
    maximum,
    minimum,
    pointer,
    splat,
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
    # For the loads' terms. Of each customer: w·u′ in the lanes; s′; g′.
    gaps: np.ndarray
    services: np.ndarray
    whole_gaps: np.ndarray
    # The sums before the block and after it, and in one element whether a block has been seen
    before: np.ndarray
    after: np.ndarray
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
            np.zeros(ROW),
            np.zeros(ROW),
            np.zeros(SUMS),
            np.zeros(SUMS),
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


def add_block(shared_controls: SharedControls, _: int) -> None:
    if not shared_controls.has_begun[0]:
        shared_controls.has_begun[0] = True
        for j in range(shared_controls.running_streams):
            first = shared_controls.customers.first_gaps[j] * shared_controls.streams[j]["rate"]
            shared_controls.after[WEIGHTED_RESIDUAL] += first * shared_controls.streams[j]["weight"]
            shared_controls.after[RESIDUAL] += first
    for k in range(0, SUMS, LANES):
        store(shared_controls.before, k, load(shared_controls.after, k))
    sum_up(shared_controls, BLOCK, pointer(shared_controls.after, 0))


@kernel
def sum_up(shared_controls: SharedControls, count: int, sums: Pointer) -> None:
    """The sums after the block's first `count` customers. Levels are those at the last of them."""
    customers, before = shared_controls.customers, pointer(shared_controls.before, 0)
    gaps, next_gaps = pointer(customers.gaps, 0), pointer(customers.next_gaps, 0)
    limits, to_gaps = load(_LIMITS, 0), 1 / shared_controls.mean_gap
    linear = with_service = squared = splat(0.0)
    services = squared_services = with_whole_gap = time = 0.0
    weighted_residual, residual = before[WEIGHTED_RESIDUAL], before[RESIDUAL]
    for i in range(count):
        j = stream_of(customers, i)
        stream = shared_controls.streams[j]
        weight, gap, own = stream["weight"], gaps[i] * to_gaps, next_gaps[i] * stream["rate"]
        service = pointer(customers.services, 0)[i] * (1 / shared_controls.mean_service)
        limited = minimum(own, limits)
        deviation = (limited - load(shared_controls.gap_means, j * LANES)) * weight
        square = fma(limited, limited, 0.0 - load(shared_controls.square_means, j * LANES))
        others = minimum(maximum(weighted_residual - gap, 0.0), limits)
        linear, with_service = linear + deviation, fma(deviation, service, with_service)
        squared += fma(others, deviation - (service - weight), square * (weight * weight / 2))
        services += service - weight
        squared_services += service * service - stream["squared_service"]
        with_whole_gap, time = with_whole_gap + service * (own - 1), time + gap
        weighted_residual, residual = (
            weighted_residual + (weight * own - gap),
            residual + (own - gap),
        )
        store(shared_controls.gaps, i * LANES, deviation)
        pointer(shared_controls.services, 0)[i] = service - weight
        pointer(shared_controls.whole_gaps, 0)[i] = own - 1
    _add(sums, before, GAP, linear)
    _add(sums, before, SERVICE_AND_GAP, with_service)
    _add(sums, before, SQUARED_GAP, squared)
    sums[SERVICE] = before[SERVICE] + services
    sums[SQUARED_SERVICE] = before[SQUARED_SERVICE] + squared_services
    sums[SERVICE_AND_WHOLE_GAP] = before[SERVICE_AND_WHOLE_GAP] + with_whole_gap
    sums[TIME] = before[TIME] + time
    sums[WEIGHTED_RESIDUAL], sums[RESIDUAL] = weighted_residual, residual


@inline
def _add(sums: Pointer, before: Pointer, place: int, pack: Pack) -> None:
    store(sums, place, load(before, place) + pack)
