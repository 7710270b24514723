"""The package imports each public name on its first use."""

import subprocess
import sys

import pytest

import analysis


def test_every_public_name_is_listed_and_leads_to_its_function():
    assert set(analysis.__all__) <= set(dir(analysis))
    assert [getattr(analysis, name).__name__ for name in analysis.__all__] == analysis.__all__
    with pytest.raises(ImportError, match="theories"):
        from analysis import theories  # noqa: F401


def test_a_run_loads_neither_the_solvers_nor_the_figures(tmp_path):
    code = f"""
import sys, sweep
sweep.submit({{"arrivals": "exponential(0.5)", "customers": 1000}}, {str(tmp_path / "store")!r})
print([name for name in ("analysis.exact", "scipy.stats", "matplotlib") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
