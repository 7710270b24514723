"""Laws as phase-type laws: exactly, or by a short mixture of exponentials."""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from kernels.laws.base import Floats, Law
from kernels.laws.gamma import Gamma
from kernels.laws.mixture import Mixture
from kernels.laws.pareto import Pareto
from kernels.laws.weibull import Weibull

# Times this much shorter than the mean count as equal, and so do those this much longer.
_SHORTEST, _LONGEST = 1e-14, 1e30
# A lesser shape spreads over more than that range.
_LEAST_WEIBULL_SHAPE = 0.1


class PhaseType(NamedTuple):
    """The time until a Markov chain leaves its phases."""

    start: Floats
    generator: Floats

    @property
    def exits(self) -> Floats:
        return np.maximum(-self.generator.sum(axis=1), 0)

    def moment(self, order: int) -> float:
        times = np.ones(self.start.size)
        for k in range(1, order + 1):
            times = k * linalg.solve_triangular(-self.generator, times)
        return float(self.start @ times)


def _parts(law: Law) -> tuple[tuple[float, Law], ...]:
    return law.parts if isinstance(law, Mixture) and not law.is_exponential else ((1.0, law),)


def _stages(law: Law) -> int:
    """The order of an Erlang law, or 0 for any other."""
    if isinstance(law, Gamma) and law.shape == int(law.shape):
        return int(law.shape)
    return int(law.is_exponential)


def _is_continuous_mixture(law: Law) -> bool:
    if isinstance(law, Weibull):
        return _LEAST_WEIBULL_SHAPE <= law.shape < 1
    return isinstance(law, Pareto) or (isinstance(law, Gamma) and law.shape < 1)


def has_phases(law: Law) -> bool:
    return all(_stages(part) or _is_continuous_mixture(part) for _, part in _parts(law))


def is_finite(law: Law) -> bool:
    """Whether the law is phase-type as it stands."""
    return all(_stages(part) for _, part in _parts(law))


def count_phases(law: Law, poles: int) -> int:
    return sum(_stages(part) or poles + 1 for _, part in _parts(law))


def phase_type(law: Law, mean: float, poles: Floats) -> PhaseType:
    """The law, stretched to this mean. An approximation has the right transform at `poles`."""
    starts, blocks = [], []
    for weight, part in _parts(law):
        part_mean = mean * part.mean / law.mean
        if stages := _stages(part):
            starts.append(weight * np.eye(1, stages)[0])
            blocks.append((np.eye(stages, k=1) - np.eye(stages)) * stages / part_mean)
        else:
            rates, shares = _gauss_rule(*_time_shares(part), poles * part_mean)
            starts.append(weight * shares * rates / (shares @ rates))
            blocks.append(np.diag(-rates / part_mean))
    return PhaseType(np.concatenate(starts), linalg.block_diag(*blocks))


def _gauss_rule(rates: Floats, shares: Floats, poles: Floats) -> tuple[Floats, Floats]:
    """A rational Gauss rule, by projection on a rational Krylov space.

    It keeps Σ share and Σ share·rate, and Σ share / (rate + s) with its slope at each pole s.
    """
    basis = np.empty((poles.size + 1, rates.size))
    basis[0] = np.sqrt(shares)
    for k, pole in enumerate(poles[::-1], 1):
        vector = basis[k - 1] / (rates + pole)
        for _ in range(2):
            vector -= (basis[:k] @ vector) @ basis[:k]
        basis[k] = vector / np.linalg.norm(vector)
    # Singular values keep twice as many orders of magnitude apart as eigenvalues do.
    _, roots, vectors = np.linalg.svd(np.linalg.qr((basis * np.sqrt(rates)).T, mode="r"))
    return roots**2, vectors[:, 0] ** 2


@functools.lru_cache(maxsize=32)
def _time_shares(law: Law) -> tuple[Floats, Floats]:
    """Many rates, for a mean of 1, and the share of time that a stream spends at each."""
    log_rates, chances = _mixing_law(law)
    rates = np.exp(np.clip(log_rates, -math.log(_LONGEST), -math.log(_SHORTEST)))
    shares = chances * np.exp(-log_rates)
    # What the rule misses is time at the slow end, and arrivals at the fast end.
    shares[rates.argmin()] += max(1 - shares.sum(), 0)
    missed = max(1 - float(shares @ rates), 0.0)
    rates, shares = np.append(rates, 1 / _SHORTEST), np.append(shares, missed * _SHORTEST)
    matters = shares * (1 + rates) > 1e-18
    return rates[matters], shares[matters] / shares.sum()


def _mixing_law(law: Law) -> tuple[Floats, Floats]:
    """The logs of the rates, for a mean of 1, and their chances, by the trapezoid rule."""
    if isinstance(law, Pareto):
        step = 0.2 / math.sqrt(law.alpha)
        logs = np.arange(-60 / math.sqrt(law.alpha), 9 / math.sqrt(law.alpha), step)
        rates = law.alpha * np.exp(logs)
        density = np.exp(law.alpha * np.log(rates) - rates - math.lgamma(law.alpha))
        return np.log(rates / (law.alpha - 1)), step * density
    assert isinstance(law, Gamma | Weibull)
    k = law.shape
    if isinstance(law, Gamma):
        logs = np.arange(-36, 32, 0.2)
        density = math.sin(math.pi * k) / math.pi * np.exp(-k * logs) * special.expit(logs)
        return np.logaddexp(0, logs) + math.log(k), 0.2 * density
    # The rate is a stable variable, which is a function of a uniform angle and an exponential
    # time (Kanter, Annals of Probability 3, 1975).
    across, along = k / 5, 0.35 * min(1, k / (1 - k))
    y, log_times = np.arange(across / 2, 16, across)[:, None], np.arange(-30, 5, along)
    angle = np.pi * np.tanh(y)
    log_sine = np.log(np.sin(2 * np.pi * special.expit(-2 * y)))
    logs = np.log(np.sin(k * angle)) - log_sine / k + math.lgamma(1 + 1 / k)
    logs = logs + (1 - k) / k * (np.log(np.sin((1 - k) * angle)) - log_times)
    chances = across / np.cosh(y) ** 2 * along * np.exp(log_times - np.exp(log_times))
    return logs.ravel(), chances.ravel()
