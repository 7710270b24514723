"""Marks the first arrival of each cycle of the clock, so that batches can be whole days."""

from dataclasses import dataclass

import numpy as np

from kernels.jit.parts import Part, State, in_turn
from kernels.jit.simd import WORDS, pointer
from kernels.sources.base import Customers, Source


@dataclass(eq=False)
class _Days(State):
    customers: Customers
    cycle: float
    # One element: the time of day at the last arrival
    time: np.ndarray


def with_days_marked(source: Source, cycle: float) -> Source:
    marking = Part.of(_mark, _Days(source.customers, float(cycle), np.zeros(1)))
    return Source(source.customers, in_turn([source.refill, marking]))


def _mark(days: _Days, _: int) -> None:
    time, gaps = days.time[0], pointer(days.customers.gaps, 0)
    for word in range(WORDS):
        marks = 0
        for bit in range(64):
            time += gaps[64 * word + bit]
            if time >= days.cycle:
                time, marks = time % days.cycle, marks | 1 << bit
        days.customers.regenerations[0, word] = marks
    days.time[0] = time
