"""Controls for streams that fall silent: the time that they spend in very long gaps.

While a stream is silent, the queue runs as if without it, and a plain estimate errs mostly
because its run saw too few or too many such spells. Their true share of time is known.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import inline, kernel
from kernels.jit.elementary import lane_sum
from kernels.jit.heap import push, replace_least
from kernels.jit.parts import State
from kernels.jit.simd import BLOCK, LANES, ROW, Pointer, lane_bits, load, pointer, splat
from kernels.memory import SILENCE
from kernels.model.traffic import Traffic
from kernels.sources.base import Customers, stream_of

# Streams that are silent less of the time than this are left out.
_LEAST_SHARE = 1e-9
# The levels whose time averages are known: whether each of the two most silent streams is, and
# the powers of z, the share of all traffic that the silent streams have.
LEVELS = ("silent.first", "silent.second", "silent.z", "silent.z2", "silent.z3")
_LEVELS = len(LEVELS)


class Silences(NamedTuple):
    # The streams that can fall silent, the most silent first
    streams: list[int]
    # The time average of each level
    means: np.ndarray
    # The levels that tell more than those before them, with their places
    levels: list[tuple[int, str]]
    # For each stream: the gap beyond which it is silent, and what it then adds to the two flags
    # and to z
    thresholds: np.ndarray
    effects: np.ndarray


@functools.lru_cache(maxsize=1024)
def silences(traffic: Traffic) -> Silences | None:
    if traffic.is_renewal:
        return None
    tails = {law: float(law.equilibrium_tail(SILENCE * law.mean)) for law in set(traffic.arrivals)}
    chances, shares = [tails[law] for law in traffic.arrivals], traffic.shares
    streams = [
        j for j, chance in enumerate(chances) if chance > _LEAST_SHARE and j not in traffic.streams
    ]
    if not streams:
        return None
    streams.sort(key=lambda j: (traffic.arrivals[j].tail_index, -chances[j] * shares[j]))
    p, size = (np.array([values[j] for j in streams]) for values in (chances, shares))
    # The cumulants of a sum of independent terms add up.
    mean, variance, third = p @ size, (p * (1 - p)) @ size**2, (p * (1 - p) * (1 - 2 * p)) @ size**3
    powers = mean, variance + mean**2, third + 3 * variance * mean + mean**3
    thresholds, effects = np.full(len(shares), math.inf), np.zeros((len(shares), 3))
    for rank, j in enumerate(streams):
        thresholds[j] = SILENCE * traffic.arrivals[j].mean
        effects[j] = rank == 0, rank == 1, shares[j]
    # Silences of several streams only overlap for long where their gaps have no variance.
    heavy = sum(traffic.arrivals[j].tail_index < 2 for j in streams)
    needed = True, len(streams) > 1, len(streams) > 2, heavy > 1, heavy > 2
    levels = list(itertools.compress(enumerate(LEVELS), needed))
    return Silences(streams, np.array([*np.append(p, 0)[:2], *powers]), levels, thresholds, effects)


@dataclass(eq=False)
class LongGaps(State):
    customers: Customers
    # As in `Silences`
    thresholds: np.ndarray
    effects: np.ndarray
    least_threshold: float
    # The silent streams: a heap of the times, from the block's start, until which they are
    until: np.ndarray
    silent: np.ndarray
    # One element each: the heap's size, and whether a block has been seen
    size: np.ndarray
    has_begun: np.ndarray
    # The two flags and z, now
    now: np.ndarray
    # The integrals of the levels over time: before the block, and after it. If a level changed
    # in the block, also before each of its customers.
    before: np.ndarray
    after: np.ndarray
    has_changed: np.ndarray
    within: np.ndarray

    @classmethod
    def of(cls, silences: Silences, customers: Customers) -> "LongGaps":
        thresholds, effects, size = silences.thresholds, silences.effects, len(silences.thresholds)
        return cls(
            customers,
            thresholds,
            effects,
            float(thresholds.min()),
            np.zeros(size + 2),
            np.zeros(size + 2),
            np.zeros(1, np.int64),
            np.zeros(1, bool),
            np.zeros(3),
            np.zeros(_LEVELS),
            np.zeros(_LEVELS),
            np.zeros(1, bool),
            np.zeros((ROW, _LEVELS)),
        )


def add_block(gaps: LongGaps, _: int) -> None:
    customers = gaps.customers
    if not gaps.has_begun[0]:
        gaps.has_begun[0] = True
        for j in range(len(gaps.thresholds)):
            _begin_gap(gaps, j, 0.0, customers.first_gaps[j])
    for k in range(_LEVELS):
        gaps.before[k] = gaps.after[k]
    duration = _duration(customers, BLOCK)
    gaps.has_changed[0] = _falls_silent(gaps) or (gaps.size[0] > 0 and gaps.until[0] <= duration)
    if gaps.has_changed[0]:
        duration = _follow_events(gaps)
    else:
        _integrate(gaps, pointer(gaps.after, 0), duration)
    for place in range(gaps.size[0]):
        gaps.until[place] -= duration


@inline
def integrals_before(gaps: LongGaps, place: int, out: Pointer) -> None:
    """Up to the arrival before this customer of the block."""
    for k in range(_LEVELS):
        out[k] = gaps.within[place, k] if gaps.has_changed[0] else gaps.before[k]
    if not gaps.has_changed[0]:
        _integrate(gaps, out, _duration(gaps.customers, place))


@inline
def _duration(customers: Customers, count: int) -> float:
    whole = count - count % LANES
    packs, total = splat(0.0), 0.0
    for i in range(0, whole, LANES):
        packs += load(customers.gaps, i)
    for i in range(whole, count):
        total += customers.gaps[i]
    return total + lane_sum(packs)


@inline
def _falls_silent(gaps: LongGaps) -> bool:
    next_gaps, found = gaps.customers.next_gaps, False
    for i in range(0, BLOCK, LANES):
        if lane_bits(load(next_gaps, i) > gaps.least_threshold):
            for n in range(i, i + LANES):
                found |= next_gaps[n] > gaps.thresholds[stream_of(gaps.customers, n)]
    return found


@inline
def _follow_events(gaps: LongGaps) -> float:
    customers, after, time = gaps.customers, pointer(gaps.after, 0), 0.0
    until, silent = pointer(gaps.until, 0), pointer(gaps.silent, 0)
    for i in range(BLOCK + 1):
        for k in range(_LEVELS):
            pointer(gaps.within, i * _LEVELS)[k] = after[k]
        if i == BLOCK:
            break
        arrival = time + customers.gaps[i]
        while gaps.size[0] and until[0] <= arrival:
            _integrate(gaps, after, until[0] - time)
            time, last = until[0], gaps.size[0] - 1
            _switch(gaps, int(silent[0]), -1)
            replace_least(until, silent, last, until[last], silent[last])
        _integrate(gaps, after, arrival - time)
        time = arrival
        _begin_gap(gaps, stream_of(customers, i), time, customers.next_gaps[i])
    return time


@kernel
def _begin_gap(gaps: LongGaps, j: int, time: float, gap: float) -> None:
    if gap > gaps.thresholds[j]:
        until = time + (gap - gaps.thresholds[j])
        push(pointer(gaps.until, 0), pointer(gaps.silent, 0), gaps.size[0], until, float(j))
        _switch(gaps, j, 1)


@inline
def _switch(gaps: LongGaps, j: int, sign: int) -> None:
    gaps.size[0] += sign
    for k in range(3):
        # Exactly 0 when nobody is silent, whatever the rounding
        gaps.now[k] = (gaps.now[k] + sign * gaps.effects[j, k]) * (gaps.size[0] > 0)


@inline
def _integrate(gaps: LongGaps, integrals: Pointer, time: float) -> None:
    first, second, z = gaps.now[0], gaps.now[1], gaps.now[2]
    integrals[0] += first * time
    integrals[1] += second * time
    integrals[2] += z * time
    integrals[3] += z * z * time
    integrals[4] += z * z * z * time
