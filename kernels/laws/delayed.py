"""An exponential time that begins after a fixed delay."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kernels.jit.random import fill_exponential
from kernels.jit.simd import ROW, Pointer, scratch
from kernels.laws.base import Component, Floats, Law, floats


def _draw(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    """The delay and so many exponential phases."""
    phase = scratch(ROW)
    for i in range(count):
        out[i] = parameters[0]
    for _ in range(int(parameters[2])):
        fill_exponential(stream, phase, count, 1 / parameters[1])
        for i in range(count):
            out[i] += phase[i]


def _log_density(parameters: Pointer, x: Pointer, out: Pointer, count: int) -> None:
    delay, rate = parameters[0], parameters[1]
    for i in range(count):
        out[i] = math.log(rate) - rate * (x[i] - delay) if x[i] >= delay else -1e300


@dataclass(frozen=True)
class DelayedExponential(Law):
    name = "delayed_exponential"
    tail_index = math.inf
    delay: float
    rate: float

    def _hazard_until(self, x: ArrayLike) -> Floats:
        return self.rate * np.maximum(floats(x) - self.delay, 0)

    def tail(self, x: ArrayLike) -> Floats:
        return np.exp(-self._hazard_until(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return -np.expm1(-self._hazard_until(x))

    def log_density(self, x: ArrayLike) -> Floats:
        after = math.log(self.rate) - self._hazard_until(x)
        return np.where(floats(x) >= self.delay, after, -np.inf)

    def moment(self, order: int) -> float:
        terms = range(order + 1)
        return sum(math.perm(order, k) * self.delay ** (order - k) / self.rate**k for k in terms)

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        return (np.maximum(self.delay - floats(x), 0) + self.tail(x) / self.rate) / self.mean

    @property
    def support(self) -> tuple[float, float]:
        return self.delay, math.inf

    @property
    def breakpoints(self) -> Floats:
        return floats([self.delay])

    def components(self) -> list[Component]:
        return [Component(_draw, (self.delay, self.rate, 1), _log_density)]

    def length_biased_components(self) -> list[Component]:
        return [
            Component(_draw, (self.delay, self.rate, phases), weight=length / self.mean)
            for phases, length in ((1, self.delay), (2, 1 / self.rate))
        ]
