"""Write the pages of docs/ that list scenario keys and filter settings, from the schemas' docstrings."""

import ast
import functools
import inspect
import itertools
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from navcore.dataset.filter_settings import FilterSettings
from truthgen.scenario.schema import Scenario
from truthgen.sensors.error_terms import Errors

DOCS = Path(__file__).parents[1] / "docs" / "reference"
_SOURCE = "`scripts/write_key_pages.py` writes this page from the schema."


def pages() -> dict[str, str]:
    """The text of each page, by file name."""
    return {
        "scenario-keys.md": _page(
            "# Scenario keys\n\nThis page lists every key of a scenario file, table by table. "
            f"[Scenarios](scenarios.md) and [sensors](sensors.md) explain the models behind them. {_SOURCE}",
            Scenario,
        ),
        "filter-settings.md": _page(
            "# Filter settings\n\nThis page lists every setting of the built-in filters. "
            f"[Filters](filters.md#settings-and-presets) says where to give them. {_SOURCE}",
            FilterSettings,
        ),
    }


def _page(introduction: str, model: type[BaseModel]) -> str:
    return "\n\n".join([introduction, *_sections(model, "", {})]) + "\n"


def _sections(model: type[BaseModel], path: str, listed: dict[type, str]) -> Iterator[str]:
    """A table of the model's keys, then those of the tables within it. Each model is listed once."""
    rows, inner, kinds = ["| Key | Default | Meaning |", "|---|---|---|"], [], ""
    for name, field in model.model_fields.items():
        if name in Errors.model_fields and issubclass(model, Errors):
            continue
        if name == "type" and not _docstring(
            model, name
        ):  # it tells kinds of table apart, so it heads this one
            kinds = f" of type {_choices(field).rstrip('.')}"
            continue
        tables = [kind for kind in _leaves(field.annotation) if inspect.isclass(kind) and _is_table(kind)]
        key = f"{path}.{name}".lstrip(".") + (".NAME" if get_origin(field.annotation) is dict else "")
        meaning = [_choices(field), " ".join(_docstring(model, name).split())]
        for table in tables:
            if issubclass(table, Errors):
                meaning.append(f"[Error terms](sensors.md#error-terms) in `{table.unit}`.")
            if not issubclass(table, Errors) or set(table.model_fields) > set(Errors.model_fields):
                if table not in listed:
                    inner.append((table, key))
                meaning.append(f"See `[{listed.setdefault(table, key)}]`.")
        rows.append(f"| `{name}` | {_default(field)} | {' '.join(dict.fromkeys(filter(None, meaning)))} |")
    if path:
        yield f"## `[{path}]`{kinds}"
        if model.__doc__:
            yield " ".join(model.__doc__.split())
    yield "\n".join(rows)
    for table, key in inner:
        yield from _sections(table, key, listed)


def _docstring(model: type[BaseModel], name: str) -> str:
    """Of a field. pydantic could read these, but would then do so at the start of every command."""
    owner = next(kind for kind in model.__mro__ if name in inspect.get_annotations(kind))
    return model.model_fields[name].description or _docstrings(owner).get(name, "")


@functools.cache
def _docstrings(kind: type) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(kind)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): ast.literal_eval(text.value)
        for field, text in itertools.pairwise(definition.body)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _is_table(kind: type) -> bool:
    return get_origin(kind) is None and issubclass(kind, BaseModel)


def _leaves(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) in (None, Literal):
        yield annotation
    else:
        for argument in get_args(annotation):
            yield from _leaves(argument)


def _choices(field: FieldInfo) -> str:
    words = [
        word for leaf in _leaves(field.annotation) if get_origin(leaf) is Literal for word in get_args(leaf)
    ]
    return ", ".join(f'`"{word}"`' for word in dict.fromkeys(words)) + "." * bool(words)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if isinstance(field.default, BaseModel) and (given := field.default.model_dump(exclude_defaults=True)):
        return "`{ " + ", ".join(f"{key} = {json.dumps(value)}" for key, value in given.items()) + " }`"
    if isinstance(field.default, BaseModel) or field.default in (None, (), {}, ""):
        return ""
    return f"`{field.default:g}`" if isinstance(field.default, float) else f"`{json.dumps(field.default)}`"


if __name__ == "__main__":
    for file_name, text in pages().items():
        (DOCS / file_name).write_text(text, encoding="utf-8")
