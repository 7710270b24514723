"""The multiserver paper. Its results are figures, so most checks are of what it says about them."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
import xarray as xr

import analysis
from kernels.laws.base import Floats
from sweep.output.wording import point_text
from sweep.reproduce.item import Item
from sweep.reproduce.long_runs import standard_error
from sweep.reproduce.markov import hyperexponential_queue_cdf
from sweep.reproduce.printed import compare_table, select
from sweep.reproduce.verdict import FALSE_ALARM, Claim, Comparison, Finding, Measured

_FIGURE_2_DRAWS = 5000
_FIGURE_7_ALPHAS = [2.1, 2.5, 4.9]
# "Linear" is read as: within this share of the whole rise from a straight line.
_STRAIGHT = 0.1

Base = dict[str, float]


def _distance_noise(draws: float) -> float:
    """How far an empirical distribution can stray, by the Dvoretzky–Kiefer–Wolfowitz bound."""
    return math.sqrt(math.log(2 / FALSE_ALARM) / (2 * draws))


def _noise_between(ds: xr.Dataset) -> float:
    return _distance_noise(float(ds["customers"].min()) / 2)


def _as_error(noise: float) -> float:
    return noise / Measured(0.0).margin()


def _law_distances(ds: xr.Dataset) -> Iterator[Finding]:
    alpha = ds["alpha2"].where(ds["alpha2"] != 2, drop=True)
    mixture = "mixture(0.9, pareto(2), pareto(alpha2))"
    ours = analysis.law_distance("pareto(2)", mixture, alpha2=alpha)["distance"]
    bound = 0.1 * abs(2 - alpha) / alpha
    formula = bound * (alpha / 2) ** (2 / (2 - alpha))
    yield Claim("the distance follows formula (17)", bool(np.allclose(ours, formula, rtol=1e-4)))
    yield Claim("it stays under the bound (18)", bool((ours <= bound).all()))


def _validation(ds: xr.Dataset) -> Iterator[Finding]:
    exact = analysis.theory(ds)
    distance = float(abs(ds["queue_cdf"] - exact["queue_cdf"]).max())
    errors = (_as_error(_distance_noise(n)) for n in (float(ds["customers"]), _FIGURE_2_DRAWS))
    ours = Measured(distance, next(errors), next(errors), exact=0.0)
    yield from compare_table("multiserver-figure-2", ds, {"Δ": lambda _: ours})
    mean = Measured(float(ds["queue_mean"]), standard_error(ds, "queue"))
    yield Comparison("servers=10", "mean(Q)", None, mean._replace(exact=float(exact["queue_mean"])))


def _is_linear(ds: xr.Dataset, found: xr.Dataset) -> Claim:
    x, y = found["service_distance"].values, found["distance"].values
    slope, intercept = np.polyfit(x, y, 1)
    departure = np.abs(y - slope * x - intercept).max()
    return Claim(
        f"the queue distance is linear in the service distance, to {_STRAIGHT:.0%} plus noise",
        bool(slope > 0 and departure <= _STRAIGHT * np.ptp(y) + _noise_between(ds)),
    )


def _never_falls(values: xr.DataArray, noise: float) -> bool:
    return bool((np.maximum.accumulate(values.values) - values.values <= noise).all())


def _hyperexponential(ds: xr.Dataset, base: Base) -> Iterator[Finding]:
    def exact_cdf(mu2: float) -> Floats:
        return hyperexponential_queue_cdf(arrival_rate=5, p=0.7, rates=(2, mu2), servers=5)

    found, error = analysis.sensitivity(ds, base), _as_error(_noise_between(ds))
    of_base = exact_cdf(base["mu2"])
    for mu2 in ds["mu2"].values[1:].tolist():
        exact = float(np.abs(exact_cdf(mu2) - of_base).max())
        ours = Measured(float(found["distance"].sel(mu2=mu2)), error, exact=exact)
        yield Comparison(point_text({"mu2": mu2}), "Δ", None, ours)
    yield _is_linear(ds, found)


def _mixing_share(ds: xr.Dataset, base: Base) -> Iterator[Finding]:
    yield _is_linear(ds, analysis.sensitivity(ds, base))


def _contaminating_law(ds: xr.Dataset, base: Base) -> Iterator[Finding]:
    distance, noise = analysis.sensitivity(ds, base)["distance"], _noise_between(ds)
    yield Claim("the queue distance rises with alpha2", _never_falls(distance, noise))
    first, middle, last = distance.values[[0, distance.size // 2, -1]]
    yield Claim("not linearly: the first half rises more", bool(middle - first > last - middle))


def _constant_load(ds: xr.Dataset, base: Base) -> Iterator[Finding]:
    found = analysis.sensitivity(ds, base)
    yield Claim("the load is 0.5 throughout", bool(np.allclose(found["utilization"], 0.5)))
    lines = [line for _, line in found.groupby("alpha1")]
    yield Claim(
        "for each alpha1, the service distance rises with alpha2",
        all(_never_falls(line["service_distance"], 0.0) for line in lines),
    )
    yield Claim(
        "the queue distance does not fall with alpha2 by more than its noise",
        all(_never_falls(line["distance"], _noise_between(ds)) for line in lines),
    )


def _loads(ds: xr.Dataset) -> Iterator[Finding]:
    for alpha in ds["alpha2"].values.tolist():
        exact = 2.2 * (0.7 / (2.1 - 1) + 0.3 / (alpha - 1)) / 4
        ours = Measured(float(ds["utilization"].sel(alpha2=alpha)), exact=exact)
        yield Comparison(point_text({"alpha2": alpha}), "ρ", "0.5" if alpha == 2.1 else None, ours)


def _monotonicity(ds: xr.Dataset) -> Iterator[Finding]:
    for heavier, lighter in itertools.pairwise(_FIGURE_7_ALPHAS):
        pair = select(ds, alpha2=lighter), select(ds, alpha2=heavier)
        holds = analysis.stochastic_order(*pair, level=1 - FALSE_ALARM)["holds"]
        text = f"the queue is stochastically smaller at alpha2={lighter} than at {heavier}"
        yield Claim(text, bool(holds))


def _experiment(
    number: int,
    title: str,
    compare: Callable[[xr.Dataset, Base], Iterator[Finding]],
    base: Base,
    study: str | None = None,
) -> Item:
    name = f"multiserver-figure-{number}"
    return Item(
        name,
        title,
        study or name,
        lambda ds: compare(ds, base),
        lambda ds: analysis.plot(ds, "sensitivity", base=base),
    )


_EXPERIMENT_2B = "multiserver-figures-5-7"

MULTISERVER = [
    Item(
        "multiserver-figure-1",
        "Distance of a Pareto mixture from its first law",
        "multiserver-figure-1",
        _law_distances,
        lambda ds: analysis.plot(ds, "law_distance"),
    ),
    Item(
        "multiserver-figure-2",
        "Perfect draws from M/M/10",
        "multiserver-figure-2",
        _validation,
        lambda ds: analysis.plot(ds, "distribution", of="queue"),
    ),
    _experiment(3, "Experiment 1: hyperexponential service", _hyperexponential, {"mu2": 2}),
    _experiment(4, "Experiment 2a: the mixing share", _mixing_share, {"p": 1}),
    _experiment(
        5, "Experiment 2b: the second law", _contaminating_law, {"alpha2": 2.1}, _EXPERIMENT_2B
    ),
    Item(
        "multiserver-figure-6",
        "Experiment 2b: the load",
        _EXPERIMENT_2B,
        _loads,
        lambda ds: analysis.plot(ds, "measure", of="utilization"),
    ),
    Item(
        "multiserver-figure-7",
        "Experiment 2b: stochastic monotonicity",
        _EXPERIMENT_2B,
        _monotonicity,
        lambda ds: analysis.plot(ds.sel(alpha2=_FIGURE_7_ALPHAS), "distribution", of="queue"),
    ),
    _experiment(8, "Experiment 2c: constant load", _constant_load, {"alpha1": 2.1, "alpha2": 2.1}),
]
