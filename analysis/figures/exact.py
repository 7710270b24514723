"""Exact values for a figure, without the work for those that it does not draw."""

import warnings

import xarray as xr

from analysis.distances import quantile
from analysis.exact.dataset import theory
from analysis.exact.states import BudgetWarning
from kernels.measures import quantities

# In rough seconds. A figure is drawn without the exact values that lie beyond.
_BUDGET = 3.0


def exact_values(ds: xr.Dataset, name: str) -> xr.Dataset:
    """`theory`, with the variable `name` if it knows that."""
    shown = name.removesuffix("_cdf").removesuffix("_quantile")
    # An axis may have a quantity's name.
    unneeded = [of for of in quantities() if f"{of}_cdf" in ds.data_vars and of != shown]
    with warnings.catch_warnings(action="ignore", category=BudgetWarning):
        budget = 0 if name.startswith("regen_") else _BUDGET
        exact = theory(ds.drop_dims(unneeded, errors="ignore"), budget=budget)
    if name.endswith("_quantile") and shown in exact.dims:
        exact[name] = quantile(exact, ds["quantile"].values.tolist(), shown)
    return exact
