"""The working tree keeps each release's promises, and the check notices when it does not."""

import math
import subprocess
import sys

import pytest

from compatibility.check import RECORDED_TOLERANCE, recorded_and_present
from compatibility.compare import CORRECTED, compare
from compatibility.observer import Observer
from compatibility.releases import RELEASES, ROOT
from sweep.cli import main


def broken(release, tree):
    return list(compare(release, tree, RECORDED_TOLERANCE).broken)


def declarations():
    observer = Observer(ROOT)
    observer.declarations()
    return observer.facts


# One test, so that parallel test workers do not each run the probe.
@pytest.mark.parametrize("release", RELEASES)
def test_the_recording_holds_until_a_flag_is_removed_or_a_figure_changed(
    release, tmp_path, monkeypatch
):
    recorded, present = recorded_and_present(release, tmp_path)
    report = compare(recorded, present, RECORDED_TOLERANCE)
    assert not report.broken, str(report)

    name = "analysis.open_sweep/killed-resumed/wait_mean"
    assert broken(recorded, present | {name: [present[name][0] * (1 + 1e-6)]}) == [name]

    declared = {name: recorded[name] for name in recorded if name.startswith("flag/")}
    submit = main.commands["submit"]
    monkeypatch.setattr(submit, "params", [p for p in submit.params if "--seed" not in p.opts])
    assert broken(declared, declarations()) == ["flag/sweep submit --seed"]


@pytest.mark.parametrize(
    ("name", "old", "new", "passes"),
    [
        ("csv/a/columns", ["rho", "wait"], ["rho", "wait", "loss"], True),
        ("csv/a/columns", ["rho", "wait"], ["rho", "loss", "wait"], False),
        ("a/wait_mean/dims", ["rho"], ["rho", "capacity"], False),
        ("analysis.theory/a/wait_mean", [math.nan], [1.0], True),
        ("analysis.theory/a/wait_mean", [1.0], [math.nan], False),
        ("a/wait_mean", [math.nan], [1.0], False),
        ("a/wait_mean", [math.inf], [1.0], False),
        ("a/wait_mean", [1.0], [1 + 1e-12], True),
        ("a/tail_halfwidth", [0.0, 1.0], [0.1, 1.0], True),
        ("a/tail_halfwidth", [0.0, 1.0], [0.1, 1.1], False),
        ("a/status", ["done"], ["failed"], False),
    ],
)
def test_only_additions_and_rounding_pass(name, old, new, passes):
    assert broken({name: old}, {name: new, "added": [1.0]}) == ([] if passes else [name])


def test_a_corrected_figure_is_reported_but_may_not_vanish(monkeypatch):
    monkeypatch.setitem(CORRECTED, "*/tavc", "it lacked a factor")
    report = compare({"a/tavc": [1.0], "b/tavc": [1.0]}, {"a/tavc": [2.0]}, RECORDED_TOLERANCE)
    assert list(report.broken) == ["b/tavc"]
    assert "a/tavc: 1.0 became 2.0 (it lacked a factor)" in str(report)


def test_what_the_probe_has_not_reached_is_named():
    observer = Observer(ROOT)
    observer.run("show --help")
    unused = observer.unused()
    assert {"sweep show --format", "analysis.theory", "tail_dof"} <= set(unused)
    assert "sweep show --help" not in unused


@pytest.mark.slow
def test_the_full_check_passes():
    subprocess.run([sys.executable, "-m", "compatibility"], cwd=ROOT, check=True)
