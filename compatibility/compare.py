"""What may differ between a release's facts and the working tree's, and what may not."""

import math
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

# Each name holds a list of figures, words or both.
Facts = dict[str, list[Any]]

# Figures corrected on purpose: a pattern of names, and the reason. They are reported, and pass.
_NOISE = "1.0.0 gave about twice the true noise of a distribution"
CORRECTED: dict[str, str] = {
    "analysis.confidence_interval/*_cdf/low": _NOISE,
    "analysis.confidence_interval/*_cdf/high": _NOISE,
    "analysis.kolmogorov_noise/*": _NOISE,
    "analysis.*/distance_noise": _NOISE,
}
_UNSEEN = "what a run never saw is not known to be 0 ± 0"
_LISTED = 30


@dataclass
class Report:
    broken: dict[str, str] = field(default_factory=dict)
    corrected: dict[str, str] = field(default_factory=dict)
    figures: int = 0
    identical: int = 0
    largest: float = 0.0

    def __str__(self) -> str:
        lines = [f"corrected: {name}: {how}" for name, how in self.corrected.items()]
        lines += [f"BROKEN: {name}: {how}" for name, how in self.broken.items()][:_LISTED]
        lines.append(
            f"{len(self.broken):,} broken; {self.identical:,} of {self.figures:,} figures "
            f"bit-identical; largest relative difference {self.largest:.2g}"
        )
        return "\n".join(lines)


def compare(release: Facts, tree: Facts, tolerance: float) -> Report:
    """Only the release's names are looked up, so additions pass."""
    report = Report()
    for name, old in release.items():
        new = tree.get(name)
        if new is not None and name.endswith("/columns"):
            new = new[: len(old)]
        if new is None:
            report.broken[name] = "is gone"
        elif len(new) != len(old):
            report.broken[name] = f"{old!s:.200} became {new!s:.200}"
        elif change := _first_change(name, old, new, tolerance, report):
            reason = next((why for p, why in CORRECTED.items() if fnmatchcase(name, p)), None)
            if reason:
                report.corrected[name] = f"{change} ({reason})"
            else:
                report.broken[name] = change
    return report


def _first_change(name: str, old: list, new: list, tolerance: float, report: Report) -> str:
    change = ""
    for a, b in zip(old, new, strict=True):
        if a == 0 and b in ("", None) and "_halfwidth" in name:
            b = math.nan
        if not (isinstance(a, float) and isinstance(b, float)):
            same = a == b
        elif math.isnan(a):
            same = math.isnan(b) or name.startswith("analysis.theory/")
        elif a == 0 != b and "_halfwidth" in name:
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
