"""What can be measured. A new measure is one module and one line here.

Its study key, flag, variables, columns and figures follow from those. `base.py` has the contract.
The command line reads this list, so the modules are imported only when they are needed.
"""

import functools
import importlib
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from kernels.measures.base import Measure, Quantity


class Listing(NamedTuple):
    # MODULE.CLASS, in this folder
    path: str
    # The study key that asks for it, unless it is always measured
    setting: str | None = None
    # If that key is true or false, the help of its flag
    switch: str | None = None


# In the order of a table's columns
_LISTINGS = [
    Listing("wait.Wait"),
    Listing("classes.ClassWaits", "classes", "Also measure each class's wait."),
    Listing("queue.Queue", "queue", "Also measure the number in the system."),
    Listing("response.Response", "response", "Also measure the wait plus the service time."),
    Listing("tails.Tails", "tails"),
]

SWITCHES = {entry.setting: entry.switch for entry in _LISTINGS if entry.setting and entry.switch}


@functools.cache
def measure_kinds() -> dict["type[Measure]", str | None]:
    """Each kind of measure, with its study key."""
    kinds = {}
    for path, setting, _ in _LISTINGS:
        module, name = path.split(".")
        kinds[getattr(importlib.import_module(f"{__name__}.{module}"), name)] = setting
    return kinds


@functools.cache
def quantities() -> dict[str, "Quantity"]:
    """The measures that have a distribution, and that a tail can name."""
    from kernels.measures.base import Quantity

    return {kind.name: kind() for kind in measure_kinds() if issubclass(kind, Quantity)}
