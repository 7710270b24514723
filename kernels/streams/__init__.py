"""Arrival streams with a memory. A new one is one module and one line here.

The parser reads each one's parameters from the signature. `trace` is not listed, because its
arguments describe a file.
"""

from collections.abc import Callable

from kernels.laws.base import Law
from kernels.streams.groups import batches
from kernels.streams.modulated import mmpp
from kernels.streams.rush_hours import periodic

STREAMS: dict[str, Callable[..., Law]] = {"periodic": periodic, "mmpp": mmpp, "batches": batches}
