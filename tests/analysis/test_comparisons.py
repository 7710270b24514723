import numpy as np
import pytest
import xarray as xr

from analysis import approximation_error, regeneration_surface, sensitivity, theory
from kernels.errors import SweepError

INPUTS = ["superposed", "palm"]


def test_poisson_streams_are_their_own_palm_approximation(run):
    grid = {"rho": [0.5, 1.5], "input": INPUTS}
    ds = run(arrivals=["exponential", "exponential(3)"], grid=grid, customers=1e6)
    error = approximation_error(ds)
    assert error.sel(rho=1.5).to_dataarray().isnull().all()
    stable = approximation_error(ds.sel(rho=0.5))
    for name in ("distance", "distance_to_theory", "theory_to_palm"):
        assert stable[name] < stable.distance_noise < 0.01
    with pytest.raises(SweepError, match="--input superposed,palm"):
        approximation_error(ds.sel(input="palm"))


def test_palm_input_understates_the_wait_of_bursty_streams(run):
    grid = {"rho": 0.7, "input": INPUTS}
    error = approximation_error(run(arrivals=["pareto(2.5)"] * 2, grid=grid, customers=2e6))
    assert error.distance > 3 * error.distance_noise > 3 * error.theory_to_palm
    assert error.relative_error > 0.1


@pytest.fixture(scope="module")
def contaminated(run):
    return run(
        arrivals=["exponential(5)"],
        service="hyperexp(p, 2, rate)",
        grid={"servers": 5, "p": [0.7, 1], "rate": [4, 8]},
        customers=1e6,
        queue=True,
    )


def test_sensitivity_against_the_solved_markov_chain(contaminated):
    found = sensitivity(contaminated, {"p": 1})
    assert (found.sel(p=1)[["distance", "service_distance"]].to_dataarray() == 0).all()
    mixed = found.sel(p=0.7)
    assert (abs(mixed.distance - [0.10577, 0.15882]) < mixed.distance_noise).all()
    assert mixed.service_distance.values == pytest.approx([0.075, 0.225 * 4 ** (-1 / 3)])
    assert mixed.utilization.values == pytest.approx([0.425, 0.3875])
    one = sensitivity(contaminated.sel(rate=8), {"p": 1})
    xr.testing.assert_allclose(one, found.sel(rate=8))


def test_sensitivity_compares_the_laws_as_rho_scales_them(run):
    cases = [{"rho": 0.3, "servers": 1}, {"rho": 0.6, "servers": 1}]
    ds = run(arrivals=["exponential"], cases=cases, customers=1e4)
    for base in ({"rho": 0.3}, {"case": 0}, {"servers": 1, "rho": 0.3}):
        for source in (ds, theory(ds)):
            found = sensitivity(source, base, of="wait")
            assert found.service_distance.values == pytest.approx([0, 0.25])
    with pytest.raises(SweepError, match="several cases"):
        sensitivity(ds, {"servers": 1}, of="wait")
    with pytest.raises(SweepError, match="queue = true"):
        sensitivity(ds, {"case": 0})


@pytest.mark.parametrize(
    ("base", "cure"), [({"p": 0.5}, "add that value"), ({"rat": 4}, "'rate'"), (1, "such as")]
)
def test_a_bad_base_names_the_cure(contaminated, base, cure):
    with pytest.raises(SweepError, match=cure):
        sensitivity(contaminated, base)


def test_regeneration_surface(run):
    grid = {"rho": 0.5, "i0": 1, "delta": [0.5, 0.75, 0.8], "eta": [2, 4]}
    ds = run(arrivals=["pareto(4)", "pareto(3)"], grid=grid, customers=5e5)
    surface = regeneration_surface(ds)
    assert surface.valid.values.tolist() == [[True, True], [False, True], [False, False]]
    exact = (3 / 5 * ds.delta * 2 / ds.eta).where(surface.valid)
    xr.testing.assert_allclose(surface.regen_input_exact, exact)
    # Marks are mildly correlated: this is 7 standard errors of independent ones, or more.
    xr.testing.assert_allclose(surface.regen_input, exact, atol=0.005)
    invalid = regeneration_surface(ds.sel(delta=0.8, eta=2, stream=2))
    assert [invalid.best_delta, invalid.best_eta] == pytest.approx([0.6927, 2], abs=1e-4)
    assert invalid.best_i0 == 1
    assert invalid.best_regen_input.item() == pytest.approx(0.6 * 0.6927, abs=1e-4)


def test_best_weibull_splits(run):
    arrivals = ["weibull(0.5, 1.5)", "weibull(2/3, 2)", "weibull(2)"]
    surface = regeneration_surface(run(arrivals=arrivals, grid={"rho": 0.5}, customers=1e3))
    close = {"abs": 1e-4, "nan_ok": True}
    assert surface.best_delta.values == pytest.approx([0.2759, 0.5054, np.nan], **close)
    assert surface.best_eta.values == pytest.approx([0.1481, 0.2530, np.nan], **close)
    assert surface.best_i0 == 3
