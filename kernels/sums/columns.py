"""A number for each customer of a block, for four loads at a time, and its running sums.

Rows are customers and lanes are loads. The next pack of loads overwrites them.
"""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import State
from kernels.jit.simd import (
    BLOCK,
    LANES,
    ROW,
    Pack,
    aligned_zeros,
    load,
    splat,
    store,
)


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
def add_two_to_totals(totals: np.ndarray, i: int, total: Pack, value: Pack, second: Pack) -> Pack:
    """The same for customers i and i + 1, which waits for the total only once."""
    add_to_totals(totals, i, total, value)
    return add_to_totals(totals, i + 1, total, value + second)


def add_up(column: Column, first: int) -> None:
    total = splat(0.0)
    for i in range(BLOCK):
        total = add_to_totals(column.totals, i, total, load(column.values, i * LANES))
