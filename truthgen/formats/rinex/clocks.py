"""Reading the satellites' clocks in a RINEX clock file of version 2 or 3."""

import functools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.constants import NS_PER_S
from truthgen.formats.gnss_fields import parse_number, parse_time, satellite_name, time_system_named
from truthgen.formats.rinex.header import open_rinex

_KINDS = ("AR", "AS", "CR", "DR", "MS")
_NUMBER = re.compile(r" *([-+]?\d*\.\d+[DE][-+]\d\d)")
_RECORD = re.compile(r"AS (...) +((?:\d+ +){5}[\d.]+) +([1-6])(.*)")
_LARGEST_S = 1.0


class ClockFile(NamedTuple):
    path: Path
    t_tai_ns: Ints
    step_s: float
    clock_s: dict[str, Floats]
    """By satellite, at each time, without the periodic relativistic term. What is absent is NaN."""


def read_clocks(path: Path) -> ClockFile:
    """Stations' clocks are passed over. A broken file is a `DataError` with its line and cause."""
    rinex = open_rinex(path, "C")
    lines, time_system = rinex.lines, "GPS"
    clocks: dict[str, dict[int, float]] = {}
    with lines.blamed():
        for label, content in rinex.header():
            if label == "TIME SYSTEM ID" and content.strip():
                time_system = time_system_named(content.split()[0])
        time_of = functools.cache(functools.partial(parse_time, time_system=time_system))
        while lines:
            if (line := lines.take().upper()).startswith("AS "):
                name, time, clock_s = _record(line)
                if clocks.setdefault(name, {}).setdefault(time_of(time), clock_s) != clock_s:
                    raise ValueError(f"a second, different clock of {name} at one epoch")
            elif line.strip() and not line.startswith(_KINDS) and not _NUMBER.match(line):
                raise ValueError(f"expected a record of the kind {', '.join(_KINDS)}, not {line[:30]!r}")
        t_tai_ns = np.array(sorted({t for own in clocks.values() for t in own}))
        if len(t_tai_ns) < 2:
            raise ValueError("the file ends without satellites' clocks at two epochs")
    steps_ns = np.sort(np.diff(t_tai_ns))
    columns = {
        name: np.array([own.get(t, np.nan) for t in t_tai_ns.tolist()]) for name, own in clocks.items()
    }
    return ClockFile(path, t_tai_ns, int(steps_ns[(len(steps_ns) - 1) // 2]) / NS_PER_S, columns)


def _record(line: str) -> tuple[str, str, float]:
    if not (record := _RECORD.fullmatch(line)) or not (number := _NUMBER.match(record[4])):
        raise ValueError(
            f"expected a satellite, an epoch, a count and a clock with its exponent, not {line!r}"
        )
    if abs(clock_s := parse_number(number[1])) > _LARGEST_S:
        raise ValueError(f"a satellite's clock is not {clock_s:g} s out; clocks are in seconds")
    return satellite_name(record[1]), record[2], clock_s
