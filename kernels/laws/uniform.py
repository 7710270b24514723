"""The uniform law."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kernels.errors import Infeasible
from kernels.jit.random import fill_uniform
from kernels.jit.simd import LANES, Pointer, load, sqrt, store, where
from kernels.laws.base import Component, Floats, Law, floats


def _draw(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    low, high = parameters[0], parameters[1]
    fill_uniform(stream, out, count)
    for i in range(0, count, LANES):
        store(out, i, low + (high - low) * load(out, i))


def _draw_length_biased(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    low, high = parameters[0], parameters[1]
    fill_uniform(stream, out, count)
    for i in range(0, count, LANES):
        store(out, i, sqrt(low * low + (high - low) * (high + low) * load(out, i)))


def _log_density(parameters: Pointer, x: Pointer, out: Pointer, count: int) -> None:
    low, high = parameters[0], parameters[1]
    height = -math.log(high - low)
    for i in range(0, count, LANES):
        store(out, i, where((load(x, i) >= low) & (load(x, i) <= high), height, -math.inf))


@dataclass(frozen=True)
class Uniform(Law):
    name = "uniform"
    tail_index = math.inf
    low: float
    high: float

    def __post_init__(self) -> None:
        if self.low < 0:
            raise Infeasible(f"low of uniform is a negative time ({self.low:g}); use 0 or more")
        if self.high <= self.low:
            raise Infeasible(f"high of uniform is {self.high:g}; raise it above low, {self.low:g}")

    def tail(self, x: ArrayLike) -> Floats:
        return np.clip((self.high - floats(x)) / (self.high - self.low), 0, 1)

    def cdf(self, x: ArrayLike) -> Floats:
        return np.clip((floats(x) - self.low) / (self.high - self.low), 0, 1)

    def log_density(self, x: ArrayLike) -> Floats:
        inside = (floats(x) >= self.low) & (floats(x) <= self.high)
        return np.where(inside, -math.log(self.high - self.low), -np.inf)

    def moment(self, order: int) -> float:
        terms = (math.prod([self.low] * k + [self.high] * (order - k)) for k in range(order + 1))
        return sum(terms) / (order + 1)

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        triangle = self.tail(x) ** 2 * (self.high - self.low) / 2
        return (np.maximum(self.low - floats(x), 0) + triangle) / self.mean

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def breakpoints(self) -> Floats:
        return floats([end for end in self.support if end > 0])

    def components(self) -> list[Component]:
        return [Component(_draw, self.support, _log_density)]

    def length_biased_components(self) -> list[Component]:
        return [Component(_draw_length_biased, self.support)]
