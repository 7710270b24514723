"""Customers who arrive together, in groups of a fixed or a geometric size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from kernels.errors import Infeasible, SweepError
from kernels.jit.parts import Part, State
from kernels.jit.simd import BLOCK, ROW, pointer
from kernels.laws.base import Floats, Law
from kernels.laws.deterministic import Deterministic
from kernels.laws.mixture import mix
from kernels.laws.sampler import Sampler, draw, sample
from kernels.streams.base import Block, FirstGap, Stream, uniform

_LARGEST = 10**6
_NOW = np.dtype([("used", np.int64), ("members", np.int64), ("first_gap", np.float64)])


@dataclass(frozen=True)
class _AtOnce(Deterministic):
    """The gap within a group."""

    value: float = 0.0

    def __post_init__(self) -> None:
        pass

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        return np.zeros(np.shape(x))

    @property
    def breakpoints(self) -> Floats:
        return np.empty(0)


def _between_members(law: Law, size: float) -> Law:
    return mix([(1 / size, law), (1 - 1 / size, _AtOnce())])


@dataclass(eq=False)
class _Groups(State):
    block: Block
    random: np.ndarray
    law: Sampler
    size: int
    # Gaps between groups
    spare: np.ndarray
    # One element: those used, the members of the present group so far, and any special first gap
    now: np.ndarray


def _refill(groups: _Groups, _: int) -> None:
    now, spare = groups.now[0], pointer(groups.spare, 0)
    gaps, marks = pointer(groups.block.gaps, 0), pointer(groups.block.marks, 0)
    used, members = now["used"], now["members"]
    for i in range(BLOCK):
        gaps[i], marks[i] = 0.0, members == groups.size
        if marks[i]:
            if used == BLOCK:
                draw(groups.law.table, 0, pointer(groups.random, 0), spare, BLOCK)
                used = 0
            gaps[i], used, members = spare[used], used + 1, 0
        members += 1
    if now["first_gap"] >= 0:
        gaps[0], now["first_gap"] = now["first_gap"], -1.0
    now["used"], now["members"] = used, members


@dataclass(frozen=True)
class Groups(Stream):
    """It marks the first of each group."""

    name = "batches"
    law: Law
    size: int

    @cached_property
    def gap_law(self) -> Law:
        return _between_members(self.law, self.size)

    @property
    def dispersion(self) -> float:
        return self.size * self.law.variability

    @property
    def is_random(self) -> bool:
        return self.law.is_random

    @property
    def marked_share(self) -> float:
        return 1 / self.size

    def part(self, block: Block, random: np.ndarray, first: FirstGap) -> Part:
        members, gap = self.size, -1.0
        if first is FirstGap.RESIDUAL:
            (gap,) = sample(self.law.equilibrium_components(), random, 1)
        elif first is FirstGap.NONE:
            members, gap = 1 + int(uniform(random) * self.size), 0.0
        now, law = np.array([(BLOCK, members, gap)], _NOW), Sampler.of([self.law.components()])
        return Part.of(_refill, _Groups(block, random, law, self.size, np.zeros(ROW), now))

    @property
    def identity(self) -> str:
        return f"batches({self.law.identity},{self.size})"

    def __str__(self) -> str:
        return f"batches({self.law}, size={self.size})"


def batches(law: Law, size: float | None = None, mean_size: float | None = None) -> Law:
    """Groups of a geometric size are a renewal stream, in which some gaps are 0."""
    if (size is None) == (mean_size is None):
        raise SweepError("batches needs one of size and mean_size, like batches(LAW, size=3)")
    given = size or mean_size or 0
    if not 1 <= given <= _LARGEST:
        raise Infeasible(f"the size of batches is {given:g}; give one from 1 to {_LARGEST:,}")
    if size and size != int(size):
        raise Infeasible(f"the size of batches is {size:g}; make it whole, or give mean_size")
    return Groups(law, int(size)) if size and size > 1 else _between_members(law, given)
