"""Exponential splits of a density g: the pairs (δ, η) with g(x) ≥ δη·exp(−ηx) for all x."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from kernels.laws.base import Floats, Law, floats
from kernels.laws.gamma import Gamma
from kernels.laws.pareto import Pareto
from kernels.laws.weibull import Weibull

# Equality is valid, so rounding must not decide.
TOLERANCE = 1e-9

_POWERS = 2.0 ** np.arange(-70, 22, 0.125)
_ZOOM = np.linspace(0, 1, 17)
# A coarse look takes only every so many points.
_STRIDE = 16


def largest_delta(law: Law, eta: ArrayLike) -> Floats:
    """The largest valid δ for each η > 0, or 0 where there is none."""
    rates = floats(eta)
    if isinstance(law, Pareto):
        ratio = np.minimum(rates * law.x0 / (law.alpha + 1), 1)
        dip = np.exp((law.alpha + 1) * (np.log(ratio) + 1 - ratio))
        return floats(law.alpha / (rates * law.x0) * dip)
    points = _search_points(law, rates)
    if isinstance(law, Weibull | Gamma) and law.shape < 0.999:
        # The density is log-convex, so there is one dip, and a coarse look finds where.
        dip = _STRIDE * _excess(law, rates)(points[:, ::_STRIDE]).argmin(axis=1)
        width = 2 * _STRIDE + 3
        first = np.clip(dip - _STRIDE - 1, 0, points.shape[1] - width)
        points = np.take_along_axis(points, first[:, None] + np.arange(width), axis=1)
    return _delta_from(law, rates, _minimise(_excess(law, rates), points, rounds=6)[1])


def _search_points(law: Law, rates: Floats) -> Floats:
    """A sorted row for each rate."""
    powers, jumps = _POWERS / rates.reshape(-1, 1), _around_jumps(law)
    points = np.hstack([np.broadcast_to(jumps, (rates.size, jumps.size)), powers])
    return np.sort(points) if jumps.size > 1 else points


def _excess(law: Law, rates: Floats) -> Callable[[Floats], Floats]:
    """log(g(x) / exp(−ηx)), for a row of points for each rate."""
    column = rates.reshape(-1, 1)
    return lambda x: law.log_density(x) + column * x


def _delta_from(law: Law, rates: Floats, least_excess: Floats) -> Floats:
    delta = np.minimum(np.exp(least_excess).reshape(rates.shape) / rates, 1)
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
        rates = _promising_rates(law)[None]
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


def _promising_rates(law: Law) -> Floats:
    """The candidates that may have the largest δ / η, with a neighbour on each side."""
    rates = _candidate_rates(law)
    if isinstance(law, Pareto):
        return rates
    # The least of fewer points is no lower, so these are upper bounds.
    coarse = _excess(law, rates)(_search_points(law, rates)[:, ::_STRIDE]).min(axis=1)
    with np.errstate(over="ignore"):
        bounds = _delta_from(law, rates, coarse) / rates
    likely = rates[bounds.argmax()]
    kept = np.flatnonzero(~(bounds < largest_delta(law, likely) / likely * (1 - TOLERANCE)))
    return rates[max(kept[0] - 1, 0) : kept[-1] + 2]


@functools.lru_cache(maxsize=16)
def _around_jumps(law: Law) -> Floats:
    """0, and both sides of each jump in the density. The atoms of an empirical part are none."""
    points = law.breakpoints
    with np.errstate(invalid="ignore"):
        step = law.log_density(points * (1 + 1e-12)) - law.log_density(points * (1 - 1e-12))
    return np.concatenate([[0.0], *np.outer([1 - 1e-12, 1 + 1e-12], points[np.abs(step) > 1e-6])])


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
