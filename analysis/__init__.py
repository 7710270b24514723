"""Intervals, exact results, distances and figures for a sweep's dataset.

Every function takes and returns labelled xarray objects, and works on any selection of a sweep.
The public names are those in `__all__`.
"""

from analysis.comparisons import approximation_error, sensitivity
from analysis.datasets import open_sweep
from analysis.differences import difference
from analysis.distances import kolmogorov, kolmogorov_noise, quantile, stochastic_order
from analysis.exact.dataset import theory
from analysis.figures import plot
from analysis.intervals import confidence_interval
from analysis.laws import failure_rate, failure_rate_order, law_distance
from analysis.surfaces import regeneration_surface

__all__ = [
    "approximation_error",
    "confidence_interval",
    "difference",
    "failure_rate",
    "failure_rate_order",
    "kolmogorov",
    "kolmogorov_noise",
    "law_distance",
    "open_sweep",
    "plot",
    "quantile",
    "regeneration_surface",
    "sensitivity",
    "stochastic_order",
    "theory",
]
