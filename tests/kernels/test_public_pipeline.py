"""Under a version of Numba that we do not know, its public pipeline gives the same figures."""

import subprocess
import sys
from pathlib import Path

import pytest

import analysis

# It claims another version, and lacks what our pipeline needs. A new release may do both.
UNKNOWN_NUMBA = """
import sys, numba
numba.__version__ = "0.999.0"
sys.modules["kernels.jit.pipeline"] = None
from sweep.cli import main
main()
"""
LOG = Path(__file__).parents[1] / "data/cases/daily-cycle.csv"
PATHS = {
    "superposed": "--alpha1 2 --alpha2 3 --servers 1,2 --queue --response --quantiles 0.9",
    "losses": "--arrival exponential --servers 20 --capacity 25",
    "events": "--arrival exponential --service lognormal(1,1) --discipline lifo",
    "perfect": "--arrival exponential --estimator perfect",
    "replay": f"--arrival trace('{LOG}',column=t) --service trace('{LOG}',column=s) --servers 6",
}


@pytest.mark.slow
@pytest.mark.parametrize("path", PATHS)
def test_the_figures_are_the_same(cli, path):
    study = [*PATHS[path].split(), "--rho", "0.5,0.8", "--customers", "1e4", "--workers", "1"]
    quick = cli("submit", "--store", "quick.zarr", *study)
    assert quick.exit_code == 0, quick.output
    expected = analysis.open_sweep("quick.zarr")
    assert (expected.status == "done").all()
    for store in ("compiled.zarr", "cached.zarr"):
        command = [sys.executable, "-c", UNKNOWN_NUMBA, "submit", "--store", store, *study]
        public = subprocess.run(command, capture_output=True, text=True)
        assert public.returncode == 0, public.stdout + public.stderr
        assert analysis.open_sweep(store).identical(expected)
    assert "compiling" not in public.stderr
