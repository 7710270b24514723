"""The exact values on a page, as far as a few seconds' work reaches."""

import xarray as xr

from analysis.figures.exact import affordable_theory
from kernels.measures import quantities

# In rough seconds
_BUDGET = 5.0
# Closed forms cost nothing of the budget, yet each point's distribution has some 1,500 edges.
MOST_POINTS_WITH_DISTRIBUTIONS = 2000
# These follow from the study, so the store's own figures are exact.
_PLANNED = ["utilization", "mean_service"]


def exact_values(ds: xr.Dataset) -> xr.Dataset:
    """Under the dataset's names, with its quantiles."""
    shown = quantities() if ds["status"].size <= MOST_POINTS_WITH_DISTRIBUTIONS else ()
    return affordable_theory(ds, shown, _BUDGET, progress=False).drop_vars(_PLANNED)
