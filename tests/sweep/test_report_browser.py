"""The report in a real browser, which has no network."""

import csv
import io
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import analysis
import sweep
from sweep.output import tables

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
pytestmark = pytest.mark.skipif(
    not CHROMIUM, reason="no chromium on PATH; on Debian, `apt-get install chromium`"
)

# Plotly's own record of what it has drawn
TRACES = """role => document.getElementById("plot")._fullData
    .filter(trace => trace.meta === role && trace.visible)
    .map(({ name, x, y, z }) => ({ name, x, y, z }))"""
# The first measures in each view, on either scale. A round trip for each would take too long.
TOUR = """async () => {
    const captions = [];
    for (const view of document.querySelectorAll("#views input")) {
        view.click();
        const list = document.querySelector("#choices select");
        for (const option of [...list.options].slice(0, 4)) {
            await new Promise(go => setTimeout(go));
            document.getElementById("log").checked = option.index % 2;
            list.value = option.value;
            list.dispatchEvent(new Event("change"));
            captions.push(document.getElementById("caption").textContent);
        }
    }
    return captions;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def visit(browser, tmp_path):
    """Report a dataset and open the page. Any error or request fails the test."""
    context, troubles = browser.new_context(offline=True), []

    def watch(request):
        if not request.url.startswith((tmp_path.as_uri(), "data:", "blob:")):
            troubles.append(request.url)

    def open_page(ds, name="page.html"):
        page = context.new_page()
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", lambda error: troubles.append(error.stack))
        page.on("request", watch)
        page.goto(sweep.report(ds, tmp_path / name).as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield open_page
    context.close()
    assert troubles == []


@pytest.fixture(scope="module")
def queues(run):
    """M/M/c, with loads that are out of order, and one that is unstable."""
    grid = {"rho": [0.6, 0.3, 0.8, 1.0], "servers": [1, 2], "replicate": [0, 1]}
    asked = {"queue": True, "tails": [{"wait": 1}, {"wait": 2}], "quantiles": [0.9, 0.99]}
    return run(arrivals=["exponential"], grid=grid, customers=50_000, **asked)


def drawn(page, role="estimate", key="y"):
    return [np.array(trace[key], float) for trace in page.evaluate(TRACES, role)]


def choose(page, **choices):
    for name, value in choices.items():
        page.select_option(f"#{name.replace('held_', 'held-').replace('own_', 'own-')}", str(value))


def switch_to(page, view):
    page.locator("#views").get_by_text(view).click()


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return Path(download.value.path()).read_bytes().decode()


def csv_of(ds):
    tables.write_csv(ds, file := io.StringIO())
    return file.getvalue()


def test_controls_choose_the_stores_numbers(visit, queues):
    page, ds = visit(queues), queues.sortby("rho")
    np.testing.assert_array_equal(drawn(page, key="x")[0], [0.3, 0.6, 0.8, 1])
    np.testing.assert_array_equal(drawn(page), ds.wait_mean.sel(replicate=0).T)
    assert "2 points unstable" in page.inner_text("#caption")
    choose(page, held_replicate=1, measure="queue_mean")
    np.testing.assert_array_equal(drawn(page), ds.queue_mean.sel(replicate=1).T)
    choose(page, x="servers", colour="replicate", held_rho=0.8)
    np.testing.assert_array_equal(drawn(page), ds.queue_mean.sel(rho=0.8).T)
    assert page.locator("#plot .point").count() >= 4
    assert "replicate" in downloaded(page, "Download SVG")

    choose(page, x="rho", colour="", held_servers=2)
    own, exact = (d.sel(servers=2, replicate=1) for d in (ds, analysis.theory(ds)))
    for of, name in [("wait", "wait_mean"), ("tail", "tail_prob"), ("wait_quantile",) * 2]:
        choose(page, measure=name)
        limits = analysis.confidence_interval(own, of).isel(rho=slice(3))
        low, high = (limits[side].values.reshape(3, -1)[:, 0] for side in ("low", "high"))
        np.testing.assert_allclose(drawn(page, "band")[0][:6], [*high, *low[::-1]], rtol=1e-12)
        known = exact[name] if name in exact else analysis.quantile(exact, [0.9])
        expected = known.transpose("rho", ...).values.reshape(4, -1)[:, 0]
        np.testing.assert_allclose(drawn(page, "exact")[0], expected, rtol=1e-9)
    choose(page, colour=":quantile")
    np.testing.assert_array_equal(drawn(page), own.wait_quantile.T)

    switch_to(page, "Distribution")
    choose(page, quantity="queue_cdf", colour="", held_rho=0.8)
    [sizes], [cdf] = drawn(page, key="x"), drawn(page)
    assert len(sizes) > 20
    np.testing.assert_allclose(cdf, own.queue_cdf.sel(rho=0.8, queue=sizes), atol=1e-5)
    choose(page, quantity="wait_cdf")
    page.check("#log")
    [edges] = drawn(page, key="x")
    for role, source in [("estimate", own), ("exact", exact)]:
        tail = 1 - source.wait_cdf.sel(rho=0.8, wait=edges)
        np.testing.assert_allclose(np.nan_to_num(drawn(page, role)[0]), tail, rtol=1e-4)


def test_only_the_shown_measure_is_marked(visit, queues):
    ds = queues.sel(rho=[0.3, 0.6], servers=1, replicate=0).copy(deep=True)
    ds.wait_trusted[:], ds.queue_trusted[:], ds.tail_trusted[:] = [True, False], True, True
    ds.tail_trusted[0, 1] = False
    page = visit(ds)
    assert np.isfinite(drawn(page, "doubtful")).tolist() == [[False, True]]
    assert "cannot be trusted" in page.inner_text("#legend")
    choose(page, measure="queue_mean")
    assert "cannot be trusted" not in page.inner_text("#legend")
    choose(page, measure="tail_prob")
    assert np.isfinite(drawn(page, "doubtful")).tolist() == [[False, False], [True, False]]
    assert [trace["name"] for trace in page.evaluate(TRACES, "estimate")] == [
        "P(wait &gt; 1)",
        "P(wait &gt; 2)",
    ]


def test_a_split_opens_on_its_surface_and_its_table_sorts(visit, run):
    grid = {"rho": 0.5, "i0": [1, 2], "delta": "0.1:0.9:0.2", "eta": "1:6:1"}
    ds = run(arrivals=["pareto(2)", "pareto(3)"], grid=grid, customers=2000)
    # Floats that Python and JavaScript spell differently
    ds.tavc[0, 0], ds.tavc[0, 1] = (
        [1e-4, 9e-5, 1.5e-7, 5e-324, -0.0, 3],
        [1e15, 1e16, 2e21, 1e100, np.inf, -0.1],
    )
    page = visit(ds)
    assert ds.regen_input.isnull().any()
    choose(page, held_i0=2)
    np.testing.assert_array_equal(drawn(page, key="z")[0], ds.regen_input.sel(i0=2))
    page.check("#log")
    np.testing.assert_allclose(10 ** drawn(page, key="z")[0], ds.regen_input.sel(i0=2))
    assert page.locator("summary", has_text="cannot be split").count() == 1

    assert downloaded(page, "Download CSV") == csv_of(ds)
    page.get_by_role("button", name="Next").click()
    assert page.locator("tbody tr").count() == 10
    page.check("#only-drawn")
    assert downloaded(page, "Download CSV") == csv_of(ds.sel(i0=[2]))
    rising = np.sort(ds.regen_input.sel(i0=2).values.ravel())
    for expected in rising, -np.sort(-rising):
        page.get_by_role("button", name="regen_input").click()
        rows = csv.DictReader(io.StringIO(downloaded(page, "Download CSV")))
        np.testing.assert_array_equal([float(r["regen_input"] or "nan") for r in rows], expected)
        assert f"{expected[0]:.4g}" in page.inner_text("tbody tr")


def test_words_infinity_classes_and_cases_on_a_phone_by_keyboard(visit, run):
    ds = run(
        arrivals=["exponential", "exponential"],
        grid={"discipline": ["priority", "fifo"], "capacity": ["inf", 4]},
        cases=[{"rho": 0.5, "servers": 1}, {"rho": 0.7, "servers": 2}, {"rho": 0.9, "servers": 2}],
        classes=True,
        customers=2000,
    )
    page = visit(ds)
    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_selector("#plot .main-svg[width='336']")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert "also differ in servers" in page.inner_text("#caption")
    np.testing.assert_array_equal(drawn(page), ds.wait_mean.sel(capacity=4))

    while page.evaluate("document.activeElement.id") != "held-capacity":
        page.keyboard.press("Tab")
        assert page.evaluate("document.activeElement.id") != "save-chart"
    page.keyboard.press("ArrowDown")
    np.testing.assert_array_equal(drawn(page), ds.wait_mean.sel(capacity=np.inf))
    assert page.evaluate("document.activeElement.id") == "held-capacity"

    choose(page, measure="class_wait_mean", x="capacity", held_discipline="fifo", held_rho=0.7)
    expected = ds.class_wait_mean.sel(discipline="fifo", case=1, capacity=[4, np.inf])
    np.testing.assert_array_equal(drawn(page), expected.T)
    assert page.locator("#plot .xtick").all_text_contents() == ["4", "inf"]
    assert page.locator("#held-servers option").all_text_contents() == ["2"]


def test_users_text_stays_text(visit, run, tmp_path):
    column, warning = "<b id=injected>x</b>", '=1+1, "</script><b id=injected>" {{ 7 * 7 }}'
    log = tmp_path / "<i id=injected>.csv"
    log.write_text("\n".join([column, "1", "2", "4"]))
    service = f'empirical("{log}", column="{column}")'
    ds = run(arrivals=["exponential"], service=service, grid={"rho": [0.5]}, customers=100)
    ds["warning"][0] = warning
    page = visit(ds, "<u id=injected>.html")
    page.check("#all-columns")
    assert page.locator("#injected").count() == 0
    assert page.inner_text("h1") == "<u id=injected>"
    assert column in page.inner_text("#study")
    assert warning in page.inner_text("#warnings")
    saved = downloaded(page, "Download CSV")
    assert saved == csv_of(ds)
    assert next(csv.DictReader(io.StringIO(saved)))["warning"] == f"'{warning}"


@pytest.mark.parametrize("kind", ["format 1", "one point", "no result"])
def test_every_chart_of_an_odd_sweep_draws(visit, queues, tmp_path, kind):
    if kind == "format 1":
        archive = Path(__file__).parents[1] / "data/format-1.tar.gz"
        shutil.unpack_archive(archive, tmp_path, filter="data")
        ds = analysis.open_sweep(tmp_path / "old.zarr")
        assert (ds.status == "pending").any()
    else:
        rho = 0.6 if kind == "one point" else 1.0
        ds = queues.sel(rho=rho, servers=1, replicate=0, quantile=0.9, threshold=1)
    page = visit(ds)
    shown = np.concatenate(drawn(page))
    assert set(shown[np.isfinite(shown)]) <= set(ds.wait_mean.values.ravel())
    assert np.isfinite(shown).any() == (kind != "no result")
    assert len(set(page.evaluate(TOUR))) > 4


CALLS = {"arrivals": "poisson(200/h)", "service": "exponential(mean=3min)"}


def test_a_search_draws_each_target_with_its_limit(visit, tmp_path):
    study = CALLS | {"arrivals": "poisson(rate)", "grid": {"rate": ["100/h", "200/h"]}}
    asked = {"vary": {"servers": (1, 200)}, "targets": ["service_level(20s) >= 80%", "wait <= 12s"]}
    sweep.solve(study, tmp_path / "out", workers=1, progress=False, **asked)
    page = visit(analysis.open_sweep(tmp_path / "out"))
    assert "rate = 200/h: 14 servers" in page.inner_text("#summary")
    page.select_option("#search", label="rate = 200/h")

    def target(number, role):
        return page.evaluate(TRACES.replace('"plot"', f'"target-{number}"'), role)[0]

    assert [target(k, "limit")["y"] for k in (0, 1)] == [[0.8, 0.8], [12, 12]]
    assert target(0, "answer")["x"] == [14]
    assert target(0, "answer")["y"] == [pytest.approx(0.888, abs=0.02)]
    # The mean wait with 11 servers is two minutes, and must not flatten the chart.
    assert page.evaluate("document.getElementById('target-1').layout.yaxis.range[1]") < 40
    page.check("#all-values")
    assert page.evaluate("document.getElementById('target-1').layout.yaxis.range[1]") > 100
    assert page.locator("#warnings").count() == 0


def test_classes_and_cases_go_by_their_names_which_stay_text(visit, run):
    names, labels = ["<script>alert(1)</script>", "007"], ["=1+1", '"<b id=injected>', "007"]
    ds = run(
        arrivals=dict.fromkeys(names, "poisson(100/h)"),
        service="exponential(mean=3min)",
        cases=[{"label": text, "servers": 12 + k} for k, text in enumerate(labels)],
        classes=True,
        tails=[{"wait": "20s"}, {"wait": "1min"}],
        quantiles=[0.9],
        customers=20_000,
    )
    page = visit(ds)
    assert page.locator("#plot .xtick").all_text_contents() == labels
    assert page.locator("tbody td:first-child").all_text_contents() == labels
    choose(page, measure="class_tail_prob", held_own_tail="P(wait > 60 s)")
    np.testing.assert_array_equal(drawn(page), ds.class_tail_prob.sel(threshold=1).T)
    assert page.locator("#legend li").all_text_contents()[:2] == names
    choose(page, measure="class_wait_quantile")
    np.testing.assert_array_equal(drawn(page), ds.class_wait_quantile.sel(quantile=0.9).T)
    assert page.text_content("#plot .ytitle").endswith(", s")
    assert page.locator("#injected").count() == 0
    assert downloaded(page, "Download CSV") == csv_of(ds)


def test_a_long_day_opens_on_its_peaks_and_shows_any_week(visit, run):
    laws = {"arrivals": "counts(12h, [24, 120])", "service": "exponential(mean=10min)"}
    ds = run(**laws, by="1h", horizon="28d", grid={"servers": [2, 3]}, customers=2e4)
    page, waits = visit(ds), ds.period_wait_mean.values

    def steps():
        traces = page.evaluate(TRACES.replace('"plot"', '"day-plot"'), "estimate")
        return np.array([trace["y"][::3] for trace in traces], float)

    assert steps() == pytest.approx(np.nanmax(waits.reshape(2, 28, 24), axis=2), rel=1e-4)
    page.select_option("#day-stretch", label="from 7d 00:00")
    page.select_option("#day-points", label="servers = 3")
    assert steps() == pytest.approx(waits[1:, 168:336], rel=1e-4, nan_ok=True)
    assert page.locator("#table tbody tr").count() == 2
    assert "period" not in page.locator("#choices").inner_text()
