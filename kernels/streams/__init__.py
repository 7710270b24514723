"""Arrival streams with a memory. A new one is one module and one line here.

The parser reads each one's parameters from the signature. `trace` is not listed, because its
arguments describe a file.
"""

from collections.abc import Callable

from kernels.laws.base import Law
from kernels.streams.groups import batches
from kernels.streams.mmpp import mmpp as _mmpp
from kernels.streams.periodic import counts
from kernels.streams.periodic import periodic as _periodic

STREAMS: dict[str, Callable[..., Law]] = {
    "periodic": _periodic,
    "counts": counts,
    "mmpp": _mmpp,
    "batches": batches,
}
