"""Tabulated laws, against SciPy's own functions and against our laws with formulas."""

import math
import pickle
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from kernels.errors import Infeasible, SweepError
from kernels.jit.random import STATE_SIZE
from kernels.laws import sampler
from kernels.laws.base import Law
from kernels.laws.empirical import Empirical
from kernels.laws.scipy_law import frozen_text
from kernels.laws.split import best_split
from tests.kernels.probes import sample
from tests.kernels.tools import LEVEL, law

pytestmark = pytest.mark.filterwarnings("error")

# Heavy, bounded, singular, narrow, shifted and kinked, each beside the same law with formulas
TWINS = {
    'scipy("lomax", c=1.05)': "pareto(1.05)",
    'scipy("lomax", c=2)': "pareto(2)",
    'scipy("lomax", c=3, scale=1e-6)': "pareto(3, 1e-6)",
    'scipy("betaprime", a=1, b=2.5)': "pareto(2.5)",
    'scipy("expon", scale=4)': "exponential(0.25)",
    'scipy("gamma", a=0.05, scale=2)': "gamma(0.05, 2)",
    'scipy("gamma", a=1e4)': "gamma(1e4)",
    'scipy("weibull_min", c=0.3)': "weibull(0.3)",
    'scipy("weibull_min", c=8)': "weibull(8)",
    'scipy("lognorm", s=2.5)': "lognormal(0, 2.5)",
    'scipy("uniform", loc=1, scale=3)': "uniform(1, 4)",
    'scipy("triang", c=0.3, loc=1, scale=10)': "triangular(1, 4, 11)",
    'scipy("truncnorm", a=-3, b=1e60, loc=0.3, scale=0.1)': "normal(0.3, 0.1)",
}
every_twin = pytest.mark.parametrize("text", TWINS)


def draws(components, calls=200):
    return sample(components, calls)


def assert_same_law(first, second):
    assert stats.ks_2samp(draws(first), draws(second, 400)[102_400:]).pvalue > LEVEL


@every_twin
def test_functions_match_the_formulas(text):
    ours, twin = law(text), law(TWINS[text])
    x = np.append(draws(twin.components(), 1), twin.mean * np.geomspace(1e-9, 1e16, 200))
    x = x[(twin.tail(x) > 1e-17) & (twin.cdf(x) > 1e-17)]
    for name in ("tail", "cdf", "density", "equilibrium_tail"):
        np.testing.assert_allclose(getattr(ours, name)(x), getattr(twin, name)(x), rtol=1e-6)
    for order in range(1, 5):
        assert ours.moment(order) == pytest.approx(twin.moment(order), rel=1e-9)
    assert (ours.tail(0.0), ours.cdf(0.0), ours.tail(math.inf)) == (1, 0, 0)
    assert ours.equilibrium_tail(0.0) == pytest.approx(1, abs=1e-10)


@every_twin
def test_what_the_warnings_and_splits_rest_on(text):
    ours, twin = law(text), law(TWINS[text])
    assert (ours.tail_index, ours.is_exponential) == (twin.tail_index, twin.is_exponential)
    assert ours.decay_rate == pytest.approx(twin.decay_rate)
    assert ours.support == twin.support
    np.testing.assert_allclose(ours.breakpoints, twin.breakpoints, rtol=1e-8)
    assert (best_split(ours) or ()) == pytest.approx(best_split(twin) or (), rel=1e-4)


@every_twin
def test_samplers(text):
    ours, twin = law(text), law(TWINS[text])
    assert stats.kstest(draws(ours.components()), twin.cdf).pvalue > LEVEL
    assert_same_law(ours.length_biased_components(), twin.length_biased_components())
    residuals = draws(ours.equilibrium_components())
    assert stats.kstest(residuals, lambda x: 1 - twin.equilibrium_tail(x)).pvalue > LEVEL


@every_twin
@pytest.mark.parametrize("form", ["{}", "mixture(0.5, {}, pareto(1.5))"], ids=["alone", "mixed"])
def test_jitted_densities(text, form):
    ours, twin = law(form.format(text)), law(form.format(TWINS[text]))
    x, log_densities = sample(ours.components(), 8, with_density=True)
    np.testing.assert_array_equal(x, draws(ours.components(), 8))
    errors = np.abs(log_densities - twin.log_density(x))
    # The cell that holds a corner of the density is less exact.
    assert errors.max() < (1e-2 if "triang" in text else 1e-5)


def draw_at(components, u):
    """The generator's first value is the sum of its state's words, which so sets the uniform."""
    state = np.zeros(STATE_SIZE, np.uint64)
    state[:4] = int(u * 2**52) << 12
    return sampler.sample(components, state.view(np.float64), 1)[0]


@pytest.mark.parametrize("halvings", [3, 20, 40, 53])
def test_the_sampler_keeps_both_tails_where_scipy_loses_one(halvings):
    u = (int(2.0 ** (52 - halvings)) + 0.5) / 2**52
    components = law('scipy("fisk", c=3, scale=2)').components()
    odds = ((1 - u) / u) ** (1 / 3)
    assert draw_at(components, u) == pytest.approx(2 * odds, rel=1e-7)
    assert draw_at(components, 1 - u) == pytest.approx(2 / odds, rel=1e-7)


def test_the_tail_keeps_its_digits_where_scipy_subtracts_from_one():
    # P(X > x) = 1 − (1 + x⁻³)^(−2/3)
    x = np.geomspace(1, 1e12, 50)
    exact = -np.expm1(-2 / 3 * np.log1p(x**-3))
    np.testing.assert_allclose(law('scipy("mielke", k=2, s=3)').tail(x), exact, rtol=1e-9)


