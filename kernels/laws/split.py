"""Exponential splits of a density g: the pairs (δ, η) with g(x) ≥ δη·exp(−ηx) for all x."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from kernels.laws.base import Floats, Law, floats
from kernels.laws.pareto import Pareto

# Equality is valid, so rounding must not decide.
TOLERANCE = 1e-9

_POWERS = 2.0 ** np.arange(-70, 22, 0.125)
_ZOOM = np.linspace(0, 1, 17)


def largest_delta(law: Law, eta: ArrayLike) -> Floats:
    """The largest valid δ for each η > 0, or 0 where there is none."""
    rates = floats(eta)
    if isinstance(law, Pareto):
        ratio = np.minimum(rates * law.x0 / (law.alpha + 1), 1)
        dip = np.exp((law.alpha + 1) * (np.log(ratio) + 1 - ratio))
        return floats(law.alpha / (rates * law.x0) * dip)
    column = rates.reshape(-1, 1)
    # Densities jump at breakpoints, so look just before and after each.
    jumps = np.concatenate([[0.0], *np.outer([1 - 1e-12, 1 + 1e-12], _density_jumps(law))])
    points = np.hstack([_POWERS / column, np.broadcast_to(jumps, (column.size, jumps.size))])
    _, lowest = _minimise(lambda x: law.log_density(x) + column * x, np.sort(points), rounds=6)
    delta = np.minimum(np.exp(lowest).reshape(rates.shape) / rates, 1)
    return np.where(rates >= law.decay_rate * (1 - 1e-12), delta, 0.0)


@functools.lru_cache(maxsize=65536)
def delta_limit(law: Law, eta: float) -> float:
    return float(largest_delta(law, eta))


def is_valid(law: Law, delta: float, eta: float) -> bool:
    return eta > 0 and 0 < delta <= delta_limit(law, eta) * (1 + TOLERANCE)


@functools.lru_cache(maxsize=65536)
def best_split(law: Law) -> tuple[float, float] | None:
    """The valid (δ, η) with the largest δ / η, or None if the law has no split."""
    if isinstance(law, Pareto) and law.alpha > 1:
        eta = (law.alpha - 1) / law.x0
    elif law.decay_rate == math.inf or law.density(0.0) == 0:
        return None
    else:
        rates = _candidate_rates(law)[None]
        eta = float(_minimise(lambda eta: -largest_delta(law, eta) / eta, rates, rounds=6)[0][0])
    delta = delta_limit(law, eta)
    return (delta, eta) if delta > 0 else None


@functools.lru_cache(maxsize=65536)
def least_eta(law: Law, delta: float) -> float | None:
    """The smallest, and so the best, η that is valid with this δ."""
    if best_split(law) is None:
        return None
    rates = _candidate_rates(law)
    peak, _ = _minimise(lambda eta: -largest_delta(law, eta), rates[None], rounds=14)
    rates = np.sort(np.append(rates, peak))
    for _ in range(12):
        valid = largest_delta(law, rates) >= delta * (1 - 1e-12)
        if not valid.any():
            return None
        first = int(valid.argmax())
        if first == 0:
            return float(rates[0])
        rates = np.linspace(rates[first - 1], rates[first], _ZOOM.size)
    return float(rates[-1])


def _candidate_rates(law: Law) -> Floats:
    return np.unique(np.maximum(2.0 ** np.arange(-60, 30, 0.5) / law.mean, law.decay_rate))


def _density_jumps(law: Law) -> Floats:
    """The breakpoints that matter: an empirical part has many atoms, but no density."""
    points = law.breakpoints
    with np.errstate(invalid="ignore"):
        step = law.log_density(points * (1 + 1e-12)) - law.log_density(points * (1 - 1e-12))
    return floats(points[np.abs(step) > 1e-6])


def _minimise(
    function: Callable[[Floats], Floats], points: Floats, rounds: int
) -> tuple[Floats, Floats]:
    """For each row of sorted points: where the function is least, and its value there."""
    rows = np.arange(len(points))
    place, least = points[:, 0], np.full(len(points), np.inf)
    for _ in range(rounds):
        values = function(points)
        best = values.argmin(axis=1)
        improved = values[rows, best] < least
        place = np.where(improved, points[rows, best], place)
        least = np.where(improved, values[rows, best], least)
        low = points[rows, np.maximum(best - 1, 0), None]
        high = points[rows, np.minimum(best + 1, points.shape[1] - 1), None]
        points = low + (high - low) * _ZOOM
    return place, least
