"""A small version of benchmarks/interval_coverage.py."""

import pytest

from benchmarks.coverage_models import H2_H2, POISSON, Row, served_by, study
from benchmarks.interval_coverage import Result, results

MEASURES = {"queue": True, "tails": [{"wait": 2}], "quantiles": [0.9]}


@pytest.mark.parametrize(
    "model",
    [
        study(POISSON, 5e4, MEASURES, rho=0.5, estimator=["auto", "randomized"]),
        study(POISSON, 1e5, rho=0.5, estimator="batch_means"),
        study(POISSON, 1e7, {"precision": 0.03}, rho=0.5, estimator="classical"),
        study(H2_H2, 1e5, rho=0.5),
        study(served_by("pareto(2.5)"), 1e5, rho=0.5),
        study(POISSON, rho=0.5, servers=2, estimator="perfect") | {"samples": 2000},
    ],
)
def test_ordinary_runs_are_trusted_and_cover(model):
    found = list(results(Row("", "", model), 300, workers=1))
    assert found
    for result in found:
        assert result.trusted > 0.98 * result.runs, result
        # Three standard errors
        assert result.covered / result.trusted == pytest.approx(0.95, abs=0.038), result


def test_runs_too_short_to_cover_are_not_trusted():
    model = study(POISSON, 1e4, rho=0.98, estimator="batch_means")
    (result,) = results(Row("", "", model), 200, workers=1)
    assert result.covered_in_all < 0.88 * result.runs
    assert result.trusted == 0


@pytest.mark.parametrize(
    ("trusted", "covered", "verdict"),
    [
        (1000, 950, ""),
        (1000, 900, "MISLEADS"),
        (1000, 995, "wide"),
        (100, 10, "MISLEADS"),
        (20, 0, ""),
    ],
)
def test_the_study_can_fail(trusted, covered, verdict):
    assert Result("", "", "", 1000, trusted, covered, covered, False).verdict == verdict
