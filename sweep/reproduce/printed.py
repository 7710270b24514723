"""The values as the papers print them, each beside our measurement of it."""

import csv
import tomllib
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from pathlib import Path

import numpy as np
import xarray as xr

from sweep.reproduce.verdict import Comparison, Erratum, Measured

_FOLDER = Path(__file__).parent / "published"

Measure = Callable[[xr.Dataset], Measured]


def printed_rows(table: str) -> list[dict[str, str]]:
    """The cells stay text, since their digits tell how they were rounded."""
    with (_FOLDER / f"{table}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def select(ds: xr.Dataset, **labels: float) -> xr.Dataset:
    """Like `sel`, but also for the axes of the cases. Cases that match stay a dimension."""
    for name, value in labels.items():
        if ds[name].ndim:
            places = np.flatnonzero(ds[name].values == value)
            ds = ds.isel({ds[name].dims[0]: places[0] if places.size == 1 else places})
    return ds


def compare_table(
    table: str, ds: xr.Dataset, measures: Mapping[str, Measure]
) -> Iterator[Comparison]:
    """A column that is an axis says which point a row is about. Any other needs a measure."""
    errata = tomllib.loads((_FOLDER / "errata.toml").read_text("utf-8")).get(table, [])
    rows = printed_rows(table)
    axes = [name for name in rows[0] if name in ds.coords]
    varying = [name for name in axes if len({row[name] for row in rows}) > 1] or axes
    for row in rows:
        point = select(ds, **{name: float(Fraction(row[name])) for name in axes})
        where = " ".join(f"{name}={row[name]}" for name in varying)
        known = {
            entry["column"]: Erratum(entry["should_be"], entry["reason"])
            for entry in errata
            if entry["point"] == where
        }
        for column, text in row.items():
            if column not in axes:
                yield Comparison(where, column, text, measures[column](point), known.get(column))
