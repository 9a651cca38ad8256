"""CCSDS Orbit Ephemeris Messages, as text or XML. Accelerations and covariances are passed over."""

import io
import re
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
from oem.parsers import parse_kvn_oem, parse_xml_oem

from navcore.ephemeris import BARYCENTER
from navcore.errors import DataError
from navcore.text import read_text
from truthgen.reference.frames import INERTIAL_FRAMES, states_on_icrf_axes
from truthgen.reference.segments import Segment
from truthgen.reference.time import SCALES, parse_epoch

_CENTERS = {
    **{name.upper(): name for name in ("earth", "moon", "sun")},
    **dict.fromkeys(("SOLAR SYSTEM BARYCENTER", "SSB"), BARYCENTER),
}
_SPAN_KEYS = ("START_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME")
_KNOWN_KEYS = {
    *("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM"),
    *("INTERPOLATION", "INTERPOLATION_DEGREE", *_SPAN_KEYS),
}


def read_oem(path: Path) -> list[Segment]:
    """The segments in the file's order. Two different states at one epoch start a new one."""
    text = read_text(path, ascii_data=True)
    is_xml = text.lstrip().startswith("<")
    blocks = _parse_xml(text, path) if is_xml else _parse_text(text, path)
    if not blocks:
        raise DataError(f"{path}: no segment of states")
    objects = {str(block["header"].get("OBJECT_ID")).strip() for block in blocks}
    if len(objects) > 1:
        raise DataError(
            f"{path}: OBJECT_ID: it holds {' and '.join(sorted(objects))}; give one object a file"
        )
    segments = []
    for number, block in enumerate(blocks, 1):
        ends_abruptly = number == len(blocks) and not is_xml and not text[-1].isspace()
        try:
            segments += _segments(block["header"], block["data"], ends_abruptly)
        except _BadState as error:
            before = sum(row[0] == error.epoch for earlier in blocks[: number - 1] for row in earlier["data"])
            raise DataError(f"{path}, line {_line_of(error.epoch, before, text)}: {error}") from None
        except ValueError as error:
            raise DataError(f"{path}, segment {number}: {error}") from None
    return segments


class _BadState(ValueError):
    def __init__(self, epoch: str, message: str) -> None:
        super().__init__(message)
        self.epoch = epoch


def _line_of(epoch: str, skipped: int, text: str) -> int | str:
    found = list(re.finditer(rf"(?m)(^[ \t]*|EPOCH>){re.escape(epoch)}[\s<]", text))[skipped:]
    return text.count("\n", 0, found[0].start()) + 1 if found else f"of {epoch}"


def _parse_text(text: str, path: Path) -> list[dict[str, Any]]:
    # The parser wants the version on its first line, and blanks round each equals sign.
    lines = [re.sub(r"^(\w+)\s*=\s*", r"\1 = ", line.strip()) for line in text.split("\n")]
    first = next((i for i, line in enumerate(lines) if line and not line.startswith("COMMENT")), 0)
    if not lines[first].startswith("CCSDS_OEM_VERS"):
        raise DataError(f"{path}, line {first + 1}: not an OEM, which starts with CCSDS_OEM_VERS")
    lines[0], lines[first] = lines[first], lines[0]
    # Left open, a covariance block would swallow the states after it.
    body = re.sub(
        r"(?ms)^COVARIANCE_START$(?:(?!^META_START).)*?^COVARIANCE_STOP$",
        lambda block: "\n" * block[0].count("\n"),
        "\n".join(lines),
    )
    if (start := body.find("\nCOVARIANCE_START")) >= 0:
        line = body.count("\n", 0, start) + 2
        raise DataError(f"{path}, line {line}: COVARIANCE_START has no COVARIANCE_STOP")
    try:
        return list(parse_kvn_oem(io.StringIO(body))[1])
    except ValueError as error:
        raise DataError(f"{path}, {str(error).removeprefix('Error on ')}") from None


