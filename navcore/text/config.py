"""Validated settings from TOML: the base class, ``--set`` overrides and messages that name the key."""

import copy
import functools
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails

from navcore.errors import ConfigError, suggestion
from navcore.text.decoding import read_text
from navcore.text.quantities import plain_value
from navcore.text.toml_text import BACKSLASH_ADVICE, parse_document, parse_value

MAX_TOML_BYTES = 10**7


def check_name(name: str) -> str:
    """Names become folders and columns, so they are kept to what every system takes as plain text."""
    if not re.fullmatch(r"[^\W_][\w-]{0,63}", name):
        raise ValueError(f"the name {name!r} must be 1 to 64 letters, digits, '-' or '_', not led by a sign")
    return name


def check_file_name(name: str) -> str:
    """With forward slashes, so that a file written on Windows works everywhere."""
    if re.search(r"[\b\t\n\f\r]", name):
        raise ValueError(f"{name!r} has a control character; {BACKSLASH_ADVICE}")
    return name.replace("\\", "/")


def _lower_case_type(table: Any) -> Any:
    if isinstance(table, dict) and isinstance(table.get("type"), str):
        return table | {"type": table["type"].strip().lower()}
    return table


# Strict, so that `true` or "5" is never taken for a number.
Number = Annotated[float, Strict()]
Positive = Annotated[float, Strict(), Field(gt=0)]
NonNegative = Annotated[float, Strict(), Field(ge=0)]
Probability = Annotated[float, Strict(), Field(ge=0, lt=1)]
Degrees = Annotated[float, Strict(), Field(ge=0, le=180)]
Count = Annotated[int, Strict(), Field(ge=0)]
PositiveCount = Annotated[int, Strict(), Field(ge=1)]
Triple = Annotated[tuple[Number, ...], Field(min_length=3, max_length=3)]
Name = Annotated[str, AfterValidator(check_name)]
FileName = Annotated[str, AfterValidator(check_file_name)]

TYPE_IN_ANY_CASE = BeforeValidator(_lower_case_type)
"""For a union of sections that are told apart by their ``type``."""

Overrides = Mapping[str, Any] | Iterable[str] | None
"""Dotted keys and their values, as a mapping or as ``key=value`` strings."""


class _KeyProblem(ValueError):
    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass
else:
    ModelMetaclass = type(BaseModel)


class _Checked(ModelMetaclass):
    if not TYPE_CHECKING:  # an editor would complete from this signature

        def __call__(cls, **keys: Any) -> Any:
            """A section that is built in Python fails as one from a file does."""
            return validate(cls, keys, cls.__name__)


class Section(BaseModel, metaclass=_Checked):
    """A table of settings. A field's docstring is its documentation.

    Unknown keys are refused, and the words of a `Literal` are taken in any letter case.
    """

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        serialize_by_alias=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys_and_spell_choices(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        choices = _choices_by_key(cls)
        for key in table:
            if key not in choices:
                raise _KeyProblem(key, f"unknown key; {suggestion(str(key), choices)}")
        return {key: _spelled(_plain(key, value), choices[key]) for key, value in table.items()}

    def require_one_of(self, *keys: str) -> None:
        """For validators: exactly one of these keys must be given."""
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"give exactly one of {', '.join(keys)}")


@functools.cache
def _choices_by_key(section: type[Section]) -> dict[str, dict[str, str]]:
    """Every key, with the words that it may hold under their lower case."""
    return {
        field.alias or name: {word.lower(): word for word in _literal_words(field.annotation)}
        for name, field in section.model_fields.items()
    }


def _literal_words(annotation: Any) -> Iterator[str]:
    for argument in get_args(annotation):
        if get_origin(annotation) is Literal and isinstance(argument, str):
            yield argument
        else:
            yield from _literal_words(argument)


def _plain(key: str, value: Any) -> Any:
    try:
        return plain_value(key, value)
    except ValueError as error:
        raise _KeyProblem(key, str(error)) from None


