"""Epochs, satellites and numbers, as SP3, RINEX and their kin write them."""

import contextlib
import datetime
import math
import re

from navcore.constants import NS_PER_S
from truthgen.reference.time import DAY_NS, tai_ns_of

# For each time system, one of our scales and the seconds by which the system lags it. GLO is UTC as
# GLONASS keeps it, without Moscow's three hours.
TIME_SYSTEMS = {
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), ("GPS", 0)),
    "BDT": ("GPS", 14),
    "TAI": ("TAI", 0),
    "UTC": ("UTC", 0),
    "GLO": ("UTC", 0),
}
_SATELLITE = re.compile(r"([A-Z ])([ \d]\d)")
_FIRST_SHORT_YEAR = 1980


def time_system_named(name: str) -> str:
    """A key of `TIME_SYSTEMS`. Raises ValueError."""
    if (name := name.upper().replace("BDS", "BDT")) not in TIME_SYSTEMS:
        raise ValueError(f"the time system {name!r} is none of {', '.join(TIME_SYSTEMS)}")
    return name


def full_year(year: int) -> int:
    return year if year > 99 else _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100


def parse_time(text: str, time_system: str) -> int:
    """``t_tai_ns`` of a year, month, day, hour, minute and second. Raises ValueError."""
    words = text.split()
    if len(words) != 6:
        raise ValueError(f"{text.strip()!r} is not a year, month, day, hour, minute and second")
    year, month, day, hour, minute = (int(word) for word in words[:5])
    if len(words[0]) <= 2:
        year = full_year(year)
    second = float(words[5])
    if not (0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 61 and 0 < year < 9999):
        raise ValueError(f"{text.strip()!r} is no such time")
    date, (scale, lag_s) = datetime.date(year, month, day), TIME_SYSTEMS[time_system]
    ns_of_day = (hour * 3600 + minute * 60) * NS_PER_S + round(second * NS_PER_S)
    if (hour, minute) == (23, 59) and scale == "UTC":
        with contextlib.suppress(ValueError):
            return tai_ns_of(date, ns_of_day, scale)  # which takes a real leap second
    # Some writers give midnight as hour 24, or round up to minute or second 60.
    if second > 60:
        raise ValueError(f"{text.strip()!r} is not within a leap second of {time_system}")
    days, ns_of_day = divmod(ns_of_day, DAY_NS)
    return tai_ns_of(date + datetime.timedelta(days), ns_of_day, scale) + lag_s * NS_PER_S


def satellite_name(field: str) -> str:
    """'G01' from 'G01', 'G 1' or, as old files have it, '  1'. Raises ValueError."""
    match = _SATELLITE.fullmatch(field)
    if not match or not int(match[2]):
        raise ValueError(f"{field!r} is not a satellite")
    return f"{match[1].strip() or 'G'}{int(match[2]):02d}"


def parse_number(field: str) -> float:
    """A finite number, which may have Fortran's D for its exponent. Raises ValueError."""
    with contextlib.suppress(ValueError):
        if "_" not in field and math.isfinite(value := float(field.upper().replace("D", "E"))):
            return value
    raise ValueError(f"{field.strip()!r} is not a number")
