"""The root σ of GI/M/1.

With s = μ(1 − σ), the equation σ = ψ(s) says that the integrated-tail law of the gaps has the
transform ρ at s. That transform and its complement are both integrals of positive functions, so
their ratio loses no digits at any load, and its logarithm is nearly linear in log s.
"""

import math

import numpy as np

from kernels.laws.base import Floats
from kernels.laws.palm import Palm
from kernels.laws.quadrature import log_cuts, rule

# Below this, 1 − s / μ has too few digits.
_SMALL_SIGMA = 1e-3
# exp(−s·x) no longer counts beyond this s·x.
_REACH = 45.0
_LARGEST = 1e300
_MOST_TERMS = 2**21


class Gaps:
    """A gap law on quadrature nodes that serve every rate s from `slowest` to `fastest`."""

    def __init__(self, gap: Palm, slowest: float, fastest: float) -> None:
        self.slowest, self.mean = slowest, gap.mean
        self.x, weights = rule(gap, log_cuts(1e-12 / fastest, _REACH / slowest))
        with np.errstate(over="ignore"):
            tails = weights * gap.tail(self.x) / self.mean
            residuals = weights * gap.equilibrium_tail(self.x)
        self._weights = np.stack([tails, residuals], axis=1)

    def log_odds(self, s: Floats) -> tuple[Floats, Floats]:
        """log((1 − ψₑ) / ψₑ) for the integrated-tail transform ψₑ, and its slope in log s."""
        exponents = np.minimum(s, _LARGEST)[:, None] * self.x
        decays = np.exp(-exponents)
        kept, lost = (decays @ self._weights).T
        lost = lost * s
        change = (decays * np.minimum(exponents, 1e3)) @ self._weights[:, 0]
        return np.log(lost / kept), change / (kept * lost)

    def busy_chance(self, rates: Floats) -> Floats:
        """1 − ψ(rate): the chance that a gap outlasts an exponential time."""
        with np.errstate(over="ignore"):
            sums = [np.exp(-rate * self.x) @ self._weights[:, 0] for rate in rates]
        return rates * self.mean * np.array(sums)


def solve(gap: Palm, loads: Floats) -> tuple[Floats, Floats, Floats]:
    """σ, 1 − σ and ψ(μ) for each load. 1 − σ is 0 where it is below the range of floats."""
    if gap.is_exponential:
        return loads, 1 - loads, loads / (1 + loads)
    rates, targets = 1 / (loads * gap.mean), np.log((1 - loads) / loads)
    gaps = _reaching(gap, rates, targets.min())
    step = max(_MOST_TERMS // gaps.x.size, 1)
    decays = np.concatenate(
        [
            _roots(gaps, rates[k : k + step], targets[k : k + step])
            for k in range(0, loads.size, step)
        ]
    )
    idle = np.minimum(decays / rates, 1)
    sigma, at_rate = 1 - idle, 1 - gaps.busy_chance(rates)
    for k in np.flatnonzero(at_rate < _SMALL_SIGMA):
        at_rate[k] = gap.transform(rates[k])
        if sigma[k] < _SMALL_SIGMA:
            sigma[k] = gap.transform(decays[k])
    return sigma, idle, at_rate


def _reaching(gap: Palm, rates: Floats, target: float) -> Gaps:
    """Nodes that reach far enough for the heaviest load."""
    fastest, slowest = float(rates.max()), float(rates.min()) * math.exp(min(target, 0) - 7)
    floor = _REACH / _LARGEST * max(fastest, 1.0, 1 / gap.mean)
    while True:
        gaps = Gaps(gap, slowest, fastest)
        if slowest <= floor or gaps.log_odds(np.array([slowest]))[0][0] < target:
            return gaps
        slowest = max(slowest * (slowest / fastest), floor)


def _roots(gaps: Gaps, rates: Floats, targets: Floats) -> Floats:
    """Newton's method in log s, which falls back on halving a bracket."""
    lowest = math.log(gaps.slowest)
    low, high = np.full(rates.size, lowest), np.log(rates) + 1e-6
    guess = np.log(rates) - np.logaddexp(0, -targets)
    with np.errstate(all="ignore"):
        for _ in range(100):
            odds, slopes = gaps.log_odds(np.exp(guess))
            above = odds > targets
            low, high = np.where(above, low, guess), np.where(above, guess, high)
            steps = (targets - odds) / slopes
            newton = guess + steps
            settled = np.abs(steps) < 1e-7
            guess = np.where(settled | (newton > low) & (newton < high), newton, (low + high) / 2)
            if (settled | (high - low < 1e-12)).all():
                break
    return np.where(guess > lowest + 1e-9, np.exp(guess), 0.0)
