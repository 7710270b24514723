"""The time axis of a day, for figures and reports."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib import ticker

from kernels.laws.base import Floats
from kernels.units import SECONDS, clock_text

# More steps than this run into each other. It is also the most that a plan has.
MOST_STEPS = 500
_DAY = 86400
# In seconds: the distances between ticks that a clock makes round
_ROUND = (1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, _DAY)


class Grouping(NamedTuple):
    """Of many periods, only one in each group is drawn."""

    size: int
    # What a group is called
    name: str


def grouping(periods: int, by: float, unit: str | None) -> Grouping:
    least = math.ceil(periods / MOST_STEPS)
    if least == 1:
        return Grouping(1, "period")
    for name, seconds in (("hour", 3600), ("day", _DAY), ("week", 7 * _DAY)) if unit else ():
        size = seconds / float(SECONDS[unit or "s"]) / by
        if least <= size <= periods / 14 and math.isclose(size, round(size)):
            return Grouping(round(size), name)
    return Grouping(least, f"group of {least}")


def time_ticks(start: float, end: float, unit: str | None, most: int) -> tuple[Floats, list[str]]:
    """At most about so many places, with their texts."""
    scale = float(SECONDS[unit]) if unit else 0.0
    least = (end - start) * scale / most
    if 1 <= least <= _DAY:
        step = next(step for step in _ROUND if step >= least) / scale
        numbers = range(math.ceil(start / step), math.floor(end / step + 1e-9) + 1)
        places = np.array([step * number for number in numbers])
    else:
        size = _DAY / scale if least > _DAY else 1
        locator = ticker.MaxNLocator(most, steps=[1, 2, 5, 10])
        places = size * np.asarray(locator.tick_values(start / size, end / size))
        places = places[(places >= start) & (places <= end * (1 + 1e-9))]
    texts = [clock_text(place, unit) if least >= 1 else f"{place:g}" for place in places]
    if end * scale <= _DAY * (1 + 1e-9):
        return places, [text.replace("1d 00:00", "24:00") for text in texts]
    in_days = all(text.endswith("00:00") for text in texts)
    return places, [(text[:-6] or "0d") if in_days else text for text in texts]


def time_title(length: float, unit: str | None, most: int) -> str:
    """It names the unit where `time_ticks` gives plain numbers."""
    return f"time, {unit}" if unit and length * SECONDS[unit] < most else "time"
