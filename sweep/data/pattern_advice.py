"""A pattern to start from, for a text log that has been refused."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from kernels.errors import SweepError, quoted
from kernels.units import seconds_in
from sweep.data.formats.records import COMMENT
from sweep.data.options import ReadOptions
from sweep.data.sources import DataSource
from sweep.data.text import detect_encoding, read_lines

_LINES, _LONGEST_LINE = 50, 1000
# The fullest first. No pattern holds a blank, at which a message could be wrapped.
_STAMPS = (
    r"\d\d?/\w{3}/\d{4}:[\d:.]+(?:\s[-+]\d{4})?",
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[\sT]+\d[\d:.,]+\d(?:\s[AP]M|Z|[-+][\d:]{4,5})?",
    r"[A-Z][a-z]{2}\s+\d\d?\s[\d:]{8}",
    r"\b\d{6,8}\s\d{6}\b",
    r"\d\d:\d\d:\d\d(?:[.,]\d+)?",
    r"\b1\d{9,18}(?:\.\d+)?",
)
_NUMBER = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)(?![\d.]*\d)(?: ?([a-zµ]+)\b)?")
# Letters among three words or more, or a named number
_WORDED = re.compile(r"(?=.* .* ).*[^\W\d]{2}|.*\w=\d")
_KEY = re.compile(r"\b([A-Za-z_]\w*)(?:[=:]\s?\W?|\s)$")


def pattern_advice(source: DataSource, options: ReadOptions, of_moments: bool) -> str:
    """A clause to add to the refusal, or '' if the file does not look like a log."""
    lines = _first_lines(source, options)
    worded = [line for line in lines if _WORDED.match(line)]
    # A first line without a digit is a header.
    if 2 * len(worded) <= len(lines) or not re.match(r'(?!\{").*\d', lines[0]):
        return ""
    name = options.column if re.fullmatch(r"[A-Za-z_]\w*", options.column or "", re.A) else "time"
    ranked = [] if of_moments else sorted(_number_patterns(lines, str(name)), reverse=True)
    stamps = [f"(?P<{name}>{stamp})" for stamp in _STAMPS if re.search(stamp, lines[0])]
    patterns = [pattern for _, pattern in ranked] or stamps
    if not patterns or not (found := re.search(patterns[0], lines[0])):
        return ""
    cures = [options.spelt("pattern", patterns[0]), options.spelt("column", name)]
    cures += [options.spelt("timestamps")] * (not (ranked or of_moments))
    return (
        f"; for a text log, give a pattern: {' and '.join(cures)} take {quoted(found[1])} from "
        "its first line"
    )


def _first_lines(source: DataSource, options: ReadOptions) -> list[str]:
    if not isinstance(path := source.content, Path):
        return []
    try:
        lines = read_lines(path, source.name, options.encoding or detect_encoding(path))
        head = [line[:_LONGEST_LINE].rstrip() for line in itertools.islice(lines, _LINES)]
    except SweepError:
        return []
    return [line for line in head if line and not line.startswith(COMMENT) and "\0" not in line]


def _number_patterns(lines: list[str], name: str) -> Iterator[tuple[tuple[int, ...], str]]:
    """One for each number of the first line, with how much it looks like a duration."""
    line = lines[0]
    stamps = [stamp.span() for pattern in _STAMPS for stamp in re.finditer(pattern, line)]
    for number in _NUMBER.finditer(line):
        if any(start <= number.start() < end for start, end in stamps):
            continue
        before, has_unit = line[: number.start()], bool(seconds_in(number[2] or ""))
        if key := _KEY.search(before):
            lead = rf"\b{_shape(key[0])}"
        else:
            *words, begun = re.split(r"\s+", before)
            lead = rf"^(?:\S*\s+){{{len(words)}}}{_shape(begun)}"
        pattern = lead + f"(?P<{name}>" + r"[\d.]+" + r"\s?[a-zµ]+" * has_unit + ")"
        values = {found[1] for other in lines if (found := re.search(pattern, other))}
        is_named = bool(key and key[1].lower() == name.lower())
        # Servers mostly log the whole time first among named fields, and last among bare ones.
        place = -number.start() if key else number.start()
        if re.search(pattern, line):
            rank = is_named, len(values) > 1, has_unit, "." in number[1], len(values), place
            yield rank, pattern


def _shape(text: str) -> str:
    """A pattern for this text with any digits, and without quotes, which a law could not hold."""

    def spelt(part: re.Match[str]) -> str:
        if part[0].isdecimal():
            return r"\d+"
        if part[0].isspace():
            return r"\s+"
        return re.escape(part[0]) if part[0].isprintable() and part[0] not in "\"'" else "."

    return re.sub(r"\d+|\s+|\W", spelt, text)
