"""Which exponential splits are valid, and which is best."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from kernels.laws import split
from kernels.laws.pareto import Pareto
from kernels.laws.split import best_split, delta_limit, is_valid, least_eta
from kernels.laws.weibull import Weibull
from tests.kernels.tools import law

X = np.geomspace(1e-12, 1e9, 40_000)


@pytest.mark.parametrize(
    ("text", "delta", "eta"),
    [
        ("pareto(3)", 0.6927, 2),
        ("pareto(2)", 0.5473, 1),
        ("weibull(0.5, 1.5)", 0.2759, 0.1481),
        ("weibull(2/3, 2)", 0.5054, 0.2530),
        ("exponential(3)", 1, 3),
    ],
)
def test_best_splits(text, delta, eta):
    assert best_split(law(text)) == pytest.approx((delta, eta), rel=5e-4)


@pytest.mark.parametrize(
    ("text", "delta", "eta"),
    [
        ("pareto(3)", 0.75, 4),
        ("pareto(2)", 2 / 3, 3),
        ("pareto(2)", 1 / 3, 6),
        ("pareto(3, x0=1e-9)", 0.75, 4e9),
        ("hyperexp(0.5, 1, 3)", 0.5, 1),
        ("hyperexp(0.5, 1, 3)", 0.5, 4),
        ("exponential(2)", 1, 2),
    ],
)
def test_equality_is_valid_and_a_little_more_is_not(text, delta, eta):
    assert is_valid(law(text), delta, eta)
    assert not is_valid(law(text), delta * (1 + 1e-6), eta)


@given(st.booleans(), st.floats(0.15, 0.8), st.floats(0.1, 10), st.floats(0.05, 20))
def test_the_limit_is_where_the_minorant_touches_the_density(is_pareto, shape, scale, eta):
    ours, theirs = Weibull(shape, scale), stats.weibull_min(shape, scale=scale)
    if is_pareto:
        ours, theirs = Pareto(1 / shape, scale), stats.lomax(1 / shape, scale=scale)
    least = np.min(theirs.logpdf(X) + eta * X) - np.log(eta)
    assert delta_limit(ours, eta) == pytest.approx(np.exp(least), rel=1e-5, abs=1e-30)


@pytest.mark.parametrize(
    "text", ["weibull(2)", "erlang(2)", "lognormal(0, 1)", "uniform(0, 1)", "deterministic(1)"]
)
def test_laws_without_a_split(text):
    assert best_split(law(text)) is None
    assert not any(is_valid(law(text), 1e-6, eta) for eta in (0.1, 1, 100))


def test_a_minorant_may_not_outlast_the_density():
    assert not is_valid(law("hyperexp(0.5, 1, 3)"), 1e-9, 0.999)


@pytest.mark.parametrize("text", ["pareto(3)", "weibull(0.5, 1.5)", "gamma(0.5)"])
def test_the_least_eta_for_a_delta(text):
    delta = 0.9 * best_split(law(text))[0]
    eta = least_eta(law(text), delta)
    assert is_valid(law(text), delta, eta)
    assert not is_valid(law(text), delta, eta * 0.999)
    assert least_eta(law(text), 0.999) is None


@pytest.mark.parametrize(
    "text",
    [
        "weibull(0.1, 1e-3)",
        "weibull(0.99, 40)",
        "gamma(0.3)",
        "hyperexp(0.9, 10, 0.1)",
        "mixture(0.5, pareto(3), uniform(0, 2))",
    ],
)
def test_the_coarse_look_changes_no_bit_of_the_best_split(text, monkeypatch):
    quick = best_split(law(text))
    monkeypatch.setattr(split, "_promising_rates", split._candidate_rates)
    monkeypatch.setattr(split, "_STRIDE", 1)
    monkeypatch.setattr(split, "delta_limit", delta_limit.__wrapped__)
    assert best_split.__wrapped__(law(text)) == quick
