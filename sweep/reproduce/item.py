"""One table or figure of a paper."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

import xarray as xr

from sweep.reproduce.verdict import Finding

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Item(NamedTuple):
    name: str
    title: str
    # The file under studies/, and the store. Items may share one.
    study: str
    compare: Callable[[xr.Dataset], Iterable[Finding]]
    draw: Callable[[xr.Dataset], "Figure"] | None = None
    # The paper's run length, where the study file asks for another
    full_customers: float | None = None
    note: str = ""
