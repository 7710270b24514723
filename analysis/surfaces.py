"""Regeneration frequencies over the splits of a sweep, and the best split."""

import math

import numpy as np
import xarray as xr

from analysis.datasets import Grid, require
from kernels.laws.split import best_split
from kernels.methods.base import Request
from kernels.methods.splitting import Splitting, input_frequency
from kernels.spec.builder import Point
from kernels.units import RATE, unit_text

_NO_SPLIT = math.nan, math.nan


def regeneration_surface(ds: xr.Dataset) -> xr.Dataset:
    """How often the input regenerates under each point's split, and which split is best.

    Parameters
    ----------
    ds
        A sweep, or any selection of it.

    Returns
    -------
    xarray.Dataset
        The measured `regen_input` and `regen_system`, `regen_input_exact`, and whether the split is
        `valid`. `best_delta` and `best_eta` hold each stream's own optimum, which is the same for
        every i0. `best_regen_input` is the frequency with those values and with `best_i0`.

    Examples
    --------
    >>> grid = {"rho": 0.5, "delta": 0.5, "eta": [0.5, 4]}
    >>> study = {"arrivals": ["pareto(2)", "pareto(3)"], "grid": grid, "customers": 10_000}
    >>> analysis.regeneration_surface(sweep.submit(study, progress=False)).valid.values.tolist()
    [False, True]
    """
    measured = {name: require(ds, name) for name in ("regen_input", "regen_system")}
    grid = Grid(ds)
    builder = grid.builder
    streams = len(builder.arrivals)

    def asked(point: Point) -> Splitting:
        return Splitting.prepare(builder.model(point), builder.request(point))

    def exact(point: Point) -> float:
        job = builder.job(point)
        frequency = input_frequency(job.model.traffic, job.method.split)
        return frequency if job.method.regenerative else math.nan

    def best(point: Point) -> tuple[float, float]:
        model = builder.model(point)
        split = Splitting.prepare(model, Request()).split
        anchor = math.nan if split.anchor is None else split.anchor + 1
        return anchor, input_frequency(model.traffic, split)

    def optima(point: Point) -> list[tuple[float, float]]:
        traffic = builder.model(point).traffic
        splittable = () if traffic.is_renewal else traffic.non_poisson
        return [
            (best_split(law) if j in splittable else None) or _NO_SPLIT
            for j, law in enumerate(traffic.arrivals)
        ]

    bests = np.reshape([pair or _NO_SPLIT for pair in grid.each(best)], (-1, 2))
    splits = np.reshape([row or [_NO_SPLIT] * streams for row in grid.each(optima)], (-1, 2))
    numbers = np.arange(1, streams + 1)
    derived = {
        "regen_input_exact": (
            grid.array(np.array(grid.each(exact), float)),
            "exact input regenerations for each customer",
        ),
        "valid": (
            grid.array([method is not None for method in grid.each(asked)]),
            "the point is stable and its split is valid",
        ),
        "best_delta": (grid.array(splits[:, 0], stream=numbers), "δ of the stream's best split"),
        "best_eta": (grid.array(splits[:, 1], stream=numbers), "η of the stream's best split"),
        "best_i0": (grid.array(bests[:, 0]), "the best stream to leave unsplit"),
        "best_regen_input": (grid.array(bests[:, 1]), "input regenerations with the best split"),
    }
    surface = xr.Dataset(
        {name: array.assign_attrs(long_name=text) for name, (array, text) in derived.items()}
    )
    if unit := unit_text(grid.study.time_unit, RATE):
        surface["best_eta"].attrs["units"] = unit
    if grid.study.stream_names:
        surface.coords["stream_name"] = "stream", grid.study.stream_names
    if "stream" in ds.coords:
        surface = surface.sel(stream=ds["stream"].values)
    return xr.Dataset(measured).assign(surface)
