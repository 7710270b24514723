"""The values of an axis: one value, a list, or ranges."""

import math
import re
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple, cast

from kernels import limits
from kernels.errors import SweepError, quoted
from kernels.spelling import parse_number, plain_text
from kernels.units import NUMBER, Units


class Values(NamedTuple):
    """Counted but not yet listed, so that a huge grid is refused before it is built."""

    size: int
    listed: Callable[[], list[Any]]
    is_scalar: bool = False
    # What was probably meant, where that differs from what was written
    doubt: str = ""
    # Whether they were written as times, as rates or as plain numbers
    kinds: frozenset[int] = frozenset()


def parse_values(
    given: object, words: bool = False, unlimited: bool = False, units: Units | None = None
) -> Values:
    """With `words`, the values are names rather than numbers. `unlimited` allows infinity."""
    if getattr(getattr(given, "dtype", None), "kind", "") == "m":
        # With nanoseconds, the list would hold plain numbers.
        given = cast(Any, given).astype("timedelta64[us]")
    if hasattr(given, "tolist"):
        given = given.tolist()
    elif hasattr(given, "to_numpy"):
        given = given.to_numpy().tolist()
    is_list = isinstance(given, list | tuple | range)
    items: Any = given if is_list else [given]
    # `len` overflows on a vast range.
    count = -((items.start - items.stop) // items.step) if isinstance(items, range) else len(items)
    if count > limits.POINTS:
        raise too_many(count)
    pieces: list[object] = []
    doubts = []
    for item in items:
        if isinstance(item, str):
            text = plain_text(item)
            doubts.append("" if words else _doubt_about_commas(text))
            is_list = is_list or "," in text or text.startswith("[")
            if text.startswith("[") and text.endswith("]"):
                text = text[1:-1]
            pieces += text.rstrip().removesuffix(",").split(",") if text.strip() else []
        else:
            pieces.append(item)
    if not pieces:
        raise SweepError("the axis is empty; give it at least one value")
    units = units or Units()
    parts = [_word(p) if words else _number_or_range(p, unlimited, units) for p in pieces]
    kinds = frozenset().union(*(part.kinds for part in parts))
    if len(kinds) > 1:
        doubts.append(f"only some values have a unit, and the others are in {units.unit}")
    size = sum(part.size for part in parts)
    if size > limits.POINTS:
        raise too_many(size)
    return Values(
        size,
        lambda: [value for part in parts for value in part.listed()],
        not is_list and parts[0].is_scalar,
        next(filter(None, [*doubts, *(part.doubt for part in parts)]), ""),
        kinds,
    )


def too_many(points: int) -> SweepError:
    count = f"{points:,}" if points < 10**18 else f"about 1e{int(math.log10(points))}"
    return SweepError(
        f"that makes {count} points, and the limit is {limits.POINTS:,}; "
        "use larger steps, or split the study among several stores"
    )


def _word(piece: object) -> Values:
    word = str(piece).strip().strip("\"'").lower().replace("-", "_")
    return Values(1, lambda: [word], True)


def _number_or_range(piece: object, unlimited: bool, units: Units) -> Values:
    if unlimited and _word(piece).listed()[0] in ("inf", "+inf", "infinity", "∞", "unlimited"):
        return Values(1, lambda: [math.inf], True)
    if not (isinstance(piece, str) and ":" in piece):
        value, kind = units.amount(piece)
        return Values(1, lambda: [float(value)], True, kinds=frozenset([kind] * bool(value)))
    parts = piece.split(":")
    if parts[0].strip().lower() == "log" and len(parts) == 4:
        (start, stop), kind = in_one_unit(parts[1:3], units)
        return _logarithmic(start, stop, parse_number(parts[3]))._replace(kinds=frozenset([kind]))
    if len(parts) > 3 or parts[0].strip().lower() == "log":
        raise SweepError(
            f"{quoted(piece)} is no range; write START:STOP:STEP or log:START:STOP:COUNT"
        )
    numbers, kind = in_one_unit(parts, units)
    start, stop, step = [*numbers, Fraction(1)][:3]
    if len(parts) == 2 and (kind or (stop - start).denominator != 1):
        raise SweepError(f"{quoted(piece)} has no step; write START:STOP:STEP")
    if step == 0:
        raise SweepError(f"{quoted(piece)} has a zero step; give a step above 0")
    if step < 0 and start < stop:
        raise SweepError(
            f"{quoted(piece)} is empty, as its step leads away; make the step positive"
        )
    step = abs(step) if start <= stop else -abs(step)
    size = math.floor((stop - start) / step) + 1
    # Whole numbers over one denominator: each value is the float nearest to the decimal.
    unit = start.denominator * step.denominator
    first, stride = int(start * unit), int(step * unit)
    doubt = _doubt_about_range(piece) if size == 1 and len(parts) == 3 and not kind else ""

    def listed() -> list[float]:
        return [(first + k * stride) / unit for k in range(size)]

    return Values(size, listed, doubt=doubt, kinds=frozenset([kind]))


def in_one_unit(parts: Iterable[object], units: Units) -> tuple[list[Fraction], int]:
    """The numbers of a range, and whether they are times, rates or plain."""
    amounts = list(map(units.amount, parts))
    kinds = {kind for value, kind in amounts if value}
    if len(kinds) > 1:
        raise SweepError("a range needs units on all its parts or on none, like 1min:5min:30s")
    return [value for value, _ in amounts], max(kinds, default=NUMBER)


def _doubt_about_range(piece: str) -> str:
    """For three numbers that give one value: MATLAB's order, or the count of `linspace`."""
    texts = [part.strip() for part in piece.split(":")]
    (start, second, third), forms = map(parse_number, texts), []
    may_count = third.denominator == 1 and third > 1 and second != start
    if 0 < second <= third - start and not (may_count and (third - start) % second):
        forms.append(f"{texts[0]}:{texts[2]}:{texts[1]} for steps of {texts[1]} up to {texts[2]}")
    if may_count:
        step = abs(second - start) / (third - 1)
        shown = short if Fraction(short := f"{float(step):.6g}") == step else step
        forms.append(f"{texts[0]}:{texts[1]}:{shown} for {third} values")
    doubt = f"{quoted(piece)} is START:STOP:STEP, and gives only {texts[0]}"
    return f"{doubt}; write {', or '.join(forms)}" if forms else ""


def _doubt_about_commas(text: str) -> str:
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})*,0\d\d(,\d{3})*", text):
        return f"{quoted(text)} is a list; write {text.replace(',', '')} for one number"
    if re.fullmatch(r"0,\d+", text) and text != "0,1":
        return f"{quoted(text)} is two values; write {text.replace(',', '.')} for one"
    return ""


def labels_as_typed(labels: Iterable[Any]) -> dict[Any, Any]:
    """Each label under its own value, and under what one would type: 0.3 for 0.1 + 0.2."""
    exact = {label: label for label in labels}
    return {float(f"{x:.13g}"): x for x in exact if isinstance(x, float)} | exact


def _logarithmic(start: Fraction, stop: Fraction, count: Fraction) -> Values:
    if start <= 0 or stop <= 0:
        raise SweepError("a logarithmic range needs positive ends; write it like log:0.01:100:5")
    if count < 2 or count.denominator != 1:
        raise SweepError(
            "a logarithmic range needs a whole count of 2 or more, like log:0.01:100:5"
        )
    steps = int(count) - 1

    def listed() -> list[float]:
        inner = (float(start) * float(stop / start) ** (k / steps) for k in range(1, steps))
        # Rounded, so that `sel` finds 0.1 and every machine makes the same labels.
        return [float(start), *(float(f"{value:.12g}") for value in inner), float(stop)]

    return Values(steps + 1, listed)
