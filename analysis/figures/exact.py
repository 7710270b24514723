"""Exact values for a figure, without the work for those that it does not draw."""

import warnings
from collections.abc import Collection

import numpy as np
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
    return affordable_theory(ds, [shown], 0 if name.startswith("regen_") else _BUDGET)


def affordable_theory(
    ds: xr.Dataset, shown: Collection[str], budget: float, progress: bool = True
) -> xr.Dataset:
    """With the distributions and quantiles of these quantities only, and without a warning."""
    # An axis may have a quantity's name.
    unneeded = [of for of in quantities() if f"{of}_cdf" in ds.data_vars and of not in shown]
    with warnings.catch_warnings(action="ignore", category=BudgetWarning):
        exact = theory(ds.drop_dims(unneeded, errors="ignore"), budget=budget, progress=progress)
    for of in shown:
        if f"{of}_quantile" in ds.data_vars and of in exact.dims and f"{of}_cdf" in exact:
            exact[f"{of}_quantile"] = quantile(exact, np.ravel(ds["quantile"]).tolist(), of)
    return exact
