"""The contract of a stream whose gaps depend on each other: its part refills a `Block`."""

import enum
from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from kernels.jit.parts import Part, State
from kernels.jit.simd import ROW, aligned_zeros
from kernels.laws.base import Component, Floats, Law
from kernels.laws.sampler import sample
from kernels.laws.uniform import Uniform


class FirstGap(enum.IntEnum):
    """How any stream begins."""

    # As just after an arrival
    WHOLE = 1
    # In its steady state: at any time, or with an arrival at once
    RESIDUAL = 2
    NONE = 3


@dataclass(eq=False)
class Block(State):
    # The time before each arrival, and whether the stream starts afresh at that arrival
    gaps: np.ndarray = field(default_factory=lambda: aligned_zeros(ROW))
    marks: np.ndarray = field(default_factory=lambda: aligned_zeros(ROW, dtype=np.int64))


class Stream(Law):
    """As a `Law`, it is that of one of its gaps. Nothing may draw from it as such."""

    @property
    @abstractmethod
    def gap_law(self) -> Law: ...

    @property
    @abstractmethod
    def marked_share(self) -> float:
        """Of its arrivals."""

    @abstractmethod
    def part(self, block: Block, random: np.ndarray, first: FirstGap) -> Part: ...

    @property
    def least_run(self) -> float:
        """The arrivals that a run needs to have seen enough of its swings."""
        return 0.0

    def stride(self, horizon: float) -> float:
        """Its time from the start of one run to that of the next, which must not depend on it.
        With 0, each run begins at an arrival that it marks.
        """
        return 0.0

    def starting_at(self, time: float) -> "Stream":
        """The same stream, when the clock begins at this time."""
        return self

    def renewal(self) -> Law:
        """The stream with the same gaps, drawn independently."""
        return self.gap_law

    def tail(self, x: ArrayLike) -> Floats:
        return self.gap_law.tail(x)

    def cdf(self, x: ArrayLike) -> Floats:
        return self.gap_law.cdf(x)

    def moment(self, order: int) -> float:
        return self.gap_law.moment(order)

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        return self.gap_law.equilibrium_tail(x)

    @property
    def tail_index(self) -> float:
        return self.gap_law.tail_index

    @property
    def support(self) -> tuple[float, float]:
        return self.gap_law.support

    @property
    def breakpoints(self) -> Floats:
        return self.gap_law.breakpoints

    def components(self) -> list[Component]:
        return []

    def length_biased_components(self) -> list[Component]:
        return []


def one_gap(law: Law) -> Law:
    return law.gap_law if isinstance(law, Stream) else law


def uniform(random: np.ndarray) -> float:
    return float(sample(Uniform(0, 1).components(), random, 1)[0])
