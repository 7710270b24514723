"""The lognormal law."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from kernels.jit.elementary import exp, log
from kernels.jit.random import append_where, fill_uniform, polar_normals
from kernels.jit.simd import LANES, ROW, Pointer, load, scratch, store
from kernels.laws.base import Component, Floats, Law, exp_or_inf, floats, require_positive


def _draw(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    mu, sigma = parameters[0], parameters[1]
    first, second = scratch(ROW), scratch(ROW)
    size = 0
    while size < count:
        trials = (count - size + 1) // 2
        fill_uniform(stream, first, trials)
        fill_uniform(stream, second, trials)
        for i in range(0, trials, LANES):
            accepted, x, y = polar_normals(load(first, i), load(second, i), 1.0)
            size = append_where(accepted, y, out, append_where(accepted, x, out, size))
    for i in range(0, count, LANES):
        store(out, i, exp(mu + sigma * load(out, i)))


def _log_density(parameters: Pointer, x: Pointer, out: Pointer, count: int) -> None:
    mu, sigma = parameters[0], parameters[1]
    constant = -math.log(sigma * math.sqrt(2 * math.pi))
    for i in range(0, count, LANES):
        log_x = log(load(x, i))
        z = (log_x - mu) * (1 / sigma)
        store(out, i, constant - log_x - 0.5 * z * z)


@dataclass(frozen=True)
class Lognormal(Law):
    name = "lognormal"
    tail_index = math.inf
    mu: float
    sigma: float

    def __post_init__(self) -> None:
        require_positive(self.name, sigma=self.sigma)

    def _score(self, x: ArrayLike) -> Floats:
        with np.errstate(divide="ignore"):
            return (np.log(floats(x)) - self.mu) / self.sigma

    def tail(self, x: ArrayLike) -> Floats:
        return floats(special.ndtr(-self._score(x)))

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(special.ndtr(self._score(x)))

    def log_density(self, x: ArrayLike) -> Floats:
        z = self._score(x)
        return -z * (z / 2 + self.sigma) - self.mu - math.log(self.sigma * math.sqrt(2 * math.pi))

    def moment(self, order: int) -> float:
        return exp_or_inf(order * self.mu + order * order * self.sigma * self.sigma / 2)

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        beyond = special.ndtr(self.sigma - self._score(x))
        return np.maximum(beyond - floats(x) * self.tail(x) / self.mean, 0)

    @property
    def decay_rate(self) -> float:
        return 0.0

    def components(self) -> list[Component]:
        return [Component(_draw, (self.mu, self.sigma), _log_density)]

    def length_biased_components(self) -> list[Component]:
        return [Component(_draw, (self.mu + self.sigma**2, self.sigma))]
