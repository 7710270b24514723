"""Every public function describes its parameters and its result, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import analysis
import sweep

FUNCTIONS = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (sweep, analysis)
    for name in package.__all__
    if inspect.isfunction(getattr(package, name))
}


def sections_of(function):
    _, *parts = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(function) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_it_describes_every_parameter_and_its_result(name):
    sections = sections_of(FUNCTIONS[name])
    assert {"Parameters", "Returns", "Examples"} <= set(sections)
    headings = re.findall(r"^\S.*", sections["Parameters"], flags=re.MULTILINE)
    described = re.findall(r"\w+", " ".join(headings))
    assert described == list(inspect.signature(FUNCTIONS[name]).parameters)
    assert f"{name}(" in sections["Examples"]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, imported = inspect.getdoc(FUNCTIONS[name]), {"sweep": sweep, "analysis": analysis}
    example = doctest.DocTestParser().get_doctest(text, imported, name, None, 0)
    differences = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=differences.append)
    assert result.attempted
    assert not result.failed, "".join(differences)
