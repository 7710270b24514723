"""The exact values on a page, as far as a few seconds' work reaches."""

import warnings

import xarray as xr

from analysis import quantile, theory
from analysis.exact.states import BudgetWarning
from kernels.measures import quantities

# In rough seconds
_BUDGET = 5.0
# Closed forms cost nothing of the budget, yet each point's distribution has some 1,500 edges.
MOST_POINTS_WITH_DISTRIBUTIONS = 2000
# These follow from the study, so the store's own figures are exact.
_PLANNED = ["utilization", "mean_service"]


def exact_values(ds: xr.Dataset) -> xr.Dataset:
    """Under the dataset's names, with its quantiles."""
    # An axis may have a quantity's name.
    distributed = [of for of in quantities() if f"{of}_cdf" in ds.data_vars and of in ds.dims]
    if ds["status"].size > MOST_POINTS_WITH_DISTRIBUTIONS:
        ds, distributed = ds.drop_dims(distributed), []
    with warnings.catch_warnings(action="ignore", category=BudgetWarning):
        exact = theory(ds, budget=_BUDGET, progress=False)
    for of in distributed:
        if f"{of}_quantile" in ds.data_vars and f"{of}_cdf" in exact.data_vars:
            exact[f"{of}_quantile"] = quantile(exact, ds["quantile"].values.tolist(), of)
    return exact.drop_vars(_PLANNED)
