"""Write docs/api.md from the packages' public names and the commands' options."""

import importlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import navfilters.cli
import truthgen.cli
import truthgen.parts
from navcore.text.config import Section

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
_PACKAGES = ("truthgen", "truthgen.transfer", "truthgen.fetch", "navfilters", "navfilters.plots")
_INTERNAL = {"Transfer.shot", "Transfer.path", "Scores.details", "Scores.details_of", "Scores.write"}
_INTRODUCTION = """\
# Public interface

These commands and names keep working in every later release, as do the
[scenario keys](reference/scenario-keys.md),
the [filter settings](reference/filter-settings.md) and the [format](reference/dataset-format.md).
Anything else may change.
`scripts/write_api_page.py` writes this page from the code; `--help` and the docstrings say more.

An expected failure ends a command with one message and status 1. In Python it raises `UserError`.
A doubt about a result is a line that starts `Warning:`. In Python it is a `ResultWarning`, and the output's
JSON lists it under `warnings`.
A `progress` argument is called with a label, the steps done and the steps in all."""


def page() -> str:
    commands = [*_commands("truthgen", truthgen.cli.main), *_commands("navfilters", navfilters.cli.main)]
    sections = [_INTRODUCTION, "## Commands", _table("Command | Options | Does", commands)]
    for name in _PACKAGES:
        package = importlib.import_module(name)
        rows = [_row(member, getattr(package, member)) for member in package.__all__ if member[0] != "_"]
        sections += [f"## `{name}`", _table("Name | Arguments or members | About", rows)]
    sections += ["## `truthgen.parts`", truthgen.parts.__doc__, _code(truthgen.parts.__all__)]
    return "\n\n".join(sections) + "\n"


def _table(header: str, rows: list[tuple[str, str, str]]) -> str:
    lines = (" | ".join(cell.replace("|", "\\|") for cell in row) for row in rows)
    return "\n".join([f"| {header} |", "|---|---|---|", *(f"| {line} |" for line in lines)])


def _commands(path: str, command: click.Command) -> Iterator[tuple[str, str, str]]:
    if isinstance(command, click.Group):
        for name, inner in sorted(command.commands.items()):
            yield from _commands(f"{path} {name}", inner)
        return
    arguments = [one.human_readable_name for one in command.params if isinstance(one, click.Argument)]
    options = [one.opts[0] for one in command.params if isinstance(one, click.Option)]
    yield f"`{' '.join([path, *arguments])}`", _code(options), _first_paragraph(command.help)


def _row(name: str, value: Any) -> tuple[str, str, str]:
    if not inspect.isclass(value):
        parameters = inspect.signature(value).parameters.values()
        bare = inspect.Signature([one.replace(annotation=one.empty, default=one.empty) for one in parameters])
        return f"`{name}`", _code([str(bare)]), _first_paragraph(value.__doc__)
    if issubclass(value, Section) and value not in (navfilters.UserSensor, navfilters.UserForce):
        return f"`{name}`", "", _first_paragraph(value.__doc__)
    own = [kind for kind in reversed(value.__mro__) if kind.__module__.startswith(("navcore", *_PACKAGES))]
    members = [member for kind in own for member in (*inspect.get_annotations(kind), *vars(kind))]
    members = [member for member in members if not hasattr(Section, member)]
    public = [one for one in dict.fromkeys(members) if one[0] != "_" and f"{name}.{one}" not in _INTERNAL]
    return f"`{name}`", _code(public), _first_paragraph(value.__doc__)


def _code(words: list[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


def _first_paragraph(text: str | None) -> str:
    return " ".join((text or "").partition("\n\n")[0].split()).replace("``", "`")


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
