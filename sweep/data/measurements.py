"""A user's measured times, from a text table or a .npy file."""

import array
import itertools
import math
import re
import warnings
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from kernels.errors import SweepError, quoted
from kernels.text.spelling import LARGEST, plain_text
from sweep import limits
from sweep.data.columns import Column
from sweep.data.text import checked_file

if TYPE_CHECKING:
    from kernels.laws.base import Floats
    from kernels.laws.empirical import Empirical
    from kernels.text.parse import Recipe

_GROUPED = {
    decimal: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group} '’]\d{{3}})+([{decimal}]\d*)?")
    for decimal, group in (".,", ",.")
}
_DATE = re.compile(r".*(\d:\d|\d[-/]\w+[-/]\d|\d\.\d+\.\d{4}).*")
# 20240301080059: as plain numbers, such timestamps would jump at each new minute.
_PACKED_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d[0-5]\d")
_DATES_AT_ONCE = 100_000


def measure(recipe: "Recipe", folder: Path) -> tuple["Empirical", str]:
    """The law of an `empirical(…)` recipe, and a warning about its values or ''."""
    from kernels.laws.empirical import Empirical

    options = {key: str(value) for key, value in recipe.arguments}
    times = read_times(folder / Path(options["file"]).expanduser(), options)
    return Empirical.of(times), autocorrelation_warning(times, options["file"])


def read_times(path: Path, options: Mapping[str, str | None]) -> "Floats":
    """The times in file order. `options` are those of `empirical`."""
    checked_file(path, limits.DATA_BYTES)
    switch, decimal = (options.get("timestamps") or "false").lower(), options.get("decimal")
    if switch not in ("true", "false"):
        raise SweepError(f"timestamps is {quoted(switch)}; write true or false")
    if decimal not in (None, ".", ","):
        raise SweepError(f'decimal is {quoted(decimal)}; write "." or ","')

    column = None
    if path.suffix.lower() == ".npy":
        values = _read_array(path, options.get("column"))
    else:
        column = Column(path, options.get("column") or None, options.get("encoding"), decimal)
        first = next(iter(column), (0, ""))[1]
        is_date = _DATE.fullmatch(first) or (switch == "true" and _PACKED_DATE.fullmatch(first))
        if options.get("date_format") or is_date:
            values = _read_dates(column, first, options.get("date_format"))
        else:
            values = _read_numbers(column, decimal or _find_decimal(column), switch == "true")

    def refuse(wrong: np.ndarray, problem: str, shift: int = 0) -> None:
        if wrong.any():
            index = int(wrong.argmax()) + shift
            if column is None:
                raise SweepError(f"{path}, value {index + 1}: {values[index]} {problem}")
            line, cell = next(itertools.islice(column, index, None))
            raise column.error(line, f"{quoted(cell)} {problem}")

    refuse(np.isnan(values), "is NaN, not a time; remove it")
    if values.dtype.kind == "f":
        refuse(np.abs(values) > LARGEST, "is infinite or above 1e60; remove it")
    if switch == "true" and values.size:
        # Whole numbers and dates are subtracted before they become floats, which keeps digits.
        steps = np.diff(values) / (np.timedelta64(1, "s") if values.dtype.kind == "M" else 1)
        times = steps if values[0] <= values[-1] else -steps
        refuse(times < 0, "is out of order; sort the timestamps", shift=1)
    elif values.dtype.kind == "M":
        raise SweepError(
            f"{path} holds dates or clock times; add timestamps=true to use the gaps between "
            "them, or write durations as plain numbers"
        )
    else:
        times = values / (np.timedelta64(1, "s") if values.dtype.kind == "m" else 1)
        refuse(times < 0, "is a negative time; remove it")
    if not times.any():
        raise SweepError(f"{path} gives no time above zero; check the file and its column")
    return np.asarray(times, np.float64)


def _read_array(path: Path, column: str | None) -> np.ndarray:
    try:
        values = np.asarray(np.load(path, allow_pickle=False, mmap_mode="r"))
    except (ValueError, EOFError, OSError) as error:
        raise SweepError(
            f"{path} is no plain .npy array ({error}); save it with numpy.save"
        ) from None
    names = values.dtype.names or ()
    if values.ndim == 2:
        names = tuple(str(k + 1) for k in range(values.shape[1]))
    if names:
        if column not in names and (column or len(names) > 1):
            raise SweepError(
                f"{path} has several columns; set column to one of {', '.join(names[:20])}"
            )
        name = column or names[0]
        values = values[:, int(name) - 1] if values.ndim == 2 else values[name]
    if values.ndim != 1 or values.dtype.kind not in "fiumM":
        raise SweepError(
            f"{path} holds {values.dtype} of shape {values.shape}; save a list of numbers"
        )
    kind = values.dtype.kind
    return np.array(values, np.float64 if kind == "f" else np.int64 if kind in "iu" else None)


