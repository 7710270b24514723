"""Whether a printed value and ours can be the same number."""

import math
from decimal import Decimal
from typing import NamedTuple

from scipy import special

# The chance of a false alarm in one comparison. All papers together take about a thousand, so
# that makes 1 % for the lot. It is fixed, so a verdict does not depend on what else was asked for.
FALSE_ALARM = 1e-5

VERDICTS = AGREES, MISPRINT, DISAGREES = "agrees", "misprint", "DISAGREES"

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
    # A known bound on our systematic error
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

    def matches_exact(self) -> bool:
        return self.reaches(self.exact, self.exact, self.error)

    def matches_printed(self, text: str) -> bool:
        """The papers round some figures and cut others short, so either is allowed."""
        printed = Decimal(text)
        unit = 10.0 ** int(printed.as_tuple().exponent)
        low, high = float(printed) - unit / 2, float(printed) + unit
        return self.reaches(low, high, math.hypot(self.error, self.paper_error))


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
        ours, has_exact = self.ours, not math.isnan(self.ours.exact)
        if has_exact and not ours.matches_exact():
            return DISAGREES
        if self.printed is None:
            return AGREES if has_exact else DISAGREES
        if self.erratum is None:
            return AGREES if ours.matches_printed(self.printed) else DISAGREES
        return MISPRINT if ours.matches_printed(self.erratum.should_be) else DISAGREES


class Claim(NamedTuple):
    """What a paper says in words of a figure that has no numbers."""

    text: str
    holds: bool

    @property
    def verdict(self) -> str:
        return AGREES if self.holds else DISAGREES


Finding = Comparison | Claim