def test_a_density_that_is_singular_at_both_ends():
    ours, theirs = law('scipy("beta", a=0.2, b=0.4)'), stats.beta(0.2, 0.4)
    x = np.array([1e-200, 1e-9, 0.5, 1 - 1e-6, 1 - 1e-14])
    np.testing.assert_allclose(ours.cdf(x), theirs.cdf(x), rtol=1e-6)
    np.testing.assert_allclose(ours.tail(x), theirs.sf(x), rtol=1e-6)
    times = draws(ours.components())
    assert 0 <= times.min() < times.max() <= 1
    assert stats.kstest(times, theirs.cdf).pvalue > LEVEL


@pytest.mark.parametrize("index", [2, 3])
def test_tail_indices_at_the_borders_are_exact(index):
    for frozen in [
        stats.fisk(index),
        stats.pareto(index),
        stats.invgamma(index),
        stats.invweibull(index),
        stats.loglaplace(index),
        stats.genpareto(1 / index),
        stats.burr12(0.1, 10 * index),
        stats.f(5, 2 * index),
        stats.ncf(3, 2 * index, 1),
    ]:
        assert law(frozen_text(frozen)).tail_index == index, frozen.dist.name


def test_a_kink_and_a_narrow_peak_are_found():
    assert law('scipy("loglaplace", c=3, scale=2)').breakpoints == pytest.approx([2])
    assert law('scipy("foldnorm", c=1000)').mean == pytest.approx(1000)


@pytest.mark.slow
def test_every_law_of_scipy_is_right_or_refused():
    from scipy.stats._distr_params import distcont

    for name, shapes in distcont:
        low = getattr(stats, name).support(*shapes)[0]
        frozen = getattr(stats, name)(*shapes, loc=-low if -math.inf < low < 0 else 0)
        try:
            ours = law(frozen_text(frozen))
        except SweepError:
            continue
        x = np.quantile(draws(ours.components()), shares := [0.01, 0.5, 0.99])
        np.testing.assert_allclose(ours.cdf(x), frozen.cdf(x), rtol=1e-6, err_msg=name)
        np.testing.assert_allclose(frozen.cdf(x), shares, atol=0.01, err_msg=name)


@pytest.mark.parametrize(
    ("arguments", "kind", "cause"),
    [
        ('"norm", loc=5', Infeasible, "can be negative"),
        ('"uniform", loc=-1', Infeasible, "raise loc to 0"),
        ('"lomax", c=1', Infeasible, "has no mean"),
        ('"halfcauchy"', Infeasible, "has no mean"),
        ('"fisk", c=-1', Infeasible, "does not allow"),
        ('"fisk", c=3, scale=0', Infeasible, "scale of fisk is zero"),
        ('"gamma", a=1e15', Infeasible, "cannot compute"),
        ('"poisson", mu=3', SweepError, "is discrete"),
        ('"fsk", c=3', SweepError, "Did you mean 'fisk'"),
        ('"describe"', SweepError, "not a continuous law"),
        ('"fisk", c=3, scael=2', SweepError, "Did you mean 'scale'"),
        ('"burr", c=3', SweepError, "lacks d"),
        ('"kstwo", n=10', SweepError, "too slowly"),
    ],
)
def test_refusals(arguments, kind, cause):
    with pytest.raises(SweepError, match=cause) as caught:
        law(f"scipy({arguments})").moment(1)
    assert caught.type is kind


def test_a_law_travels_as_its_name_and_numbers():
    ours = law('scipy("Fisk", scale=2, C=3)')
    ours.components()
    assert ours.identity == "scipy(fisk,3.0,0.0,2.0)"
    assert ours == law(str(ours)) == law(frozen_text(stats.fisk(3, 0, scale=2)))
    assert len(sent := pickle.dumps(ours)) < 500
    assert pickle.loads(sent) == ours


def test_frozen_laws_that_have_no_text():
    with pytest.raises(SweepError, match="name an axis"):
        frozen_text(stats.fisk([2, 3]))
    with pytest.raises(SweepError, match="give a sample"):
        frozen_text(stats.rv_histogram(([1, 2], [0, 1, 2]))())


def test_other_laws_do_not_import_scipy_stats():
    code = "import sys, sweep.study.laws; sys.exit('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@dataclass(frozen=True)
class OnlyATail(Law):
    """Pareto's law, as a newcomer would add it."""

    name = "only_a_tail"
    tail_index = 2.5

    def tail(self, x):
        return (1 + np.asarray(x)) ** -2.5


def test_a_new_law_needs_only_its_tail():
    ours, twin, x = OnlyATail(), law("pareto(2.5)"), np.geomspace(1e-3, 1e9, 30)
    assert [ours.moment(k) for k in (1, 2, 3)] == pytest.approx([2 / 3, 8 / 3, math.inf])
    np.testing.assert_allclose(ours.equilibrium_tail(x), twin.equilibrium_tail(x), rtol=1e-9)
    times, log_densities = sample(ours.components(), with_density=True)
    assert stats.kstest(times, twin.cdf).pvalue > LEVEL
    np.testing.assert_allclose(log_densities, twin.log_density(times), atol=1e-4)
    assert_same_law(ours.length_biased_components(), twin.length_biased_components())


@pytest.mark.parametrize("text", sorted(set(TWINS.values())))
def test_the_generic_samplers_serve_our_own_laws(text):
    ours = law(text)
    assert stats.kstest(draws(Law.components(ours)), ours.cdf).pvalue > LEVEL
    assert_same_law(Law.length_biased_components(ours), ours.length_biased_components())


def test_atoms_have_no_density():
    x = np.array([0, 0.5, 1, np.nextafter(1, 2), 4, 9, math.inf])
    for atoms in law("deterministic(1)"), Empirical.of([0, 1, 1, 4]):
        assert (atoms.density(x) == 0).all()
