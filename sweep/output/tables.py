"""A sweep's results as rows: readable, CSV or JSON."""

import collections
import csv
import json
import math
from collections.abc import Callable
from typing import Any, TextIO

import numpy as np
import xarray as xr

from analysis.datasets import study_of
from analysis.variables import STATUSES, VARIABLES
from kernels.measures import LOSSES, quantities
from kernels.measures.queue import Queue
from kernels.spec.blueprint import measures_of
from sweep.output.wording import counts_text, label, plural, table_text

_LISTED_REMARKS = 10
_UNTRUSTED = " *"
_QUANTILE_PARTS = "", "_low", "_high", "_trusted"


def columns_of(ds: xr.Dataset, rows: int | None = None) -> dict[str, list[Any]]:
    """Every axis and every variable but the distributions, with one value for each point."""
    sizes = dict(ds["status"].sizes)

    def listed(array: xr.DataArray) -> list[Any]:
        return list(array.variable.set_dims(sizes).values.ravel()[:rows].tolist())

    columns = {name: listed(ds[name]) for name in study_of(ds).axes}
    for name, variable in VARIABLES.items():
        if name in ds.data_vars and variable.dimension is None:
            columns[name] = listed(ds[name])
        elif name in ds.data_vars and variable.dimension not in quantities():
            for number in ds[variable.dimension].values.tolist():
                columns[f"{name}_{number}"] = listed(ds[name].sel({variable.dimension: number}))
    for name in ("customers", "cycles", "cut_short", "split_i0"):
        columns[name] = [value if math.isnan(value) else int(value) for value in columns[name]]
    return columns


def write_csv(ds: xr.Dataset, file: TextIO) -> None:
    def cell(value: Any) -> Any:
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
            return f"'{value}"  # a spreadsheet would take it for a formula
        return "" if value != value else value

    columns, writer = columns_of(ds), csv.writer(file, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))


def write_json(ds: xr.Dataset, file: TextIO) -> None:
    def cell(value: Any) -> Any:
        return None if value != value else "inf" if value == math.inf else value

    columns = columns_of(ds)
    lines = (
        json.dumps(dict(zip(columns, map(cell, row), strict=True)))
        for row in zip(*columns.values(), strict=True)
    )
    file.write("[\n" + ",\n".join(lines) + "\n]\n")


