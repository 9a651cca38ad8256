"""STK's ephemeris files (.e) of Cartesian states. Accelerations and covariances are passed over."""

import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from navcore.constants import NS_PER_S
from navcore.errors import DataError
from truthgen.formats.compression import read_compressed_text
from truthgen.formats.gnss_fields import parse_number
from truthgen.formats.months import with_month_as_number
from truthgen.formats.segments import BadRow, Segment, check_rows_of_states, segments_of
from truthgen.reference.frames import EARTH_FIXED, EarthOrientation, frame_named
from truthgen.reference.time import parse_epoch

_COLUMNS = {"EPHEMERISTIMEPOS": 3, "EPHEMERISTIMEPOSVEL": 6, "EPHEMERISTIMEPOSVELACC": 9}
_UNITS_M = {"METERS": 1.0, "KILOMETERS": 1000.0, "FEET": 0.3048, "NAUTICALMILES": 1852.0}
_UNITS_M |= {"M": 1.0, "KM": 1000.0}
_CENTERS = {"EARTH": "earth", "MOON": "moon", "SUN": "sun"}
_ANY_BODYS_FRAMES = {"ICRF": "ICRF", "J2000": "J2000"}
_EARTHS_FRAMES = {
    **{"FIXED": EARTH_FIXED, "INERTIAL": "ICRF", **_ANY_BODYS_FRAMES},
    **{"MEANOFDATE": "MOD", "TRUEOFDATE": "TOD", "TEMEOFDATE": "TEME"},
    **{"MEANOFEPOCH": "MOD", "TRUEOFEPOCH": "TOD", "TEMEOFEPOCH": "TEME"},
}
_DATE_SCALES = {"UTCG": "UTC", "ISO-YMD": "UTC", "TAIG": "TAI", "TDTG": "TT", "TDBG": "TDB", "GPSG": "GPS"}
_READ = {
    *("SCENARIOEPOCH", "CENTRALBODY", "COORDINATESYSTEM", "COORDINATESYSTEMEPOCH", "DISTANCEUNIT"),
    *("NUMBEROFEPHEMERISPOINTS", "TIMEFORMAT"),
}
_WITHOUT_EFFECT = (
    "INTERPOLATION",
    "COVARIANCE",
    "NUMBEROFCOVARIANCE",
    "BLENDINGINTERPOLATION",
    "COMPUTEVELOCITY",
)


@dataclass
class _Contents:
    keywords: dict[str, str] = field(default_factory=dict)
    columns: int = 0
    rows: list[tuple[int, list[str]]] = field(default_factory=list)
    boundaries: list[list[str]] = field(default_factory=list)


def read_stk(path: Path, earth: EarthOrientation | None = None) -> list[Segment]:
    contents = _contents(read_compressed_text(path), path)
    try:
        return _segments(contents, earth)
    except BadRow as error:
        raise DataError(f"{path}, line {contents.rows[error.row][0]}: {error}") from None
    except ValueError as error:
        raise DataError(f"{path}: {error}") from None


def _contents(text: str, path: Path) -> _Contents:
    written = [(number, line.partition("#")[0].split()) for number, line in enumerate(text.split("\n"), 1)]
    lines, contents, block = [(number, words) for number, words in written if words], _Contents(), ""
    if not lines or not lines[0][1][0].lower().startswith("stk.v."):
        raise DataError(f"{path}: not an STK ephemeris, which starts like stk.v.12.0")
    for number, words in lines[1:]:
        key, value = words[0].upper(), " ".join(words[1:])
        if not key[0].isalpha() and block:
            if block in _COLUMNS:
                contents.rows.append((number, words))
            elif block == "SEGMENTBOUNDARYTIMES":
                contents.boundaries.append(words)
        elif key == "END" and value.upper() == "EPHEMERIS":
            if number != lines[-1][0]:
                raise DataError(
                    f"{path}, line {number}: text follows END Ephemeris; give one ephemeris a file"
                )
            return contents
        elif key in ("BEGIN", "END"):
            block = value.upper() if key == "BEGIN" and value.upper() != "EPHEMERIS" else ""
            contents.columns = _COLUMNS.get(block, contents.columns)
        elif key in _COLUMNS and not contents.rows:
            block, contents.columns = key, _COLUMNS[key]
        elif key in _READ and key not in contents.keywords:
            contents.keywords[key] = value
        elif key.startswith(("COVARIANCETIME", "STATEERRORTRANSITION")):
            block = key
        elif not (key.startswith(_WITHOUT_EFFECT) or block == "TRENDINGCONTROL"):
            raise DataError(
                f"{path}, line {number}: {words[0]} is repeated, or is not read; the states must be under "
                "EphemerisTimePos, EphemerisTimePosVel or EphemerisTimePosVelAcc"
            )
    raise DataError(f"{path}, line {lines[-1][0]}: it ends without END Ephemeris; the file seems cut short")


