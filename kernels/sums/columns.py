"""A number for each customer of a block, for four loads at a time, and its running sums.

Rows are customers and lanes are loads. The next pack of loads overwrites them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import State
from kernels.jit.simd import (
    BLOCK,
    LANES,
    ROW,
    Pack,
    Pointer,
    aligned_zeros,
    fma,
    lane,
    load,
    pointer,
    scratch,
    splat,
    store,
    where,
    words,
)
from kernels.sums.histogram import SIZE_BINS, TIME_BINS, size_bins, time_bins

# The counts of a time start with its zeros. These take turns among several places, because
# increments of a single place would have to wait for each other.
ZERO_PLACES = 8
_BLOCK_OF_PACKS = BLOCK * LANES
_ZERO_TURNS = np.arange(64) % ZERO_PLACES


def block_of_packs() -> np.ndarray:
    return aligned_zeros(ROW, LANES)


def padded(loads: int) -> int:
    """Rounded up to whole packs."""
    return -(-loads // LANES) * LANES


@dataclass(eq=False)
class Column(State):
    values: np.ndarray
    # The sum of the values before each customer, and in row BLOCK of them all
    totals: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> "Column":
        return cls(values, block_of_packs())

    @classmethod
    def empty(cls) -> "Column":
        return cls.of(block_of_packs())


# As the members of a distribution. Kernels only read it.
EVERYONE = Column(np.ones((ROW, LANES)), np.arange(float(ROW)).repeat(LANES).reshape(ROW, LANES))


@dataclass(eq=False)
class Distribution(State):
    """How a column's values have been spread since the start of the path, for each load."""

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
        counts = np.zeros((room, places), np.int64)
        return cls(column, is_time, len(slacks), *each_load, counts, members, np.zeros(room))


@dataclass(eq=False)
class Terms(State):
    first: np.ndarray
    second: np.ndarray
    sums: np.ndarray


def add_terms(terms: Terms, _: int) -> None:
    for i in range(0, BLOCK * LANES, LANES):
        store(terms.sums, i, load(terms.first, i) + load(terms.second, i))


@inline
def add_to_totals(totals: np.ndarray, i: int, total: Pack, value: Pack) -> Pack:
    """Takes the total before customer i, and returns the one after it."""
    store(totals, (i + 1) * LANES, total + value)
    return total + value


@inline
def time_places(times: Pack, turn: int) -> Pack:
    """Where these times are counted. `turn` is any number below 64."""
    return where(times > 0.0, time_bins(times, ZERO_PLACES), _ZERO_TURNS[turn])


@inline
def place_of(distribution: Distribution, k: int, value: float, i: int) -> int:
    if distribution.is_time:
        return lane(time_places(splat(value - pointer(distribution.slacks, 0)[k]), i % 64), 0)
    return lane(size_bins(splat(value)), 0)


@inline
def count_absent(distribution: Distribution, first: int) -> None:
    absent = float(BLOCK) - load(distribution.members.totals, BLOCK * LANES)
    store(distribution.absent, first, load(distribution.absent, first) + absent)


def add_up(column: Column, first: int) -> None:
    total = splat(0.0)
    for i in range(BLOCK):
        total = add_to_totals(column.totals, i, total, load(column.values, i * LANES))


def count_values(distribution: Distribution, first: int) -> None:
    """It also adds the column up."""
    column, squares, total = distribution.column, splat(0.0), splat(0.0)
    slacks, places = load(distribution.slacks, first), words(scratch(_BLOCK_OF_PACKS))
    for i in range(BLOCK):
        value = load(column.values, i * LANES)
        squares, total = fma(value, value, squares), add_to_totals(column.totals, i, total, value)
        own = time_places(value - slacks, i % 64) if distribution.is_time else size_bins(value)
        store(places, i * LANES, own)
    store(distribution.squares, first, load(distribution.squares, first) + squares)
    count_absent(distribution, first)
    for i in range(BLOCK):
        count_places(distribution, first, pointer(places, i * LANES))


@inline
def count_places(distribution: Distribution, first: int, places: Pointer) -> None:
    """Of one customer, under the pack's loads."""
    stride = distribution.counts.shape[1]
    counts = pointer(distribution.counts, first * stride)
    counts[places[0]] += 1
    if first + 1 < distribution.loads:
        for k in range(1, LANES):
            counts[k * stride + places[k]] += 1
