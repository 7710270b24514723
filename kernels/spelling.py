"""Names and numbers as people type them."""

import re
import unicodedata
from fractions import Fraction

from kernels.errors import SweepError, quoted

_GREEK = {
    "α": "alpha",
    "β": "beta",
    "δ": "delta",
    "η": "eta",
    "μ": "mu",
    "ρ": "rho",
    "σ": "sigma",
}
_DECIMAL = re.compile(r"[+-]?(\d+(_\d+)*\.?(\d+(_\d+)*)?|\.\d+(_\d+)*)(e[+-]?\d{1,3})?", re.ASCII)
_POWERS = {"k": 3, "thousand": 3, "m": 6, "million": 6, "g": 9, "b": 9, "billion": 9}
# Fourth powers of times must not overflow.
LARGEST = 10**60


def plain_text(text: str) -> str:
    """Without the typography of word processors: odd spaces, minus signs, wide digits."""
    # NFKC would turn 10⁸ into 108, so superscripts stay as they are and get refused.
    parts = re.split("([⁰¹²³⁴⁵⁶⁷⁸⁹¼½¾⅐-⅞])", text)
    parts[::2] = [unicodedata.normalize("NFKC", part) for part in parts[::2]]
    return "".join(parts).replace("−", "-").replace("–", "-").strip()


def plain_name(text: str) -> str:
    """In lower case, with Greek letters spelt out: 'α₁' is 'alpha1'."""
    return "".join(_GREEK.get(letter, letter) for letter in plain_text(text).lower())


def parse_number(text: str) -> Fraction:
    """The exact value of '0.3', '1e8', '100_000', '1/3' or '90%'."""
    if percent := re.fullmatch(r"([^%]+)%", plain_text(text)):
        return parse_number(percent[1]) / 100
    parts = [part.strip() for part in plain_text(text).lower().split("/")]
    if any(part.lstrip("+-") == "nan" for part in parts):
        raise SweepError("NaN is not a number; give a finite value")
    if any(part.lstrip("+-") in ("inf", "infinity") for part in parts):
        raise SweepError("infinity cannot be simulated; give a finite value")
    if len(text) > 200 or len(parts) > 2 or not all(map(_DECIMAL.fullmatch, parts)):
        words = text.split()
        if 1 < len(words) < 20 and all(map(_DECIMAL.fullmatch, words)):
            raise SweepError(
                f"{quoted(text)} is not a number; a list takes commas, like {','.join(words)}"
            )
        raise SweepError(f"{quoted(text)} is not a number; write it like 0.25, 1/3 or 1e8")
    numerator, denominator = (Fraction(part.replace("_", "")) for part in [*parts, "1"][:2])
    if denominator == 0:
        raise SweepError(f"{quoted(text)} divides by zero; give a finite value")
    value = numerator / denominator
    if value and not Fraction(1, LARGEST) <= abs(value) <= LARGEST:
        raise SweepError(f"{quoted(text)} lies outside 1e-60 to 1e60; use another unit")
    return value


def plain_count(text: str) -> str:
    """'1,000,000', '1 000 000' and '1M' as `parse_number` takes them. Other text stays."""
    plain = plain_text(text)
    if re.fullmatch(r"[1-9]\d{0,2}(([, '’])\d{3})(\2\d{3})*|[1-9]\d{0,2}(\.\d{3}){2,}", plain):
        return re.sub(r"\D", "", plain)
    if (short := re.fullmatch(r"([\d.]+) ?([a-z]+)", plain.lower())) and short[2] in _POWERS:
        return f"{short[1]}e{_POWERS[short[2]]}"
    return text


def number_text(value: float) -> str:
    """The shortest text that gives this float back."""
    return repr(float(value)).removesuffix(".0")
