"""A day and a plan, on the command line and in a report."""

import csv
import html
import json

import pytest

import analysis
import sweep
from sweep.page import day

LAWS = {"arrivals": "counts(1h, [60, 0, 12])", "service": "exponential(mean=10min)", "by": "1h"}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    store = tmp_path_factory.mktemp("plan") / "plan.zarr"
    asked = {"vary": {"shifts": (1, 50)}, "targets": ["service_level(20s) >= 80%"]}
    found = sweep.solve(LAWS | {"customers": 1e5}, store, **asked, progress=False, workers=1)
    return store, found


def page_text(ds, tmp_path):
    text = sweep.report(ds, tmp_path / "page.html").read_text()
    return html.unescape(text.partition("<footer")[0]).replace("\u00a0", " ")


@pytest.mark.parametrize("period", ["2h", "02:00", "2:00", "7200"])
def test_a_period_is_selected_by_its_start(cli, plan, period):
    chosen = "--select", f"period={period}", "--select", "shifts=plan"
    (row,) = json.loads(cli("show", plan[0], *chosen, "--format", "json").stdout)
    assert (row["period"], row["period_servers"]) == (7200, plan[1].answer[2])


def test_show_names_the_rosters_and_the_periods(cli, plan):
    assert "By period, at shifts=Erlang C:" in cli("show", plan[0]).stdout
    assert (
        len(list(csv.DictReader(cli("show", plan[0], "--format", "csv").stdout.splitlines()))) == 6
    )
    assert "from 00:00, 01:00, 02:00" in cli("show", plan[0], "--select", "period=00:30").stderr


def test_a_dry_run_names_the_times(cli):
    laws = "--arrival", LAWS["arrivals"], "--shifts", "schedule(1h, [9, 2])"
    text = cli("submit", *laws, "--by", "1h", "--horizon", "8h", "--dry-run").stdout
    assert all(part in text for part in ("shifts: schedule(", "by: 3600 s", "up to 8 periods"))


def test_the_figure_of_a_plan(plan):
    store, found = plan
    figure = analysis.plot(analysis.open_sweep(store), "day")
    level, servers, _ = (
        {line.get_gid(): line.get_ydata() for line in ax.lines} for ax in figure.axes
    )
    assert level["limit"][0] == 0.8
    assert level["estimate"][::3] == pytest.approx(found.estimate.values.ravel(), nan_ok=True)
    assert servers["offered"][::3].tolist() == found.answer.values.tolist()
    names = [text.get_text().strip("\u200b") for text in figure.legends[0].get_texts()]
    assert names[:2] == ["plan", "Erlang C"]


def test_the_report_of_a_plan_opens_on_it(plan, tmp_path):
    store, found = plan
    text = page_text(store, tmp_path)
    assert "each period of 60 min need so that the share whose service begins within 20 s" in text
    assert f"{found.answer.sum():.0f} server-periods in all" in text
    assert f"by itself, takes {found.erlang_c.sum():.0f} server-periods" in text


def test_the_summary_tells_of_shifts_a_horizon_and_a_backlog(run, tmp_path, monkeypatch):
    more = {"shifts": "schedule(1h, [9, 2, 4])", "horizon": "3h", "grid": {"backlog": [5, 9]}}
    monkeypatch.setattr(day, "_MOST_NUMBERS", 1)
    text = page_text(run(**LAWS, **more, customers=1e4), tmp_path)
    assert "at a mean rate of 24 an hour" in text and "in shifts, with 2 to 9 on duty" in text
    assert "a backlog of 5 to 9, and arrivals stop at a horizon of 3 h" in text
    assert "no room for the last 1 point" in text
