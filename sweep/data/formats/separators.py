"""The separator of a text table, from its first lines."""

import itertools
import re
from collections.abc import Callable

from kernels.errors import quoted
from sweep.data.formats.layout import is_time, is_value
from sweep.data.table import Table, places_called
from sweep.data.units import duration_parts

# A control character that no table holds
NO_SEPARATOR = "\x1f"
# A blank that belongs to a value: before the time of a date, or before AM or PM
_BLANK_INSIDE = re.compile(r"\d \d\d?:\d\d|:\d\d [ap]\.?m\.?$|\d{4}:\d\d:\d\d:\d\d [-+]\d", re.I)
_NUMBER_AND_WORD = re.compile(r"[\d.]+ [^\W\d]+\.?")
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]+(,\d+)?([eE][-+]?\d+)?")
# A comma that may belong to a value: 17:41:44,747 and Mar 1, 2024 08:00
_COMMA_INSIDE = re.compile(r"[^,]*:\d\d,\d{3,9}|[^,]*[a-z]{3}[^,]*, [^,]*:\d\d.*", re.I)


def find_separator(table: Table, sample: dict[int, str], column: str | None) -> str:
    """`sample` has the lines that hold anything, by number."""
    lines = [re.sub('"[^"]*"', "x", line) for line in sample.values()]
    lines = [line for line in lines if not line.startswith("```")]
    data = [line for line in lines if not line.startswith("# ")]
    # Titles and headers come first, so judge by the later half.
    data = data[len(data) // 2 :]

    def in_most(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(line)) for line in data) > len(data)

    def separates(sign: str) -> bool:
        return in_most(lambda line: sign in line)

    def sets_values_apart(sign: str) -> bool:
        return in_most(lambda line: any(map(is_time, line.split(sign))))

    signs = list(filter(separates, ";\t|,"))
    if signs and signs != [","]:
        # A sign may also stand inside text, as in "Browser (X11; Linux)".
        fitting = [sign for sign in signs if sets_values_apart(sign)] or signs
        heading = (s for s in fitting for line in lines if _is_header(line.split(s), column))
        return next(heading, fitting[0])

    widths = {len(line.split()) for line in data}
    is_whole = any(map(_BLANK_INSIDE.search, data)) or in_most(duration_parts)
    # A header like "date time seconds" shows that the blank inside a date separates too.
    names = lines[0].split() if lines else []
    if len(names) > 2 and widths == {len(names)} and _is_header(names, column):
        is_whole = False
    otherwise = " " if len(widths) == 1 and widths != {1} and not is_whole else NO_SEPARATOR
    headers = list(itertools.takewhile(lambda line: not is_time(line), lines))
    if in_most(lambda line: _COMMA_INSIDE.fullmatch(line) and is_time(line)):
        is_split = "," in headers[-1] if headers else column not in (None, "1")
        return "," if is_split else NO_SEPARATOR
    words = [word for line in data for word in line.split()]
    if in_most(duration_parts) and not any(", " in line or ":" in line for line in data):
        words = [number for line in data for number, _ in duration_parts(line)]
    if not all(map(_DECIMAL_COMMA.fullmatch, words)):
        if signs:
            return ","
        # Under a header of one word, as "Dauer" is above "45 Sekunden", each line is one cell.
        is_headed = " " not in lines[0] and not is_value(lines[0])
        return NO_SEPARATOR if is_headed and in_most(_NUMBER_AND_WORD.fullmatch) else otherwise
    decimal = table.options.decimal
    if decimal == "," or not any("," in word for word in words):
        return otherwise
    # Lines like 12,5: a decimal comma, or two columns? A header tells.
    if headers and "," not in headers[-1]:
        return otherwise
    if headers or decimal or column or any("." in word for word in words):
        return ","
    number, line = next((number, line) for number, line in sample.items() if "," in line)
    raise table.error(
        number,
        f"{quoted(line)} may be one number with a decimal comma or two columns; "
        f"add {table.options.spelt('decimal', ',')} or {table.options.spelt('column', '1')}",
    )


def _is_header(cells: list[str], column: str | None) -> bool:
    name = (column or "").partition("+")[0]
    return len(cells) > 1 and not name.isdecimal() and bool(places_called(name, cells))
