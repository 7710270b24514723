"""How a column's values are spread, and the steps that count them, 64 customers to a word.

`_count_values` shows their order. A station fuses them into its own loop.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import Fixed, Part, State
from kernels.jit.simd import (
    BLOCK,
    LANES,
    WORDS,
    Pack,
    Pointer,
    aligned_zeros,
    fma,
    lane,
    load,
    pointer,
    splat,
    store,
    where,
)
from kernels.sums.columns import EVERYONE, Column, add_to_totals, padded
from kernels.sums.histogram import SIZE_BINS, TIME_BINS, size_bins, time_bins

# The counts of a time start with its zeros. These take turns among several places, because
# increments of a single place would have to wait for each other.
ZERO_PLACES = 8
_ZERO_TURNS = np.arange(64 + LANES) % ZERO_PLACES


@dataclass(eq=False)
class Distribution(State):
    """Since the start of the path, for each load."""

    column: Column
    is_time: bool
    loads: int
    # A time that rounding has put less than this above an edge is counted at that edge.
    slacks: np.ndarray
    squares: np.ndarray
    # [load, place]
    counts: np.ndarray
    # 1 for the customers that belong to it. The others have the value 0, and for each load
    # `absent` counts them.
    members: Column
    absent: np.ndarray

    @classmethod
    def of(
        cls, column: Column, is_time: bool, slacks: Sequence[float], members: Column = EVERYONE
    ) -> "Distribution":
        places, room = ZERO_PLACES + TIME_BINS if is_time else SIZE_BINS, padded(len(slacks))
        each_load = np.array([*slacks, *[0.0] * (room - len(slacks))]), np.zeros(room)
        # Rows that lie nearly whole pages apart would crowd the same sets of the cache.
        counts = np.zeros((room, places + (136 - places) % 512), np.int64)
        return cls(column, is_time, len(slacks), *each_load, counts, members, np.zeros(room))


@dataclass(eq=False)
class Counter(State):
    """What the steps work with. As constants, the shapes leave their loop enough registers."""

    distribution: Distribution
    is_time: Fixed
    lanes: Fixed
    places_of_load: Fixed
    # [customer, lane]: where the latest 64 values are to be counted
    places: np.ndarray
    # Those values, if there is one load only. Its places are found four customers at a time.
    lone_values: np.ndarray

    @classmethod
    def of(cls, distribution: Distribution) -> "Counter":
        lanes = 1 if distribution.loads == 1 else LANES
        return cls(
            distribution,
            Fixed(distribution.is_time),
            Fixed(lanes),
            Fixed(distribution.counts.shape[1]),
            aligned_zeros(64, lanes, dtype=np.int64),
            aligned_zeros(64),
        )


class Count(NamedTuple):
    """What stays in registers."""

    total: Pack
    squares: Pack
    slacks: Pack
    counts: Pointer


@inline
def begin_count(counter: Counter, first: int) -> Count:
    counts = pointer(counter.distribution.counts, first * counter.places_of_load)
    slacks = load(counter.distribution.slacks, first)
    return Count(
        splat(0.0), splat(0.0), splat(lane(slacks, 0)) if counter.lanes == 1 else slacks, counts
    )


@inline
def count_value(counter: Counter, count: Count, word: int, bit: int, value: Pack) -> Count:
    """It also adds the column up."""
    # Counting lags by a word, so that it never has to wait for the value.
    if word:
        _increment(counter, count, bit)
    if counter.lanes == 1:
        pointer(counter.lone_values, 0)[bit] = lane(value, 0)
    else:
        store(counter.places, bit * LANES, _places(counter.is_time, value, count.slacks, bit))
    total = add_to_totals(counter.distribution.column.totals, 64 * word + bit, count.total, value)
    return Count(total, fma(value, value, count.squares), count.slacks, count.counts)


@inline
def end_counted_word(counter: Counter, count: Count) -> None:
    if counter.lanes == 1:
        for bit in range(0, 64, LANES):
            values = load(counter.lone_values, bit)
            store(counter.places, bit, _places(counter.is_time, values, count.slacks, bit))


@inline
def end_count(counter: Counter, count: Count, first: int) -> None:
    for bit in range(64):
        _increment(counter, count, bit)
    distribution = counter.distribution
    store(distribution.squares, first, load(distribution.squares, first) + count.squares)
    absent = float(BLOCK) - load(distribution.members.totals, BLOCK * LANES)
    store(distribution.absent, first, load(distribution.absent, first) + absent)


@inline
def _increment(counter: Counter, count: Count, bit: int) -> None:
    places = pointer(counter.places, bit * counter.lanes)
    for k in range(counter.lanes):
        count.counts[k * counter.places_of_load + places[k]] += 1


@inline
def _places(is_time: int, values: Pack, slacks: Pack, turn: int) -> Pack:
    """Where these values are counted. `turn` is any number below 64."""
    if not is_time:
        return size_bins(values)
    times = values - slacks
    return where(times > 0.0, time_bins(times, ZERO_PLACES), load(_ZERO_TURNS, turn))


@inline
def places_of(distribution: Distribution, k: int, values: Pack, turn: int) -> Pack:
    """For four values of one load."""
    return _places(distribution.is_time, values, splat(pointer(distribution.slacks, 0)[k]), turn)


def count_values(distribution: Distribution) -> Part:
    """For a column whose values an earlier part fills in."""
    return Part.of(_count_values, Counter.of(distribution))


def _count_values(counter: Counter, first: int) -> None:
    count = begin_count(counter, first)
    for word in range(WORDS):
        for bit in range(64):
            value = load(counter.distribution.column.values, (64 * word + bit) * LANES)
            count = count_value(counter, count, word, bit, value)
        end_counted_word(counter, count)
    end_count(counter, count, first)
