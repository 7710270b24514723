"""What may differ between a release's facts and the working tree's, and what may not."""

import math
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from compatibility.releases import up_to

# Each name holds a list of figures, words or both.
Facts = dict[str, list[Any]]
# Before a name: how far each of its figures may be off. If there are none, it need only exist.
MARGIN = "margin/"

_NOISE = "1.0.0 gave about twice the true noise of a distribution"
_OF_THE_RATE = "utilization", "mean_service", "system_*", "line_*", "throughput*"
_RATE = "1.1.0 took a replay's load and time averages from the log's mean rate"
_UNSEEN = "what a run never saw is not known to be 0 ± 0"
# Figures corrected on purpose, under the last release that had them wrong: a pattern of names, and
# the reason. They are reported, and pass. Later releases are held to them.
CORRECTED: dict[str, dict[str, str]] = {
    "1.0.0": {
        "analysis.confidence_interval/*_cdf/low": _NOISE,
        "analysis.confidence_interval/*_cdf/high": _NOISE,
        "analysis.kolmogorov_noise/*": _NOISE,
        "analysis.*/distance_noise": _NOISE,
    },
    "1.1.0": {
        **{f"*/replay*/{name}": _RATE for name in _OF_THE_RATE},
        "simulated/replay-*": "1.1.0 did not keep how long a pass lasts, so the log is replayed",
    },
}
_LISTED = 30
# A margin may be 0.
_ROUNDING = 1e-9


@dataclass
class Report:
    broken: dict[str, str] = field(default_factory=dict)
    corrected: dict[str, str] = field(default_factory=dict)
    figures: int = 0
    identical: int = 0
    approximate: int = 0
    largest: float = 0.0

    def __str__(self) -> str:
        lines = [f"corrected: {name}: {how}" for name, how in self.corrected.items()]
        lines += [f"BROKEN: {name}: {how}" for name, how in self.broken.items()][:_LISTED]
        lines.append(
            f"{len(self.broken):,} broken; {self.identical:,} of {self.figures:,} figures "
            f"bit-identical; largest relative difference {self.largest:.2g}; "
            f"{self.approximate:,} more compared within their margins"
        )
        return "\n".join(lines)


def compare(released: Facts, tree: Facts, tolerance: float, release: str) -> Report:
    """Only the release's names are looked up, so additions pass. It also says what has a margin."""
    report = Report()
    corrections = [
        one
        for last, listed in CORRECTED.items()
        if release in up_to(last)
        for one in listed.items()
    ]
    for name, old in released.items():
        if name.startswith(MARGIN):
            continue
        new, margins = tree.get(name), released.get(MARGIN + name)
        if new is not None and name.endswith("/columns"):
            new = new[: len(old)]
        if new is None:
            report.broken[name] = "is gone"
        elif margins == []:
            continue
        elif len(new) != len(old) or (name.endswith("/dims") and new != old):
            report.broken[name] = f"{old!s:.200} became {new!s:.200}"
        elif change := (
            _first_beyond(old, new, margins, tree.get(MARGIN + name) or [0.0] * len(new), report)
            if margins
            else _first_change(name, old, new, tolerance, release, report)
        ):
            reason = next((why for p, why in corrections if fnmatchcase(name, p)), None)
            if reason:
                report.corrected[name] = f"{change} ({reason})"
            else:
                report.broken[name] = change
    return report


def _first_beyond(old: list, new: list, margins: list, new_margins: list, report: Report) -> str:
    """Both sides are uncertain, so their margins add up. A NaN margin allows any number."""
    report.approximate += len(old)
    for a, b, own, other in zip(old, new, margins, new_margins, strict=True):
        margin = own if math.isnan(other) else own + other
        if math.isnan(a) != math.isnan(b) or abs(a - b) > margin + _ROUNDING * abs(a):
            return f"{a!r} became {b!r}, beyond the margin of {margin:.2g}"
    return ""


def _first_change(
    name: str, old: list, new: list, tolerance: float, release: str, report: Report
) -> str:
    change, maybe_unseen = "", release == "1.0.0" and "_halfwidth" in name
    for a, b in zip(old, new, strict=True):
        if a == 0 and b in ("", None) and maybe_unseen:
            b = math.nan
        if not (isinstance(a, float) and isinstance(b, float)):
            same = a == b
        elif math.isnan(a):
            same = math.isnan(b) or name.startswith("analysis.theory/")
        elif a == 0 != b and maybe_unseen:
            report.corrected[name] = f"0.0 became {b!r} ({_UNSEEN})"
            same = True
        else:
            gap = 0.0 if a == b else abs(a - b) / (max(abs(a), abs(b)) or math.nan)
            gap = math.inf if math.isnan(gap) else gap
            report.figures += 1
            report.identical += a == b
            report.largest = max(report.largest, gap)
            same = gap <= tolerance
        if not (same or change):
            change = f"{a!r} became {b!r}"
    return change
