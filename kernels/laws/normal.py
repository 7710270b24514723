"""The normal law, conditioned on being positive."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from kernels.errors import Infeasible
from kernels.jit.elementary import log
from kernels.jit.random import append_where, fill_uniform, polar_normals
from kernels.jit.simd import LANES, ROW, Pointer, load, scratch, sqrt, store, where
from kernels.laws.base import Component, Floats, Law, floats, require_positive

_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def _draw(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    centre, sd = parameters[0], parameters[1]
    first, second = scratch(ROW), scratch(ROW)
    size = 0
    while size < count:
        trials = (count - size + 1) // 2
        fill_uniform(stream, first, trials)
        fill_uniform(stream, second, trials)
        for i in range(0, trials, LANES):
            accepted, x, y = polar_normals(load(first, i), load(second, i), sd)
            size = append_where(accepted & (centre + x > 0.0), centre + x, out, size)
            size = append_where(accepted & (centre + y > 0.0), centre + y, out, size)


def _draw_length_biased(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    # Rejection from (centre + sd·z⁺)·φ(z): a mixture of the normal law and Rayleigh's.
    centre, sd = parameters[0], parameters[1]
    total = centre + sd / _ROOT_TWO_PI
    first, second, third = scratch(ROW), scratch(ROW), scratch(ROW)
    size = 0
    while size < count:
        trials = count - size
        fill_uniform(stream, first, trials)
        fill_uniform(stream, second, trials)
        fill_uniform(stream, third, trials)
        for i in range(0, trials, LANES):
            x, y = 2.0 * load(first, i) - 1.0, 2.0 * load(second, i) - 1.0
            square, level = x * x + y * y, total * load(third, i)
            radius = sqrt(-2.0 * log(square))
            time = centre + sd * where(level < centre, radius * x / sqrt(square), radius)
            is_under = where(level < centre, time - level, time) > 0.0
            size = append_where((square < 1.0) & is_under, time, out, size)


def _log_density(parameters: Pointer, x: Pointer, out: Pointer, count: int) -> None:
    centre, sd, constant = parameters[0], parameters[1], parameters[2]
    for i in range(0, count, LANES):
        z = (load(x, i) - centre) * (1 / sd)
        store(out, i, constant - 0.5 * z * z)


@dataclass(frozen=True)
class Normal(Law):
    """`centre` and `sd` are those before the negative part is cut off."""

    name = "normal"
    tail_index = math.inf
    centre: float
    sd: float

    @property
    def _kept(self) -> float:
        return float(special.ndtr(self.centre / self.sd))

    @property
    def _log_constant(self) -> float:
        return -math.log(self.sd * _ROOT_TWO_PI * self._kept)

    def _score(self, x: ArrayLike) -> Floats:
        return (floats(x) - self.centre) / self.sd

    def tail(self, x: ArrayLike) -> Floats:
        return floats(special.ndtr(-self._score(x)) / self._kept)

    def cdf(self, x: ArrayLike) -> Floats:
        difference = (special.ndtr(self._score(x)) - special.ndtr(self._score(0))) / self._kept
        # Near 0 the difference cancels, and the midpoint rule is as good as exact.
        x = floats(x)
        return np.where(x < 1e-6 * self.sd, x * self.density(x / 2), difference)

    def log_density(self, x: ArrayLike) -> Floats:
        return self._log_constant - self._score(x) ** 2 / 2

    def moment(self, order: int) -> float:
        variance = self.sd * self.sd
        moments = [1.0, self.centre + variance * float(self.density(0.0))]
        for k in range(1, order):
            moments.append(self.centre * moments[k] + k * variance * moments[k - 1])
        return moments[order]

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        beyond = self.sd * self.sd * self.density(x) + (self.centre - floats(x)) * self.tail(x)
        return np.maximum(beyond, 0) / self.mean

    def components(self) -> list[Component]:
        return [Component(_draw, (self.centre, self.sd, self._log_constant), _log_density)]

    def length_biased_components(self) -> list[Component]:
        return [Component(_draw_length_biased, (self.centre, self.sd))]

    def __str__(self) -> str:
        return f"normal(mean={self.centre:.10g}, sd={self.sd:.10g})"


def normal(mean: float, sd: float) -> Law:
    require_positive("normal", sd=sd)
    if mean < 0:
        raise Infeasible(f"mean of normal is a negative time ({mean:g}); use 0 or more")
    return Normal(mean, sd)
