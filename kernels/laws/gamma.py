"""The gamma law, with Erlang's as a special case."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from kernels.errors import Infeasible
from kernels.jit.compiler import kernel
from kernels.jit.elementary import log, take_exps, take_logs
from kernels.jit.random import append_where, fill_exponential, fill_uniform
from kernels.jit.simd import LANES, ROW, Pointer, load, scratch, splat, store
from kernels.laws.base import Component, Floats, Law, floats, require_positive


@kernel
def fill_gamma(stream: Pointer, out: Pointer, count: int, shape: float) -> None:
    """Rejection from a log-logistic law, for shape ≥ 1 (Cheng, Applied Statistics 26, 1977)."""
    steepness = math.sqrt(2 * shape - 1)
    first, second, ratios = scratch(ROW), scratch(ROW), scratch(ROW)
    size = 0
    while size < count:
        trials = count - size
        fill_uniform(stream, first, trials)
        fill_uniform(stream, second, trials)
        for i in range(0, trials, LANES):
            u = load(first, i)
            store(second, i, u * u * load(second, i) * 4.0)
            store(first, i, u / (1.0 - u))
        take_logs(first, trials, 1 / steepness)
        take_logs(second, trials, 1.0)
        for i in range(0, trials, LANES):
            store(ratios, i, load(first, i))
        take_exps(ratios, trials, 1.0, 0.0)
        for i in range(0, trials, LANES):
            ratio = load(ratios, i)
            bound = (shape + steepness) * load(first, i) - shape * (ratio - 1.0)
            size = append_where(load(second, i) <= bound, shape * ratio, out, size)


def _draw(parameters: Pointer, stream: Pointer, out: Pointer, count: int) -> None:
    shape, scale = parameters[0], parameters[1]
    fill_gamma(stream, out, count, shape if shape >= 1 else shape + 1)
    shrink = scratch(ROW)
    if shape < 1:
        # gamma(shape) = gamma(shape + 1) · U^(1 / shape)
        fill_exponential(stream, shrink, count, -1 / shape)
        take_exps(shrink, count, scale, 0.0)
    for i in range(0, count, LANES):
        store(out, i, load(out, i) * (load(shrink, i) if shape < 1 else splat(scale)))


def _log_density(parameters: Pointer, x: Pointer, out: Pointer, count: int) -> None:
    shape, scale, constant = parameters[0], parameters[1], parameters[2]
    for i in range(0, count, LANES):
        z = load(x, i) * (1 / scale)
        store(out, i, constant + (shape - 1) * log(z) - z)


@dataclass(frozen=True)
class Gamma(Law):
    name = "gamma"
    tail_index = math.inf
    shape: float
    scale: float = 1.0

    def __post_init__(self) -> None:
        require_positive(self.name, shape=self.shape, scale=self.scale)

    def tail(self, x: ArrayLike) -> Floats:
        return floats(special.gammaincc(self.shape, floats(x) / self.scale))

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(special.gammainc(self.shape, floats(x) / self.scale))

    @property
    def _log_constant(self) -> float:
        return -math.lgamma(self.shape) - math.log(self.scale)

    def log_density(self, x: ArrayLike) -> Floats:
        z = floats(x) / self.scale
        return floats(self._log_constant + special.xlogy(self.shape - 1, z) - z)

    def moment(self, order: int) -> float:
        return math.prod((self.shape + k) * self.scale for k in range(order))

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        z = floats(x) / self.scale
        return np.maximum(special.gammaincc(self.shape + 1, z) - z * self.tail(x) / self.shape, 0)

    @property
    def decay_rate(self) -> float:
        # Below shape 1 the density falls a little faster than exp(−x / scale).
        return (1 if self.shape >= 1 else 1 + 1e-6) / self.scale

    @property
    def is_exponential(self) -> bool:
        return self.shape == 1

    def components(self) -> list[Component]:
        return [Component(_draw, (self.shape, self.scale, self._log_constant), _log_density)]

    def length_biased_components(self) -> list[Component]:
        return [Component(_draw, (self.shape + 1, self.scale))]


def erlang(k: float, rate: float = 1.0) -> Law:
    require_positive("erlang", k=k, rate=rate)
    if k != int(k):
        raise Infeasible(f"k of erlang is {k:g}; make it a whole number, or use gamma")
    return Gamma(k, 1 / rate)
