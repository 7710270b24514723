"""One column of a text table, whatever its separators and whatever stands above it."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from kernels.errors import SweepError, quoted, suggestion
from kernels.spelling import plain_text
from sweep.study.text import detect_encoding, legacy_readings

Row = tuple[int, list[str]]

_SAMPLE_LINES = 300
# Looks like a number, a date or a missing value, though it may be a faulty one.
_VALUE = re.compile(
    r"[-+(]?(\d|[.,]\d)[-+\d.,:/'’ _eTZ)]*( ?[ap]m| ?utc| ?gmt)?|[-+]?(nan|inf)|#?n/?a", re.I
)
_WORDED_DATE = re.compile(r".*\b\d{1,2}:\d\d\b.*")
_SUMMARY = re.compile(r"(grand )?(total|sum|summe|gesamt|mean|average|avg)s?:?", re.I)
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]+(,\d+)?([eE][-+]?\d+)?")


def is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(plain_text(cell)))


class Column:
    """Iterating gives (line number, cell). It reads the file anew, and holds one row at a time."""

    def __init__(self, path: Path, name: str | None, encoding: str | None, decimal: str | None):
        self.path = path
        self._encoding = encoding or detect_encoding(path)
        lines = (line for line in self._lines() if line.strip(" \t\r\n,;"))
        sample = list(itertools.islice(lines, _SAMPLE_LINES))
        self.separator = self._find_separator(sample, name, decimal)
        rows = list(itertools.islice(self._rows(), _SAMPLE_LINES))
        self._first_line, self._place, self._width = self._locate(rows, name)

    def error(self, line: int, problem: str) -> SweepError:
        return SweepError(f"{self.path}, line {line}: {problem}")

    def __iter__(self) -> Iterator[tuple[int, str]]:
        place, width = self._place, self._width
        for line, cells in self._rows():
            if line < self._first_line or cells[0].lstrip().startswith("# "):
                continue
            if len(cells) > width and "".join(cells[width:]).strip():
                raise self.error(
                    line,
                    f"it has {len(cells)} fields where {width} are expected; "
                    "put quotes around numbers with a comma, or mend the row",
                )
            cell = cells[place].strip() if place < len(cells) else ""
            if not cell:
                raise self.error(line, "the value is missing; fill it in or remove the row")
            if place and _SUMMARY.fullmatch(cells[0].strip()):
                raise self.error(line, f"{quoted(cells[0])} is no measurement; remove the row")
            yield line, cell

    def _lines(self) -> Iterator[str]:
        try:
            with self.path.open(encoding=self._encoding, errors="surrogateescape") as file:
                yield from file
        except (UnicodeError, LookupError) as error:
            raise SweepError(f"{self.path} cannot be decoded: {error}; save it as UTF-8") from None

    def _rows(self) -> Iterator[Row]:
        """The rows that hold anything."""
        lines: Iterable[str] = self._lines()
        if self.separator == " ":
            lines = (line.strip() for line in lines)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        try:
            for cells in reader:
                if "".join(cells).strip("\x1a\0 \t\xa0"):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise self.error(reader.line_num, f"{error}; close its quotes") from None

    def _find_separator(self, sample: list[str], name: str | None, decimal: str | None) -> str:
        # Titles and headers come first, so judge by the later half.
        data = [re.sub('"[^"]*"', "0", line).strip("\r\n ") for line in sample[len(sample) // 2 :]]

        def in_most(separator: str) -> bool:
            return 2 * sum(separator in line for line in data) > len(data)

        if found := next(filter(in_most, ";\t|"), None):
            return found
        # "\x1f" stands for a single column.
        words = [word for line in data for word in line.split()]
        if not all(map(_DECIMAL_COMMA.fullmatch, words)):
            return (
                "," if in_most(",") else "\x1f" if ":" in "".join(data[-1:]) else self._blanks(data)
            )
        if decimal == "," or not any("," in word for word in words):
            return self._blanks(data)
        # Lines like 12,5: a decimal comma, or two columns?
        headers = list(itertools.takewhile(lambda line: not is_value(line), sample))
        if headers and "," not in headers[-1] and decimal is None:
            return self._blanks(data)
        if (
            headers
            or decimal
            or name
            or any(re.search(r"\.\d*,\d|,0\d*\.", word) for word in words)
        ):
            return ","
        raise self.error(
            1,
            f"{quoted(sample[0].strip())} may be one number with a decimal comma or two columns; "
            'add decimal="," or column=1',
        )

    @staticmethod
    def _blanks(data: list[str]) -> str:
        widths = {len(line.split()) for line in data}
        return " " if len(widths) == 1 and widths != {1} else "\x1f"

    def _locate(self, rows: list[Row], name: str | None) -> tuple[int, int, int]:
        """The first line of data, the column's place, and the number of columns."""

        def holds_values(cells: list[str]) -> list[bool]:
            return [is_value(cell) or bool(_WORDED_DATE.fullmatch(cell)) for cell in cells]

        kinds = holds_values(rows[-1][1]) if rows else []
        places = [place for place, kind in enumerate(kinds) if kind]
        if name is not None and not name.isdecimal():
            if found := self._find_header(rows, name):
                return found
        elif name is not None:
            places = [int(name[:9]) - 1]
            if not 0 <= places[0] < len(kinds):
                raise SweepError(f"{self.path} has no column {name}; choose from 1 to {len(kinds)}")
        elif not places:
            # The last row is faulty or a footer. Reading will name it.
            kinds = holds_values(rows[len(rows) // 2][1]) if rows else []
            places = [place for place, kind in enumerate(kinds) if kind]
        starts = (
            k
            for k, (_, cells) in enumerate(rows)
            if places
            and all(
                is_value(cells[p]) or (len(cells[p]) > 8 and kinds[p] and ":" in cells[p])
                for p in places
                if p < len(cells)
            )
            and len(cells) > places[-1]
        )
        start = next(starts, None)
        if start is None:
            raise SweepError(
                f"{self.path} holds no numbers; give a file with one time on each line"
            )
        line, cells = rows[start]
        above = rows[start - 1][1] if start else []
        header = [legacy_readings(cell)[0].strip() for cell in above if cell.strip()]
        if name is not None and not name.isdecimal():
            advice = suggestion(name, header) if header else "It has no header; give a number."
            raise SweepError(f"{self.path} has no column {quoted(name)}. {advice}")
        if len(places) > 1:
            choices = ", ".join(map(quoted, header)) or f"a number from 1 to {len(cells)}"
            raise SweepError(f"{self.path} has several columns; choose one with column: {choices}")
        if len(above) > places[0] and re.fullmatch(
            r"[-+]?[\d.,]+\S{0,3}", above[places[0]].strip()
        ):
            line = rows[start - 1][0]  # a faulty first value, not a header
        return line, places[0], len(cells)

    def _find_header(self, rows: list[Row], name: str) -> tuple[int, int, int] | None:
        wanted, found = _folded(name), None
        for line, cells in rows:
            places = [
                place
                for place, cell in enumerate(cells)
                if wanted in map(_folded, legacy_readings(cell))
            ]
            if len(places) > 1:
                raise self.error(line, f"two columns are called {quoted(name)}; give its number")
            if places:
                found = line + 1, places[0], len(cells)
            elif found and any(map(is_value, cells)):
                break
        return found


def _folded(name: str) -> str:
    return " ".join(plain_text(name).lstrip("\ufeff#").replace("_", " ").casefold().split())
