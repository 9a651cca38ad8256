"""The keywords of CCSDS orbit messages, from text or XML, and the meaning of those that they share."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from navcore.errors import DataError
from navcore.physics.ephemeris import BARYCENTER
from truthgen.formats.gnss_fields import parse_number
from truthgen.reference.frames import EARTH_FIXED, INERTIAL_FRAMES, frame_named
from truthgen.reference.time import parse_epoch

_CENTERS = {
    **{name.upper(): name for name in ("earth", "moon", "sun")},
    **dict.fromkeys(("SOLAR SYSTEM BARYCENTER", "SSB"), BARYCENTER),
}
_ASSIGNMENT = re.compile(r"(?P<key>\w+)\s*=\s*(?P<value>.*?)\s*(?:\[(?P<units>[^\[\]]*)\])?")


class Keyword(NamedTuple):
    line: int
    key: str
    value: str
    units: str | None = None


_Visit = Callable[[Keyword, list[str]], None]


def read_keywords(text: str, path: Path) -> list[Keyword]:
    """In the file's order, without comments. In XML too, CCSDS_OPM_VERS or the like starts each message."""
    return _from_xml(text, path) if text.lstrip().startswith("<") else list(_from_text(text, path))


def _from_text(text: str, path: Path) -> Iterator[Keyword]:
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        if (
            not content
            or content.upper().startswith("COMMENT")
            or content.upper() in ("META_START", "META_STOP")
        ):
            continue
        if not (parts := _ASSIGNMENT.fullmatch(content)):
            raise DataError(f"{path}, line {line}: expected KEYWORD = value, not {content[:40]!r}")
        key = parts["key"].upper()
        if key == "OBJECT_NAME":  # brackets are part of a name
            yield Keyword(line, key, content.partition("=")[2].strip())
        else:
            yield Keyword(line, key, parts["value"], parts["units"])


def _from_xml(text: str, path: Path) -> list[Keyword]:
    keywords: list[Keyword] = []

    def start(found: Keyword, within: list[str]) -> None:
        if found.key in ("OPM", "OMM"):
            keywords.append(Keyword(found.line, f"CCSDS_{found.key}_VERS", ""))

    def end(found: Keyword, within: list[str]) -> None:
        if found.value and found.key not in ("COMMENT", "USER_DEFINED"):
            keywords.append(found)

    walk_xml(text, path, start, end)
    return keywords


def walk_xml(text: str, path: Path, at_start: _Visit, at_end: _Visit) -> None:
    """Each is given the element and the names of those around it, and may raise ValueError."""
    parser, skipped = expat.ParserCreate(), text[: len(text) - len(text.lstrip())].count("\n")
    characters: list[str] = []
    within: list[str] = []
    units: list[str | None] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        key = tag.rpartition(":")[2].upper()
        at_start(Keyword(skipped + parser.CurrentLineNumber, key, ""), within)
        characters.clear()
        within.append(key)
        units.append(attributes.get("units"))

    def end(tag: str) -> None:
        value = "".join(characters).strip()
        characters.clear()
        at_end(Keyword(skipped + parser.CurrentLineNumber, within.pop(), value, units.pop()), within)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters.append
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise DataError(f"{path}, line {skipped + error.lineno}: not well-formed XML: {cause}") from None
    except ValueError as error:
        raise DataError(f"{path}, line {skipped + parser.CurrentLineNumber}: {error}") from None


def quantity(keywords: Mapping[str, Keyword], key: str, units: str | None) -> float:
    """The number under ``key``, which may state no other units than the standard's. Raises ValueError."""
    if key not in keywords:
        raise ValueError(f"{key} is missing")
    if units and (stated := keywords[key].units) and stated.replace(" ", "").lower() != units.lower():
        raise ValueError(f"{key}: the units must be {units}, not {stated!r}")
    try:
        return parse_number(keywords[key].value)
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def choice(metadata: Mapping[str, str], key: str, choices: Collection[str]) -> str:
    if key not in metadata:
        raise ValueError(f"{key} is missing")
    name = " ".join(metadata[key].upper().replace("_", " ").split())
    if name not in choices:
        raise ValueError(f"{key} = {metadata[key]} is not supported; the choices are {', '.join(choices)}")
    return name


def center_and_frame(metadata: Mapping[str, str]) -> tuple[str, str]:
    center = _CENTERS[choice(metadata, "CENTER_NAME", _CENTERS)]
    frame = frame_named(metadata.get("REF_FRAME", ""))
    frame = frame or choice(metadata, "REF_FRAME", (*INERTIAL_FRAMES, f"{EARTH_FIXED} of any year"))
    if frame == EARTH_FIXED and center != "earth":
        raise ValueError(f"REF_FRAME = {metadata['REF_FRAME']} needs CENTER_NAME = EARTH")
    return center, frame


def instant(epoch: str, scale: str) -> int:
    return parse_epoch(f"{epoch.strip().upper().removesuffix('Z')} {scale}")  # here Z only ends the field
