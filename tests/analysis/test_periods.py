"""Intervals, differences, tables and figures for the periods of a day."""

import numpy as np
import pytest

import analysis
import sweep
from analysis.figures.strips import PERIOD_MEASURES
from analysis.figures.timeline import grouping, time_ticks
from analysis.plans import targets_of
from sweep.output.tables import readable
from sweep.search.asking import first_round
from sweep.search.question import Question
from sweep.study.listener import Remarks

# The second hour has no arrivals, and the rosters differ only in the last.
DAY = {
    "arrivals": "counts(1h, [12, 0, 12, 18])",
    "service": "exponential(mean=10min)",
    "patience": "exponential(mean=10min)",
    "shifts": "schedule(1h, [2, 1, 2, n])",
    "by": "1h",
    "horizon": "4h",
    "tails": [{"late": 20}, {"wait": 60}],
    "queue": True,
    "response": True,
}


@pytest.fixture(scope="module")
def rosters(run):
    return run(**DAY, grid={"n": [2, 4], "replicate": [0, 1, 2, 3]}, customers=2e5)


@pytest.fixture(scope="module")
def ds(rosters):
    return rosters.sel(replicate=0)


def lines(ax, gid):
    return [line.get_ydata() for line in ax.lines if line.get_gid() == gid]


@pytest.mark.parametrize("of", [*PERIOD_MEASURES, "finish"])
def test_every_measure_has_an_interval_and_a_difference(ds, of):
    interval = analysis.confidence_interval(ds, of)
    assert not (interval.low < 0).any()
    arm = (interval.high - interval.estimate).values
    assert arm == pytest.approx(ds[f"{of}_halfwidth"].values, nan_ok=True)
    last = ds.sel(period=10800)
    own = analysis.confidence_interval(last, of).high
    assert own.equals(interval.high.sel(period=10800, drop=False) if of != "finish" else own)
    change = analysis.difference(last.sel(n=2), last.sel(n=4), of)
    assert (change.low <= change.estimate).all() and (change.estimate <= change.high).all()


@pytest.mark.parametrize("of", ["period_wait", "period_abandon", "period_line"])
def test_a_paired_difference_is_trusted_only_where_the_rosters_differ(rosters, of):
    few, many = rosters.sel(n=2), rosters.sel(n=4)
    change = analysis.difference(few, many, of, level=0.999)
    assert change.trusted.values[[0, -1]].tolist() == [False, True]
    exact = analysis.theory(rosters.sel(replicate=0))[PERIOD_MEASURES[of].estimate_name()]
    last = change.sel(period=10800)
    assert 0 < last.low < (exact.sel(n=2) - exact.sel(n=4)).sel(period=10800) < last.high


def test_periods_of_different_lengths_are_not_compared(ds, run):
    other = run(**DAY | {"by": "2h"}, grid={"n": 2}, customers=1e3)
    with pytest.raises(sweep.SweepError, match="same `by`"):
        analysis.difference(ds, other, "period_wait")


def test_a_table_has_a_row_for_each_point_and_period(ds):
    assert len(analysis.table(ds)) == ds.status.size
    table = analysis.table(ds, periods=True)
    assert table.n.tolist() == [2] * 4 + [4] * 4
    assert table.period.tolist() == [0, 3600, 7200, 10800] * 2
    assert table.period_servers.tolist() == [2, 1, 2, 2, 2, 1, 2, 4]
    assert table.period_tail_prob_1[7] == ds.period_tail_prob.sel(n=4, period=10800, threshold=1)
    assert table.finish_mean.nunique() == 2 and table.attrs["units"]["period"] == "s"
    one = analysis.table(ds.sel(period=7200))
    assert one.equals(table[table.period == 7200].reset_index(drop=True))
    assert "mean wait" in readable(ds.sel(period=7200))


def test_the_figure_of_a_day(ds):
    wait, servers, arrivals = analysis.plot(ds, "day").axes
    steps = [heights[::3] for heights in lines(wait, "estimate")[::-1]]
    assert np.array(steps) == pytest.approx(ds.period_wait_mean.values, nan_ok=True)
    assert np.isnan(steps[0][1]) and len(lines(wait, "exact")) == 2
    assert lines(servers, "offered")[0][::3].tolist() == [2, 1, 2, 4]
    assert lines(arrivals, "offered")[0][::3] == pytest.approx([12, 0, 12, 18])
    assert wait.get_ylabel() == "mean wait if served, s"
    assert "03:00" in [text.get_text() for text in arrivals.get_xticklabels()]


def test_selections_are_drawn(ds):
    assert len(analysis.plot(ds.sel(n=2, period=0), "day", of="tail", log=True).axes) == 4
    apart = analysis.plot(ds.sel(n=2, period=[10800, 0]), "day", of="period_system_mean")
    assert np.isnan(lines(apart.axes[0], "estimate")[0]).tolist() == [False, False, True] * 2
    (ax,) = analysis.plot(ds, "measure", of="period_wait").axes
    assert ax.get_xlabel() == "period" and len(lines(ax, "estimate")) == 2


def test_a_day_needs_periods(run):
    with pytest.raises(sweep.SweepError, match="--by"):
        analysis.plot(run(**DAY | {"by": None}, grid={"n": 2}, customers=1e3), "day")


def test_the_time_axis():
    assert time_ticks(0, 24, "h", 4)[1] == ["00:00", "06:00", "12:00", "18:00", "24:00"]
    assert time_ticks(0, 365 * 86400, "s", 4)[1] == ["0d", "100d", "200d", "300d"]
    assert time_ticks(0, 8, None, 4)[1] == ["0", "2", "4", "6", "8"]
    assert grouping(48, 30, "min") == (1, "period")
    assert grouping(8784, 1, "h") == (24, "day")
    assert grouping(2000, 1, None) == (4, "group of 4")


def test_targets_are_read_as_the_search_reads_them():
    targets = ["wait<1min", "P(wait <= 1h 5min) > 9/10", "p99.5(response) <= 40", "loss<=1 %"]
    targets += ["service level(20s) ≥ 0.8", "P(late >= 2s) <= 5%", "abandon <= 1e-2"]
    study = {key: DAY[key] for key in ("arrivals", "service", "patience", "by")}
    tried = first_round(study, {"grid": {"room": 5}}, {"shifts": "1:9"}, targets, None, Remarks())
    for read, asked in zip(targets_of(tried), Question.of(tried).targets, strict=True):
        for name in ("quantity", "bound", "is_floor", "level", "quantile"):
            assert getattr(read, name) == pytest.approx(getattr(asked, name))
