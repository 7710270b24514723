"""The steps that put a block's waits into the `Outcome`, 64 customers to a word.

They are fused into a station's loop, where their work hides behind its recursion:

    record = begin_block(recorder, first)
    for word in range(WORDS):
        for bit in range(64):
            record = note(recorder, record, word, bit, wait, is_occupied)
        end_word(recorder, record, word)
    end_block(recorder, record, first)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kernels.jit.compiler import inline
from kernels.jit.parts import Part, State
from kernels.jit.simd import LANES, WORDS, Pack, load, maximum, splat, store, where
from kernels.stations.base import Fates, Outcome
from kernels.sums.columns import add_to_totals
from kernels.sums.distribution import (
    Count,
    Counter,
    begin_count,
    count_value,
    end_count,
    end_counted_word,
)

_TOP_BIT = -(1 << 63)


@dataclass(eq=False)
class Recorder(State):
    counter: Counter
    waits: np.ndarray
    empties: np.ndarray

    @classmethod
    def of(cls, outcome: Outcome) -> "Recorder":
        return cls(Counter.of(outcome.waits), outcome.waits.column.values, outcome.empties)


class Registers(NamedTuple):
    """What stays in registers."""

    waits: Count
    # The latest 64 customers who found somebody in the system, as bits
    occupied: Pack


@inline
def work_left(work: Pack, ties: np.ndarray | None, first: int) -> Pack:
    """max(work, 0). A departure at the very instant of an arrival comes first."""
    if ties is None:
        return maximum(work, 0.0)
    return where(work > load(ties, first), work, 0.0)


@inline
def begin_block(recorder: Recorder, first: int) -> Registers:
    return Registers(begin_count(recorder.counter, first), splat(0))


@inline
def note(
    recorder: Recorder, record: Registers, word: int, bit: int, wait: Pack, is_occupied: Pack
) -> Registers:
    store(recorder.waits, (64 * word + bit) * LANES, wait)
    return Registers(
        count_value(recorder.counter, record.waits, word, bit, wait),
        (record.occupied >> 1) | where(is_occupied, splat(_TOP_BIT), 0),
    )


@inline
def end_word(recorder: Recorder, record: Registers, word: int) -> None:
    store(recorder.empties, word * LANES, record.occupied ^ -1)
    end_counted_word(recorder.counter, record.waits)


@inline
def end_block(recorder: Recorder, record: Registers, first: int) -> None:
    end_count(recorder.counter, record.waits, first)


def record_waits(outcome: Outcome, busy: np.ndarray) -> Part:
    """For a station that fills in only the waits' values, and the servers that each finds busy."""
    return Part.of(_record_waits, _Waits(Recorder.of(outcome), busy))


@dataclass(eq=False)
class _Waits(State):
    recorder: Recorder
    busy: np.ndarray


def _record_waits(waits: _Waits, first: int) -> None:
    recorder = waits.recorder
    record = begin_block(recorder, first)
    for word in range(WORDS):
        for bit in range(64):
            row = (64 * word + bit) * LANES
            wait, busy = load(recorder.waits, row), load(waits.busy, row)
            record = note(recorder, record, word, bit, wait, busy > 0.0)
        end_word(recorder, record, word)
    end_block(recorder, record, first)


def record_fates(outcome: Outcome, fates: Fates) -> Part:
    """For a station that fills in only the fates, of which `abandoned` follows from the rest."""
    return Part.of(_record_fates, _Fates(Recorder.of(outcome), fates))


@dataclass(eq=False)
class _Fates(State):
    recorder: Recorder
    fates: Fates


def _record_fates(state: _Fates, first: int) -> None:
    recorder, fates = state.recorder, state.fates
    record, total = begin_block(recorder, first), splat(0.0)
    for word in range(WORDS):
        for bit in range(64):
            i = 64 * word + bit
            served = load(fates.served.values, i * LANES)
            total = add_to_totals(fates.served.totals, i, total, served)
            store(fates.abandoned, i * LANES, 1.0 - served - load(fates.lost, i * LANES))
            wait, is_occupied = load(fates.waited, i * LANES), load(fates.occupied, i * LANES) > 0.0
            record = note(recorder, record, word, bit, wait * served, is_occupied)
        end_word(recorder, record, word)
    end_block(recorder, record, first)
