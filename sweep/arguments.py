"""The types of the public functions' arguments. It imports nothing heavy."""

import numbers
import os
from collections.abc import Callable, Mapping

from kernels.errors import SweepError, quoted


def _is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike) and isinstance(os.fspath(given), str)


def _is_count(given: object) -> bool:
    return given is None or isinstance(given, numbers.Integral)


def _is_switch(given: object) -> bool:
    """Programs have always been able to pass None, 0, 1 or NumPy's booleans."""
    return _is_count(given) or getattr(given, "shape", None) == ()


# Each argument's test, and its cure
_EXPECTED: dict[str, tuple[Callable[[object], bool], str]] = {
    "study": (
        lambda given: _is_path(given) or isinstance(given, Mapping),
        "give the path of a study file, or a dict with its keys",
    ),
    "store": (_is_path, 'give the path of a folder, like "out.zarr", or an s3:// address'),
    "workers": (_is_count, "give a whole number of threads, like 2, or None for all cores"),
    "detach": (_is_switch, "give True or False"),
    "progress": (_is_switch, "give True or False"),
}


def check_arguments(**arguments: object) -> None:
    for name, given in arguments.items():
        is_right, cure = _EXPECTED[name]
        if not is_right(given):
            raise wrong_type(name, given, cure)


def wrong_type(name: str, given: object, cure: str) -> SweepError:
    is_short = given is None or isinstance(given, str | bytes | numbers.Number | tuple | list)
    return SweepError(
        f"{name} is {quoted(given) if is_short else f'a {type(given).__name__}'}; {cure}"
    )
