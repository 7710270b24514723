"""The settings of a study, apart from its laws and axes."""

from collections.abc import Mapping
from typing import Any

from kernels.errors import SweepError
from kernels.keys import field, switch
from kernels.measures import LOSSES
from kernels.spec.settings import watchable
from kernels.spec.study import DEFAULT_CUSTOMERS, KEYS, Study

SETTINGS = {name: key for name, key in KEYS.items() if key.read}
# With `precision` these are only caps.
_CAPS = {"customers": 10**10, "samples": 10**7}


def read_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    settings, has_precision = {}, given.get("precision") is not None
    for name, key in SETTINGS.items():
        assert key.read
        default = _CAPS.get(name, key.default) if has_precision else key.default
        with field(name):
            settings[name] = default if given.get(name) is None else key.read(given[name])
    # A dataset's `study` attribute spells it out, so that it can be submitted again.
    with field("runs_on"):
        runs_on = switch(given.get("runs_on", given.get("customers") is None))
    return settings | {
        "runs_on": runs_on and settings["customers"] == DEFAULT_CUSTOMERS and not has_precision
    }


def check_watched(study: Study) -> None:
    if watched := study.precision_of:
        for key in ("precision", *watchable()[watched]):
            if not study.asks_for(key):
                needed = "`capacity` or `patience`" if key == LOSSES else f"`{key}`"
                raise SweepError(f"precision_of: {watched} needs {needed} too; add it to the study")
