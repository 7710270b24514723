"""The exponential law."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kernels.errors import SweepError
from kernels.jit.random import fill_exponential
from kernels.jit.simd import LANES, Pointer, load, store
from kernels.laws.base import Component, Floats, Law, exp_or_inf, floats, require_positive
from kernels.laws.gamma import Gamma


def _draw(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    fill_exponential(stream, out, count, 1 / parameters[0])


def _log_density(parameters: Pointer, x: Pointer, out: Pointer, count: int) -> None:
    rate, log_rate = parameters[0], parameters[1]
    for i in range(0, count, LANES):
        store(out, i, log_rate - rate * load(x, i))


@dataclass(frozen=True)
class Exponential(Law):
    name = "exponential"
    tail_index = math.inf
    rate: float = 1.0

    def __post_init__(self) -> None:
        require_positive(self.name, rate=self.rate)

    def tail(self, x: ArrayLike) -> Floats:
        return np.exp(-self.rate * floats(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return -np.expm1(-self.rate * floats(x))

    def log_density(self, x: ArrayLike) -> Floats:
        return math.log(self.rate) - self.rate * floats(x)

    def moment(self, order: int) -> float:
        if order == 1:
            return 1 / self.rate
        return math.factorial(order) * exp_or_inf(-order * math.log(self.rate))

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        return self.tail(x)

    @property
    def decay_rate(self) -> float:
        return self.rate

    @property
    def is_exponential(self) -> bool:
        return True

    def components(self) -> list[Component]:
        return [Component(_draw, (self.rate, math.log(self.rate)), _log_density)]

    def length_biased_components(self) -> list[Component]:
        return Gamma(2.0, self.mean).components()

    def equilibrium_components(self) -> list[Component]:
        return self.components()


def poisson(rate: float) -> Law:
    """A Poisson stream has exponential gaps."""
    require_positive("poisson", rate=rate)
    return Exponential(rate)


def exponential(rate: float | None = None, mean: float | None = None) -> Law:
    if mean is None:
        return Exponential(1.0 if rate is None else rate)
    if rate is not None:
        raise SweepError("exponential has both a rate and a mean; give one of them")
    require_positive("exponential", mean=mean)
    return Exponential(1 / mean)
