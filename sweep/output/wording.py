"""Figures, points and tables as text for people."""

import re
import shlex
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from sweep.progress import Progress

WIDTH = 100
_INDENT = "    "
_FIGURE = re.compile(r"(?<![\w.])-?(?:\d+(?:[.,]\d+)*(?:e[-+]?\d+)?|inf\b)")
# Control characters, lone surrogates, and the marks that reorder text
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def wrapped(text: str, ending: str = "") -> str:
    """Within the width, with later lines indented. `ending` is never split.

    A cure starts a new line, unless it fits behind its cause.
    """
    lines: list[str] = []
    for clause in [*re.split("(?<=;) ", printable(text)), *filter(None, [ending])]:
        if lines and len(lines[-1]) + len(clause) < WIDTH:
            lines[-1] += f" {clause}"
        else:
            lines += textwrap.wrap(
                clause,
                WIDTH,
                initial_indent=_INDENT * bool(lines),
                subsequent_indent=_INDENT,
                break_on_hyphens=False,
            )
    return "\n".join(lines)


def kind_of(remark: str) -> str:
    """What the reasons or warnings that differ only in their figures have in common."""
    return _FIGURE.sub("…", remark)


def common_text(remarks: Sequence[str]) -> str:
    """Remarks of one kind as one, with dots for the figures in which they differ."""
    figures = zip(*map(_FIGURE.findall, remarks), strict=False)
    shared = (own[0] if len(set(own)) == 1 else "…" for own in figures)
    return _FIGURE.sub(lambda _: next(shared, "…"), remarks[0])


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def amount(value: float) -> str:
    for size, name in ((1e12, " trillion"), (1e9, " billion"), (1e6, " million")):
        if value >= size:
            return f"{value / size:,.1f}{name}"
    return f"{value:,.0f}"


def duration(seconds: float) -> str:
    for size, name in ((86400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {name}"
    return f"{seconds:.1f} s"


def label(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else printable(str(value)).replace("\n", " ")


def labels_text(labels: Sequence[str]) -> str:
    """The values of an axis, or both ends of a long one."""
    if len(labels) <= 12:
        return ", ".join(labels)
    return f"{', '.join([*labels[:5], '…', *labels[-2:]])} ({len(labels):,} values)"


def point_text(labels: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={label(value)}" for name, value in labels.items()) or "the point"


def counts_text(counts: Mapping[str, int]) -> str:
    parts = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)
    return f"{plural(sum(counts.values()), 'point')}: {parts}"


def progress_text(progress: Progress) -> str:
    points = progress.points
    runnable = points["done"] + points["pending"] + points["failed"]
    parts = [f"{points['done']:,}/{runnable:,} points"]
    if progress.waits_for_workers:
        return f"{parts[0]}, waiting for workers"
    if progress.customers_per_second:
        parts.append(f"{amount(progress.customers_per_second)} customers/s")
    if progress.seconds_left is not None:
        parts.append(f"{duration(progress.seconds_left)} left")
    return ", ".join(parts)


def resume_command(store: str, options: Sequence[str]) -> str:
    """With the options of the last run, so that a cluster's work does not start on this host."""
    return f"`{shlex.join(['sweep', 'resume', store, *options])}`"


def table_text(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
