"""Exact values on the grid of a sweep."""

import math
from typing import Any

import numpy as np
import xarray as xr

from analysis.datasets import Grid
from analysis.exact import frequencies
from analysis.exact.queues import Geometric, SteadyState, steady_states
from analysis.variables import VARIABLES
from kernels.methods.base import Job
from kernels.methods.randomized import Randomized, RandomizedPublished
from kernels.methods.splitting import input_frequency

_MOMENTS = ("wait_mean", "wait_var", "wait_zero", "queue_mean", "queue_var", "sigma")
_LONG_NAMES = {name: variable.long_name for name, variable in VARIABLES.items()} | {
    "sigma": "σ, the ratio of the geometric queue size",
    "regen_classical": "classical regenerations for each customer",
    "regen_randomized": "randomized regenerations for each customer",
    "regen_published": "the published frequency p_φ",
}


def theory(ds: xr.Dataset) -> xr.Dataset:
    """Exact values for every point, under the dataset's names, and NaN where none is known.

    GI/M/1 (with Palm input too), M/M/c and M/G/1 are solved. A point need not have run, and only
    `regen_input` and `regen_system` depend on its estimator.
    """
    grid = Grid(ds)
    models = grid.each(grid.blueprint.model)
    solved = steady_states(models)
    states = [solved[model] for model in models]

    def labelled(value_of: Any, dimension: str | None = None) -> xr.DataArray:
        """`value_of` each state, computed once for points that share it."""
        values = {id(state): value_of(state) for state in solved.values()}
        rows = [values[id(state)] for state in states]
        if dimension is None:
            return grid.array(rows)
        array = grid.array(rows, **{dimension: np.atleast_1d(ds[dimension].values)})
        array = array if ds[dimension].ndim else array.squeeze(dimension)
        return array.assign_coords(ds[dimension].coords if ds[dimension].ndim else {})

    exact = {name: labelled(lambda state, name=name: getattr(state, name)) for name in _MOMENTS}
    if "wait" in ds.coords:
        waits = np.atleast_1d(ds["wait"].values)
        exact["wait_cdf"] = labelled(lambda state: 1 - state.wait_tail(waits), "wait")
    if "queue" in ds.coords:
        sizes = np.atleast_1d(ds["queue"].values).astype(float)
        exact["queue_cdf"] = labelled(lambda state: 1 - state.queue_tail(sizes), "queue")
    if "threshold" in ds.coords:
        tails = [grid.tails[k] for k in np.atleast_1d(ds["threshold"].values)]
        exact["tail_prob"] = labelled(lambda state: list(map(state.tail, tails)), "threshold")
    if "class_wait_mean" in ds and "stream" in ds.coords:
        # In every solved model, an arrival's class says nothing about the queue it finds.
        classes = ds["stream"].size
        exact["class_wait_mean"] = labelled(lambda state: [state.wait_mean] * classes, "stream")

    exact["regen_classical"] = labelled(lambda state: state.empty)
    for name, frequency in ("randomized", frequencies.valid), ("published", frequencies.published):
        exact[f"regen_{name}"] = labelled(
            lambda state, frequency=frequency: frequency(state) if _is_gim1(state) else math.nan
        )
    valid = exact["regen_randomized"].values.ravel().tolist()
    own = np.reshape(
        list(map(_own_frequencies, grid.each(grid.blueprint.job), states, valid)), (-1, 2)
    )
    exact["regen_input"], exact["regen_system"] = grid.array(own[:, 0]), grid.array(own[:, 1])
    exact["utilization"] = grid.array([model.load if model else math.nan for model in models])
    exact["mean_service"] = grid.array([m.mean_service if m else math.nan for m in models])

    for name, array in exact.items():
        array.attrs["long_name"] = _LONG_NAMES[name]
    data = {name: ds[name].variable for name in grid.measurements}
    return xr.Dataset(exact, data, ds.attrs | {"exact": 1})


def _is_gim1(state: SteadyState) -> bool:
    return isinstance(state, Geometric) and state.model.servers == 1


def _own_frequencies(job: Job | None, state: SteadyState, valid: float) -> tuple[float, float]:
    """Input and system regenerations for each customer, under the point's own method."""
    if job is None or not job.method.regenerative:
        return math.nan, math.nan
    of_input = input_frequency(job.model.traffic, job.method.split)
    if isinstance(job.method, RandomizedPublished) and isinstance(state, Geometric):
        return of_input, frequencies.capped(state)
    if isinstance(job.method, Randomized):
        return of_input, valid
    return of_input, of_input * state.empty
