"""Study files."""

import re
import tomllib
from pathlib import Path
from typing import Any

from kernels import limits
from kernels.errors import SweepError, quoted
from sweep.data.text import checked_file, detect_encoding, has_legacy_bytes

# A string, or else a comment
_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*')|#.*""")
# TOML wants quotes around a key such as ρ.
_FOREIGN_KEY = re.compile(r"^(\s*)(\w*[^\W\x00-\x7f][\w₀-₉]*)(\s*=)")
# Fractions, ranges and the words True and False, as a whole value without quotes
_BARE_VALUE = re.compile(r"^(\s*[\w\"]+\s*=\s*)([\d.e+-]+(?:\s*[:/]\s*[\d.e+-]+)+)\s*$")
# The same for 90%, 10M and 1,000,000
_BARE_AMOUNT = re.compile(r"^(\s*[\w\"]+\s*=\s*)([\d.]+ ?[%kKMGB]|[1-9]\d{0,2}(?:,\d{3})*,000)\s*$")
_BOOLEAN = re.compile(r"(?<==)\s*(true|false)\s*$", re.IGNORECASE)


def read_study_file(path: Path) -> dict[str, Any]:
    checked_file(path, limits.STUDY_BYTES)
    try:
        text = path.read_text(detect_encoding(path), errors="surrogateescape")
    except UnicodeError:
        raise SweepError(f"{path} is not text; save it as UTF-8") from None
    return parse_study_text(text, str(path))


def parse_study_text(text: str, name: str) -> dict[str, Any]:
    written = text.rstrip("\x1a\0").split("\n")
    lines = [_tidy(line) for line in written]
    for number, line in enumerate(lines, 1):
        if has_legacy_bytes(line):
            raise SweepError(
                f"{name}, line {number}: a letter is in an unknown code page; save it as UTF-8"
            )
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise SweepError(f"{name} nests lists too deeply; flatten them") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        shown = f" in {quoted(written[int(place[1]) - 1].strip())}" if place else ""
        raise SweepError(
            f"{name} is not valid TOML: {error}{shown}. Give each key once, put laws, ranges and "
            "fractions in straight quotes, and write decimals with a point"
        ) from None


def _tidy(line: str) -> str:
    line = line.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ")
    if line.startswith("```"):
        return ""  # the fence of a study that was copied from a page
    if '"' not in line and "'" not in line:
        line = re.sub("[‘’]", "'", re.sub("[“”„]", '"', line))
    line = _STRING_OR_COMMENT.sub(lambda match: match[1] or "", line)
    if len(line) > 1000:
        return line
    line = _BOOLEAN.sub(lambda match: f" {match[1].lower()}", line)
    line = _FOREIGN_KEY.sub(r'\1"\2"\3', line)
    return _BARE_VALUE.sub(r'\1"\2"', _BARE_AMOUNT.sub(r'\1"\2"', line))
