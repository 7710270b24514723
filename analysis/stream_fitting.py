"""Streams with a memory, fitted to the times of arrivals, which are counted from the first."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from kernels.laws.base import Floats

FEWEST_ARRIVALS = 100
_STEPS, _WEEK_STEPS = (2, 3, 4, 6, 8, 12, 24, 48), (7, 28, 56, 168)
_DAY, _WEEK = 86400.0, 604800.0
_FEWEST_WINDOWS, _MOST_WINDOWS = 8, 200_000


class PeriodicFit(NamedTuple):
    step: float
    rates: Floats

    def __str__(self) -> str:
        return f"periodic({self.step:.6g}, [{', '.join(f'{rate:.4g}' for rate in self.rates)}])"

    def rate(self, times: Floats) -> Floats:
        return self.rates[(times // self.step).astype(int) % self.rates.size]


class MmppFit(NamedTuple):
    rate1: float
    rate2: float
    stay1: float
    stay2: float

    def __str__(self) -> str:
        return f"mmpp({', '.join(f'{key}={value:.4g}' for key, value in self._asdict().items())})"

    def dispersion(self, windows: Floats) -> Floats:
        share = self.stay1 / (self.stay1 + self.stay2)
        rate = share * self.rate1 + (1 - share) * self.rate2
        variance = share * (1 - share) * (self.rate1 - self.rate2) ** 2
        memory = 1 / (1 / self.stay1 + 1 / self.stay2)
        return _dispersion(variance / rate, memory, windows)


def dispersion_of_counts(arrivals: Floats, tick: float = 0.0) -> tuple[Floats, Floats]:
    """Lengths of windows, and the variance over the mean of the counts in them: 1 for Poisson.

    Windows are whole ticks of the clock, or else some would hold more ticks than others.
    """
    span = arrivals[-1]
    windows = np.geomspace(span / arrivals.size, span / _FEWEST_WINDOWS, 30)
    if tick:
        windows = np.unique(np.ceil(windows / tick)) * tick
        windows = windows[windows < span / 3]
    counts = (_counts(arrivals, window, tick) for window in windows)
    return windows, np.array([part.var(ddof=1) / max(part.mean(), 1e-9) for part in counts])


def _counts(arrivals: Floats, window: float, tick: float) -> np.ndarray:
    number = int(arrivals[-1] / window)
    starts = np.arange(0, number, -(-number // _MOST_WINDOWS)) * window - tick / 2
    return np.searchsorted(arrivals, starts + window) - np.searchsorted(arrivals, starts)


def fit_periodic(arrivals: Floats, in_seconds: bool, tick: float = 0.0) -> PeriodicFit:
    """By maximum likelihood. Where nothing repeats, the whole log is the cycle."""
    span = float(arrivals[-1])
    cycles = [cycle for cycle in (_DAY, _WEEK) if in_seconds and 2 * cycle <= span]
    # A cycle that the data chose costs more than one of the calendar.
    costs = dict.fromkeys([*cycles, span], 0) | {_strongest_cycle(arrivals): 3}
    # Bursts make counts vary more than Poisson's, which would pass for detail of the cycle.
    fine = np.histogram(arrivals, min(arrivals.size // 10, 2000))[0]
    noise = max(np.mean(np.diff(fine) ** 2) / 2 / fine.mean(), 1)

    def fitted(cycle: float, steps: int) -> tuple[float, PeriodicFit]:
        """With its deviance."""
        step = cycle / steps
        edges = np.minimum(np.arange(math.ceil(span / step - 1e-9) + 1) * step, span)
        phases = np.arange(edges.size - 1) % steps
        counts = np.bincount(phases, np.diff(np.searchsorted(arrivals, edges)))
        rates = counts / np.bincount(phases, np.diff(edges))
        return -2 * special.xlogy(counts, rates).sum() / noise, PeriodicFit(step, rates)

    def is_resolved(step: float) -> bool:
        """Steps within a tick of the clock would show the ticks, and not the rate."""
        return step >= 10 * tick or step % tick == 0

    def best(cycle: float, price: float) -> tuple[float, PeriodicFit]:
        choices = _WEEK_STEPS if cycle == _WEEK else _STEPS
        fits = (fitted(cycle, steps) for steps in choices if is_resolved(cycle / steps))
        priced = ((cost + price * (fit.rates.size + costs[cycle]), fit) for cost, fit in fits)
        return min(priced, key=lambda pair: pair[0], default=(math.inf, fitted(span, 1)[1]))

    # BIC picks the cycle. AIC picks the steps, since too few would flatten the peak.
    return best(min(costs, key=lambda cycle: best(cycle, math.log(arrivals.size))[0]), 2)[1]


def _strongest_cycle(arrivals: Floats) -> float:
    """The peak of the periodogram, among cycles that the log holds three times or more."""
    bins, padding = min(arrivals.size, 4096), 32
    counts = np.histogram(arrivals, bins)[0]
    power = np.abs(np.fft.rfft(counts - counts.mean(), padding * bins))
    least = 3 * padding
    return float(arrivals[-1] * padding / (least + power[least : padding * bins // 8].argmax()))


def fit_mmpp(arrivals: Floats, tick: float = 0.0) -> MmppFit | None:
    """With the log's rate, dispersion and skewness of counts. None unless the log is bursty."""
    span, (windows, seen) = arrivals[-1], dispersion_of_counts(arrivals, tick)
    rate = (arrivals.size - 1) / span
    errors = np.sqrt(2 / (span / windows - 1) + 1 / arrivals.size)
    if windows.size < 3 or not (seen > 1 + np.maximum(5 * errors, 0.1)).any():
        return None

    def misfit(logs: Floats) -> Floats:
        curve = _dispersion(rate * math.exp(logs[0]), span * math.exp(logs[1]), windows)
        # Waits come from long windows, which precision alone would give no weight.
        return np.asarray(np.log(curve / np.maximum(seen, 0.1)) / np.hypot(errors, 0.1))

    shortest = math.log(windows[0] / span / 10)
    bounds = [-15, shortest], [15, math.log(1 / 4)]
    starts = np.linspace(shortest + 1, -2, 4)
    fits = [optimize.least_squares(misfit, [-1, start], bounds=bounds) for start in starts]
    logs = min(fits, key=lambda fit: fit.cost).x
    spread, memory = rate * math.exp(logs[0] / 2), span * math.exp(logs[1])

    # The third factorial cumulant of the counts gives the skewness of the rate.
    window = windows[np.abs(np.log(windows / memory)).argmin()]
    counts, x = _counts(arrivals, window, tick), window / memory
    cumulant = np.mean((counts - counts.mean()) ** 3) - 3 * counts.var() + 2 * counts.mean()
    skewness = cumulant / (
        6 * (spread * memory) ** 3 * (x + 2) * (2 * x / (x + 2) + math.expm1(-x))
    )
    busy = (1 - skewness / math.hypot(2, skewness)) / 2
    # The calm rate cannot be negative.
    busy = min(max(busy, 0.01), 0.99, rate**2 / (rate**2 + spread**2))
    odds = math.sqrt(busy / (1 - busy))
    calm = rate - spread * odds
    return MmppFit(
        rate + spread / odds,
        calm if calm > 1e-9 * rate else 0.0,
        memory / (1 - busy),
        memory / busy,
    )


def _dispersion(variance_over_rate: float, memory: float, windows: Floats) -> Floats:
    x = windows / memory
    return np.asarray(1 + 2 * variance_over_rate * memory * (1 + np.expm1(-x) / x))
