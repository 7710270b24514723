"""Whole studies with SciPy's laws, against Pollaczek–Khinchine and against built-in laws."""

import numpy as np
import pytest
from distributed import LocalCluster
from scipy import stats

import analysis
import sweep

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

TWENTY = [
    stats.fisk(6, scale=2),
    stats.beta(0.3, 0.5),
    stats.pareto(6),
    stats.triang(0.2, loc=1),
    stats.lomax(7),
    stats.burr12(2, 4),
    stats.betaprime(2, 8),
    stats.invgamma(7),
    stats.invgauss(0.8),
    stats.invweibull(6),
    stats.gengamma(0.5, 1.5),
    stats.chi2(1),
    stats.rayleigh(),
    stats.halfnorm(),
    stats.gompertz(0.5),
    stats.loglaplace(6),
    stats.loguniform(0.01, 10),
    stats.truncnorm(-1, np.inf, loc=1),
    stats.fatiguelife(1.2),
    stats.truncpareto(1.2, 50),
]


def run(study, **options):
    return sweep.submit({"customers": 2e5} | study, progress=False, **options or {"workers": 1})


def assert_close(ds, expected, its_error=0.0):
    limits = analysis.confidence_interval(ds, "wait", 0.9999)
    reach = np.hypot((limits.high - limits.low).values / 2, its_error)
    assert np.all(np.abs(ds.wait_mean.values - expected) <= reach)
    assert np.all(reach < 0.3 * expected)


@pytest.mark.parametrize("frozen", TWENTY, ids=lambda frozen: frozen.dist.name)
def test_pollaczek_khinchine(frozen):
    rate = 0.6 / frozen.mean()
    exact = rate * frozen.moment(2) / (2 * (1 - 0.6))
    ds = run({"arrivals": f"poisson({rate})", "service": frozen})
    assert_close(ds, exact)
    assert analysis.theory(ds).wait_mean.item() == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("role", ["arrivals", "service"])
def test_lomax_gets_the_warnings_of_pareto(role):
    study = {"arrivals": "exponential", "grid": {"rho": 0.5, "x": [1.5, 2, 2.5, 3, 3.5, 6]}}
    ours, twin = (run(study | {role: law}) for law in ['scipy("lomax", c=x)', "pareto(x)"])
    for name in ("status", "estimator_used", "warning", "wait_trusted"):
        np.testing.assert_array_equal(ours[name], twin[name])
    exact = analysis.theory(twin).wait_mean
    np.testing.assert_allclose(analysis.theory(ours).wait_mean, exact, rtol=1e-6)


USES = {
    "split": {"arrivals": ["LAW", "LAW"], "grid": {"estimator": "splitting"}},
    "palm": {"arrivals": ["LAW", "pareto(4)"], "grid": {"input": "palm"}},
    "mixed": {
        "arrivals": ["mixture(0.5, LAW, gamma(0.5))"] * 2,
        "grid": {"estimator": "splitting"},
    },
    "batches": {"arrivals": "batches(LAW, size=[1, 2])"},
    "patience": {"arrivals": "exponential", "patience": "LAW"},
    "perfect": {
        "arrivals": "exponential",
        "service": "LAW",
        "samples": 20_000,
        "grid": {"estimator": "perfect", "servers": 2},
    },
}


@pytest.mark.parametrize("use", USES)
def test_every_use_agrees_with_the_built_in_law(use):
    def study(law):
        sides = {
            key: np.char.replace(np.array(USES[use][key], "U99"), "LAW", law).tolist()
            for key in {"arrivals", "service", "patience"} & set(USES[use])
        }
        return USES[use] | sides | {"grid": USES[use].get("grid", {}) | {"rho": 0.6}}

    ours, twin = run(study('scipy("lomax", c=5.5)')), run(study("pareto(5.5)"))
    limits = analysis.confidence_interval(twin, "wait", 0.9999)
    assert_close(ours, twin.wait_mean.values, (limits.high - limits.low).values / 2)


def test_an_axis_marks_only_its_impossible_points():
    study = {"arrivals": "exponential", "service": 'scipy("fisk", c=x)'}
    ds = run(study | {"grid": {"rho": 0.5, "x": [-1, 1, 5]}})
    assert np.isfinite(ds.wait_mean.values.ravel()).tolist() == [False, False, True]


def test_a_constant_law_is_refused_at_once():
    with pytest.raises(ValueError, match=r"service: .* has no mean"):
        run({"arrivals": "exponential", "service": stats.halfcauchy()})


def test_a_study_says_which_of_two_laws_it_took(capsys):
    run({"arrivals": "poisson(5)", "service": "lognormal(mean=0.1s, p99=500ms)"})
    assert "the less variable is used" in capsys.readouterr().err


@pytest.mark.slow
def test_a_cluster_gives_the_same_figures(tmp_path):
    study = {"arrivals": ['scipy("fisk", c=x)', stats.lomax(4)], "grid": {"rho": 0.6, "x": [3, 5]}}
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster:
        there = run(study, store=tmp_path / "store", client=cluster)
    np.testing.assert_array_equal(run(study).wait_mean, there.wait_mean)


def test_laws_may_be_compared_as_frozen_distributions():
    assert analysis.law_distance(stats.lomax(2.5), "pareto(2.5)").distance < 1e-10
    np.testing.assert_allclose(analysis.failure_rate(stats.lomax(2), [0, 1, 1e9]), [2, 1, 2e-9])
    order = analysis.failure_rate_order('scipy("gamma", a=x)', "gamma(3)", x=[2, 3, 4])
    assert order.values.tolist() == [True, True, False]
