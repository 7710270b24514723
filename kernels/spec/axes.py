"""The built-in axes. Those of a station are declared with it, in `kernels/model/station.py`."""

import re
from collections.abc import Collection

from kernels import limits
from kernels.errors import SweepError
from kernels.keys import Axis, whole
from kernels.model.station import STATION_AXES

SPLIT_AXIS = re.compile(r"(delta|eta)([1-9][0-9]*)?")


def _not_negative(label: float) -> float:
    if label < 0:
        raise SweepError(f"{label:g} is negative; give values above 0")
    return label


def _estimators() -> Collection[str]:
    from kernels.methods import METHODS

    return METHODS


def _of_split(letter: str) -> Axis:
    meaning = f"{letter} of the split; default: the best."
    return Axis(
        meaning, _not_negative, spellings=(letter,), named_by_a_law="both", is_of_method=True
    )


AXES: dict[str, Axis] = {
    "rho": Axis(
        "Load for each server.",
        _not_negative,
        spellings=("ρ",),
        named_by_a_law="both",
        is_solvable=True,
    ),
    **STATION_AXES,
    "estimator": Axis(
        "auto (default), classical, splitting, randomized, randomized_published, batch_means, "
        "perfect or perfect_sigman.",
        default="auto",
        words=_estimators,
        named_by_a_law="refused",
        is_of_method=True,
    ),
    "input": Axis(
        "superposed (default) or palm.",
        default="superposed",
        words=lambda: ("superposed", "palm"),
        named_by_a_law="refused",
    ),
    "delta": _of_split("δ"),
    "eta": _of_split("η"),
    "i0": Axis(
        "The stream that is not split; default: the best.",
        lambda label: whole(label, 1, limits.STREAMS),
        named_by_a_law="refused",
        is_of_method=True,
    ),
    "replicate": Axis(
        check=lambda label: whole(label, 0, 2**53), default=0, named_by_a_law="refused"
    ),
}
# These have a flag, but only a law gives them a meaning.
LAW_AXES = {
    "alpha1": Axis("Tail index of Pareto stream 1.", spellings=("α1",)),
    "alpha2": Axis("Tail index of Pareto stream 2.", spellings=("α2",)),
    "p": Axis("Values of p, as in mixture(p, …)."),
}
DEFAULTS = {name: axis.default for name, axis in AXES.items() if axis.default is not None}
_OWN = Axis()


def axis_named(name: str) -> Axis:
    """`delta2` is like `delta`. Any other name is a law's own, with plain numbers."""
    split = SPLIT_AXIS.fullmatch(name)
    return AXES.get(split[1] if split else name, _OWN)


def is_method_axis(name: str) -> bool:
    """Whether it bears on the method alone, unless a law names it."""
    return axis_named(name).is_of_method
