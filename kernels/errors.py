"""The errors that are meant for users. Each message names the cause and the cure."""

import difflib
from collections.abc import Iterable


class SweepError(ValueError):
    """A mistake in a call, a study, a data file or a store."""


class Infeasible(SweepError):
    """A grid point that cannot be simulated. The rest of the grid still runs."""


class Unstable(Infeasible):
    """A grid point whose load leaves it without a steady state."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them when none is near."""
    names = list(choices)
    if nearest := difflib.get_close_matches(word.lower()[:100], names, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(names)}."


def quoted(text: object) -> str:
    """A user's value for a message: short, with control characters made visible."""
    shown = repr(text)
    return shown if len(shown) <= 80 else f"{shown[:60]}…{shown[-15:]}"
