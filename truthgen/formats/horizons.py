"""Vector tables of JPL's Horizons: plain or CSV, with or without labels, or inside the JSON of its API."""

import json
import re
from pathlib import Path

import erfa
import numpy as np

from navcore.constants import DAY_S
from navcore.errors import DataError
from navcore.physics.ephemeris import BARYCENTER
from truthgen.formats.compression import read_compressed_text
from truthgen.formats.gnss_fields import parse_number
from truthgen.formats.months import with_month_as_number
from truthgen.formats.segments import BadRow, Segment, check_rows_of_states, segments_of
from truthgen.reference.frames import ECLIPTIC
from truthgen.reference.time import parse_epoch

_CENTERS = {"399": "earth", "301": "moon", "10": "sun", "0": BARYCENTER}
_UNITS = {"KM-S": (1000.0, 1.0), "KM-D": (1000.0, DAY_S), "AU-D": (erfa.DAU, DAY_S)}  # in m and s
_SCALES = {"TDB": "TDB", "CT": "TDB", "TT": "TT", "UT": "UTC", "UTC": "UTC"}
# By the reference frame and, in tables from before 2021, the coordinate system.
_FRAMES = {
    ("ICRF", ""): "ICRF",
    ("ECLIPTIC OF J2000.0", ""): ECLIPTIC,
    ("ICRF/J2000.0", "EARTH MEAN EQUATOR AND EQUINOX OF REFERENCE EPOCH"): "ICRF",
    ("ICRF/J2000.0", "ECLIPTIC AND MEAN EQUINOX OF REFERENCE EPOCH"): ECLIPTIC,
}
_STATE = ("X", "Y", "Z", "VX", "VY", "VZ")
_DATE = re.compile(r"A\.D\.\s*(\d{4}-[A-Z]{3}-\d\d\s+[\d:.]+)")
_LABELLED = re.compile(r"(\w+)\s*=\s*(\S+)")

Row = tuple[int, dict[str, str]]
"""A line's number, and the text of each column."""


def read_horizons(path: Path) -> list[Segment]:
    head, found, rest = _report(read_compressed_text(path), path).upper().partition("$$SOE")
    body, ended, after = rest.partition("$$EOE")
    if not found:
        raise DataError(f"{path}: not a table from Horizons, whose rows follow $$SOE")
    if not ended or "$$SOE" in body + after:
        raise DataError(f"{path}: it must hold one whole table, from $$SOE to $$EOE")
    lines = [(number, line.strip()) for number, line in enumerate(body.split("\n"), head.count("\n") + 1)]
    rows: list[Row] = []
    try:
        center, frame, (unit_m, unit_s) = _meaning(head)
        scale, names = _columns(head)
        rows = _rows([(number, line) for number, line in lines if line], names)
        wanted = _STATE if "VX" in names else _STATE[:3]
        t_tai_ns, states = np.zeros(len(rows), np.int64), np.zeros((len(rows), len(wanted)))
        for row, (_, cells) in enumerate(rows):
            try:
                if missing := [name for name in names if name not in cells]:
                    raise ValueError(f"{missing[0]} is missing")
                t_tai_ns[row] = _instant(cells, scale)
                states[row] = [parse_number(cells[name]) for name in wanted]
            except ValueError as error:
                raise BadRow(row, str(error)) from None
        states *= unit_m
        states[:, 3:] /= unit_s
        check_rows_of_states(t_tai_ns, states, center, "check Output units")
        return segments_of(center, frame, t_tai_ns, states, None)
    except BadRow as error:
        raise DataError(f"{path}, line {rows[error.row][0]}: {error}") from None
    except ValueError as error:
        raise DataError(f"{path}: {error}") from None


def _report(text: str, path: Path) -> str:
    if not text.lstrip().startswith("{"):
        return text
    try:
        return str(json.loads(text)["result"])
    except (ValueError, KeyError, RecursionError):
        raise DataError(
            f'{path}: not the JSON of the Horizons API, which has its table under "result"'
        ) from None


