"""The manual's snippets and commands run, page by page, in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

from analysis.variables import VARIABLES
from sweep.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, cli):
    names = {}
    for language, text in blocks(page):
        if language in ("toml", "csv") and (name := re.match(r"# (\S+\.\w+)\n", text)):
            Path(name[1]).write_text(text[name.end() :])
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "console":
            for line in re.findall(r"^\$ (?:\./run )?sweep (.*)", text.replace("\\\n", ""), re.M):
                command, _, target = line.partition(" > ")
                result = cli(*shlex.split(command, comments=True))
                assert result.exit_code == 0, f"{line}\n{result.output}"
                if target:
                    Path(target.strip()).write_text(result.stdout)
    prose = re.sub(r"`[^`\n]*`", "", page.read_text())
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", prose):
        assert (page.parent / link).exists(), link


def test_the_reference_names_every_variable_and_option():
    dataset, commands = ((ROOT / f"docs/{name}.md").read_text() for name in ("dataset", "commands"))
    assert [name for name in VARIABLES if f"`{name}`" not in dataset] == []
    options = {max(p.opts, key=len) for command in main.commands.values() for p in command.params}
    assert [name for name in options if name.startswith("--") and name not in commands] == []
