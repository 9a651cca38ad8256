"""The two notations of a TDM, keyword = value and XML, as blocks of text that know their lines."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from navcore.errors import DataError
from truthgen.formats.keywords import Keyword, walk_xml

_ASSIGNMENT = re.compile(r"(?P<key>\w+)\s*=\s*(?P<value>.*)")
_WITH_UNITS = re.compile(r"(?P<value>.*?)\s*(?:\[(?P<units>[^\[\]]*)\])?")
_FOLLOWS = {
    "META_START": ("header", "DATA_STOP"),
    "META_STOP": ("META_START",),
    "DATA_START": ("META_STOP",),
    "DATA_STOP": ("DATA_START",),
}


class Row(NamedTuple):
    line: int
    key: str
    epoch: str
    value: str
    units: str | None = None


@dataclass
class Block:
    """One segment."""

    line: int
    metadata: dict[str, Keyword] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


def parse_blocks(text: str, path: Path) -> tuple[list[Block], list[str]]:
    """The segments, and the comments and names of the header."""
    blocks, remarks = (_from_xml if text.lstrip().startswith("<") else _from_text)(text, path)
    if not blocks:
        raise DataError(f"{path}: the TDM has no segment")
    return blocks, remarks


def _from_text(text: str, path: Path) -> tuple[list[Block], list[str]]:
    blocks: list[Block] = []
    remarks: list[str] = []
    last, last_line = "header", 1
    for line, content in enumerate(map(str.strip, text.split("\n")), 1):
        try:
            if not content:
                continue
            if (word := content.upper()).startswith("COMMENT"):
                (remarks if last in _FOLLOWS["META_START"] else blocks[-1].comments).append(
                    content[7:].strip()
                )
            elif word in _FOLLOWS:
                if last not in _FOLLOWS[word]:
                    raise ValueError(f"{word} is out of place; {_due(last)} is due")
                blocks += [Block(line)] * (word == "META_START")
                last = word
            elif not (parts := _ASSIGNMENT.fullmatch(content)):
                raise ValueError(f"expected KEYWORD = value, not {content[:40]!r}")
            elif last == "DATA_START":
                blocks[-1].rows.append(_row(line, parts["key"].upper(), parts["value"]))
            elif last == "META_START":
                _add(blocks[-1], _keyword(line, parts["key"].upper(), parts["value"]))
            elif last == "header" or (last == "DATA_STOP" and word.startswith("CCSDS_TDM_VERS")):
                last = "header"  # messages may be joined end to end
                remarks.append(parts["value"])
            else:
                raise ValueError(f"{parts['key']} is outside a block; {_due(last)} is due")
        except ValueError as error:
            raise DataError(f"{path}, line {line}: {error}") from None
        last_line = line
    if last not in _FOLLOWS["META_START"]:
        raise DataError(f"{path}, line {last_line}: the file ends before {_due(last)}, so it seems cut short")
    return blocks, remarks


def _due(last: str) -> str:
    return next(word for word, before in _FOLLOWS.items() if last in before)


def _keyword(line: int, key: str, text: str) -> Keyword:
    parts = _WITH_UNITS.fullmatch(text)
    if parts is None or key.startswith("PARTICIPANT"):  # brackets are part of a name
        return Keyword(line, key, text)
    return Keyword(line, key, parts["value"], parts["units"])


def _row(line: int, key: str, text: str) -> Row:
    _, _, text, units = _keyword(line, key, text) if text.endswith("]") else (line, key, text, None)
    words = text.split()
    if len(words) == 3 and ":" in words[1] and ":" not in words[0]:  # a blank in place of the T
        words[:2] = ["T".join(words[:2])]
    if len(words) != 2:
        raise ValueError(f"{key} takes an epoch and one number, not {text[:60]!r}")
    return Row(line, key, words[0], words[1], units)


def _add(block: Block, keyword: Keyword) -> None:
    if block.metadata.setdefault(keyword.key, keyword).value != keyword.value:
        raise ValueError(f"{keyword.key} is given twice")


def _from_xml(text: str, path: Path) -> tuple[list[Block], list[str]]:
    blocks: list[Block] = []
    remarks: list[str] = []
    observation: list[Keyword] = []

    def start(found: Keyword, within: list[str]) -> None:
        if found.key == "SEGMENT" and "TDM" in within:
            blocks.append(Block(found.line))

    def end(found: Keyword, within: list[str]) -> None:
        if "TDM" not in within:
            return
        if "SEGMENT" not in within:
            remarks.append(found.value)
        elif found.key == "COMMENT":
            blocks[-1].comments.append(found.value)
        elif within[-1] == "METADATA":
            _add(blocks[-1], found)
        elif within[-1] == "OBSERVATION":
            observation.append(found)
        elif found.key == "OBSERVATION":
            if sorted(one.key == "EPOCH" for one in observation) != [False, True]:
                raise ValueError("an observation holds its EPOCH and one value")
            value, epoch = sorted(observation, key=lambda one: one.key == "EPOCH")
            blocks[-1].rows.append(Row(value.line, value.key, epoch.value, value.value, value.units))
            observation.clear()

    walk_xml(text, path, start, end)
    return blocks, remarks
