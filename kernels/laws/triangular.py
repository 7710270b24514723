"""The triangular law."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kernels.errors import Infeasible
from kernels.jit.compiler import inline
from kernels.jit.elementary import log
from kernels.jit.random import append_where, fill_uniform
from kernels.jit.simd import LANES, ROW, Pack, Pointer, load, minimum, scratch, sqrt, store, where
from kernels.laws.base import Component, Floats, Law, floats


@inline
def _quantile(parameters: Pointer, share: Pack) -> Pack:
    low, mode, high = parameters[0], parameters[1], parameters[2]
    rising = low + sqrt(share * ((high - low) * (mode - low)))
    falling = high - sqrt((1.0 - share) * ((high - low) * (high - mode)))
    return where(share * (high - low) < mode - low, rising, falling)


def _draw(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    fill_uniform(stream, out, count)
    for i in range(0, count, LANES):
        store(out, i, _quantile(parameters, load(out, i)))


def _draw_length_biased(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    high, shares, levels = parameters[2], scratch(ROW), scratch(ROW)
    size = 0
    while size < count:
        trials = count - size
        fill_uniform(stream, shares, trials)
        fill_uniform(stream, levels, trials)
        for i in range(0, trials, LANES):
            time = _quantile(parameters, load(shares, i))
            size = append_where(high * load(levels, i) < time, time, out, size)


def _log_density(parameters: Pointer, x: Pointer, out: Pointer, count: int) -> None:
    low, mode, high = parameters[0], parameters[1], parameters[2]
    up, down = 1 / max(mode - low, 1e-200), 1 / max(high - mode, 1e-200)
    for i in range(0, count, LANES):
        height = minimum((load(x, i) - low) * up, (high - load(x, i)) * down)
        store(out, i, where(height > 0.0, log(height * (2 / (high - low))), -math.inf))


@dataclass(frozen=True)
class Triangular(Law):
    name = "triangular"
    tail_index = math.inf
    low: float
    mode: float
    high: float

    def __post_init__(self) -> None:
        if self.low < 0:
            raise Infeasible(f"low of triangular is a negative time ({self.low:g}); use 0 or more")
        if not self.low <= self.mode <= self.high or self.low == self.high:
            raise Infeasible(f"{self} is out of order; make low ≤ mode ≤ high, and low < high")

    def _sides(self, x: ArrayLike) -> tuple[Floats, Floats]:
        """The share of the rising side that lies below x, and of the falling side above it."""
        with np.errstate(all="ignore"):
            up = np.divide(floats(x) - self.low, self.mode - self.low)
            down = np.divide(self.high - floats(x), self.high - self.mode)
        return np.clip(np.nan_to_num(up, nan=1), 0, 1), np.clip(np.nan_to_num(down, nan=1), 0, 1)

    @property
    def _rising_share(self) -> float:
        return (self.mode - self.low) / (self.high - self.low)

    def tail(self, x: ArrayLike) -> Floats:
        up, down = self._sides(x)
        return self._rising_share * (1 - up**2) + (1 - self._rising_share) * down**2

    def cdf(self, x: ArrayLike) -> Floats:
        up, down = self._sides(x)
        fallen = np.clip(floats(x) - self.mode, 0, self.high - self.mode) / (self.high - self.low)
        return floats(self._rising_share * up**2 + fallen * (1 + down))

    def log_density(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return floats(np.log(np.minimum(*self._sides(x)) * 2 / (self.high - self.low)))

    def moment(self, order: int) -> float:
        terms = (
            math.prod([self.low] * i + [self.mode] * j + [self.high] * (order - i - j))
            for i in range(order + 1)
            for j in range(order + 1 - i)
        )
        return 2 * sum(terms) / ((order + 1) * (order + 2))

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        (up, down), share = self._sides(x), self._rising_share
        rising = (self.mode - self.low) * (1 - up - share * (1 - up**3) / 3)
        falling = (self.high - self.mode) * (1 - share) * down**3 / 3
        return floats((np.maximum(self.low - floats(x), 0) + rising + falling) / self.mean)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def breakpoints(self) -> Floats:
        return np.unique([x for x in (self.low, self.mode, self.high) if x > 0]).astype(float)

    def components(self) -> list[Component]:
        return [Component(_draw, (self.low, self.mode, self.high), _log_density)]

    def length_biased_components(self) -> list[Component]:
        return [Component(_draw_length_biased, (self.low, self.mode, self.high))]
