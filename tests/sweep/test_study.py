"""Studies as people type them."""

import contextlib
import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kernels import limits
from kernels.errors import SweepError
from kernels.text.parse import parse_law
from sweep.study.reader import read_study
from sweep.study.toml_file import parse_study_text
from sweep.study.values import parse_values

CLEAN = """# Étude
arrivals = ["pareto(alpha=alpha1)", "exponential(rate=2)"]
customers = 1e8
queue = true

[grid]
alpha1 = [2, 3]
rho = "0.1:0.3:0.1"

[[cases]]
delta = "1/3"
eta = 6
"""
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "spaces": CLEAN.replace("\n", " \n\n\t").replace("(", "( ").replace(" = ", "\xa0= "),
    "curly quotes": CLEAN.replace('"1/3"', "“1/3”"),
    "no quotes": CLEAN.replace('"1/3"', "1/3").replace('"0.1:0.3:0.1"', "0.1:0.3:0.1"),
    "underscores": CLEAN.replace("1e8", "100_000_000"),
    "greek": CLEAN.replace("alpha1", "α₁")
    .replace("rho", "ρ")
    .replace("delta", "δ")
    .replace("eta", "η"),
    "fence": f"```toml\n{CLEAN}```\n",
}


@pytest.fixture
def read(tmp_path):
    def saved_and_read(content, **flags):
        path = tmp_path / "study.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_study(path, flags).as_json()

    return saved_and_read


def test_a_clean_file(read):
    study = read(CLEAN)
    assert study["grid"] == {"alpha1": [2, 3], "rho": [0.1, 0.2, 0.3]}
    assert study["cases"] == [{"delta": 1 / 3, "eta": 6}]
    assert (study["customers"], study["queue"], study["seed"]) == (10**8, True, 0)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_study(read, form):
    assert read(FORMS[form]) == read(CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("eta = 6", "eta = 6,5"), r"line 12.*decimals with a point"),
        (CLEAN.replace("queue", "customers"), r"line 4.*each key once"),
        (CLEAN.replace("rho", "ρ").replace("É", "E").encode("cp1253"), "line 8: .*code page"),
        ("a = " + "[" * 5000, "nests lists too deeply"),
        ("#" * (limits.STUDY_BYTES + 1), "the limit is 4 MiB"),
        ("", "no arrival stream"),
    ],
    ids=["comma", "twice", "code page", "nesting", "size", "empty"],
)
def test_a_faulty_file_is_named(read, content, message):
    with pytest.raises(SweepError, match=message):
        read(content)


def test_flags_override_the_file(read):
    study = read(CLEAN, customers="2_000", grid={"ρ": "0.5", "η": "1,2"})
    assert study["customers"] == 2000
    assert study["grid"] == {"alpha1": [2, 3], "rho": 0.5, "eta": [1, 2]}
    assert study["cases"] == [{"delta": 1 / 3}]


def test_data_lie_beside_the_study_file(read, tmp_path):
    (tmp_path / "my gaps.csv").write_text("1\n2\n")
    assert len(read("arrivals = \"empirical('my gaps.csv')\"")["data"]) == 1


def test_greek_flags(cli):
    typed = cli("submit", "--α1", 3, "-g", "ρ=1/2", "--customers", "100_000", "--dry-run")
    plain = cli("submit", "--alpha1", 3, "--rho", 0.5, "--customers", "1e5", "--dry-run")
    assert typed.exit_code == 0
    assert typed.stdout.splitlines()[:3] == plain.stdout.splitlines()[:3]


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("1e8", [1e8]),
        ("100_000_000", [1e8]),
        (" 2, 3 ,5,", [2, 3, 5]),
        ("[1/4, −2]", [0.25, -2]),
        ("0.1:0.5:0.1", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("0.9:0.7:0.1", [0.9, 0.8, 0.7]),
        ("0.9:0.7:-0.1", [0.9, 0.8, 0.7]),
        ("0:1:0.4", [0, 0.4, 0.8]),
        ("0:1:1/3", [0, 1 / 3, 2 / 3, 1]),
        ("1:3,10", [1, 2, 3, 10]),
        ("log:0.01:100:5", [0.01, 0.1, 1, 10, 100]),
        ("LOG:8:1:4", [8, 4, 2, 1]),
        (np.array([1, 2]), [1, 2]),
        (range(3), [0, 1, 2]),
    ],
)
def test_values(typed, values):
    assert parse_values(typed).listed() == values


