"""Letting go of a study's measurements in a process that lives on."""

import functools
import gc
import sys

from kernels.spec.study import Study


def make_room_for(study: Study) -> None:
    """Nothing tells a worker that earlier sweeps have ended, so new measurements stand for that."""
    if study.measured:
        _on_change(frozenset(law.digest for law in study.measured.values()))


@functools.lru_cache(maxsize=1)
def _on_change(digests: frozenset[str]) -> None:
    release_measurements()


def release_measurements() -> None:
    """Empty the caches that are keyed by laws, each of which can hold a whole log.

    They are bounded by their entries and not by their bytes. Those without a bound hold types and
    compiled code, and stay. A sweep that still runs here only works some things out again.
    """
    for name, module in sys.modules.copy().items():
        if name.partition(".")[0] in ("kernels", "analysis"):
            for value in getattr(module, "__dict__", {}).copy().values():
                if hasattr(value, "cache_clear") and value.cache_parameters()["maxsize"]:
                    value.cache_clear()
    # Arrays are few objects, so the collector would not come by itself.
    gc.collect()
