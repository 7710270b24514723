"""The coordinates, variables and attributes of a study's dataset."""

import importlib.metadata
import json
import math
import platform
from typing import Any

import numpy as np
import xarray as xr

from analysis.variables import EXTRA_COORDINATES, FORMAT_VERSION, VARIABLES, measurements_name
from kernels.sums.histogram import EXACT_QUEUE, PER_OCTAVE, lattice, queue_edges
from sweep._version import __version__
from sweep.plan.jobs import Plan

# Wait edges run from this far below the smallest mean service time to this far above the largest.
_OCTAVES_BELOW, _OCTAVES_ABOVE = 16, 32
_LIBRARIES = ("numpy", "numba", "scipy", "dask", "distributed", "xarray", "zarr")


class Layout:
    def __init__(self, plan: Plan) -> None:
        settings = plan.settings
        self.streams = len(settings["arrivals"])
        provided = {
            None: True,
            "queue": any(job.outputs.queue for job in plan.jobs) or settings["queue"],
            "classes": settings["classes"],
            "tails": bool(settings["tails"]),
        }
        self.variables = [variable for variable in VARIABLES.values() if provided[variable.setting]]

        coords: dict[str, Any] = dict(settings["grid"])
        if cases := settings["cases"]:
            coords["case"] = np.arange(len(cases))
            coords |= {name: ("case", [case[name] for case in cases]) for name in cases[0]}
        coords["stream"] = np.arange(1, self.streams + 1)
        octaves = {job.model.octave for job in plan.jobs} or {0}
        self.wait_edges = np.append(
            0, lattice(min(octaves) - _OCTAVES_BELOW, max(octaves) + _OCTAVES_ABOVE)
        )
        coords["wait"] = self.wait_edges
        self.queue_bins = _queue_bins(max((job.model.servers for job in plan.jobs), default=1))
        if provided["queue"]:
            coords["queue"] = queue_edges()[self.queue_bins]
        if tails := settings["tails"]:
            coords["threshold"] = np.arange(len(tails))
            for side in ("wait", "queue"):
                values = [float(tail.get(side, math.nan)) for tail in tails]
                coords[f"threshold_{side}"] = ("threshold", values)
        self.coordinates = xr.Coordinates(coords).to_dataset()
        for name, meaning in EXTRA_COORDINATES.items():
            if name in coords:
                self.coordinates[name].attrs["long_name"] = meaning
        # As plain variables, so that xarray does not build an index of millions of values.
        self.measurements = {
            measurements_name(law.digest): xr.Variable(
                f"measurement_{law.digest}", law.values, {"long_name": text}
            )
            for text, law in plan.study.measured.items()
        }
        self.attributes = {
            "study": json.dumps(settings),
            "confidence": settings["confidence"],
            "format_version": FORMAT_VERSION,
            "queue_sweep_version": __version__,
        }

    def library_versions(self) -> str:
        versions = {name: importlib.metadata.version(name) for name in _LIBRARIES}
        return json.dumps({"python": platform.python_version(), **versions})


def _queue_bins(servers: int) -> np.ndarray:
    """Every size up to 1,024 or twice the servers, and above that the lattice."""
    exact = min(max(1024, 1 << (2 * servers - 1).bit_length()), EXACT_QUEUE)
    edges = queue_edges()
    spacing = 2 ** np.floor(np.log2(np.maximum(edges, exact))) / PER_OCTAVE
    return np.flatnonzero((edges <= exact) | (edges % spacing == 0))