@pytest.mark.parametrize("typed", ["Pareto( alpha = 2 )", "lomax(2.0)", "PARETO(α=4/2,)"])
def test_spellings_of_a_law(typed):
    assert str(parse_law(typed)) == "pareto(alpha=2)"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"custmers": 5}, "Did you mean 'customers'"),
        ({"rho": 0.5}, r"move it under \[grid\]"),
        ({"grid": {"seed": 1}}, "a setting, not an axis"),
        ({"grid": {"rhoo": 0.5}}, "Did you mean 'rho'"),
        ({"grid": {"estimator": "clasical"}}, "Did you mean 'classical'"),
        ({"grid": {"rho": "0.5,1/2"}}, "rho: .*repeated"),
        ({"grid": {"rho": 0.5, "ρ": 0.6}}, "given twice"),
        ({"grid": {"rho": []}}, "rho: the axis is empty"),
        ({"grid": {"rho": "0:1:0"}}, "zero step"),
        ({"grid": {"rho": "0.1:0.9"}}, "no step"),
        ({"grid": {"rho": float("nan")}}, "NaN"),
        ({"grid": {"rho": -1}}, "negative"),
        ({"grid": {"rho": "log:0:1:5"}}, "positive ends"),
        ({"grid": {"servers": 1.5}}, "whole number"),
        ({"grid": {"i0": 2}}, "no stream 2"),
        ({"customers": "10⁸"}, "not a number"),
        ({"confidence": 95}, "write 95 % as 0.95"),
        ({"tails": [{"wait": -1}]}, "negative time"),
        ({"service": "paretto(2)"}, "Did you mean 'pareto'"),
        ({"service": "pareto(alpa=2)"}, "Did you mean 'alpha'"),
        ({"service": "pareto(a)"}, "'a', which has no values"),
        ({"service": "pareto(2"}, "is missing"),
        ({"service": "deterministic(-1)"}, "negative"),
        ({"service": "exponential(__import__('os'))"}, "not a call"),
        ({"service": ["exponential"] * 2}, "2 service laws for 1 arrival stream"),
        ({"service": "gamma(method)", "grid": {"method": 1}}, "xarray uses this name"),
        ({"cases": [{"rho": 0.5}, {"servers": 2}]}, "the same axes"),
        ({"cases": [{"rho": 0.5}, {"rho": "1/2"}]}, "repeated"),
        ({"cases": [{"rho": 0.5}], "grid": {"rho": 0.6}}, "axis of the grid too"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(SweepError, match=message):
        read_study({"arrivals": "exponential"} | keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"grid": {"rho": "0:1:1e-12"}},
        {"grid": {"rho": "log:1:2:1e50"}},
        {"grid": {"replicate": range(10**12)}},
        {"grid": {"replicate": range(10**30)}},
        {"grid": {"rho": "0:1:1e-5", "replicate": "1:1e5"}},
        {"grid": {f"a{k}": 1 for k in range(limits.AXES + 1)}},
        {"arrivals": ["exponential"] * (limits.STREAMS + 1)},
        {"arrivals": "mixture(0.5, exponential, " * 20 + "exponential" + ")" * 20},
        {"tails": [{"wait": 1}] * (limits.TAILS + 1)},
    ],
)
def test_limits_hold_before_memory_is_spent(keys):
    read_study({"arrivals": "exponential"})  # so that imports do not count
    tracemalloc.start()
    try:
        with pytest.raises(SweepError, match="limit"):
            read_study({"arrivals": "exponential"} | keys)
        assert tracemalloc.get_traced_memory()[1] < 500_000
    finally:
        tracemalloc.stop()


def near(*pieces):
    """Any text, and jumbles of the pieces, which get further into a parser."""
    return st.text(max_size=20) | st.lists(st.sampled_from(pieces), max_size=9).map("".join)


NUMBERS = st.sampled_from(["0", "1", "-1", "0.5", "1/3", "1e60", "1e-60", "nan", "2", "rho", "²"])
LAW_NAMES = ["pareto", "exponential", "hyperexp", "mixture", "erlang", "uniform", "empirical"]
LAW_TEXTS = near(*LAW_NAMES, *"(((),,=\"'“ 12a~", "alpha", "\0") | st.recursive(
    NUMBERS,
    lambda inner: st.builds(
        lambda name, arguments: f"{name}({','.join(arguments)})",
        st.sampled_from([*LAW_NAMES, "weibull", "gamma", "lognormal", "deterministic"]),
        st.lists(inner, max_size=3),
    ),
    max_leaves=6,
)
RANGES = near(*"0123:::,./e-_[] ", "log:") | st.lists(NUMBERS, max_size=4).map(":".join)
KEYS = st.sampled_from(
    ["arrivals", "service", "grid", "cases", "tails", "customers", "precision", "queue", "seed"]
)
AXES = st.sampled_from(["rho", "alpha1", "input", "i0", "servers", "delta1", "wait", "", "ρ"])
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | NUMBERS | LAW_TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(AXES, inner, max_size=3),
    max_leaves=5,
)


def check_study(study):
    """A valid study is plain JSON, and reads back as itself."""
    try:
        plain = read_study(study).as_json()
    except SweepError:
        return
    again = json.loads(json.dumps(plain, allow_nan=False))
    del again["data"]
    assert read_study(again).as_json() == plain


@settings(max_examples=500)
@given(LAW_TEXTS)
def test_any_text_gives_a_law_or_our_error(text):
    check_study({"arrivals": text, "grid": {"rho": 0.5}})


@settings(max_examples=500)
@given(RANGES)
def test_any_text_gives_values_or_our_error(text):
    with contextlib.suppress(SweepError):
        values = parse_values(text)
        assert len(values.listed()) == values.size > 0
        assert np.isfinite(values.listed()).all()


@given(st.integers(-999, 999), st.integers(1, 99), st.integers(0, 30))
def test_a_range_holds_the_decimals_that_one_would_type(start, step, count):
    typed = [f"{start + k * step}e-2" for k in range(count + 1)]
    assert parse_values(f"{typed[0]}:{typed[-1]}:{step}e-2").listed() == list(map(float, typed))


@settings(max_examples=300)
@given(st.dictionaries(KEYS, ANYTHING, max_size=2))
def test_any_dict_gives_a_study_or_our_error(keys):
    check_study({"arrivals": "exponential"} | keys)


@settings(max_examples=300)
@given(near(*CLEAN.splitlines(True), *"=[]\"'#\n", "ρ", "seed=", "1979-05-27", "inf", "9" * 5000))
def test_any_text_gives_a_study_or_our_error(text):
    with contextlib.suppress(SweepError):
        check_study(parse_study_text('service = "exponential"\n' + text, "study.toml"))
