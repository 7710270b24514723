"""Short ways to write models, and to compare estimates with exact values."""

import numpy as np
from scipy import stats

from analysis.variables import MEASURES
from kernels.model.station import Station
from kernels.model.system import Model
from kernels.model.traffic import Traffic
from kernels.text.parse import parse_law

# A goodness-of-fit test fails below this p-value.
LEVEL = 1e-4


def law(text):
    return parse_law(text).build({}, {})


def traffic(arrivals, services=("exponential",), palm=False):
    return Traffic(tuple(map(law, arrivals)), tuple(map(law, services)), palm)


def model(arrivals, services=("exponential",), rho=0.5, servers=1, palm=False):
    written = traffic(arrivals, services, palm)
    return Model(
        written, (Station(servers),), 1.0, rho * servers * written.mean_gap / written.mean_service
    )


def carry_on():
    """A checkpoint that never stops the work."""


def assert_covers(ds, measure, exact, sharper_than=0.05, rounding=0.0):
    """Within four standard errors, which themselves are a small share of the exact value."""
    estimate = ds[MEASURES[measure].estimate_name()].values
    error = ds[f"{measure}_halfwidth"].values / stats.t.ppf(0.975, ds[f"{measure}_dof"].values)
    assert np.all(np.abs(estimate - exact) <= 4 * error + rounding), (estimate, exact, error)
    assert np.all(error <= sharper_than * np.abs(exact)), (error, exact)


def mmc_law(servers, offered, longest=3000):
    """The law of the number in an M/M/c system, from its balance equations."""
    steps = np.log(offered / np.minimum(np.arange(1, longest), servers))
    logs = np.append(0, steps.cumsum())
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def mmc_means(servers, arrival_rate, service_rate):
    """The mean wait, the mean number in the system, and the chance of waiting."""
    chances = mmc_law(servers, arrival_rate / service_rate)
    delayed = chances[servers:].sum()
    wait = delayed / (servers * service_rate - arrival_rate)
    return wait, chances @ np.arange(chances.size), delayed


def fit_of_counts(sizes, chances):
    """The p-value of a χ² test, with the rare large sizes pooled."""
    beyond = 1 - np.cumsum(chances)
    last, first = np.argmax(beyond * sizes.size < 20), np.argmax((1 - beyond) * sizes.size > 20)
    seen = np.bincount(np.clip(sizes, first, last) - first, minlength=last - first + 1)
    expected = -np.diff(np.concatenate([[1], beyond[first:last], [0]])) * sizes.size
    return stats.chisquare(seen, expected).pvalue
