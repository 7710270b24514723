"""The Palm law of the gaps in a superposition of stationary renewal streams."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kernels.laws import quadrature
from kernels.laws.base import Floats, Law, floats


@dataclass(frozen=True)
class Palm:
    """The gap after an arrival of stream i, which has probability λᵢ / λ, is the least of that
    stream's next interval and every other stream's residual one.

    With one stream this is that stream's own law.
    """

    streams: tuple[Law, ...]

    @property
    def mean(self) -> float:
        return 1 / sum(1 / law.mean for law in self.streams)

    @property
    def weights(self) -> list[float]:
        mean = self.mean
        return [mean / law.mean for law in self.streams]

    @property
    def is_exponential(self) -> bool:
        return all(law.is_exponential for law in self.streams)

    @property
    def tail_index(self) -> float:
        return 1 + sum(law.tail_index - 1 for law in self.streams)

    @property
    def support(self) -> tuple[float, float]:
        low = self.streams[0].support[0] if len(self.streams) == 1 else 0.0
        return low, min(law.support[1] for law in self.streams)

    @property
    def breakpoints(self) -> Floats:
        return np.unique(np.concatenate([law.breakpoints for law in self.streams]))

    def equilibrium_tail(self, x: ArrayLike) -> Floats:
        return floats(math.prod(law.equilibrium_tail(x) for law in self.streams))

    def tail(self, x: ArrayLike) -> Floats:
        if len(self.streams) == 1:
            return self.streams[0].tail(x)
        # Σᵢ weightᵢ · tailᵢ · Π over j ≠ i of the residual tail of j, in one pass.
        total, product = np.zeros(np.shape(x)), np.ones(np.shape(x))
        for weight, law in zip(self.weights, self.streams, strict=True):
            residual = law.equilibrium_tail(x)
            total = total * residual + weight * law.tail(x) * product
            product = product * residual
        return total

    def transform(self, s: ArrayLike) -> Floats:
        """The Laplace–Stieltjes transform E[exp(−sX)], for s ≥ 0."""
        return quadrature.transform(self, s)

    def cdf(self, x: ArrayLike) -> Floats:
        return self.streams[0].cdf(x) if len(self.streams) == 1 else 1 - self.tail(x)