def _spelled(value: Any, words: dict[str, str]) -> Any:
    if words and isinstance(value, list | tuple):
        return [_spelled(member, words) for member in value]
    return words.get(value.strip().lower(), value) if isinstance(value, str) else value


Model = TypeVar("Model", bound=BaseModel)


def read_toml(path: Path) -> dict[str, Any]:
    """Comments may be in any code page; all else is Unicode."""
    return parse_document(read_text(path, ascii_data=True, limit_bytes=MAX_TOML_BYTES), path)


def parse_overrides(overrides: Overrides) -> dict[str, Any]:
    """Dotted keys to values. A value in a string is read as TOML, or else kept as it is."""
    if isinstance(overrides, Mapping):
        return dict(overrides)
    parsed = {}
    for assignment in [overrides] if isinstance(overrides, str) else overrides or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise ConfigError(f"--set {assignment}: expected dotted.key=VALUE")
        parsed[key] = parse_value(text)
    return parsed


def apply_overrides(document: Mapping[str, Any], overrides: Overrides) -> dict[str, Any]:
    """A copy of ``document`` with the overrides set. A number in a key indexes a list."""
    result = copy.deepcopy(dict(document))
    for key, value in parse_overrides(overrides).items():
        *parents, last = key.split(".")
        node: Any = result
        for part in parents:
            slot = _slot(node, part, key)
            node = node.setdefault(slot, {}) if isinstance(node, dict) else node[slot]
        node[_slot(node, last, key)] = copy.deepcopy(value)
    return result


def _slot(node: Any, part: str, key: str) -> str | int:
    if isinstance(node, dict):
        return part
    if not isinstance(node, list):
        raise ConfigError(f"--set {key}: '{part}' is inside a value that is not a table")
    if not (part.isdecimal() and int(part) < len(node)):
        raise ConfigError(f"--set {key}: '{part}' is not an index into a list of {len(node)}")
    return int(part)


def validate(model: type[Model], document: Mapping[str, Any], source: str) -> Model:
    """Build ``model``, or raise a `ConfigError` that names ``source`` and each wrong key."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        problems: dict[str, str] = {}
        for details in error.errors():
            key, message = _describe(details, document)
            if not any(earlier.startswith(f"{key}.") for earlier in problems):
                problems.setdefault(key, message)
        text = "; ".join(f"{key}: {message}" if key else message for key, message in problems.items())
        raise ConfigError(f"{source}: {text}") from None


def _describe(details: ErrorDetails, document: Any) -> tuple[str, str]:
    path = _written_path(details["loc"], document)
    kind, context, given = details["type"], details.get("ctx", {}), details["input"]
    if kind == "missing" or (kind == "value_error" and given is None):  # a default that will not do
        if path[-1:] != [str(details["loc"][-1])]:
            path.append(str(details["loc"][-1]))
        message = str(context.get("error", "is required"))
    elif kind == "value_error":
        if isinstance(context["error"], _KeyProblem):
            path.append(context["error"].key)
        message = str(context["error"])
    elif kind == "union_tag_not_found":
        path.append("type")
        message = "is required"
    elif kind == "union_tag_invalid":
        path.append("type")
        choices = re.findall(r"'([^']*)'", context["expected_tags"])
        message = f"unknown type {context['tag']!r}; {suggestion(context['tag'], choices)}"
    else:
        message = details["msg"].replace("Input should", "should").replace("Tuple should", "should")
        message = message.replace("a valid tuple", "a list").replace(" after validation", "")
        if not isinstance(given, dict | list | tuple):
            message += f", not {given!r}"
    return ".".join(path), message


def _written_path(location: tuple[int | str, ...], node: Any) -> list[str]:
    """The location without the names of union members, which pydantic adds and the user never wrote."""
    path = []
    for part in location:
        in_table = isinstance(node, dict) and part in node and node.get("type") != part
        if in_table or (isinstance(node, list | tuple) and isinstance(part, int) and part < len(node)):
            path.append(str(part))
            node = node[part]
    return path
