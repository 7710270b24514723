"""The Weibull law."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from kernels.jit.elementary import exp, log, take_exps, take_logs
from kernels.jit.random import fill_exponential
from kernels.jit.simd import LANES, ROW, Pointer, load, store
from kernels.laws.base import Component, Floats, Law, exp_or_inf, floats, require_positive
from kernels.laws.gamma import fill_gamma


def _draw(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    shape, scale = parameters[0], parameters[1]
    fill_exponential(stream, out, count, 1.0)
    take_logs(out, count, 1 / shape)
    take_exps(out, count, scale, 0.0)


def _draw_both(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    shape, scale = parameters[0], parameters[1]
    constant = math.log(shape / scale)
    fill_exponential(stream, out, count, 1.0)
    for i in range(0, count, LANES):
        store(out, ROW + i, constant - load(out, i))
    take_logs(out, count, 1 / shape)
    for i in range(0, count, LANES):
        store(out, ROW + i, load(out, ROW + i) + (shape - 1) * load(out, i))
    take_exps(out, count, scale, 0.0)


def _draw_from_gamma(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    shape, scale, gamma_shape = parameters[0], parameters[1], parameters[2]
    fill_gamma(stream, out, count, gamma_shape)
    take_logs(out, count, 1 / shape)
    take_exps(out, count, scale, 0.0)


def _log_density(parameters: Pointer, x: Pointer, out: Pointer, count: int) -> None:
    shape, scale = parameters[0], parameters[1]
    constant = math.log(shape / scale)
    for i in range(0, count, LANES):
        log_z = log(load(x, i) * (1 / scale))
        store(out, i, constant + (shape - 1) * log_z - exp(shape * log_z))


@dataclass(frozen=True)
class Weibull(Law):
    name = "weibull"
    tail_index = math.inf
    shape: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        require_positive(self.name, shape=self.shape, scale=self.scale)

    def _hazard(self, x: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            return floats((floats(x) / self.scale) ** self.shape)

    def tail(self, x: ArrayLike) -> Floats:
        return np.exp(-self._hazard(x))

    def cdf(self, x: ArrayLike) -> Floats:
        return -np.expm1(-self._hazard(x))

    def log_density(self, x: ArrayLike) -> Floats:
        power = special.xlogy(self.shape - 1, floats(x) / self.scale)
        return floats(math.log(self.shape / self.scale) + power - self._hazard(x))

    def moment(self, order: int) -> float:
        return exp_or_inf(order * math.log(self.scale) + math.lgamma(1 + order / self.shape))

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        hazard = self._hazard(x)
        # With a large shape the hazard underflows while the tail is still 1 − x / mean.
        return np.where(
            hazard < 1e-20, 1 - floats(x) / self.mean, special.gammaincc(1 / self.shape, hazard)
        )

    @property
    def decay_rate(self) -> float:
        return 0.0 if self.shape < 1 else 1 / self.scale if self.shape == 1 else math.inf

    @property
    def is_exponential(self) -> bool:
        return self.shape == 1

    def components(self) -> list[Component]:
        return [Component(_draw, (self.shape, self.scale), _log_density, _draw_both)]

    def length_biased_components(self) -> list[Component]:
        return [Component(_draw_from_gamma, (self.shape, self.scale, 1 / self.shape + 1))]

    def equilibrium_components(self) -> list[Component]:
        if self.shape > 1:
            return super().equilibrium_components()
        return [Component(_draw_from_gamma, (self.shape, self.scale, 1 / self.shape))]
