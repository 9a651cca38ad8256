"""The header of an SP3 file."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from navcore.errors import DataError
from truthgen.formats.compression import read_compressed_head
from truthgen.formats.gnss_fields import TIME_SYSTEMS, parse_time, satellite_name
from truthgen.reference.frames import EARTH_FIXED, frame_named

MAX_RECORDS = 5_000_000  # a day of all systems at 30 s has 400,000
_MODEL = re.compile(r"/\* PCV:(IGS\d\d)")
_SHORTENED_FRAMES = dict.fromkeys(("EME00", "EME20", "EME2K", "J2K"), "EME2000") | {"ICRS": "ICRF"}
_UNNAMED_FRAMES = ("ECI", "INERT")

Line = tuple[int, str]
"""A line's number, from 1, and its text."""


@dataclass(frozen=True)
class Sp3Header:
    version: str
    has_velocities: bool
    start_tai_ns: int
    epochs: int
    step_s: float
    frame: str
    orbit_type: str
    """Such as FIT, or BCT for broadcast orbits."""
    agency: str
    time_system: str
    satellites: tuple[str, ...]
    antenna_model: str
    """That the orbits and clocks were made with, such as IGS14, if a comment says."""

    @property
    def axes(self) -> str | None:
        """As `frame_named` has them, or None if inertial but unnamed. Earth-fixed labels are past listing."""
        label = self.frame.upper()
        if label in _UNNAMED_FRAMES:
            return None
        return _SHORTENED_FRAMES.get(label) or frame_named(label) or EARTH_FIXED


def numbered_lines(text: str) -> list[Line]:
    """Without blank lines or blanks at either end, and in capitals but for the first, which has names."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    return lines[:1] + [(number, line.upper()) for number, line in lines[1:]]


def peek_header(path: Path) -> Sp3Header:
    """The header alone, to tell cheaply which times a file covers."""
    return parse_header(numbered_lines(read_compressed_head(path)), path)


def parse_header(lines: list[Line], path: Path) -> Sp3Header:
    """``lines`` are those of the file from its start, at least as far as the time system."""
    if not lines:
        raise DataError(f"{path}: the file is empty")
    number, first = lines[0]
    if not re.match(r"#[a-d][PV ]", first, re.IGNORECASE):
        raise DataError(f"{path}, line {number}: not SP3 of version a to d, which starts like '#cP2021'")
    time_system = _time_system(lines, path)
    try:
        start_tai_ns, epochs = parse_time(first[3:31], time_system), int(first[32:39])
        if epochs < 1:
            raise ValueError("it declares no epochs")
        number, second = lines[1]
        step_s = float(second[24:38])
        if not (second.startswith("##") and 0 < step_s < math.inf):
            raise ValueError("expected '##' and a positive interval between epochs")
    except ValueError as error:
        raise DataError(f"{path}, line {number}: cannot read the header: {error}") from None
    satellites = _satellites(lines, path)
    if epochs * len(satellites) > MAX_RECORDS:
        raise DataError(
            f"{path}, line {lines[0][0]}: {epochs:,} epochs of {len(satellites)} satellites are more than "
            f"the limit of {MAX_RECORDS:,} records; split the file by days"
        )
    return Sp3Header(
        version=first[1].lower(),
        has_velocities=first[2] in "Vv",
        start_tai_ns=start_tai_ns,
        epochs=epochs,
        step_s=step_s,
        frame=first[46:51].strip(),
        orbit_type=first[52:55].strip().upper(),
        agency=first[56:60].strip(),
        time_system=time_system,
        satellites=satellites,
        antenna_model=next((found[1] for _, line in lines[:64] if (found := _MODEL.match(line))), ""),
    )


def _time_system(lines: list[Line], path: Path) -> str:
    for number, line in lines[2:]:
        if line.startswith("%C"):
            if (name := line[9:12].replace("CCC", "GPS")) not in TIME_SYSTEMS:  # a and b have "ccc"
                known = ", ".join(TIME_SYSTEMS)
                raise DataError(f"{path}, line {number}: the time system {name!r} is none of {known}")
            return name
        if line.startswith("*"):
            break
    else:
        number = lines[-1][0]
    raise DataError(
        f"{path}, line {number}: the header ends without its '%c' line, which has the time system"
    )


def _satellites(lines: list[Line], path: Path) -> tuple[str, ...]:
    listing = [(number, line) for number, line in lines[2:64] if line.startswith("+ ")]
    if not listing:
        raise DataError(f"{path}, line {lines[2][0]}: the header has no list of satellites")
    number, first = listing[0]
    fields = "".join(line[9:60].ljust(51) for _, line in listing)
    try:
        names = tuple(satellite_name(fields[3 * i : 3 * i + 3]) for i in range(int(first[2:6])))
        if not names or len(set(names)) < len(names):
            raise ValueError("it is empty, or names a satellite twice")
    except ValueError as error:
        raise DataError(f"{path}, line {number}: cannot read the list of satellites: {error}") from None
    return names
