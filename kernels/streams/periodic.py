"""Poisson arrivals whose rate changes at every step, and then repeats."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kernels.errors import Infeasible
from kernels.jit.parts import Part, State
from kernels.jit.random import fill_exponential
from kernels.jit.simd import BLOCK, pointer
from kernels.laws.base import Law, require_positive
from kernels.laws.exponential import Exponential
from kernels.streams.base import Block, FirstGap, Stream

# Batches are whole periods.
_FEWEST_PERIODS = 20
_POSITION = np.dtype([("piece", np.int64), ("left", np.float64), ("is_new_period", np.int64)])


@dataclass(eq=False)
class _Clock(State):
    block: Block
    random: np.ndarray
    step: float
    rates: np.ndarray
    # The mean number of arrivals in a period
    arrivals: float
    # One element: the piece of the period, the time left of it, and whether the period has begun
    # since the last arrival
    position: np.ndarray


def _refill(clock: _Clock, _: int) -> None:
    """Each gap lasts until the integral of the rate has used up an exponential amount."""
    gaps, rates, position = pointer(clock.block.gaps, 0), clock.rates, clock.position[0]
    piece, left, is_new = position["piece"], position["left"], position["is_new_period"]
    fill_exponential(pointer(clock.random, 0), gaps, BLOCK, 1.0)
    for i in range(BLOCK):
        amount, gap = gaps[i], 0.0
        if amount > clock.arrivals:
            periods = math.floor(amount / clock.arrivals)
            gap, is_new = periods * (clock.step * len(rates)), 1
            amount = max(amount - periods * clock.arrivals, 0.0)
        while amount >= rates[piece] * left:
            amount, gap = amount - rates[piece] * left, gap + left
            piece, left = (piece + 1) % len(rates), clock.step
            is_new |= piece == 0
        rest = amount / rates[piece]
        gaps[i], left = gap + rest, left - rest
        clock.block.marks[i], is_new = is_new, 0
    position["piece"], position["left"], position["is_new_period"] = piece, left, is_new


@dataclass(frozen=True)
class Periodic(Stream):
    """It marks the first arrival of each period. All such streams begin their periods at time 0."""

    name = "periodic"
    step: float
    rates: tuple[float, ...]
    # Where in its period it begins
    phase: float = 0.0

    @property
    def period(self) -> float:
        return self.step * len(self.rates)

    @cached_property
    def gap_law(self) -> Law:
        """Only its mean is exact."""
        return Exponential(sum(self.rates) / len(self.rates))

    @property
    def marked_share(self) -> float:
        return min(self.mean / self.period, 1.0)

    @property
    def least_run(self) -> float:
        return _FEWEST_PERIODS * self.period / self.mean

    def starting_at(self, time: float) -> Stream:
        return Periodic(self.step, self.rates, time % self.period)

    def renewal(self) -> Law:
        raise Infeasible("periodic has no Palm approximation; use input superposed")

    def part(self, block: Block, random: np.ndarray, first: FirstGap) -> Part:
        piece, passed = divmod(self.phase, self.step)
        position = np.array([(piece % len(self.rates), self.step - passed, 1)], _POSITION)
        rates, arrivals = np.array(self.rates), self.period / self.mean
        return Part.of(_refill, _Clock(block, random, float(self.step), rates, arrivals, position))

    @property
    def identity(self) -> str:
        return f"periodic({self.step!r},{','.join(map(repr, self.rates))})"

    def __str__(self) -> str:
        return f"periodic({self.step:.10g}, {len(self.rates)} rates)"


def periodic(step: float, rates: Sequence[float]) -> Law:
    require_positive("periodic", step=step)
    if min(rates) < 0 or max(rates) == 0:
        raise Infeasible("the rates of periodic must be 0 or more, and one at least above 0")
    return Periodic(step, tuple(rates)) if len(set(rates)) > 1 else Exponential(rates[0])
