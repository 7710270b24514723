"""Laws by percentiles have the figures that were asked for, by SciPy's account."""

import math

import pytest
from scipy import stats

from kernels.errors import Infeasible, SweepError
from kernels.text.likely_mistakes import likely_mistake
from kernels.text.parse import parse_law
from tests.kernels.tools import law

pytestmark = pytest.mark.filterwarnings("error")

IN_SCIPY = {
    "lognormal": lambda ours: stats.lognorm(ours.sigma, scale=math.exp(ours.mu)),
    "gamma": lambda ours: stats.gamma(ours.shape, scale=ours.scale),
    "weibull": lambda ours: stats.weibull_min(ours.shape, scale=ours.scale),
}


def figure(frozen, name):
    if name == "cv":
        return frozen.std() / frozen.mean()
    if name.startswith("p"):
        return frozen.ppf(float(name[1:]) / 100)
    return getattr(frozen, "std" if name == "sd" else name)()


def note(text):
    return likely_mistake(parse_law(text), {})


@pytest.mark.parametrize("name", IN_SCIPY)
@pytest.mark.parametrize(
    "figures",
    [
        {"mean": 0.1, "p99": 0.5},
        {"mean": 3, "median": 1},
        {"median": 2e-6, "p99.9": 5e-3},
        {"p90": 1001, "p10": 1000},
        {"mean": 5, "p5": 1},
        {"cv": 2, "median": 7},
        {"sd": 2, "p95": 10},
    ],
    ids=str,
)
def test_both_figures_hold(name, figures):
    ours = law(f"{name}({', '.join(f'{key}={value}' for key, value in figures.items())})")
    for key, value in figures.items():
        assert figure(IN_SCIPY[name](ours), key) == pytest.approx(value, rel=1e-7)


def test_of_two_laws_the_less_variable_is_taken_and_the_other_named():
    # p99 / mean = exp(zσ − σ²/2)
    z = stats.norm.ppf(0.99)
    half = math.sqrt(z * z - 2 * math.log(5))
    text = "lognormal(mean=0.1, p99=0.5)"
    assert law(text).sigma == pytest.approx(z - half)
    assert "the less variable is used" in note(text)
    assert law(note(text).split("write ")[1]).sigma == pytest.approx(z + half)
    assert note("lognormal(median=0.1, p99=0.5)") == note("gamma(2)") == ""
    assert "check the two figures" in note("gamma(mean=0.5, p99=0.1)")


def test_the_possible_range_is_exact():
    most = math.exp(stats.norm.ppf(0.99) ** 2 / 2)
    law(f"lognormal(mean=1, p99={most * (1 - 1e-9)})")
    with pytest.raises(Infeasible, match=f"p99 can be from .* to {most:.5g}"):
        law(f"lognormal(mean=1, p99={most * (1 + 1e-9)})")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gamma(median=2, p90=1)", "make p90 more than 2"),
        ("weibull(mean=1, median=2)", "median can be at most 1.01"),
        ("weibull(mean=1, p99=-1)", "p99 of weibull is negative"),
        ("lognormal(p99=1)", "exactly two figures"),
        ("lognormal(mean=1, sd=1, p99=3)", "exactly two figures"),
        ("gamma(shape=2, p99=1)", "exactly two figures"),
        ("gamma(median=1, p50=2)", "the same figure"),
        ("gamma(mean=1, p999=2)", "like p50, p99 or p99.9"),
        ("gamma(maen=1, sd=1)", "Did you mean 'mean'"),
    ],
)
def test_refusals(text, cause):
    with pytest.raises(SweepError, match=cause):
        law(text)
