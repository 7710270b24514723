"""The Pareto law of type II, or Lomax law."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kernels.jit.elementary import log, take_exps
from kernels.jit.random import fill_exponential
from kernels.jit.simd import LANES, ROW, Pointer, fma, load, scratch, store
from kernels.laws.base import Component, Floats, Law, floats, require_positive


def _draw(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    alpha, x0 = parameters[0], parameters[1]
    fill_exponential(stream, out, count, 1 / alpha)
    take_exps(out, count, x0, 1.0)


def _draw_both(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    alpha, x0 = parameters[0], parameters[1]
    at_zero = math.log(alpha / x0)
    fill_exponential(stream, out, count, 1 / alpha)
    for i in range(0, count, LANES):
        store(out, ROW + i, fma(load(out, i), -(alpha + 1), at_zero))
    take_exps(out, count, x0, 1.0)


def _draw_length_biased(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    # x0 / (x0 + X) is beta(α − 1, 2): a product of beta(α − 1, 1) and beta(α, 1).
    alpha, x0, second = parameters[0], parameters[1], scratch(ROW)
    fill_exponential(stream, out, count, 1 / (alpha - 1))
    fill_exponential(stream, second, count, 1 / alpha)
    for i in range(0, count, LANES):
        store(out, i, load(out, i) + load(second, i))
    take_exps(out, count, x0, 1.0)


def _log_density(parameters: Pointer, x: Pointer, out: Pointer, count: int) -> None:
    alpha, x0 = parameters[0], parameters[1]
    at_zero = math.log(alpha / x0)
    for i in range(0, count, LANES):
        store(out, i, fma(log(fma(load(x, i), 1 / x0, 1.0)), -(alpha + 1), at_zero))


@dataclass(frozen=True)
class Pareto(Law):
    name = "pareto"
    alpha: float
    x0: float = 1.0

    def __post_init__(self) -> None:
        require_positive(self.name, alpha=self.alpha, x0=self.x0)

    def _log_growth(self, x: ArrayLike) -> Floats:
        return np.log1p(floats(x) / self.x0)

    def tail(self, x: ArrayLike) -> Floats:
        return np.exp(-self.alpha * self._log_growth(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return -np.expm1(-self.alpha * self._log_growth(x))

    def log_density(self, x: ArrayLike) -> Floats:
        return math.log(self.alpha / self.x0) - (self.alpha + 1) * self._log_growth(x)

    def moment(self, order: int) -> float:
        if self.alpha <= order:
            return math.inf
        return math.prod(k * self.x0 / (self.alpha - k) for k in range(1, order + 1))

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        return np.exp((1 - self.alpha) * self._log_growth(x))

    @property
    def tail_index(self) -> float:
        return self.alpha

    @property
    def decay_rate(self) -> float:
        return 0.0

    def components(self) -> list[Component]:
        return [Component(_draw, (self.alpha, self.x0), _log_density, _draw_both)]

    def length_biased_components(self) -> list[Component]:
        return [Component(_draw_length_biased, (self.alpha, self.x0))]

    def equilibrium_components(self) -> list[Component]:
        return Pareto(self.alpha - 1, self.x0).components()
