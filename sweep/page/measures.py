"""What a page can draw: every numeric variable of the sweep, in terms of the table's columns."""

from typing import Any, TypedDict

import numpy as np
import xarray as xr

from analysis.figures.layout import warned
from analysis.tables import elements
from analysis.variables import ESTIMATES, MEASURES, VARIABLES
from sweep.output.estimates import estimates_of, percentile
from sweep.page.grid import by_row, rounded

_EXACT_DIGITS = 10
_SHARES = {m.estimate_name() for m in MEASURES.values() if m.is_share and not m.is_rate}
# What a reader calls each dimension that a variable can have of its own
_NOUNS = {"stream": "class", "threshold": "tail"}


class SeriesView(TypedDict):
    # Its value along the measure's own dimension
    label: str
    # In the table, if it is one of the main figures
    heading: str | None
    # Columns: the value's, and those of a half-width or of both limits, if it has an interval
    value: str
    interval: list[str]
    # The rows where it cannot be trusted
    doubtful: list[int]
    # For each row, unless none is known
    exact: list[float | None] | None


class MeasureView(TypedDict):
    name: str
    title: str
    is_estimate: bool
    is_share: bool
    # What its series differ in
    dimension: str | None
    series: list[SeriesView]


def measures_of(ds: xr.Dataset, exact: xr.Dataset) -> list[MeasureView]:
    """The estimates come first. Limits are drawn with their estimates, and not by themselves."""
    numeric = [
        name
        for name in dict.fromkeys([*ESTIMATES, *VARIABLES])
        if name in ds.data_vars
        and VARIABLES[name].kind is float
        and not VARIABLES[name].distribution_of
    ]
    limits = {limit for name in numeric for limit in _interval(ds, name)}
    headings = {estimate.value: estimate.heading for estimate in estimates_of(ds)}
    return [
        _measure(ds, exact, name, headings)
        for name in numeric
        if name not in limits and (name in ESTIMATES or ds[name].notnull().any())
    ]


def _interval(ds: xr.Dataset, name: str) -> list[str]:
    stem = name.removesuffix("_mean").removesuffix("_prob")
    for names in [f"{stem}_halfwidth"], [f"{name}_low", f"{name}_high"]:
        if all(limit in ds.data_vars for limit in names):
            return names
    return []


def _measure(ds: xr.Dataset, exact: xr.Dataset, name: str, headings: dict[str, str]) -> MeasureView:
    dimensions, doubts = VARIABLES[name].dimensions, warned(ds, name) & ds[name].notnull()
    known = exact[name] if name in exact.data_vars else xr.DataArray(np.nan)

    def series(suffix: str, labels: dict[str, Any]) -> SeriesView:
        def own(array: xr.DataArray) -> np.ndarray:
            return by_row(ds, array.sel({dim: labels[dim] for dim in labels if dim in array.dims}))

        heading, exact_values = headings.get(name + suffix), own(known)
        label = ", ".join(percentile(x) if d == "quantile" else str(x) for d, x in labels.items())
        return SeriesView(
            label=heading if heading and "threshold" in labels else label,
            heading=heading,
            value=name + suffix,
            interval=[limit + suffix for limit in _interval(ds, name)],
            doubtful=np.flatnonzero(own(doubts)).tolist(),
            exact=rounded(exact_values, _EXACT_DIGITS) if np.isfinite(exact_values).any() else None,
        )

    return MeasureView(
        name=name,
        title=VARIABLES[name].long_name,
        is_estimate=name in ESTIMATES,
        is_share=name in _SHARES,
        dimension=" and ".join(_NOUNS.get(one, one) for one in dimensions) or None,
        series=[series(*element) for element in elements(ds, dimensions)],
    )