def _find_decimal(column: Column) -> str:
    """The decimal sign, from the first value that leaves no doubt."""
    doubt = None
    for line, cell in column:
        signs = [sign for sign in ".," if sign in cell]
        if len(signs) == 2:
            return max(signs, key=cell.rindex)
        if signs:
            sign, other = signs[0], ".,".replace(signs[0], "")
            if cell.count(sign) > 1:
                return other
            # A point before three digits only raises doubt where decimal commas are the custom.
            if not _GROUPED[other].fullmatch(cell) or (sign == "." and column.separator != ";"):
                return sign
            doubt = doubt or (line, cell)
    if doubt:
        raise column.error(
            doubt[0],
            f'{quoted(doubt[1])} may have decimals or thousands; add decimal="." or decimal=","',
        )
    return "."


def _read_numbers(column: Column, decimal: str, from_first: bool) -> np.ndarray:
    """With `from_first`, less the first value: a float cannot hold all digits of a timestamp."""
    values, origin = array.array("d"), None
    to_plain = str.maketrans(",.", ".,") if decimal == "," else {}
    for line, cell in column:
        text = cell.translate(to_plain) if to_plain else cell
        try:
            try:
                value = float(text)
            except ValueError:
                text = _ungrouped(cell, decimal).translate(to_plain)
                value = float(text)
            if from_first and math.isfinite(value):
                origin = Decimal(text) if origin is None else origin
                value = float(Decimal(text) - origin)
        except (ValueError, ArithmeticError):
            raise column.error(
                line,
                f"{quoted(cell)} is not a number with the decimal sign '{decimal}'; "
                "mend it or remove the row",
            ) from None
        values.append(value)
    return np.frombuffer(values)


def _ungrouped(cell: str, decimal: str) -> str:
    # A lone byte 0xA0 is the no-break space of the Windows code pages.
    text = plain_text(cell.replace("\udca0", " ")).lstrip("'")
    return re.sub(rf"[^-+\d{decimal}]", "", text) if _GROUPED[decimal].fullmatch(text) else text


def _read_dates(column: Column, first: str, given_format: str | None) -> np.ndarray:
    from pandas.tseries.api import guess_datetime_format

    if given_format:
        formats = [given_format]
    elif re.match(r"\d{4}-\d\d-\d\d", first):
        formats = ["ISO8601"]
    elif _PACKED_DATE.fullmatch(first):
        formats = ["%Y%m%d%H%M%S"]
    elif re.fullmatch(r"\d+:\d\d:\d\d(\.\d+)?", first):
        formats = ["%H:%M:%S.%f" if "." in first else "%H:%M:%S"]
    else:
        # Nobody writes year, day, month, or month first with points.
        orders = [False] if first[:4].isdigit() else [True] if "." in first[:3] else [False, True]
        # pandas only recognises a 12-hour clock in the morning.
        morning = re.sub(r"(?i)\d\d?(:[\d:.]+ ?)[ap]m", r"11\1AM", first)
        with warnings.catch_warnings(action="ignore"):
            guesses = [guess_datetime_format(morning, dayfirst=order) for order in orders]
        formats = [guess for guess in dict.fromkeys(guesses) if guess] or ["ISO8601"]
    readings, failures = [], []
    for date_format in formats:
        try:
            readings.append(_parse_dates(column, date_format))
        except SweepError as error:
            failures.append(error)
    if not readings:
        raise failures[-1]
    if len(readings) == 2 and not np.array_equal(np.diff(readings[0]), np.diff(readings[1])):
        raise column.error(
            next(iter(column))[0],
            f"{quoted(first)} may have the day or the month first; "
            f'add date_format="{formats[0]}" or date_format="{formats[1]}"',
        )
    return readings[0]


def _parse_dates(column: Column, date_format: str) -> np.ndarray:
    import pandas as pd

    parts, cells = [np.empty(0, "M8[ns]")], iter(column)
    while batch := list(itertools.islice(cells, _DATES_AT_ONCE)):
        try:
            texts = [cell for _, cell in batch]
            dates = pd.to_datetime(texts, format=date_format, utc=True, errors="coerce")
            parts.append(dates.tz_localize(None).as_unit("ns").to_numpy())
        except (ValueError, re.error) as error:
            raise column.error(batch[0][0], f"{error}; check date_format") from None
        if dates.hasnans:
            line, cell = batch[int(dates.isna().argmax())]
            raise column.error(
                line,
                f"{quoted(cell)} is not a date of the form {quoted(date_format)}; mend it, or give "
                'the form, like date_format="%d/%m/%Y %H:%M:%S"',
            )
    return np.concatenate(parts)


def autocorrelation_warning(times: "Floats", name: str) -> str:
    """Ranks are correlated, since a heavy tail would drown the correlation of the values."""
    _, inverse, counts = np.unique(times[:1_000_000], return_inverse=True, return_counts=True)
    ranks = (counts.cumsum() - counts / 2)[inverse]
    ranks -= ranks.mean()
    if ranks.size < 20 or not ranks.any():
        return ""
    correlations = {lag: ranks[lag:] @ ranks[:-lag] / (ranks @ ranks) for lag in range(1, 11)}
    lag = max(correlations, key=lambda lag: abs(correlations[lag]))
    if abs(correlations[lag]) < max(0.05, 4.5 / math.sqrt(ranks.size)):
        return ""
    return (
        f"the times in {name} are autocorrelated ({correlations[lag]:+.2f} at lag {lag}), "
        "so a renewal model, which draws them independently, misleads"
    )