def readable(ds: xr.Dataset, most_rows: int | None = None) -> str:
    """The main figures. Warnings and reasons stand once, under the table."""
    columns, study = columns_of(ds, most_rows), study_of(ds)
    columns |= {name: ds[name].values.ravel().tolist() for name in ("status", "reason", "warning")}
    size = len(columns["status"])
    shown = min(size, most_rows or size)
    remarks: dict[str, list[int]] = collections.defaultdict(list)
    for row, texts in enumerate(
        zip(columns["status"], columns["reason"], columns["warning"], strict=True)
    ):
        status, reason, warning = texts
        for text in warning.split(" | ") if warning else ():
            remarks[f"warning: {text}"].append(row)
        if reason:
            remarks[f"{status}: {reason}"].append(row)
    listed = list(remarks.items())[: _LISTED_REMARKS if most_rows else None]
    marks: dict[int, str] = collections.defaultdict(str)
    for number, (_, rows) in enumerate(listed, 1):
        for row in rows:
            marks[row] += f" [{number}]"

    def marked(text: Callable[..., str], *names: str) -> list[str]:
        """`text` of these columns, of which the last tells whether to trust the others."""
        # A store of format 1 tells only of all its measures together.
        flags = columns.get(names[-1]) or [not warning for warning in columns["warning"]]
        rows = zip(*(columns[name][:shown] for name in names[:-1]), flags, strict=False)
        return [(cell := text(*row)) + _UNTRUSTED * bool(cell and not row[-1]) for row in rows]

    def figures(name: str, form: str = ".4g") -> list[str]:
        return ["" if value != value else format(value, form) for value in columns[name][:shown]]

    varying = [name for name in study.axes if ds[name].ndim]
    table = {name: list(map(label, columns[name][:shown])) for name in varying}
    if "rho" not in varying:
        table["load"] = figures("utilization")
    estimates = {
        heading: marked(_estimate_text, *names) for heading, names in _estimate_columns(ds).items()
    }
    of_served = " if served" * study.asks_for(LOSSES)
    table[f"mean wait{of_served} ({100 * study.confidence:g} %)"] = estimates.pop("mean wait")
    table["P(W=0)"] = figures("wait_zero", ".4f")
    table |= estimates
    for name in quantities():
        for level in ds["quantile"].values.tolist() if f"{name}_quantile" in ds.data_vars else ():
            names = [f"{name}_quantile{part}_{level}" for part in _QUANTILE_PARTS]
            if set(names) <= columns.keys():
                table[f"p{100 * level:.10g}({name})"] = marked(_quantile_text, *names)
    table |= {name: figures(name) for name in ("regen_input", "regen_system")}
    table |= {"customers": figures("customers", ".3g"), "method": columns["estimator_used"][:shown]}
    table["status"] = [columns["status"][row] + marks[row] for row in range(shown)]
    table = {name: cells for name, cells in table.items() if any(cells)}

    lines = [table_text(list(table), list(zip(*table.values(), strict=True)))]
    if shown < size:
        lines.append(f"… and {plural(size - shown, 'more point')}: see `sweep show`")
    counts = collections.Counter(columns["status"])
    lines += ["", counts_text({status: counts[status] for status in STATUSES})]
    if warned := sum(map(bool, columns["warning"])):
        lines[-1] += f"; {warned:,} with a warning"
    if any(cell.endswith(_UNTRUSTED) for cells in table.values() for cell in cells):
        lines.append("* This interval cannot be trusted.")
    lines += [
        f"[{n}] {text} ({plural(len(rows), 'point')})" for n, (text, rows) in enumerate(listed, 1)
    ]
    if len(listed) < len(remarks):
        lines.append(f"… and {plural(len(remarks) - len(listed), 'more remark')}: see `sweep show`")
    return "\n".join(lines)


def _estimate_columns(ds: xr.Dataset) -> dict[str, tuple[str, ...]]:
    """Under each heading, the columns of an estimate, its half-width and its trust."""
    found: dict[str, tuple[str, ...]] = {}
    # Perfect sampling gives the queue size unasked.
    for measure in measures_of(study_of(ds), also=Queue):
        names = measure.estimate_name(), f"{measure.name}_halfwidth", f"{measure.name}_trusted"
        if not set(names[:2]) <= set(ds.data_vars):
            continue
        if measure.dimension is None:
            found[measure.headings[0]] = names
            continue
        for number in ds[measure.dimension].values:
            heading = measure.headings[number - measure.first_label]
            found[heading] = tuple(f"{name}_{number}" for name in names)
    return found


def _estimate_text(mean: float, halfwidth: float, is_trusted: bool) -> str:
    """Only a value that is certain has no width."""
    if halfwidth == 0 and (mean or is_trusted):
        return f"{mean:.6g}"
    return "not seen" if mean == 0 else with_interval(mean, halfwidth)


def _quantile_text(value: float, low: float, high: float, _: bool) -> str:
    if math.isnan(value) or low == high:
        return "" if math.isnan(value) else f"{value:.6g}"
    # To the place of the second digit of the interval's width
    digits = 2 + math.ceil(math.log10(high / (high - low))) if high > low else 4
    limits = ("?" if math.isnan(limit) else f"{limit:.{digits}g}" for limit in (low, high))
    return f"{value:.{digits}g} [{', '.join(limits)}]"


def with_interval(mean: float, halfwidth: float) -> str:
    """With two digits of the half-width, and the mean to the same place."""
    if math.isnan(mean):
        return ""
    if not halfwidth > 0:
        return f"{mean:.6g} ± {'0' if halfwidth == 0 else '?'}"
    place = int(np.floor(np.log10(halfwidth))) - 1
    if -8 <= place <= 4:
        decimals = max(-place, 0)
        return f"{mean:.{decimals}f} ± {halfwidth:.{decimals}f}"
    digits = int(np.floor(np.log10(max(mean, halfwidth)))) - place
    return f"{mean:.{min(digits, 15)}e} ± {halfwidth:.1e}"
