"""The steps that put a block's waits into the `Outcome`, 64 customers to a word.

They are fused into a station's loop, where their work hides behind its recursion:

    record = begin_block()
    for word in range(WORDS):
        for bit in range(64):
            record = note(outcome, first, record, word, bit, wait, is_occupied)
        end_word(outcome, record, word)
    end_block(outcome, first, record)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State
from kernels.jit.simd import (
    LANES,
    WORDS,
    Pack,
    fma,
    load,
    maximum,
    pointer,
    splat,
    store,
    where,
)
from kernels.stations.base import Fates, Outcome
from kernels.sums.columns import (
    add_to_totals,
    count_absent,
    count_places,
    time_places,
)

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
        count_places(outcome.waits, first, pointer(outcome.places, bit * LANES))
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
        count_places(outcome.waits, first, pointer(outcome.places, bit * LANES))
    store(outcome.waits.squares, first, load(outcome.waits.squares, first) + record.squares)


def record_waits(outcome: Outcome, busy: np.ndarray) -> Part:
    """For a station that fills in only the waits' values, and the servers that each finds busy."""
    return Part.of(_record_waits, _Waits(outcome, busy))


@dataclass(eq=False)
class _Waits(State):
    outcome: Outcome
    busy: np.ndarray


def _record_waits(waits: _Waits, first: int) -> None:
    outcome, record = waits.outcome, begin_block()
    for word in range(WORDS):
        for bit in range(64):
            row = (64 * word + bit) * LANES
            wait, busy = load(outcome.waits.column.values, row), load(waits.busy, row)
            record = note(outcome, first, record, word, bit, wait, busy > 0.0)
        end_word(outcome, record, word)
    end_block(outcome, first, record)


def record_fates(outcome: Outcome, fates: Fates) -> Part:
    """For a station that fills in only the fates, of which `abandoned` follows from the rest."""
    return Part.of(_record_fates, _Recording(outcome, fates))


@dataclass(eq=False)
class _Recording(State):
    outcome: Outcome
    fates: Fates


def _record_fates(recording: _Recording, first: int) -> None:
    outcome, fates, record, total = recording.outcome, recording.fates, begin_block(), splat(0.0)
    for word in range(WORDS):
        for bit in range(64):
            i = 64 * word + bit
            served = load(fates.served.values, i * LANES)
            total = add_to_totals(fates.served.totals, i, total, served)
            store(fates.abandoned, i * LANES, 1.0 - served - load(fates.lost, i * LANES))
            wait, is_occupied = load(fates.waited, i * LANES), load(fates.occupied, i * LANES) > 0.0
            record = note(outcome, first, record, word, bit, wait * served, is_occupied)
        end_word(outcome, record, word)
    end_block(outcome, first, record)
    count_absent(outcome.waits, first)
