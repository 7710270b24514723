"""One column of a text table, whatever its separators and whatever stands above it."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from kernels.errors import SweepError, quoted, suggestion
from kernels.text.spelling import plain_text
from sweep import limits
from sweep.data.text import detect_encoding, legacy_readings

_SAMPLE_LINES = 300
# Control characters that no table holds: the separator of a single column, and a last row.
_NO_SEPARATOR, _END = "\x1f", "\x04"
_NUMBER_OR_DATE = r"[-+(']?(\d|[.,]\d)[-+\d.,:/'’ _eTZ)]*( ?[ap]m| ?utc| ?gmt)?"
_WORDED_DATE = r"([a-z]{3,9},? ){0,2}\d{1,2}[- ,][-\w ,]{1,20} \d{1,2}:\d\d.{0,20}"
_MISSING = r"[-+]?(nan|inf|infinity)|#?n/?a|null|none|missing|[-?]+|#[\w/]+[!?]"
_VALUE = re.compile(f"{_NUMBER_OR_DATE}|{_WORDED_DATE}|{_MISSING}", re.I)
_NUMBER_IN_WORDS = re.compile(r"(?<![\w.,])\d+([.,]\d+)?[a-zµ]{0,3}(?![\w.,])")
# A blank that belongs to a value: before the time of a date, or before a unit
_BLANK_INSIDE = re.compile(r"\d \d\d?:\d\d|^[\d.,]+ +([mµun]?s|secs?|mins?|h|hrs?|d)$", re.I)
_SUMMARY = re.compile(r"(grand )?(total|sum|summe|gesamt|mean|average|avg)s?:?", re.I)
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]+(,\d+)?([eE][-+]?\d+)?")


class Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool

    def cell(self, place: int) -> str:
        return self.cells[place].strip() if place < len(self.cells) else ""

    @property
    def value_places(self) -> tuple[int, ...]:
        return tuple(place for place, cell in enumerate(self.cells) if is_value(cell))


def is_value(cell: str) -> bool:
    """Whether it looks like a number, a date or a missing value, though it may be faulty."""
    return bool(_VALUE.fullmatch(plain_text(cell.replace("\udca0", " "))))


class Column:
    """Iterating gives (line number, cell). It reads the file anew, and holds one row at a time."""

    def __init__(self, path: Path, name: str | None, encoding: str | None, decimal: str | None):
        self.path = path
        self._encoding = encoding or detect_encoding(path)
        lines = ((number, line.strip(" \n")) for number, line in enumerate(self._lines(), 1))
        filled = ((number, line) for number, line in lines if line.strip(",; \t\x1a"))
        sample = dict(itertools.islice(filled, _SAMPLE_LINES))
        self.separator = self._find_separator(sample, name, decimal)
        rows = list(itertools.starmap(Row, itertools.islice(self._rows(), _SAMPLE_LINES)))
        if not any(row.value_places for row in rows if not row.is_comment):
            raise SweepError(f"{path} holds no numbers; put one time on each line, without a unit")
        is_named = name is not None and not name.isdecimal()
        self._first_line, self._place, self._width = (
            self._by_header(rows, name) if name and is_named else self._by_content(rows, name)
        )

    def error(self, line: int, problem: str) -> SweepError:
        return SweepError(f"{self.path}, line {line}: {problem}")

    def __iter__(self) -> Iterator[tuple[int, str]]:
        place, width, by_blanks = self._place, self._width, self.separator == " "
        for line, cells, is_comment in self._rows():
            if is_comment or line < self._first_line:
                continue
            if width > 1 and _SUMMARY.fullmatch(cells[0].strip()):
                raise self.error(line, f"{quoted(cells[0])} is no measurement; remove the row")
            # Between blanks, a missing field would shift the others.
            if len(cells) != width and (by_blanks or "".join(cells[width:]).strip()):
                raise self.error(
                    line,
                    f"it has {len(cells)} fields, not {width}; mend the row, or put quotes "
                    "around fields that hold the separator",
                )
            cell = cells[place].strip() if place < len(cells) else ""
            if not cell:
                raise self.error(line, "the value is missing; fill it in or remove the row")
            yield line, cell

    def _lines(self) -> Iterator[str]:
        try:
            with self.path.open(encoding=self._encoding, errors="surrogateescape") as file:
                while line := file.readline(limits.LINE_LENGTH):
                    if len(line) == limits.LINE_LENGTH:
                        raise SweepError(
                            f"{self.path} has a line above the limit of {len(line):,} "
                            "characters; put one time on each line"
                        )
                    yield line
        except (UnicodeError, LookupError) as error:
            raise SweepError(f"{self.path} cannot be decoded: {error}; save it as UTF-8") from None

    def _rows(self) -> Iterator[tuple[int, list[str], bool]]:
        """The fields of each `Row` that holds anything. A comment may be a header."""
        lines: Iterable[str] = self._lines()
        if self.separator == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        lines = itertools.chain(lines, [_END])
        reader, line = csv.reader(lines, delimiter=self.separator, skipinitialspace=True), 1
        try:
            for cells in reader:
                text = "".join(cells).strip("\x1a\0 \t\xa0")
                if text and text[-1] == _END:
                    if cells != [_END]:
                        raise self.error(line, "a quote is not closed; close it")
                elif text and text[0] == "#" and not is_value(cells[0]):
                    bare = self.separator == " " and cells[0] == "#"
                    # Elsewhere "#17" is a ticket's number, and no comment.
                    yield line, cells[bare:], bare or cells[0].startswith(("# ", "##"))
                elif text and not text.startswith("```"):
                    yield line, cells, False
                line = reader.line_num + 1
        except csv.Error as error:
            raise self.error(line, f"{error}; close its quotes") from None

    def _find_separator(self, sample: dict[int, str], name: str | None, decimal: str | None) -> str:
        lines = [re.sub('"[^"]*"', "x", line) for line in sample.values()]
        data = [line for line in lines if not line.startswith(("# ", "```"))]
        # Titles and headers come first, so judge by the later half.
        data = data[len(data) // 2 :]

        def in_most(separator: str) -> bool:
            return 2 * sum(separator in line for line in data) > len(data)

        if found := next(filter(in_most, ";\t|"), None):
            return found
        widths = {len(line.split()) for line in data}
        by_blanks = len(widths) == 1 and widths != {1} and not any(map(_BLANK_INSIDE.search, data))
        otherwise = " " if by_blanks else _NO_SEPARATOR
        words = [word for line in data for word in line.split()]
        if not all(map(_DECIMAL_COMMA.fullmatch, words)):
            return "," if in_most(",") else otherwise
        if decimal == "," or not any("," in word for word in words):
            return otherwise
        # Lines like 12,5: a decimal comma, or two columns? A header tells.
        headers = list(itertools.takewhile(lambda line: not is_value(line), lines))
        if headers and "," not in headers[-1]:
            return otherwise
        if headers or decimal or name or any("." in word for word in words):
            return ","
        number, line = next((number, line) for number, line in sample.items() if "," in line)
        raise self.error(
            number,
            f"{quoted(line)} may be one number with a decimal comma or two columns; "
            'add decimal="," or column=1',
        )

    def _by_header(self, rows: list[Row], name: str) -> tuple[int, int, int]:
        """The first line of data, the column's place, and the number of columns."""
        wanted, found = set(map(_folded, legacy_readings(name))), None
        for row in rows:
            places = [
                place
                for place, cell in enumerate(row.cells)
                if not wanted.isdisjoint(map(_folded, legacy_readings(cell)))
            ]
            if len(places) > 1:
                raise self.error(row.line, f"two columns are called {quoted(name)}; give a number")
            if places:
                # A title may repeat the name, so the last match above the data counts.
                found = row.line + 1, places[0], len(row.cells)
            elif found and is_value(row.cell(found[1])):
                break
        if found is None:
            header = _header(rows, _first_of_data(rows, _usual_places(rows)))
            advice = suggestion(name, header) if header else "It has no header; give a number."
            raise SweepError(f"{self.path} has no column {quoted(name)}. {advice}")
        return found

    def _by_content(self, rows: list[Row], number: str | None) -> tuple[int, int, int]:
        """The same, for the column with this number, or else the only one that holds values."""
        places = _usual_places(rows)
        start = _first_of_data(rows, places)
        width = max(len(rows[start].cells), len(rows[-1].cells) * (self.separator != " "))
        if number is None and len(places) > 1:
            choices = ", ".join(map(quoted, _header(rows, start))) or f"1 to {width}"
            raise SweepError(f"{self.path} has several columns; set column to one of {choices}")
        place = int(number[:9]) - 1 if number else places[0]
        if not 0 <= place < width:
            raise SweepError(f"{self.path} has no column {number}; choose from 1 to {width}")
        if rows[0].cells == ["", *map(str, range(width - 1))]:
            return rows[0].line + 1, place, width  # pandas heads unnamed columns with numbers
        # A faulty first value must not pass for a header.
        while start and not rows[start - 1].is_comment:
            above = rows[start - 1]
            follows_header = start > 1 and rows[start - 2].line == above.line - 1
            number_inside = _NUMBER_IN_WORDS.search(above.cell(place))
            is_blank = follows_header and not above.cell(place)
            if len(above.cells) == width and (is_blank or set(above.value_places) & set(places)):
                start -= 1
            elif number_inside and (
                follows_header or number_inside[1] or not number_inside.start()
            ):
                raise self.error(
                    above.line,
                    f"{quoted(above.cell(place))} may be a header or a faulty value; mend it, "
                    "remove it, or give it as the column's name",
                )
            else:
                break
        return rows[start].line, place, width


def _usual_places(rows: list[Row]) -> tuple[int, ...]:
    """The columns that hold values in the most rows. Later rows win a tie."""
    patterns = [row.value_places for row in reversed(rows) if not row.is_comment]
    return max(filter(None, patterns), key=patterns.count)


def _first_of_data(rows: list[Row], places: tuple[int, ...]) -> int:
    return next(
        k for k, row in enumerate(rows) if row.value_places == places and not row.is_comment
    )


def _header(rows: list[Row], start: int) -> list[str]:
    cells = rows[start - 1].cells if start else []
    return [legacy_readings(cell)[0].strip("# ") for cell in cells if cell.strip("# ")][:50]


def _folded(name: str) -> str:
    return " ".join(plain_text(name).lstrip("\ufeff#").replace("_", " ").casefold().split())
