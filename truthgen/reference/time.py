"""Time scales. An instant is ``t_tai_ns``: whole TAI nanoseconds since 2000-01-01T12:00:00 TAI."""

import datetime
import functools
import re
from fractions import Fraction
from pathlib import Path

import astropy_iers_data
import erfa
import numpy as np

from navcore.arrays import Floats, Ints
from navcore.constants import DAY_S, NS_PER_S

SCALES = ("UTC", "TAI", "TT", "TDB", "GPS")
J2000_JD, J2000_MJD = 2451545.0, 51544.5
DAY_NS = DAY_S * NS_PER_S

_AHEAD_OF_TAI_NS = {"TAI": 0, "TT": 32_184_000_000, "GPS": -19 * NS_PER_S}
_J2000_DATE = datetime.date(2000, 1, 1)
_FIRST_YEAR, _LAST_YEAR = 1750, 2250  # int64 nanoseconds reach 292 years from 2000
_CALENDAR = re.compile(
    r"(?P<year>\d{4})-(?:(?P<month>\d\d?)-(?P<day>\d\d?)|(?P<day_of_year>\d{3}))"
    r"(?:(?:T|\s+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?)?"
)
_ZONED = re.compile(r"(?P<label>.*:.*?)\s*(?P<sign>[+-])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d)(?:\s*UTC)?")
_JULIAN = re.compile(r"(?P<kind>M?JD)\s*(?P<days>\d+(?:\.\d+)?)")


def parse_epoch(text: str) -> int:
    """``t_tai_ns`` of a calendar, day-of-year or Julian date and its scale. Raises ValueError.

    For example ``2020-03-15T12:00:00 UTC``, ``2020-075 12:00:00Z`` or ``JD 2458924.0 TDB``. An offset such as
    ``+01:00`` is from UTC.
    """
    written = text.strip().upper()
    if zoned := _ZONED.fullmatch(written):
        label, scale = zoned["label"], "UTC"
        ahead_minutes = int(f"{zoned['sign']}1") * (60 * int(zoned["hours"]) + int(zoned["minutes"]))
    elif scaled := re.fullmatch(rf"(.*?)\s*(?:Z\s*(?:UTC)?|({'|'.join(SCALES)}))", written):
        label, scale, ahead_minutes = scaled[1], scaled[2] or "UTC", 0
    else:
        raise ValueError(f"{text!r} must end with its time scale: {', '.join(SCALES)}")
    try:
        julian = _JULIAN.fullmatch(label)
        return tai_ns_of(
            *(_split_julian(julian, scale) if julian else _split_calendar(label, ahead_minutes)), scale
        )
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{text!r}: {error}") from None


def _split_julian(julian: re.Match[str], scale: str) -> tuple[datetime.date, int]:
    origin = J2000_JD if julian["kind"] == "JD" else J2000_MJD
    days, ns = divmod(round((Fraction(julian["days"]) - Fraction(origin - 0.5)) * DAY_NS), DAY_NS)
    if abs(days) > 366 * (_LAST_YEAR - 2000):
        raise ValueError(f"the year must be from {_FIRST_YEAR} to {_LAST_YEAR}; check JD against MJD")
    date = _J2000_DATE + datetime.timedelta(days)
    # ERFA spreads such a day's 86,401 seconds over one Julian day, and SPICE does not.
    if scale == "UTC" and ns and _leap_ns(date) >= NS_PER_S:
        raise ValueError(f"{date} had a leap second, so its Julian dates are ambiguous; give the time of day")
    return date, ns


def _split_calendar(label: str, ahead_minutes: int) -> tuple[datetime.date, int]:
    parts = _CALENDAR.fullmatch(label)
    if not parts:
        raise ValueError("write it as 2020-03-15T12:00:00, 2020-075T12:00:00 or JD 2458924.0, then the scale")
    year = int(parts["year"])
    if parts["day_of_year"]:
        date = datetime.date(year, 1, 1) + datetime.timedelta(int(parts["day_of_year"]) - 1)
        if date.year != year:
            raise ValueError(f"{year} has no day {parts['day_of_year']}")
    else:
        date = datetime.date(year, int(parts["month"]), int(parts["day"]))
    hour, minute, second = int(parts["hour"] or 0), int(parts["minute"] or 0), Fraction(parts["second"] or 0)
    days, minutes = divmod(60 * hour + minute - ahead_minutes, 24 * 60)
    if hour > 23 or minute > 59 or second >= (61 if minutes == 24 * 60 - 1 else 60):
        raise ValueError("no such time of day")
    return date + datetime.timedelta(days), round((60 * minutes + second) * NS_PER_S)


