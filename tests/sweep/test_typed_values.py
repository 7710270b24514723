"""Values and laws whose plain reading is not what people mean."""

import numpy as np
import pytest

import sweep
from kernels.errors import SweepError
from sweep.study.growth import grow
from sweep.study.listener import Remarks
from sweep.study.reader import read_study
from sweep.study.toml_file import parse_study_text
from sweep.study.values import parse_values

POISSON = {"arrivals": "exponential"}


def warnings_of(**keys):
    read_study(POISSON | keys, listener=(heard := Remarks()))
    return " ".join(heard.warnings)


def test_a_typed_value_finds_the_label_of_arange(cli):
    loads = np.arange(0.1, 0.5, 0.1)
    study = POISSON | {"customers": 1000, "grid": {"rho": loads}}
    sweep.submit(study, "s.zarr", workers=1, progress=False)
    shown = cli("show", "s.zarr", "--select", "rho=0.3", "--format", "csv")
    assert len(shown.stdout.splitlines()) == 2
    grown = sweep.submit(study | {"grid": {"rho": [0.3, 0.5]}}, "s.zarr", workers=1, progress=False)
    assert grown.rho.values.tolist() == [*loads, 0.5]


def test_growth_keeps_every_label_that_a_program_may_select():
    def grown(old, new):
        return grow(*(read_study(POISSON | keys) for keys in (old, new)))

    noisy = 0.1 + 0.2
    assert grown({"cases": [{"rho": noisy}]}, {"cases": [{"rho": 0.3}]}).cases == [{"rho": noisy}]
    for old, new in ((noisy, [0.3, noisy]), (0.3, noisy)):
        assert grown({"grid": {"rho": old}}, {"grid": {"rho": new}}).grid["rho"] == [0.3, noisy]


@pytest.mark.parametrize("typed", ["10M", "10 million", "10,000,000", "10 000 000", "10000k"])
def test_counts(typed):
    assert read_study(POISSON | {"customers": typed}).customers == 10**7


def test_percentages_and_counts_without_quotes():
    text = 'arrivals = "exponential"\ncustomers = 1,000,000\nshard = 2.5M\n[grid]\nrho = 90%'
    study = read_study(parse_study_text(text, "study.toml"))
    assert (study.customers, study.shard, study.grid["rho"]) == (10**6, 2_500_000, 0.9)
    assert parse_values("10%:30%:10%, 99.9 %").listed() == [0.1, 0.2, 0.3, 0.999]


@pytest.mark.parametrize(
    ("typed", "values", "meant"),
    [
        ("0.1:0.1:0.9", [0.1], "0.1:0.9:0.1"),
        ("0.5:0.1:0.9", [0.5], "0.5:0.9:0.1"),
        ("0.1:0.9:9", [0.1], "0.1:0.9:0.1"),
        ("1:3:8", [1], "1:3:2/7"),
        ("0,5", [0, 5], "0.5"),
        ("1,000", [1, 0], "1000"),
    ],
)
def test_a_doubtful_form_keeps_its_values_and_shows_the_other(typed, values, meant):
    assert parse_values(typed).listed() == values
    assert f"write {meant} " in warnings_of(grid={"rho": typed})
    assert not warnings_of(grid={"rho": meant})


@pytest.mark.parametrize("words", [["0.5", "0.7"], ["0.5,", "0.7", "0.9"], ["0.5 0.7"]])
def test_a_list_with_blanks(cli, words):
    result = cli("submit", "--alpha1", 2, "--rho", *words, "--dry-run")
    assert result.exit_code == 2 and "0.5,0.7" in result.stderr


def test_laws_that_surprise():
    assert "write lognormal(mean=30, sd=10)" in warnings_of(service="lognormal(30, 10)")
    assert "raises its mean to 32.78" in warnings_of(service="normal(30, s)", grid={"s": [5, 20]})
    for service in ("normal(30, 10)", "lognormal(3, 0.8)", "lognormal(mean=30, sd=10)"):
        assert not warnings_of(service=service)


@pytest.mark.parametrize(
    "text",
    ["gamma(mean=3)", "gamma(2, mean=3, cv=1)", "weibull(mean=3, sd=1, cv=1)", "lognormal(1)"],
)
def test_a_law_that_is_half_given(text):
    with pytest.raises(SweepError, match=r"mean=.*sd="):
        read_study(POISSON | {"service": text})
