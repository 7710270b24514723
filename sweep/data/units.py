"""Units of time, and durations that are written with them."""

import re
from fractions import Fraction

_SPELLINGS = {
    "ns nsec nanosecond": Fraction(1, 10**9),
    "us µs μs usec microsecond": Fraction(1, 10**6),
    "ms msec millisecond": Fraction(1, 1000),
    "s sec second": Fraction(1),
    "m min minute": Fraction(60),
    "h hr hour": Fraction(3600),
    "d day": Fraction(86400),
    "wk week": Fraction(604800),
}
_SECONDS = {name: size for names, size in _SPELLINGS.items() for name in names.split()}
UNIT_NAMES = {_SECONDS[name]: name for name in ("ns", "us", "ms", "s", "min", "h", "d", "wk")}
_PART = re.compile(r"(\d[\d.,]{0,40}(?:e[-+]?\d\d?)?|\.\d{1,40}) ?([^\W\d]+)\.?,? ?(?:and )?")
_ISO = re.compile(r"P(\d+D)?(?:T([\d.,HMS]+))?")
# 0:03:12, and with the days of pandas, Python, Slurm or .NET before it
_CLOCK = re.compile(
    r"(?:(\d{1,9})(?: ?d(?:ays?)?,? |[-.]))?(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d{1,20})?)"
)


def seconds_in(unit: str) -> Fraction | None:
    if unit == "M":
        return None  # months, millions or minutes
    name = unit.strip().lower()
    return _SECONDS.get(name) or (_SECONDS.get(name.removesuffix("s")) if len(name) > 2 else None)


def duration_parts(text: str) -> list[tuple[str, Fraction]]:
    """Each number of '1 h 30 min', 'PT90M' or '1:30:00' with its unit, or else nothing."""
    if clock := _CLOCK.fullmatch(text):
        return [(n, _SECONDS[unit]) for n, unit in zip(clock.groups("0"), "dhms", strict=True)]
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
