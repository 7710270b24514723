"""The verdicts, and the one rule behind them.

Every check has a rival, a stated wrong answer. It disagrees if the data rule out the paper's
answer, agrees if they rule out only the rival, and is inconclusive if they rule out neither.
"""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

# The chance of a false alarm in one test. All papers together take about a thousand, so that
# makes 1 % for the lot. It is fixed, so a verdict does not depend on what else was asked for.
FALSE_ALARM = 1e-5

VERDICTS = AGREES, MISPRINT, INCONCLUSIVE, DISAGREES = (
    "agrees",
    "misprint",
    "inconclusive",
    "DISAGREES",
)

# The rivals of a number, as multiples of it
_RIVALS = (0.5, 2.0)
# Room for the quadrature and root finding behind an exact value
_NUMERICAL_ERROR = 1e-7


class Measured(NamedTuple):
    """Our value of a quantity. With no errors it is computed, not simulated."""

    value: float
    # Standard errors of our run, and of a run as long as the paper's
    error: float = 0.0
    paper_error: float = 0.0
    freedom: float = math.inf
    exact: float = math.nan
    # A known bound on the systematic error of our value, or of the exact one
    resolution: float = 0.0
    # Positive estimates with skewed errors are compared by their logarithms.
    skewed: bool = False

    def times(self, factor: float) -> "Measured":
        scaled = ("value", "error", "paper_error", "exact", "resolution")
        return self._replace(**{name: getattr(self, name) * factor for name in scaled})

    def margin(self, false_alarm: float = FALSE_ALARM) -> float:
        """In standard errors."""
        return -float(special.stdtrit(self.freedom, false_alarm / 2))

    def reaches(self, low: float, high: float, error: float) -> bool:
        spread = self.margin() * error
        if self.skewed and self.value > 0:
            factor = math.exp(min(spread / self.value, 700))
            least, most = self.value / factor, self.value * factor
        else:
            least, most = self.value - spread, self.value + spread
        room = self.resolution + _NUMERICAL_ERROR * abs(self.value)
        return least - room <= high and low <= most + room

    def matches_exact(self, factor: float = 1.0) -> bool:
        return self.reaches(factor * self.exact, factor * self.exact, self.error)

    def matches_printed(self, text: str, factor: float = 1.0) -> bool:
        """The papers round some figures and cut others short, so either is allowed."""
        printed = Decimal(text)
        unit = 10.0 ** int(printed.as_tuple().exponent)
        low, high = factor * (float(printed) - unit / 2), factor * (float(printed) + unit)
        if math.isnan(self.exact):
            return self.reaches(low, high, math.hypot(self.error, self.paper_error))
        # An exact value stands in for ours, so that our noise excuses nothing in the paper.
        stretch = self.exact / self.value if self.skewed and self.value > 0 else 1.0
        return self._replace(value=self.exact).reaches(low, high, self.paper_error * stretch)


class Erratum(NamedTuple):
    should_be: str
    reason: str


class Comparison(NamedTuple):
    point: str
    quantity: str
    # None where the paper prints no figure, and ours is held against the exact one alone
    printed: str | None
    ours: Measured
    erratum: Erratum | None = None

    @property
    def verdict(self) -> str:
        ours, fits, rivals = self.ours, [], []
        if not math.isnan(ours.exact):
            fits.append(ours.matches_exact())
            rivals += [ours.matches_exact(factor) for factor in _RIVALS]
        if self.printed is not None:
            text = self.erratum.should_be if self.erratum else self.printed
            fits.append(ours.matches_printed(text))
            rivals += [ours.matches_printed(text, factor) for factor in _RIVALS]
            if self.erratum:
                rivals.append(ours.matches_printed(self.printed))
        verdict = _verdict(bool(fits) and all(fits), any(rivals))
        return MISPRINT if self.erratum and verdict == AGREES else verdict


class Claim(NamedTuple):
    """What a paper says in words of a figure that has no numbers."""

    text: str
    # Whether the data fit it within their noise
    holds: bool
    # The same of its rival. A computed claim has no noise, and so no rival that fits.
    rival_holds: bool = False

    @property
    def verdict(self) -> str:
        return _verdict(self.holds, self.rival_holds)


def rising(text: str, lines: Iterable[ArrayLike], noises: Iterable[ArrayLike]) -> Claim:
    """No line falls anywhere by more than its noise. The rival is that some line is flat."""
    holds, some_flat = True, False
    for line, noise in zip(lines, noises, strict=False):
        values, errors = np.broadcast_arrays(line, noise)
        rises, room = values - values[:, None], np.hypot(errors, errors[:, None])
        holds &= bool((np.triu(rises) >= -room).all())
        some_flat |= bool(rises[0, -1] <= room[0, -1])
    return Claim(text, holds, some_flat)


def _verdict(holds: bool, rival_holds: bool) -> str:
    if not holds:
        return DISAGREES
    return INCONCLUSIVE if rival_holds else AGREES


Finding = Comparison | Claim
