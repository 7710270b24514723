"""Working a formula out for all loads of a model at once, as arrays.

The rules that use such formulas speak of one model at a time. Inside `together`, the first of them
to ask has the formula worked out for every model that differs from its own only in the load.
"""

import collections
import contextlib
import contextvars
import functools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from kernels.model.system import Model

Answer = TypeVar("Answer")
# By the identity of each model: all of its family, its place among them, and their answers
_Families = dict[int, tuple[list[Model], int, dict[Hashable, Sequence[Any]]]]
_FAMILIES: contextvars.ContextVar[_Families | None] = contextvars.ContextVar("loads", default=None)


@contextlib.contextmanager
def together(models: Iterable[Model]) -> Iterator[None]:
    families: dict[Hashable, tuple[dict[Model, int], list[Model], dict[Hashable, Sequence[Any]]]]
    families, members, kept = collections.defaultdict(lambda: ({}, [], {})), {}, list(models)
    for model in kept:
        places, family, answers = families[model.without_load]
        if (place := places.setdefault(model, len(family))) == len(family):
            family.append(model)
        members[id(model)] = family, place, answers
    token = _FAMILIES.set(members)
    try:
        yield
    finally:
        _FAMILIES.reset(token)


def over_loads(formula: Callable[..., Sequence[Answer]]) -> Callable[..., Answer]:
    """From a function of several loads to one of a model. No answer may depend on the others."""
    alone = functools.lru_cache(maxsize=4096)(lambda model, *given: formula([model], *given)[0])

    @functools.wraps(formula)
    def for_one(model: Model, *given: Hashable) -> Answer:
        if (member := (_FAMILIES.get() or {}).get(id(model))) is None:
            return alone(model, *given)
        family, place, answers = member
        if (key := (formula, given)) not in answers:
            answers[key] = formula(family, *given)
        return answers[key][place]

    # So that a worker can empty it like any other cache
    vars(for_one).update(cache_clear=alone.cache_clear, cache_parameters=alone.cache_parameters)
    return for_one
