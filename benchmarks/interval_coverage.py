"""How often 95 % intervals cover the exact value, and how often they are trusted.

    ./run python -m benchmarks.interval_coverage FOLDER [REPLICATES] [PATTERN]

It prints the full table and then a summary by family, as Markdown. Finished rows stay in FOLDER,
so an interrupted study resumes. PATTERN picks rows by "family: name".
"""

import hashlib
import itertools
import json
import math
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

import analysis
import sweep
from analysis.variables import MEASURES, QUANTILES
from benchmarks.coverage_models import Row, rows


class Result(NamedTuple):
    """Of one interval, at one point."""

    family: str
    model: str
    point: str
    runs: int
    trusted: int
    # Among the trusted runs, and among all
    covered: int
    covered_in_all: int
    # Whether the interval has no width, as that of a quantile inside an atom
    is_sharp: bool

    @property
    def is_judged(self) -> bool:
        return 5 * self.trusted >= self.runs

    @property
    def verdict(self) -> str:
        """Within three standard errors of 93 to 97 %, or trusted and wrong in under 3 % of runs."""
        if not self.is_judged:
            wrong = (self.trusted - self.covered) / self.runs
            return "" if wrong < 0.03 + 3 * math.sqrt(0.03 * 0.97 / self.runs) else "MISLEADS"
        share = self.covered / self.trusted
        if share < 0.93 - 3 * math.sqrt(0.93 * 0.07 / self.trusted):
            return "MISLEADS"
        is_wide = share > 0.97 + 3 * math.sqrt(0.97 * 0.03 / self.trusted)
        return "wide" if is_wide and not self.is_sharp else ""


def exact_values(ds: xr.Dataset, known: dict | str | None) -> dict[str, xr.DataArray]:
    """By the name that `confidence_interval` takes."""
    names = {
        of: kind.estimate_name() for of, kind in MEASURES.items() if kind.estimate_name() in ds
    }
    if known == "pooled":
        names |= {of: of for of in QUANTILES if of.startswith("class") and of in ds}
        return {of: ds[name].mean("replicate") for of, name in names.items()}
    if isinstance(known, dict):
        return {of: xr.DataArray(known[name]) for of, name in names.items() if name in known}
    unneeded = [] if "quantile" in ds.dims else ["wait", "queue", "response"]
    first = ds.isel(replicate=0).drop_dims(unneeded, errors="ignore")
    exact = analysis.theory(first, budget=20, progress=False).drop_vars("replicate")
    values = {of: exact[name] for of, name in names.items() if name in exact}
    if known == "filled":
        values = {of: own.fillna(ds[names[of]].mean("replicate")) for of, own in values.items()}
    for of in ("wait", "response"):
        if f"{of}_quantile" in ds:
            point = exact.assign_coords(replicate=0)
            levels = ds["quantile"].values
            values[f"{of}_quantile"] = analysis.quantile(point, levels, of).drop_vars("replicate")
    return values


def results(row: Row, replicates: int, workers: int | None = None) -> Iterator[Result]:
    runs = round(replicates * row.share)
    study = row.study | {"grid": row.study["grid"] | {"replicate": range(runs)}}
    with tempfile.TemporaryDirectory() as folder:
        ds = sweep.submit(study, Path(folder, "store"), progress=False, workers=workers).load()
    length = (
        f"precision {study['precision']}" if "precision" in study else f"{study['customers']:.0e}"
    )
    for of, exact in exact_values(ds, row.known).items():
        interval, trusted = analysis.confidence_interval(ds, of), ds[f"{of}_trusted"]
        if "precision" in study:
            trusted = trusted & ~ds.warning.str.contains("precision")
        covers = (interval.low <= exact * (1 + 1e-12)) & (exact <= interval.high * (1 + 1e-12))
        counts = xr.Dataset(
            {
                "trusted": trusted,
                "covered": trusted & covers,
                "covered_in_all": covers,
                "sharp": interval.low == interval.high,
                "varies": (interval.high > 0) | ~trusted,
                "known": np.isfinite(exact) & interval.estimate.notnull(),
            }
        ).sum("replicate")
        for place in itertools.product(*map(range, counts.trusted.shape)):
            own = counts.isel(dict(zip(counts.trusted.dims, place, strict=True)))
            # A measure that is 0 by construction has no interval to judge.
            if own.known and own.varies:
                axes = [name for name in ("rho", "estimator", *counts.dims) if name in own.coords]
                labels = [str(own[name].item()) for name in dict.fromkeys(axes)]
                found = (int(own[name]) for name in ("trusted", "covered", "covered_in_all"))
                point = ", ".join([of, length, *labels])
                yield Result(row.family, row.name, point, runs, *found, bool(2 * own.sharp > runs))


def percent(part: float, whole: float) -> str:
    return f"{100 * part / whole:.1f}" if whole else "–"


def print_summary(found: list[Result]) -> None:
    print("\n| family | intervals | judged | trusted, % | of them covered, % | misleading | wide |")
    print("|---" * 7 + "|")
    for family, group in itertools.groupby(found, lambda result: result.family):
        own = list(group)
        runs, trusted = (sum(getattr(r, name) for r in own) for name in ("runs", "trusted"))
        spread = [r for r in own if not r.is_sharp]
        covered = percent(sum(r.covered for r in spread), sum(r.trusted for r in spread))
        verdicts = [r.verdict for r in own]
        cells = family, len(own), sum(r.is_judged for r in own), percent(trusted, runs), covered
        counts = verdicts.count("MISLEADS"), verdicts.count("wide")
        print(f"| {' | '.join(map(str, cells + counts))} |")


def main(folder: Path, replicates: int = 1000, pattern: str = "") -> int:
    folder.mkdir(exist_ok=True)
    print("| model | interval | runs | trusted, % | of them covered, % | covered in all, % | |")
    print("|---" * 7 + "|")
    found = []
    for row in rows():
        if not re.search(pattern, f"{row.family}: {row.name}"):
            continue
        saved = folder / hashlib.sha256(repr((row, replicates)).encode()).hexdigest()[:16]
        if not saved.exists():
            saved.write_text(json.dumps(list(results(row, replicates))))
        for r in map(Result._make, json.loads(saved.read_text())):
            shares = [(r.trusted, r.runs), (r.covered, r.trusted), (r.covered_in_all, r.runs)]
            cells = [r.model, r.point, str(r.runs), *itertools.starmap(percent, shares), r.verdict]
            print(f"| {' | '.join(cells)} |", flush=True)
            found.append(r)
    print_summary(found)
    return any(result.verdict == "MISLEADS" for result in found)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), *map(int, sys.argv[2:3]), *sys.argv[3:4]))
