"""Lists that were typed with blanks, as in `--rho 0.5 0.7`, and other tools' flags."""

import itertools
import os
import re
import shlex

import click

from kernels.errors import SweepError
from sweep.cli.groups import WithGroups
from sweep.study.synonyms import refuse_synonym

_VALUES = re.compile(r"[\[\d.][-+\d.,:/%e\]]*")


class WithListAdvice(WithGroups):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = [one for one in self.params if isinstance(one, click.Option)]
        lists = {name for one in options if _takes_a_list(one) for name in one.opts}
        for place, flag in enumerate(args[:-2]):
            first, later = args[place + 1], args[place + 2 :]
            loose = list(itertools.takewhile(_is_loose_value, later)) if flag in lists else []
            if loose and not ctx.resilient_parsing:
                joined = ",".join(word.strip("[,]") for word in (first, *loose))
                raise SweepError(
                    f"a list takes commas and no blanks; write {flag} {shlex.quote(joined)}"
                )
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if "--capacity" in lists:
                refuse_synonym(error.option_name)
            raise


def _takes_a_list(option: click.Option) -> bool:
    return str(option.metavar).endswith(("VALUES", "LEVELS"))


def _is_loose_value(word: str) -> bool:
    # A study or a store may have a number for its name.
    return bool(_VALUES.fullmatch(word)) and not os.path.exists(word)
