"""The points of a sweep as the page knows them: by their rows in the table."""

import math
from typing import Any, TypedDict

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from analysis.datasets import study_of
from analysis.figures.canvas import is_geometric
from analysis.figures.labels import axis_title, symbol
from sweep.output.wording import label


class Axis(TypedDict):
    name: str
    title: str
    symbol: str
    # Of its distinct values. Numbers rise, and words keep the study's order.
    labels: list[str]
    # Where each lies along a chart's side, and on which scale: linear, log or category
    places: list[float]
    scale: str
    # For each row, the index of its label
    codes: list[int]


def by_row(ds: xr.Dataset, array: xr.DataArray, *inner: str) -> NDArray[Any]:
    """The array's value in each row, or its values along the `inner` dimensions."""
    own = {dim: array.sizes[dim] for dim in inner}
    values = array.variable.set_dims(dict(ds["status"].sizes) | own).values
    return values.reshape(-1, *own.values())


def rounded(values: NDArray[Any], digits: int) -> list[float | None]:
    """For JSON, which has neither NaN nor infinity."""
    return [float(f"{x:.{digits}g}") if math.isfinite(x) else None for x in values.tolist()]


def axes_of(ds: xr.Dataset) -> list[Axis]:
    return [_axis(name, by_row(ds, ds[name]).tolist()) for name in study_of(ds).axes]


def _axis(name: str, column: list[Any]) -> Axis:
    has_words = isinstance(column[0], str)
    values = list(dict.fromkeys(column)) if has_words else sorted(set(column))
    # These count things, and no line joins them.
    if has_words or math.inf in values or name in ("replicate", "i0"):
        scale, places = "category", list(map(float, range(len(values))))
    else:
        scale, places = "log" if is_geometric(np.array(values)) else "linear", values
    codes = {value: code for code, value in enumerate(values)}
    return Axis(
        name=name,
        title=axis_title(name),
        symbol=symbol(name),
        labels=list(map(label, values)),
        places=places,
        scale=scale,
        codes=[codes[value] for value in column],
    )
