"""The first screen of a report: what the study is about, and the answer of a search."""

import html
import json
import re
from pathlib import Path

import pytest

import analysis
import sweep
from sweep.page.numbers import short_labels
from sweep.search import planner
from sweep.store import layout

CALLS = {"arrivals": "poisson(200/h)", "service": "exponential(mean=3min)"}
SERVERS = {"servers": (1, 200)}


def solved(study, vary, targets):
    sweep.solve(study, "out", vary=vary, targets=targets, workers=1, progress=False)
    return "out"


def section(name, page):
    markup = re.search(f'<section id="{name}">(.*?)</section>', page.read_text(), re.DOTALL)[1]
    return " ".join(html.unescape(re.sub("<[^>]*>", "", markup)).split())


def summary(source):
    return section("summary", sweep.report(source, "a.html"))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_search_opens_on_its_question_and_answer():
    text = summary(solved(CALLS, SERVERS, "service_level(20s) >= 80%"))
    assert text.startswith(
        "How many servers are needed so that the share whose service begins within 20 s is at "
        "least 80 %? 14 servers With 14 servers, "
    )
    assert re.search(r"With 13 servers, .* is 79\.\d % .* That is not good enough", text)
    assert "200 an hour, and a service takes 3 min" in text
    assert "Warnings" not in section("diagnostics", Path("a.html"))
    assert summary(analysis.open_sweep("out")) == text


def test_a_new_question_replaces_the_answer():
    solved(CALLS, SERVERS, "wait <= 1min")
    text = summary(solved(CALLS, SERVERS, "wait <= 30s"))
    assert "the mean wait is at most 30 s? 13 servers" in text


def test_a_selection_keeps_its_own_answers():
    study = CALLS | {"arrivals": "poisson(rate)", "grid": {"rate": ["100/h", "200/h"]}}
    ds = analysis.open_sweep(solved(study, SERVERS, "wait <= 1min"))
    assert "rate = 100/h: 7 servers" in summary(ds)
    assert "7 servers" not in summary(ds.isel(case=ds.rate > 0.05))


@pytest.mark.parametrize(
    ("study", "vary", "target", "words"),
    [
        (CALLS, {"servers": (1, 5)}, "wait <= 1s", "No value in the range meets the targets"),
        (CALLS, {"servers": (13, 15)}, "p90(wait) <= 1h", "13 servers, like every value"),
        (CALLS, SERVERS, "wait <= 1h", "With 10 servers, the servers cannot keep up"),
        ({"arrivals": "poisson(1)"}, {"rho": (0.1, 0.9)}, "wait <= 1", "greatest load ρ at which"),
    ],
)
def test_other_outcomes(study, vary, target, words):
    assert words in summary(solved(study, vary, target))


def test_a_store_without_a_record_of_its_answers(cli, monkeypatch):
    """As release 1.1.0 left it."""
    with monkeypatch.context() as earlier:
        earlier.setattr(planner, "with_answers", lambda study, _: study)
        earlier.setattr(layout, "__version__", "1.1.0")
        solved(CALLS, SERVERS, "wait <= 30s")
    assert "answers" not in json.loads(analysis.open_sweep("out").study)["question"]
    assert "sweep resume STORE records the answer" in summary(analysis.open_sweep("out"))
    assert "? 13 servers" in summary("out")
    cli("report", "out", "-o", "b.html")
    assert "? 13 servers" in section("summary", Path("b.html"))
    sweep.resume("out", progress=False)
    assert "? 13 servers" in summary(analysis.open_sweep("out"))


def test_the_answers_alone_are_refused():
    found = sweep.solve(CALLS, vary=SERVERS, targets="wait <= 1h", workers=1, progress=False)
    with pytest.raises(sweep.SweepError, match="only the answers of a search"):
        sweep.report(found, "a.html")


def test_a_search_keeps_the_warning_about_its_data():
    Path("rising.csv").write_text("\n".join(str(1 + k / 1000) for k in range(1000)))
    study = {"arrivals": "poisson(1)", "service": 'empirical("rising.csv")'}
    ds = analysis.open_sweep(solved(study, SERVERS, "wait <= 1"))
    (data,) = json.loads(ds.study)["data"].values()
    assert data["warning"]
    assert data["warning"][:40] in section("diagnostics", sweep.report(ds, "a.html"))


def test_a_grid_opens_on_what_it_is_about(run):
    cases = [{"label": "lean", "servers": 10}, {"label": "ample", "servers": 14}]
    ds = run(**CALLS, patience="exponential(mean=5min)", cases=cases, customers=100_000)
    text = summary(ds)
    assert "200 an hour, and a service takes 3 min on average. There are 10 to 14 servers." in text
    assert re.search(
        r"mean wait if served ranges from [\d.]+ s \(ample\) to [\d.]+ s \(lean\)", text
    )
    assert f"{int(ds.customers.sum()):,} in all" in section("diagnostics", Path("a.html"))


def test_labels_are_rounded_but_stay_apart():
    assert short_labels([1 / 3, 0.99999, 1234567.0, 2]) == ["0.3333", "0.99999", "1234567", "2"]
    assert short_labels([1 / 3, 1 / 3 + 1e-5]) == ["0.33333", "0.33334"]
