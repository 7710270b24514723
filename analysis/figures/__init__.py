"""The standard figures. Matplotlib is imported only when one is drawn."""

import importlib
import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from analysis.datasets import require
from kernels.errors import SweepError, quoted, suggestion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each kind is a function of that name in this module. Its signature lists its options.
KINDS = {
    "measure": "measures",
    "distribution": "distributions",
    "distance": "approximation",
    "regeneration": "regeneration",
    "minorant": "minorants",
    "gain": "measures",
    "sensitivity": "service_laws",
    "law_distance": "service_laws",
}


def plot(
    ds: xr.Dataset,
    kind: str,
    *,
    of: str | None = None,
    x: str | None = None,
    y: str | None = None,
    base: Mapping[str, Any] | None = None,
    log: bool = False,
) -> "Figure":
    """Draw a standard figure of a sweep, or of any selection of it.

    `kind` is measure, distribution, distance, regeneration, minorant, gain, sensitivity or
    law_distance. `of` names what is drawn, `x` and `y` the axes it is drawn over, and `base` the
    point that `sensitivity` compares with. Further axes become colours, then panels.
    """
    require(ds, "status")
    name = str(kind).strip().lower().replace("-", "_")
    if name not in KINDS:
        raise SweepError(f"{quoted(kind)} is not a kind of figure. {suggestion(name, KINDS)}")
    if empty := [dim for dim, size in ds["status"].sizes.items() if size == 0]:
        raise SweepError(f"the selection keeps no value of {empty[0]}; select at least one")
    draw = getattr(importlib.import_module(f"{__name__}.{KINDS[name]}"), name)
    given = {"of": of, "x": x, "y": y, "base": base, "log": log or None}
    options = {option: value for option, value in given.items() if value is not None}
    if unused := [option for option in options if option not in inspect.signature(draw).parameters]:
        raise SweepError(f"the figure {name} has no use for `{unused[0]}`; leave it out")

    from analysis.figures.style import paper_style

    with paper_style():
        figure: Figure = draw(ds, **options)
    return figure
