"""The interval of a ratio r = ΣY / ΣL over independent cycles: r ± t·√ΣV² / ΣL, for V = Y − rL."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from kernels.sums.cycles import CycleSums


class Estimate(NamedTuple):
    """Of one series, in the model's unit of time."""

    mean: float = math.nan
    standard_error: float = math.nan
    freedom: float = math.nan
    # ϑ² = ΣV² / ΣL, and η², the asymptotic variance of that estimate
    tavc: float = math.nan
    tavc_noise: float = math.nan
    # ΣV⁴ / (ΣV²)²: near 1 when one cycle outweighs the rest
    dominance: float = math.nan

    def halfwidth(self, confidence: float) -> float:
        return self.standard_error * float(special.stdtrit(self.freedom, (1 + confidence) / 2))

    def cautious_halfwidth(self, confidence: float) -> float:
        """Plus its own standard error, so that a run seldom stops on a lucky estimate."""
        return self.halfwidth(confidence) * self.caution

    @property
    def caution(self) -> float:
        return 1 + 1 / math.sqrt(2 * self.freedom)


def estimate(sums: CycleSums, regenerative: bool) -> Estimate:
    count, length, mean = sums.cycles, sums.length, max(sums.ratio, 0.0)
    if count < 2 or not length:
        return Estimate(mean) if length else Estimate()
    sums = sums.centred(mean)
    v2, v3, v4 = (sums.power(deviation=order) for order in (2, 3, 4))
    ll = sums.power(length=2)
    if v2 <= 1e-26 * mean * mean * ll:
        return Estimate(mean, 0.0, count - 1, 0.0, 0.0, 0.0)
    tavc, noise = v2 / length, _tavc_noise(sums)
    if regenerative:
        # Satterthwaite: the χ² law that is as noisy as the estimate of ϑ².
        freedom = min(2 * length * tavc * tavc / noise if noise else count, count - 1)
    else:
        # Batches of unequal length count as fewer equal ones.
        freedom = length * length / ll - 1
        # Skewness costs a symmetric interval coverage. To second order, its square restores it.
        v2 *= (1 + 1 / max(freedom, 1)) * (1 + v3 * v3 / v2**3) ** 2
    dominance = v4 / (tavc * length) ** 2
    return Estimate(mean, math.sqrt(v2) / length, max(freedom, 1), tavc, noise, dominance)


def _tavc_noise(sums: CycleSums) -> float:
    """η² = Σ(V² − ϑ²L − slope·V)² / ΣL, where the slope allows for the error of r."""
    v2, v3, v4 = (sums.power(deviation=order) for order in (2, 3, 4))
    vl, v2l = (sums.power(deviation=order, length=1) for order in (1, 2))
    ll, tavc, slope = sums.power(length=2), v2 / sums.length, 2 * vl / sums.length
    noise = v4 - 2 * tavc * v2l + tavc * tavc * ll - 2 * slope * (v3 - tavc * vl) + slope**2 * v2
    return max(noise, 0.0) / sums.length


def allowance(share: Any, mean_square: Any = None) -> Any:
    """How far a mean can move if a share of the draws is missing.

    For a probability that is the share itself. Otherwise it is the Cauchy–Schwarz bound, with the
    mean square of the finished draws.
    """
    return share if mean_square is None else np.sqrt(share * mean_square)
