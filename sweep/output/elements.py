"""A variable with dimensions of its own stands in a table as one column for each element."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import xarray as xr


def elements(ds: xr.Dataset, dimensions: Sequence[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """The ending of each column's name, and the labels that select it."""
    for labels in itertools.product(*(ds[name].values.tolist() for name in dimensions)):
        yield "".join(f"_{label}" for label in labels), dict(zip(dimensions, labels, strict=True))
