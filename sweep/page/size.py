"""How large a grid a page can hold, and which selection of a larger one would fit."""

import math
import shlex
from typing import Any

import numpy as np
import xarray as xr

from analysis.tables import columns_of, without_periods
from kernels.errors import SweepError
from sweep.study.values import labels_as_typed, parse_values

MOST_POINTS = 25_000
# A figure takes up to 10 bytes, and mail servers refuse files of over 20 MB or so.
MOST_CELLS = 1_500_000
_LONGEST_LIST = 12


def check_size(ds: xr.Dataset) -> None:
    sizes = {str(dim): size for dim, size in ds["status"].sizes.items()}
    columns = len(columns_of(without_periods(ds).isel({dim: [0] for dim in sizes})))
    points, most = math.prod(sizes.values()), min(MOST_POINTS, max(MOST_CELLS // columns, 1))
    if points <= most:
        return
    words = []
    while (excess := math.prod(sizes.values()) / most) > 1:
        name = _axis_to_cut(sizes, excess)
        values = _some(ds[name].values.tolist(), max(int(sizes.pop(name) / excess), 1))
        words += ["--select", f"{name}={values}"]
    raise SweepError(
        f"the sweep has {points:,} points, and a page holds {most:,} of this study; keep fewer, "
        f"for example with `{shlex.join(words)}`, or with ds.sel in Python"
    )


def _axis_to_cut(sizes: dict[str, int], excess: float) -> str:
    """The shortest that is enough alone, whose values are few to list. Curves need the load."""
    enough = [name for name, size in sizes.items() if size >= excess]
    if enough:
        return min(enough, key=lambda name: (name == "rho", sizes[name]))
    return max(sizes, key=lambda name: (sizes[name] > 1, name != "rho", sizes[name]))


def _some(labels: list[Any], most: int) -> str:
    """At most that many of the labels, spread evenly, as `--select` takes them."""
    spread = labels[:: math.ceil(len(labels) / most)]
    if len(spread) > _LONGEST_LIST and (text := _as_range(spread)):
        return text
    places = np.linspace(0, len(labels) - 1, min(most, _LONGEST_LIST)).round().astype(int)
    return ",".join(str(labels[k]).removesuffix(".0") for k in places)


def _as_range(labels: list[Any]) -> str | None:
    first, last = labels[0], labels[-1]
    text = f"{first}:{last}:{(last - first) / (len(labels) - 1):.10g}"
    known = labels_as_typed(labels)
    try:
        typed = [known.get(value) for value in parse_values(text).listed()]
    except SweepError:
        return None
    return text if typed == labels else None
