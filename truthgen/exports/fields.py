"""What all formats share: file names, users' names made harmless, and calendar dates."""

import datetime
import re
from collections.abc import Iterable
from urllib.parse import quote

import numpy as np
from numpy.typing import NDArray

from navcore.arrays import Ints
from navcore.constants import NS_PER_S

Files = dict[str, Iterable[str]]
"""The lines of each file, by its path in the output folder."""

_BLOCK_MARK = re.compile("_(?=START|STOP)")  # simple readers split a whole file at META_STOP and its like
_TAI_ORIGIN = np.datetime64("2000-01-01T12:00:00", "ns")
_GPS_BEHIND_TAI_NS = 19 * NS_PER_S


def run_file(run: int, suffix: str) -> str:
    return f"run-{run:06d}.{suffix}"


def label(name: str, width: int = 120) -> str:
    """One line of ASCII with no punctuation that a format reads. Percent escapes keep names distinct."""
    escaped = quote(name.strip(), safe=" ", errors="replace")
    return _BLOCK_MARK.sub("%5F", escaped)[:width] or "UNNAMED"


def tai_dates(t_tai_ns: Ints) -> NDArray[np.datetime64]:
    """NumPy's calendar has no leap seconds, and neither has TAI."""
    return _TAI_ORIGIN + t_tai_ns.astype("timedelta64[ns]")


def gps_dates(t_tai_ns: Ints, resolution_ns: int) -> NDArray[np.datetime64]:
    """Rounded here, so that no format prints a 60th second."""
    return tai_dates((t_tai_ns + resolution_ns // 2) // resolution_ns * resolution_ns - _GPS_BEHIND_TAI_NS)


def calendar(date: np.datetime64) -> tuple[int, int, int, int, int, float]:
    """Year, month, day, hour, minute and second."""
    minute = date.astype("datetime64[m]")
    start: datetime.datetime = minute.item()
    second = float((date - minute) / np.timedelta64(1, "s"))
    return start.year, start.month, start.day, start.hour, start.minute, second
