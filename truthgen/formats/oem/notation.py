"""The two notations of an OEM, keyword = value and XML, brought to the form that the oem package parses."""

import io
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

from oem.parsers import parse_kvn_oem, parse_xml_oem

from navcore.errors import DataError
from truthgen.formats.gnss_fields import parse_number

_COVARIANCE_ROWS = 6
_COMPONENT = re.compile(
    r"<(?:\w+:)?[XYZ](?P<rate>_DOT)?(?:\s+units\s*=\s*[\"'](?P<units>[^\"']*)[\"'])?\s*>(?P<value>[^<]*)"
)


def parse_blocks(text: str, path: Path) -> tuple[list[dict[str, Any]], str]:
    """Each segment's "header" and "data", and the text, line for line, with its epochs as they have them."""
    if text.lstrip().startswith("<"):
        return _parse_xml(text, path), text
    _check_last_line(text, path)
    plain = _plain(text)
    return _parse_text(plain, path), plain


def _check_last_line(text: str, path: Path) -> None:
    """A last state with no line end is trusted only if its digits run as far as those before it."""
    rows = [line.split() for line in text.rsplit("\n", 3)[-3:]]
    if text[-1:].isspace() or not re.match(r"(?i)(M?JD)?\s*\d", " ".join(rows[-1])):
        return
    tails = [word.partition(".")[2] for row in rows if len(row) > 6 for word in row[-3:]]
    shapes = {re.sub(r"[\d+-]", "0", tail) for tail in tails}
    if len(shapes) != 1 or shapes == {""}:
        line = text.count("\n") + 1
        raise DataError(
            f"{path}, line {line}: the file ends within this line; if it is not cut short, add a line end"
        )


def _plain(text: str) -> str:
    """The same lines as the parser wants them."""
    text = "\n".join(line.strip() for line in text.upper().split("\n"))
    text = re.sub(r"(?m)^(\w+)[ \t]*=[ \t]*", r"\1 = ", text)
    text = re.sub(r"(?m)^(\d{4}-[\d-]+)[ \t]+(?=\d\d?:)", r"\1T", text)
    text = re.sub(r"(?m)^(M?JD)[ \t]+", r"\1", text)
    return re.sub(r"(?m)^(?:\d|M?JD).*", lambda row: re.sub(r"(?<=[\d.])D", "E", row[0]), text)


def _parse_text(text: str, path: Path) -> list[dict[str, Any]]:
    lines = text.split("\n")
    first = next((i for i, line in enumerate(lines) if line and not line.startswith("COMMENT")), 0)
    if not lines[first].startswith("CCSDS_OEM_VERS"):
        raise DataError(f"{path}, line {first + 1}: not an OEM, which starts with CCSDS_OEM_VERS")
    lines[0], lines[first] = lines[first], lines[0]  # the parser wants the version on the first line
    # Left open, a covariance block would swallow the states after it.
    body = re.sub(
        r"(?ms)^COVARIANCE_START$(?:(?!^META_START).)*?^COVARIANCE_STOP$",
        lambda block: _without_covariances(block, path),
        "\n".join(lines),
    )
    if (start := body.find("\nCOVARIANCE_START")) >= 0:
        line = body.count("\n", 0, start) + 2
        raise DataError(f"{path}, line {line}: COVARIANCE_START has no COVARIANCE_STOP")
    try:
        return list(parse_kvn_oem(io.StringIO(body))[1])
    except ValueError as error:
        raise DataError(f"{path}, {str(error).removeprefix('Error on ')}") from None


def _without_covariances(block: re.Match[str], path: Path) -> str:
    """As many empty lines. The matrices are not used, but one that is misshapen shows a damaged file."""
    lines, rows = block[0].split("\n"), None
    for index, line in enumerate(lines[1:], 1):
        try:
            if line.startswith(("EPOCH", "COVARIANCE_STOP")):
                if rows not in (None, _COVARIANCE_ROWS):
                    raise ValueError(f"the covariance before this has {rows} rows, not {_COVARIANCE_ROWS}")
                rows = 0
            elif line and not line.startswith(("COMMENT", "COV_REF_FRAME")):
                if rows is None:
                    raise ValueError("a covariance starts with its EPOCH")
                if (rows := rows + 1) > _COVARIANCE_ROWS:
                    raise ValueError(f"a covariance has {_COVARIANCE_ROWS} rows, and this is one more")
                if (count := len([parse_number(word) for word in line.split()])) != rows:
                    raise ValueError(f"row {rows} of a covariance has as many numbers, not {count}")
        except ValueError as error:
            number = block.string.count("\n", 0, block.start()) + 1 + index
            raise DataError(f"{path}, line {number}: {error}") from None
    return "\n" * (len(lines) - 1)


def _parse_xml(text: str, path: Path) -> list[dict[str, Any]]:
    for tag in _COMPONENT.finditer(text):
        try:
            if tag["units"] not in (None, unit := "km/s" if tag["rate"] else "km"):
                raise ValueError(f"the units must be {unit}, not {tag['units']!r}")
            float(tag["value"])
        except ValueError as error:
            line = text.count("\n", 0, tag.start()) + 1
            raise DataError(f"{path}, line {line}: {error}") from None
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
