"""The clock that a model's streams share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

# A rate's pattern has little weight beyond this harmonic of its period.
_HARMONICS = 4
_ROUNDING = 1e-9


class Clock(NamedTuple):
    """In the unit of the laws as written. All streams begin at its time 0."""

    # Those of the streams that depend on the time of day, the longest first
    periods: Sequence[float] = ()
    # Runs that begin empty and end have arrivals for this long.
    end: float = math.inf

    @property
    def is_terminating(self) -> bool:
        return self.end < math.inf

    @property
    def cycle(self) -> float:
        """A run, or else the longest period. It is 0 if every moment is like every other."""
        return self.end if self.is_terminating else max(self.periods, default=0.0)

    @property
    def beat(self) -> float:
        """The time in which periods that do not divide the longest pass through all offsets."""
        ratios = (
            k * self.periods[0] / p for p in self.periods[1:] for k in range(1, _HARMONICS + 1)
        )
        drifts = (abs(ratio - round(ratio)) for ratio in ratios)
        return max((self.periods[0] / drift for drift in drifts if drift > _ROUNDING), default=0.0)
