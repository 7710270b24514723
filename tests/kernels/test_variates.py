"""The generator and the elementary functions."""

import mpmath
import numpy as np
import pytest

from kernels.jit.random import random_streams
from kernels.jit.simd import BLOCK, LANES
from kernels.laws.pareto import Pareto
from tests.kernels import probes


def test_each_lane_is_numpys_sfc64():
    state = random_streams(7, 0, 0, 1)[0]
    start = state.view(np.uint64).reshape(4, LANES).copy()
    ours = np.empty((3, BLOCK))
    for block in ours:
        probes.uniforms(state, block)
    for lane, drawn in enumerate(ours.reshape(-1, LANES).T):
        reference = np.random.SFC64()
        reference.state = reference.state | {"state": {"state": start[:, lane].copy()}}
        midpoints = ((reference.random_raw(drawn.size) >> np.uint64(12)) + 0.5) * 2.0**-52
        np.testing.assert_array_equal(drawn, midpoints)


@pytest.mark.parametrize("count", [0, 1, 4, 5, 31, 32, 33, 37, 64, 65, BLOCK - 1, BLOCK])
def test_any_number_of_exponentials_are_the_logs_of_as_many_uniforms(count):
    ours, theirs = (random_streams(7, 0, 0, 1)[0] for _ in range(2))
    packs = -(-count // LANES) * LANES
    drawn, uniforms = np.full(BLOCK + LANES, np.nan), np.empty(packs)
    probes.exponentials(ours, drawn, count)
    probes.uniforms(theirs, uniforms)
    np.testing.assert_allclose(drawn[:packs], -np.log(uniforms), rtol=1e-15)
    assert np.isnan(drawn[packs:]).all()
    assert ours.tobytes() == theirs.tobytes()


def test_seeds_replicates_shards_roles_and_lanes_all_differ():
    keys = [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 11, 1), (11, 1, 1)]
    words = np.array([random_streams(*key, 5).view(np.int64)[:, : 3 * LANES] for key in keys])
    assert np.unique(words).size == words.size


def test_a_role_does_not_depend_on_the_number_of_roles():
    assert random_streams(1, 2, 3, 9)[:4].tobytes() == random_streams(1, 2, 3, 4).tobytes()


def _arguments(function):
    rng, size = np.random.default_rng(1), 2 * BLOCK
    if function is mpmath.log:
        near_one = 1 + rng.choice([-1, 1], size) * 2.0 ** rng.uniform(-52, -1, size)
        return np.concatenate([2.0 ** rng.uniform(-1022, 1023, size), rng.random(size), near_one])
    near_zero = rng.choice([-1, 1], size) * 2.0 ** rng.uniform(-200, 0, size)
    return np.concatenate([rng.uniform(-700, 700, size), rng.uniform(-2, 2, size), near_zero])


@pytest.mark.parametrize("name", ["log", "exp", "block_log", "block_exp", "block_expm1"])
def test_within_four_ulp(name):
    function = getattr(mpmath, name.removeprefix("block_"))
    x = _arguments(function)
    with mpmath.workprec(100):
        pairs = zip(probes.elementary(name, x).tolist(), map(function, x.tolist()), strict=True)
        ulps = [abs(float((ours - exact) / np.spacing(float(exact)))) for ours, exact in pairs]
    assert max(ulps) <= 4


def test_exp_stays_finite_at_both_ends():
    low, lowest, high, highest = probes.elementary(
        "exp", np.resize([-800, -np.inf, 800, np.inf], BLOCK)
    )[:4]
    assert low == lowest == 0
    assert 1e300 < high == highest < np.inf


def test_pareto_draws_keep_their_digits_near_zero():
    ours = probes.sample(Pareto(2.5, 3.0).components(), calls=1000)
    uniforms = np.empty(ours.size)
    probes.uniforms(random_streams(1, 0, 0, 1)[0], uniforms)
    exact = 3 * np.expm1(-np.log(uniforms) / 2.5)
    # U^(−1/α) − 1 would lose four digits or more of the least draw.
    assert exact.min() < 1e-4
    np.testing.assert_allclose(ours[exact < 1], exact[exact < 1], rtol=2e-15)
    np.testing.assert_allclose(ours, exact, rtol=1e-14)