def _parse_xml(text: str, path: Path) -> list[dict[str, Any]]:
    for tag in re.finditer(r"<(?:\w+:)?[XYZ](_DOT)?\s+units\s*=\s*[\"']([^\"']*)", text):
        if tag[2] != (unit := "km/s" if tag[1] else "km"):
            line = text.count("\n", 0, tag.start()) + 1
            raise DataError(f"{path}, line {line}: the units must be {unit}, not {tag[2]!r}")
    # The parser finds no element that is in a namespace.
    plain = re.sub(r"(</?)\w+:", r"\1", re.sub(r"\sxmlns\s*=\s*(\"[^\"]*\"|'[^']*')", "", text))
    messages = re.findall(r"(?s)<oem[\s>].*?</oem\s*>", plain)
    if len(messages) != 1:
        raise DataError(f"{path}: it must hold one whole <oem> element, and has {len(messages)}")
    try:
        plain = re.sub(r"(?s)<covarianceMatrix>.*?</covarianceMatrix>", "", plain.lstrip())
        if "<ndm" in plain:
            plain = re.sub(r"\s\w+:\w+=\"[^\"]*\"", "", messages[0])
        return list(parse_xml_oem(io.StringIO(plain))[1])
    except (ParseError, ValueError, LookupError) as error:
        raise DataError(f"{path}: not a readable XML OEM: {error}") from None


def _choice(metadata: dict[str, str], key: str, choices: tuple[str, ...]) -> str:
    if key not in metadata:
        raise ValueError(f"{key} is missing")
    name = " ".join(metadata[key].upper().replace("_", " ").split())
    if name not in choices:
        raise ValueError(f"{key} = {metadata[key]} is not supported; the choices are {', '.join(choices)}")
    return name


def _instant(epoch: str, scale: str) -> int:
    return parse_epoch(f"{epoch.strip().removesuffix('Z')} {scale}")  # here Z only ends the field


def _segments(
    header: dict[str, str | None], rows: list[tuple[Any, ...]], ends_abruptly: bool
) -> list[Segment]:
    metadata = {key: (value or "").strip() for key, value in header.items()}
    if unknown := set(metadata) - _KNOWN_KEYS:
        raise ValueError(f"{min(unknown)} is not a keyword of an OEM's metadata")
    center = _CENTERS[_choice(metadata, "CENTER_NAME", tuple(_CENTERS))]
    frame, scale = _choice(metadata, "REF_FRAME", INERTIAL_FRAMES), _choice(metadata, "TIME_SYSTEM", SCALES)
    times = {
        key: _instant(metadata[key], scale) for key in (*_SPAN_KEYS, "REF_FRAME_EPOCH") if key in metadata
    }
    if not rows:
        raise ValueError("it has no states")
    t_tai_ns, states = np.zeros(len(rows), np.int64), 1000.0 * np.array([row[1:7] for row in rows])
    for i, (epoch, *_) in enumerate(rows):
        try:
            t_tai_ns[i] = _instant(epoch or "", scale)
        except ValueError as error:
            raise _BadState(epoch or "", str(error)) from None
    for wrong, problem in (
        (~(abs(states) < 1e15).all(axis=1), "a value is not finite, or out of all range"),
        (np.append(False, np.diff(t_tai_ns) < 0), "the epoch is earlier than the one before it"),
    ):
        if wrong.any():
            raise _BadState(rows[wrong.argmax()][0], problem)
    if ends_abruptly and t_tai_ns[-1] < times.get("USEABLE_STOP_TIME", times.get("STOP_TIME", t_tai_ns[-1])):
        raise _BadState(rows[-1][0], "the file ends within a line and before STOP_TIME; is it cut short?")

    frame_tai_ns = (
        np.full_like(t_tai_ns, times["REF_FRAME_EPOCH"]) if "REF_FRAME_EPOCH" in times else t_tai_ns
    )
    fresh = np.append(True, (np.diff(t_tai_ns) > 0) | np.diff(states, axis=0).any(axis=1))
    t_tai_ns, states = t_tai_ns[fresh], states_on_icrf_axes(frame, frame_tai_ns, states)[fresh]
    start = times.get("USEABLE_START_TIME", int(t_tai_ns[0]))
    stop = times.get("USEABLE_STOP_TIME", int(t_tai_ns[-1]))
    if start > min(stop, t_tai_ns[-1]) or stop < t_tai_ns[0]:
        raise ValueError("no state lies between USEABLE_START_TIME and USEABLE_STOP_TIME")
    edges = [0, *(np.flatnonzero(np.diff(t_tai_ns) == 0) + 1), len(t_tai_ns)]
    return [
        Segment(
            center, t_tai_ns[a:b], states[a:b], max(start, int(t_tai_ns[a])), min(stop, int(t_tai_ns[b - 1]))
        )
        for a, b in pairwise(edges)
    ]
