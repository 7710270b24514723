"""Durations that are written with their units."""

import re
from fractions import Fraction

from kernels.units import SECONDS, seconds_in

UNIT_NAMES = {SECONDS[name]: name for name in ("ns", "us", "ms", "s", "min", "h", "d", "wk")}
_PART = re.compile(r"(\d[\d.,]{0,40}(?:e[-+]?\d\d?)?|\.\d{1,40}) ?([^\W\d]+)\.?,? ?(?:and )?")
_ISO = re.compile(r"P(\d+D)?(?:T([\d.,HMS]+))?")
# 0:03:12, and with the days of pandas, Python, Slurm or .NET before it
_CLOCK = re.compile(
    r"(?:(\d{1,9})(?: ?d(?:ays?)?,? |[-.]))?(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d{1,20})?)"
)


def duration_parts(text: str) -> list[tuple[str, Fraction]]:
    """Each number of '1 h 30 min', 'PT90M' or '1:30:00' with its unit, or else nothing."""
    if clock := _CLOCK.fullmatch(text):
        return [(n, SECONDS[unit]) for n, unit in zip(clock.groups("0"), "dhms", strict=True)]
    if iso := _ISO.fullmatch(text):
        text = "".join(iso.groups("")).lower()
    parts, position = [], 0
    while position < len(text):
        part = _PART.match(text, position)
        if not (part and (unit := seconds_in(part[2]))):
            return []
        parts.append((part[1], unit))
        position = part.end()
    return parts
