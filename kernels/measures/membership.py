"""Which customers of a block belong to a class."""

from dataclasses import dataclass

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State
from kernels.jit.simd import BLOCK, LANES, Pack, load, splat, store, where
from kernels.sources.base import ANY_STREAM, Customers, stream_of
from kernels.sums.columns import Column, add_to_totals

_ZERO_AND_ONE = np.arange(2.0)


@dataclass(eq=False)
class _Selection(State):
    customers: Customers
    streams: np.ndarray | None
    stream: int
    values: np.ndarray
    own: Column


def select(
    customers: Customers, streams: np.ndarray | None, stream: int, values: np.ndarray, own: Column
) -> Part:
    """Fills `own` with the class's values, and with 0 for the others."""
    return Part.of(_select, _Selection(customers, streams, stream, values, own))


def _select(state: _Selection, _: int) -> None:
    total = splat(0.0)
    for i in range(BLOCK):
        value = load(state.values, i * LANES) * is_of(
            state.customers, state.streams, i, state.stream
        )
        store(state.own.values, i * LANES, value)
        total = add_to_totals(state.own.totals, i, total, value)


@inline
def is_of(customers: Customers, streams: np.ndarray | None, i: int, j: int) -> Pack:
    """1 or 0. `streams` is [customer, lane]. Without it the rows are those of `customers`."""
    if streams is None:
        stream = stream_of(customers, i)
        # Looking it up is faster than a conversion.
        return splat(_ZERO_AND_ONE[np.int64((stream == j) | (stream == ANY_STREAM))])
    return where(load(streams, i * LANES) == float(j), 1.0, 0.0)
