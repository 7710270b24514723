"""Text in which each line is a record of named fields: JSON Lines, and the logs of servers."""

import itertools
import json
import re
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

from sweep.data.formats.layout import time_places
from sweep.data.options import ReadOptions
from sweep.data.sources import DataSource
from sweep.data.table import SAMPLE_ROWS, SEARCHED_ROWS, ColumnBlock, Table, gather
from sweep.data.text import legacy_readings, read_lines
from sweep.data.where import may_pass

_QUOTED = r'"((?:[^"\\]|\\.)*)"'
_ACCESS = re.compile(
    rf"(\S+) (\S+) (\S+) \[(\d\d?/\w{{3}}/\d{{4}}:[^\]]+)\] {_QUOTED} (\S+) (\S+)"
    rf"(?: {_QUOTED} {_QUOTED})?(.*)"
)
_ACCESS_FIELDS = ("host", "ident", "user", "time", "request", "status", "bytes", "referer", "agent")
# A date and a time, and then free text that is neither a zone nor a further column
_STAMPED = re.compile(
    r"\[?((?:\d{2,4}[-/]\d\d[-/]\d\d[ T]|(?:[A-Z][a-z]{2} +){1,2}\d\d? )\d\d:\d\d:\d\d(?:[.,]\d+)?"
    r"(?: ?[-+]\d\d:?\d\d|Z| UTC| \d{4}(?=\]))?)\]? +"
    r"(?![-+]\d|[,;|\s]|\d{4}\b|[aApP]\.?[mM]\b|(?:UTC|Z|[A-Z]{1,3}T)\b(?! /))(.*)"
)
COMMENT = ("#", "//", "```")


class _Records(Table):
    def __init__(self, source: DataSource, options: ReadOptions, encoding: str) -> None:
        super().__init__(source.name, options)
        self._path, self._encoding = source.content, encoding
        records = [record for _, record in itertools.islice(self._records(), SAMPLE_ROWS)]
        searched = (record for _, record in itertools.islice(self._records(), SEARCHED_ROWS))
        passing = (record for record in searched if may_pass(self.where, record.get))
        wanted = list(itertools.islice(passing, SAMPLE_ROWS)) or records
        self.header = list(dict.fromkeys(key for record in records + wanted for key in record))
        self.sample = [[record.get(key, "") for key in self.header] for record in wanted]
        self.value_places = time_places(self.sample)

    @abstractmethod
    def _fields(self, number: int, line: str) -> dict[str, str]: ...

    def _records(self) -> Iterator[tuple[int, dict[str, str]]]:
        for number, line in enumerate(read_lines(self._path, self.name, self._encoding), 1):
            text = legacy_readings(line)[0].strip(" \t\n\x1a\0\ufeff")
            if text and not text.startswith(COMMENT):
                yield number, self._fields(number, text)

    def read(self, places: Sequence[int]) -> ColumnBlock:
        keys = [self.header[place] for place in places]
        rows = ((line, [record.get(key, "") for key in keys]) for line, record in self._records())
        return gather(rows, range(len(keys)))._replace(ends_unlabelled=False)


class JsonLines(_Records):
    # Numbers stay text, so that a timestamp keeps all its digits.
    _decode = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str).decode

    @staticmethod
    def recognises(lines: list[str]) -> bool:
        return bool(re.match(r'\[?\s*\{\s*("|$)|\[$', lines[0]))

    def _fields(self, number: int, line: str) -> dict[str, str]:
        try:
            if isinstance(record := self._decode(line), dict):
                return dict(_flattened(record))
        except (ValueError, RecursionError):
            pass
        raise self.error(number, "this is not one whole JSON object; write one on each line")


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            # JSON can spell half a character, which is no text.
            text = "" if value is None else str(value).encode(errors="replace").decode()
            yield prefix + key, text


class ServerLog(_Records):
    """The common and combined formats of web servers, and lines that begin with their time."""

    def __init__(self, source: DataSource, options: ReadOptions, encoding: str) -> None:
        super().__init__(source, options, encoding)
        self.value_places = [self.header.index("time")]

    @staticmethod
    def recognises(lines: list[str]) -> bool:
        if 2 * sum(bool(_ACCESS.match(line)) for line in lines) > len(lines):
            return True
        # With a header, or with a time of one word and equal lines, it is a table.
        widths = {len(line.split()) for line in lines[len(lines) // 2 :]}
        is_table = len(widths) == 1 and ":" in lines[0].split()[0]
        stamped = [bool(_STAMPED.match(line)) for line in lines]
        return stamped[0] and not is_table and 3 * sum(stamped) > len(lines)

    def _fields(self, number: int, line: str) -> dict[str, str]:
        if access := _ACCESS.match(line):
            *fields, rest = access.groups("")
            further = {f"extra{k}": word.strip('"') for k, word in enumerate(rest.split(), 1)}
            return dict(zip(_ACCESS_FIELDS, fields, strict=True)) | further
        stamped = _STAMPED.match(line)
        return {"time": stamped[1], "message": stamped[2]} if stamped else {}