def tai_ns_of(date: datetime.date, ns_of_day: int, scale: str) -> int:
    """``t_tai_ns`` of a date and time of day in ``scale``. Only a UTC day with a leap second is longer."""
    if not _FIRST_YEAR <= date.year <= _LAST_YEAR:
        raise ValueError(f"the year must be from {_FIRST_YEAR} to {_LAST_YEAR}")
    label_ns = (date - _J2000_DATE).days * DAY_NS + ns_of_day - DAY_NS // 2
    leap_ns = 0
    if scale == "UTC":
        if date.year < 1960:
            raise ValueError("UTC is not defined before 1960; use TT or TDB")
        behind_ns = _utc_lag_ns(date, min(ns_of_day / DAY_NS, 1.0))
        leap_ns = _leap_ns(date)
    elif scale == "TDB":
        behind_ns = -_AHEAD_OF_TAI_NS["TT"] - round(float(_tdb_minus_tt_s(label_ns / DAY_NS)) * NS_PER_S)
    else:
        behind_ns = -_AHEAD_OF_TAI_NS[scale]
    if ns_of_day >= DAY_NS + leap_ns:
        raise ValueError(f"{date} had no leap second in {scale}")
    return label_ns + behind_ns


def format_epoch(t_tai_ns: int, scale: str = "TAI") -> str:
    """A calendar date to the nanosecond, without trailing zeros, that `parse_epoch` reads back."""
    t_tai_ns = int(t_tai_ns)
    date = _J2000_DATE + datetime.timedelta((t_tai_ns + DAY_NS // 2) // DAY_NS + 1)
    while tai_ns_of(date, 0, scale) > t_tai_ns:
        date -= datetime.timedelta(1)
    ns = t_tai_ns - tai_ns_of(date, 0, scale)
    for _ in range(2):  # TDB, and UTC before 1972, do not tick SI seconds
        within_day = min(ns, DAY_NS - NS_PER_S)
        ns = t_tai_ns - (tai_ns_of(date, within_day, scale) - within_day)
    minutes = min(ns // (60 * NS_PER_S), 24 * 60 - 1)
    second, fraction = divmod(ns - minutes * 60 * NS_PER_S, NS_PER_S)
    decimals = f".{fraction:09d}".rstrip("0").rstrip(".")
    return f"{date}T{minutes // 60:02d}:{minutes % 60:02d}:{second:02d}{decimals} {scale}"


def tt_julian_date(t_tai_ns: Ints | int) -> tuple[Floats, Floats]:
    """Whole days and the fraction, as ERFA takes them."""
    days, ns = np.divmod(np.asarray(t_tai_ns) + _AHEAD_OF_TAI_NS["TT"], DAY_NS)
    return J2000_JD + days, ns / DAY_NS


def tdb_seconds(t_tai_ns: Ints | int) -> Floats:
    """TDB seconds past J2000 at the geocentre: the argument of SPICE."""
    tt_s = (np.asarray(t_tai_ns) + _AHEAD_OF_TAI_NS["TT"]) / NS_PER_S
    return tt_s + _tdb_minus_tt_s(tt_s / DAY_S)


def tai_minus_utc_s(mjd_utc: Floats) -> Floats:
    """With the drifting offsets of 1960 to 1971. After the last announced leap second it stays as it is."""
    _load_leap_seconds()
    # The bare ufunc does not warn of a "dubious year" for dates after ERFA's own release.
    return erfa.ufunc.dat(*erfa.jd2cal(2400000.5, mjd_utc))[0]


def _leap_ns(date: datetime.date) -> int:
    return _utc_lag_ns(date + datetime.timedelta(1), 0.0) - _utc_lag_ns(date, 1.0)


def _utc_lag_ns(date: datetime.date, fraction: float) -> int:
    _load_leap_seconds()
    return round(erfa.ufunc.dat(date.year, date.month, date.day, fraction)[0] * NS_PER_S)


def _tdb_minus_tt_s(days_since_j2000: Floats | float) -> Floats:
    return erfa.dtdb(J2000_JD, days_since_j2000, 0.0, 0.0, 0.0, 0.0)


@functools.cache
def _load_leap_seconds() -> None:
    """Tell ERFA of any leap second announced since its release."""
    rows = np.loadtxt(Path(astropy_iers_data.IERS_LEAP_SECOND_FILE), usecols=(3, 2, 4))
    erfa.leap_seconds.update(np.array([tuple(row) for row in rows], dtype=erfa.dt_eraLEAPSECOND))
