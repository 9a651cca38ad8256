"""The command line that poses a given problem again."""

import json
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from navcore.errors import UserError
from truthgen.packaged import TRANSFERS, standard_files
from truthgen.transfer.problem import Problem, load_problem


def command_for(problem: Problem, seed: int, source: str | Path | None) -> str | None:
    """A command that poses the same problem, if there is a name or file to start from."""
    if source is None and problem.name not in standard_files(TRANSFERS):
        return None
    source = source or problem.name
    try:
        original = load_problem(source)
    except UserError:  # a file that is complete only with its overrides, or is gone
        original = None
    changes = _changes(
        original.model_dump(exclude_none=True) if original else {}, problem.model_dump(exclude_none=True)
    )
    settings = [word for change in changes for word in ("--set", change)]
    return shlex.join(["truthgen", "transfer", str(source), "-o", "DIR", "--seed", str(seed), *settings])


def _changes(old: Mapping[str, Any], new: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in new.items():
        before = old.get(key)
        if isinstance(value, dict) and isinstance(before, dict) and before.keys() <= value.keys():
            yield from _changes(before, value, f"{prefix}{key}.")
        elif value != before:
            yield f"{prefix}{key}={_toml(value)}"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