def _stated(head: str, label: str, default: str | None = None) -> str:
    """The last is the table's own; an object's data sheet comes before it."""
    values = re.findall(r"(?m)^\s*" + label.upper().replace(" ", r"\s+") + r"\s*:([^\n{]*)", head)
    if not values and default is None:
        raise ValueError(f"the line '{label}' is missing; keep the whole header of a table of vectors")
    return " ".join(values[-1].strip(" \t,").split()) if values else default or ""


def _meaning(head: str) -> tuple[str, str, tuple[float, float]]:
    """The centre, the frame and the units."""
    if (kind := _stated(head, "Output type")) != "GEOMETRIC CARTESIAN STATES":
        raise ValueError(f"its output type is {kind}; ask for a vector table of geometric states")
    body, site = _stated(head, "Center body name"), _stated(head, "Center-site name")
    code = re.search(r"\((\d+)\)$", body)
    if not code or code[1] not in _CENTERS or site not in ("BODY CENTER", "GEOCENTRIC"):
        raise ValueError(
            f"its origin is {body}, {site}; ask for the center 500@399, 500@301, 500@10 or 500@0"
        )
    axes = _stated(head, "Reference frame"), _stated(head, "Coordinate systm", "")
    if axes not in _FRAMES:
        raise ValueError(
            f"its frame is {' '.join(axes).strip()}; ask for ICRF, on its equator or the ecliptic"
        )
    if (units := _stated(head, "Output units")) not in _UNITS:
        raise ValueError(f"its units are {units}; the choices are {', '.join(_UNITS)}")
    return _CENTERS[code[1]], _FRAMES[axes], _UNITS[units]


def _columns(head: str) -> tuple[str, list[str]]:
    """The time scale and the names of the columns, from the last block of the header."""
    legend = [block for block in re.split(r"\*{10,}", head) if block.strip(" \t\n,")][-1].strip()
    scale = re.match(r"JD(\w+)|CALENDAR DATE \((\w+)", legend)
    if not scale or (scale[1] or scale[2]) not in _SCALES:
        raise ValueError("the names of its columns, such as JDTDB, must stand just before $$SOE")
    names = [name.strip() for name in legend.split(",") if name.strip()] if "," in legend else legend.split()
    names = ["JD" if name.startswith("JD") else "DATE" if "DATE" in name else name for name in names]
    if not set(_STATE[:3]) <= set(names) or len(set(_STATE) & set(names)) not in (3, 6):
        raise ValueError("it has no columns X, Y and Z; ask for the state vector")
    return _SCALES[scale[1] or scale[2]], names


def _rows(lines: list[tuple[int, str]], names: list[str]) -> list[Row]:
    if not lines:
        raise ValueError("it has no states")
    if "," in lines[0][1]:
        cells = [(number, line.rstrip(", ").split(",")) for number, line in lines]
        if wrong := [number for number, row in cells if len(row) != len(names)]:
            raise ValueError(f"line {wrong[0]} does not have the {len(names)} columns of the header")
        return [(number, dict(zip(names, row, strict=True))) for number, row in cells]
    rows: list[Row] = []
    for number, line in lines:
        if date := _DATE.search(line):
            rows.append((number, {"JD": line.partition("=")[0], "DATE": date[0]}))
            continue
        if not rows:
            raise ValueError(f"line {number} must start a state with its date")
        unfilled = [name for name in names if name not in rows[-1][1]]
        labelled = _LABELLED.findall(line)
        if any(name in rows[-1][1] for name, _ in labelled if name in _STATE) or not (labelled or unfilled):
            raise ValueError(f"line {number} must start a state with its date")
        rows[-1][1].update(labelled or zip(unfilled, line.split(), strict=False))
    return rows


def _instant(cells: dict[str, str], scale: str) -> int:
    """A Julian date's nine decimals are up to 43 microseconds off a round time, which the calendar keeps."""
    if "DATE" not in cells:
        return parse_epoch(f"JD {cells['JD'].strip()} {scale}")
    if not (date := _DATE.search(cells["DATE"])):
        raise ValueError(f"{cells['DATE'].strip()!r} is not a date like A.D. 2020-Oct-28 00:00:00.0000")
    return parse_epoch(f"{with_month_as_number(date[1])} {scale}")
