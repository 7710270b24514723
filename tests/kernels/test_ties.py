"""Times written in decimals behave as whole numbers do."""

import math

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import analysis
from kernels.laws.atoms import common_step
from tests.kernels.tools import assert_covers

LEVELS = [0.7, 0.9, 0.95, 0.99]


def either(first, second):
    return f"mixture(0.5, deterministic({first}), deterministic({second}))"


def lattice(run, unit, servers=1, **settings):
    return run(
        arrivals=[either(f"1{unit}", f"3{unit}")],
        service=either(f"{servers}{unit}", f"{2 * servers}{unit}"),
        tails=[{"wait": f"1{unit}"}, {"response": f"{2 * servers + 1}{unit}"}],
        grid={"servers": servers},
        queue=True,
        quantiles=LEVELS,
        **settings,
    )


def test_a_model_in_tenths_has_its_exact_values(run):
    ds, root = lattice(run, "e-1"), math.sqrt(2) - 1
    assert ds.wait_zero.item() == pytest.approx(1 - root, abs=0.003)
    assert_covers(ds.isel(threshold=0), "tail", root**2)
    assert_covers(ds, "queue", 0.546918)
    assert ds.wait_quantile.values.tolist() == [0.1, 0.2, 0.3, 0.5]
    assert analysis.quantile(ds, LEVELS).values.tolist() == [0.1, 0.2, 0.3, 0.5]


@pytest.mark.parametrize("servers", [1, 3, 50])
@pytest.mark.parametrize(("unit", "factor"), [("e-1", 0.1), ("/7", 1 / 7)])
def test_any_unit_equals_whole_numbers(run, servers, unit, factor):
    whole, scaled = (
        lattice(run, own, servers, customers=2e5, variance_reduction=False) for own in ("", unit)
    )
    for name in ("cycles", "wait_zero", "queue_mean", "tail_prob"):
        np.testing.assert_allclose(scaled[name], whole[name], rtol=1e-12, err_msg=name)
    for name in ("wait_mean", "wait_quantile"):
        np.testing.assert_allclose(scaled[name], whole[name] * factor, rtol=1e-8, err_msg=name)


def test_measured_data_and_a_load_that_rescales_them(run, tmp_path):
    def measured(gaps, services, **grid):
        for name, values in {"gaps": gaps, "services": services}.items():
            (tmp_path / name).write_text("\n".join(map(str, values)))
        laws = [f'empirical("{tmp_path / name}")' for name in ("gaps", "services")]
        return run(arrivals=laws[:1], service=laws[1], grid=grid, queue=True, customers=1e5)

    # The load of 0.6 makes the service times 0.08 and 0.16.
    decimals, whole = measured([0.1, 0.3], [0.1, 0.2], rho=0.6), measured([10, 30], [8, 16])
    assert (decimals.wait_zero, decimals.cycles) == (whole.wait_zero, whole.cycles)
    xr.testing.assert_equal(decimals.queue_cdf.drop_vars("rho"), whole.queue_cdf)


@pytest.mark.parametrize("servers", [1, 3])
def test_a_regular_queue_at_full_load_never_waits(run, servers):
    study = {"arrivals": ["deterministic(0.1)"], "service": f"deterministic({servers / 10})"}
    ds = run(**study, grid={"servers": servers}, queue=True, customers=1e4)
    assert (ds.status, ds.warning, ds.wait_zero, ds.queue_mean) == ("done", "", 1, servers - 1)
    assert run(**study, grid={"servers": servers, "rho": 1.001}).status == "unstable"


def test_an_atom_among_other_times(run):
    # Half of the customers of M/D/1 respond in exactly the service time.
    study = {"arrivals": ["exponential(0.5)"], "service": "deterministic(d)", "response": True}
    ds = run(**study, grid={"d": [1.003, 1.01]}, quantiles=[0.1, 0.45])
    np.testing.assert_array_equal(ds.response_quantile, [[1.003] * 2, [1.01] * 2])
    np.testing.assert_array_equal(analysis.quantile(ds, 0.3, "response"), [1.003, 1.01])
    # Both atoms lie between the same two edges.
    distance = analysis.kolmogorov(ds.sel(d=1.003), ds.sel(d=1.01), "response")
    assert distance.item() == pytest.approx(0.5, abs=0.01)


@given(st.lists(st.integers(1, 10**4), min_size=1, max_size=6), st.integers(-9, 9))
def test_the_common_step_of_decimals(numbers, power):
    step = common_step([float(f"{number}e{power}") for number in numbers])
    assert step == pytest.approx(math.gcd(*numbers) * 10.0**power, rel=1e-12)
    assert common_step([1.0, math.pi, math.e]) == 0
