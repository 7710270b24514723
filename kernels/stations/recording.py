"""The steps that put a block's waits into the `Outcome`, 64 customers to a word.

They are fused into a station's loop, where their work hides behind its recursion:

    record = begin_block()
    for word in range(WORDS):
        for bit in range(64):
            record = note(outcome, first, record, word, bit, wait, is_occupied)
        end_word(outcome, record, word)
    end_block(outcome, first, record)
"""

from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.simd import LANES, Pack, Pointer, fma, load, maximum, pointer, splat, store, where
from kernels.stations.base import Outcome
from kernels.sums.columns import Distribution, add_to_totals, time_places

_TOP_BIT = -(1 << 63)


class Record(NamedTuple):
    """What stays in registers."""

    total: Pack
    squares: Pack
    # The latest 64 customers who found somebody in the system, as bits
    occupied: Pack


@inline
def work_left(work: Pack, ties: np.ndarray | None, first: int) -> Pack:
    """max(work, 0). A departure at the very instant of an arrival comes first."""
    if ties is None:
        return maximum(work, 0.0)
    return where(work > load(ties, first), work, 0.0)


@inline
def begin_block() -> Record:
    return Record(splat(0.0), splat(0.0), splat(0))


@inline
def note(
    outcome: Outcome, first: int, record: Record, word: int, bit: int, wait: Pack, is_occupied: Pack
) -> Record:
    i, column = 64 * word + bit, outcome.waits.column
    store(column.values, i * LANES, wait)
    # Counting lags by a word, so that it never has to wait for the recursion.
    if word:
        _count(outcome.waits, first, pointer(outcome.places, bit * LANES))
    store(outcome.places, bit * LANES, time_places(wait - load(outcome.waits.slacks, first), bit))
    return Record(
        add_to_totals(column.totals, i, record.total, wait),
        fma(wait, wait, record.squares),
        (record.occupied >> 1) | where(is_occupied, splat(_TOP_BIT), 0),
    )


@inline
def end_word(outcome: Outcome, record: Record, word: int) -> None:
    store(outcome.empties, word * LANES, record.occupied ^ -1)


@inline
def end_block(outcome: Outcome, first: int, record: Record) -> None:
    for bit in range(64):
        _count(outcome.waits, first, pointer(outcome.places, bit * LANES))
    store(outcome.waits.squares, first, load(outcome.waits.squares, first) + record.squares)


@inline
def _count(waits: Distribution, first: int, places: Pointer) -> None:
    stride = waits.counts.shape[1]
    counts = pointer(waits.counts, first * stride)
    counts[places[0]] += 1
    if first + 1 < waits.loads:
        for k in range(1, LANES):
            counts[k * stride + places[k]] += 1