def _choice(keywords: dict[str, str], key: str, default: str, choices: dict[str, object]) -> str:
    if (name := keywords.get(key.upper(), default).upper()) not in choices:
        stated = keywords.get(key.upper(), f"{default}, by default,")
        raise ValueError(f"{key} {stated} is not supported here; the choices are {', '.join(choices)}")
    return name


def _date(text: str, scale: str = "UTC") -> int:
    """Of 12 Jan 2007 00:00:00.0, or the same in ISO's form."""
    text = re.sub(
        r"^(\d\d?)[ /]([A-Za-z]{3})[ /](\d{4})", r"\3-\2-\1", text.upper().removesuffix("UTCG").strip()
    )
    return parse_epoch(f"{with_month_as_number(text).removesuffix('Z')} {scale}")


def _clock(keywords: dict[str, str]) -> tuple[int, str | None]:
    """The origin of times in seconds, or else the scale of times that are dates."""
    if scale := _DATE_SCALES.get(_choice(keywords, "TimeFormat", "EpSec", {"EPSEC": None, **_DATE_SCALES})):
        return 0, scale
    if "SCENARIOEPOCH" not in keywords:
        raise ValueError("ScenarioEpoch is missing, so its times have no origin")
    return _date(keywords["SCENARIOEPOCH"]), None


def _instant(words: list[str], origin_tai_ns: int, scale: str | None) -> int:
    if scale:
        return _date(" ".join(words), scale)
    if abs(parse_number(" ".join(words))) > 4e9:
        raise ValueError("the time is over a century from ScenarioEpoch")
    return origin_tai_ns + round(Fraction(words[0].upper().replace("D", "E")) * NS_PER_S)


def _frame(keywords: dict[str, str], center: str) -> tuple[str, int | None]:
    """And its epoch, if it is frozen. About another body, most of the names mean that body's equator."""
    if center == "earth" and frame_named(keywords.get("COORDINATESYSTEM", "")) == EARTH_FIXED:
        return EARTH_FIXED, None
    frames = _EARTHS_FRAMES if center == "earth" else _ANY_BODYS_FRAMES
    name = _choice(keywords, "CoordinateSystem", "Fixed", dict(frames))
    if name.endswith("OFEPOCH") and "COORDINATESYSTEMEPOCH" not in keywords:
        raise ValueError("CoordinateSystemEpoch is missing")
    return frames[name], _date(keywords["COORDINATESYSTEMEPOCH"]) if name.endswith("OFEPOCH") else None


def _segments(contents: _Contents, earth: EarthOrientation | None) -> list[Segment]:
    keywords, columns = contents.keywords, contents.columns
    center = _CENTERS[_choice(keywords, "CentralBody", "Earth", dict(_CENTERS))]
    unit_m = _UNITS_M[_choice(keywords, "DistanceUnit", "Meters", dict(_UNITS_M))]
    (frame, frozen_tai_ns), clock = _frame(keywords, center), _clock(keywords)
    # It is the most that STK reads, so a larger count is no fault.
    rows = contents.rows[: max(round(parse_number(keywords.get("NUMBEROFEPHEMERISPOINTS", "1e18"))), 0)]
    if len(rows) < len(contents.rows):
        raise BadRow(len(rows), "this state is beyond NumberOfEphemerisPoints; correct that, or leave it out")
    if not rows:
        raise ValueError("it has no states")
    t_tai_ns, values = np.zeros(len(rows), np.int64), np.zeros((len(rows), columns))
    for row, (_, words) in enumerate(rows):
        try:
            if len(words) <= columns or (len(words) > columns + 1 and not clock[1]):
                raise ValueError(f"expected a time and {columns} numbers")
            t_tai_ns[row] = _instant(words[:-columns], *clock)
            values[row] = [*map(parse_number, words[-columns:])]
        except ValueError as error:
            raise BadRow(row, str(error)) from None
    states = unit_m * values[:, :6]
    check_rows_of_states(t_tai_ns, states, center, "check DistanceUnit")
    segments = segments_of(center, frame, t_tai_ns, states, earth, frozen_tai_ns)
    for words in contents.boundaries if columns > 3 else ():
        segments = [part for whole in segments for part in _parted(whole, _instant(words, *clock))]
    return segments


def _parted(segment: Segment, boundary_tai_ns: int) -> list[Segment]:
    """At a boundary with one row, which serves both sides."""
    if not (rows := np.flatnonzero(segment.t_tai_ns[1:-1] == boundary_tai_ns) + 1).size:
        return [segment]
    before, after = slice(rows[0] + 1), slice(rows[0], None)
    t_tai_ns, states = segment.t_tai_ns, segment.states
    return [
        replace(segment, t_tai_ns=t_tai_ns[before], states=states[before], stop_tai_ns=boundary_tai_ns),
        replace(segment, t_tai_ns=t_tai_ns[after], states=states[after], start_tai_ns=boundary_tai_ns),
    ]
