"""Targets, such as `P(wait > 20) <= 0.2`, and what a study must measure for them."""

import re
from typing import NamedTuple

from kernels.errors import SweepError, quoted
from kernels.spelling import parse_number, plain_name

_FORMS = (
    "write a measure, <= and a number, like 'P(wait > 20) <= 0.2'. The measures are wait, "
    "response, loss, abandon, p95(wait), p99.9(response), P(wait > T), P(response > T) and "
    "P(late > T)"
)
_PLAIN = re.compile(r"(wait|response|loss|abandon)")
_QUANTILE = re.compile(r"p([\d.]+) ?\( ?(wait|response) ?\)")
_TAIL = re.compile(r"p ?\( ?(wait|response|late) ?>(?!=) ?([^()]+?) ?\)")


class Target(NamedTuple):
    # The measure and the number, as typed but for case and blanks
    measure: str
    number: str
    quantity: str
    # What decides: the quantity's mean or share, or with a `level` its tail there, is at most
    # `limit`. A quantile is at most T exactly when the tail at T is at most the share beyond it,
    # and the tail has an interval at any confidence, also where the law has atoms.
    limit: float
    level: float | None = None
    quantile: float | None = None

    def __str__(self) -> str:
        return f"{self.measure} <= {self.number}"

    @property
    def tail(self) -> dict[str, float] | None:
        """Its entry in the study's `tails`."""
        return None if self.level is None else {self.quantity: self.level}

    @property
    def is_share(self) -> bool:
        return self.level is not None or self.quantity in ("loss", "abandon")


def parse_target(text: str) -> Target:
    try:
        return _checked(_parse(" ".join(plain_name(text).replace("≤", "<=").split())))
    except SweepError as error:
        raise SweepError(f"target {quoted(text)}: {error}") from None


def _parse(text: str) -> Target:
    measure, sign, number = (part.strip() for part in text.partition("<="))
    if not sign:
        is_floor = re.search(r">=|≥|\) ?>", text)
        hint = "a service level of 80 % in 20 is 'P(late > 20) <= 20%'; " if is_floor else ""
        raise SweepError(f"it has no <=; {hint}{_FORMS}")
    if _PLAIN.fullmatch(measure):
        return Target(measure, number, measure, _number(number))
    if match := _TAIL.fullmatch(measure):
        name = f"P({match[1]} > {match[2]})"
        return Target(name, number, match[1], _number(number), _number(match[2]))
    if match := _QUANTILE.fullmatch(measure):
        if not 0 < _number(match[1]) < 100:
            raise SweepError("a percentile lies between 0 and 100; write it like p99.9(wait)")
        name, below = f"p{match[1]}({match[2]})", parse_number(match[1]) / 100
        return Target(name, number, match[2], float(1 - below), _number(number), float(below))
    raise SweepError(f"{quoted(measure)} is not a measure; {_FORMS}")


def _number(text: str) -> float:
    try:
        return float(parse_number(text))
    except SweepError:
        raise SweepError(
            f"{quoted(text)} is not a finite number such as 20, 1/3 or 5%, without a unit; {_FORMS}"
        ) from None


def _checked(target: Target) -> Target:
    if (target.level or 0) < 0:
        raise SweepError("the time is negative; use 0 or more")
    if target.limit <= 0:
        raise SweepError("no run can show that a measure is 0 or less; give a limit above 0")
    if target.is_share and target.limit >= 1:
        raise SweepError(
            f"a share is never above 1; for a percentage write {target.number.rstrip('% ')}%, "
            "with a number below 100"
        )
    return target
