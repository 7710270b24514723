"""The settings of a study, apart from its laws and axes."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from kernels.errors import SweepError, quoted, suggestion
from kernels.measures import LOSSES, SWITCHES, measure_kinds, quantities, tail_quantities
from kernels.spec.study import Study
from kernels.text.spelling import plain_count, plain_name
from sweep import limits
from sweep.study.values import first_repeat, to_number


@contextlib.contextmanager
def field(name: str) -> Iterator[None]:
    """Put the field's name before any error inside."""
    try:
        yield
    except SweepError as error:
        raise SweepError(f"{name}: {error}") from None


def table(given: object, known: Iterable[str] | None = None) -> dict[str, Any]:
    """A mapping with plainly spelt keys, each given once and among any `known` ones."""
    if not isinstance(given, Mapping):
        raise SweepError("this must be a table of NAME = VALUE; write it as one")
    names = [plain_name(str(key)).replace("-", "_") for key in given]
    if (repeat := first_repeat(names)) is not None:
        raise SweepError(f"{quoted(repeat)} is given twice; remove one")
    for name in names:
        if known is not None and name not in known:
            raise SweepError(f"{quoted(name)} is not a key here. {suggestion(name, known)}")
    return dict(zip(names, given.values(), strict=True))


def whole(value: object, least: int, most: int) -> int:
    number = to_number(plain_count(value) if isinstance(value, str) else value)
    if number.denominator != 1 or not least <= number <= most:
        found = "negative" if number < 0 else "not allowed"
        raise SweepError(
            f"{float(number):g} is {found}; give a whole number from {least} to {most:,}"
        )
    return int(number)


def _share(value: object) -> float:
    number = to_number(value)
    if not 0 < float(number) < 1:
        raise SweepError(f"{float(number):g} is not between 0 and 1; write 95 % as 0.95")
    return float(number)


def _switch(value: object) -> bool:
    word = str(value).strip().lower() if isinstance(value, str | bool) else ""
    if word not in ("true", "false", "yes", "no"):
        raise SweepError("this is a switch; write true or false")
    return word in ("true", "yes")


def _rho_scales(value: object) -> str:
    word = plain_name(str(value))
    if word not in ("service", "arrivals"):
        raise SweepError(
            f"{quoted(word)} is not known. {suggestion(word, ['service', 'arrivals'])}"
        )
    return word


def _tails(given: object) -> list[dict[str, float]]:
    entries = given if isinstance(given, list | tuple) else [given]
    if len(entries) > limits.TAILS:
        raise SweepError(f"there are {len(entries)}, and the limit is {limits.TAILS}; use wait_cdf")
    tails = []
    for entry in entries:
        written, tail = table(entry, tail_quantities()), {}
        if not written:
            raise SweepError("an entry is empty; write it like { wait = 5, queue = 10 }")
        for name, quantity in tail_quantities().items():
            if name in written and quantity.is_time:
                tail[name] = float(to_number(written[name]))
                if tail[name] < 0:
                    raise SweepError(f"{name} is a negative time ({tail[name]:g}); use 0 or more")
            elif name in written:
                tail[name] = whole(written[name], 0, limits.CUSTOMERS)
        if tail in tails:
            raise SweepError(f"{tail} is repeated; remove one")
        tails.append(tail)
    return tails


def _variance_reduction(value: object) -> bool | str:
    return "auto" if str(value).strip().lower() == "auto" else _switch(value)


def _quantiles(given: object) -> list[float]:
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str):
        given = given.strip("[] ").removesuffix(",").split(",")
    entries = given if isinstance(given, list | tuple) else [given]
    if len(entries) > limits.QUANTILES:
        raise SweepError(
            f"there are {len(entries)}, and the limit is {limits.QUANTILES}; use wait_cdf"
        )
    levels = list(map(_share, entries))
    if (repeat := first_repeat(levels)) is not None:
        raise SweepError(f"{repeat:g} is repeated; give each level once")
    return levels


def _watchable() -> dict[str, list[str]]:
    """What `precision` can watch, with the study keys that each needs."""
    found = {kind.name: [*settings] for kind, settings in measure_kinds().items()}
    times = [name for name, quantity in quantities().items() if quantity.is_time]
    return found | {f"{name}_quantile": [*found[name], "quantiles"] for name in times}


def _precision_of(value: object) -> str | None:
    name = plain_name(str(value)).replace("-", "_").removesuffix("_mean").removesuffix("_prob")
    aliases = {
        "quantile": "wait_quantile",
        "quantiles": "wait_quantile",
        "tails": "tail",
        "abandonment": "abandon",
    }
    name = aliases.get(name, name)
    if name not in _watchable():
        raise SweepError(f"{quoted(name)} is not a measure. {suggestion(name, _watchable())}")
    return None if name == "wait" else name


# Each setting's reader and default
SETTINGS: dict[str, tuple[Callable[[Any], Any], Any]] = {
    "customers": (lambda value: whole(value, 1, limits.CUSTOMERS), 10**6),
    "samples": (lambda value: whole(value, 1, limits.CUSTOMERS), 10**4),
    "precision": (_share, None),
    "precision_of": (_precision_of, None),
    "variance_reduction": (_variance_reduction, "auto"),
    "quantiles": (_quantiles, []),
    "confidence": (_share, 0.95),
    "seed": (lambda value: whole(value, 0, 2**64 - 1), 0),
    **dict.fromkeys(SWITCHES, (_switch, False)),
    "tails": (_tails, []),
    "rho_scales": (_rho_scales, "service"),
    "shard": (lambda value: whole(value, 1, 10**12), 5 * 10**7),
    "draw_limit": (lambda value: whole(value, 10, limits.DRAW_LIMIT), 10**7),
}
# With `precision` these are only caps.
_CAPS = {"customers": 10**10, "samples": 10**7}


def read_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    settings = {}
    for name, (read, default) in SETTINGS.items():
        if given.get("precision") is not None:
            default = _CAPS.get(name, default)
        with field(name):
            settings[name] = default if given.get(name) is None else read(given[name])
    return settings


def check_watched(study: Study) -> None:
    if watched := study.precision_of:
        for key in ("precision", *_watchable()[watched]):
            if not study.asks_for(key):
                needed = "`capacity` or `patience`" if key == LOSSES else f"`{key}`"
                raise SweepError(f"precision_of: {watched} needs {needed} too; add it to the study")
