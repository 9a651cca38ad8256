import numpy as np
import pytest
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from hypothesis import given, settings
from hypothesis import strategies as st

from truthgen.reference.time import SCALES, format_epoch, parse_epoch, tdb_seconds

iers.conf.auto_download = False
J2000_TAI = Time("2000-01-01T12:00:00", scale="tai")


@pytest.mark.parametrize("scale", ["utc", "tai", "tt", "tdb"])
@pytest.mark.parametrize(
    "date", ["1969-07-16T16:22:13", "1999-01-01T00:00:00", "2021-08-08T03:04:05.123456789"]
)
def test_epochs_agree_with_astropy_to_a_nanosecond(date, scale):
    seconds, ns = divmod(parse_epoch(f"{date} {scale}"), 10**9)
    ours = J2000_TAI + TimeDelta(seconds, ns / 1e9, format="sec")
    assert abs((ours - Time(date, scale=scale).tai).sec) < 1.5e-9


def test_apollo_11_injection_has_the_offset_of_1969():
    """TDB - UTC was 39.75 s; tables that start in 1972 are 1.4 s off."""
    assert tdb_seconds(np.int64(parse_epoch("1969-07-16T16:22:13 UTC"))) == pytest.approx(
        -961270627.25, abs=0.005
    )


def test_a_leap_second_is_counted():
    before, within, after = (
        parse_epoch(f"{text} UTC") for text in ("2016-12-31T23:59:59", "2016-12-31T23:59:60", "2017-01-01")
    )
    assert (within - before, after - within) == (10**9, 10**9)
    assert format_epoch(within + 5 * 10**8, "UTC") == "2016-12-31T23:59:60.5 UTC"


@pytest.mark.parametrize(
    "text",
    [
        "2020-03-15 12:00:00 utc",
        "2020-03-15T12:00Z",
        "2020-075T12:00:00.000 UTC",
        "JD 2458924.0 UTC",
        "MJD58923.5 UTC",
        "2020-03-15T12:00:18 GPS",
        "2020-03-15T12:01:09.184 TT",
    ],
)
def test_other_spellings_of_one_instant(text):
    assert parse_epoch(text) == parse_epoch("2020-03-15T12:00:37 TAI")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2020-03-15T12:00:00", "time scale"),
        ("2020-03-15T12:00:00Z TAI", "write it as"),
        ("2017-12-31T23:59:60 UTC", "no leap second"),
        ("2016-12-31T23:59:60 TAI", "no leap second"),
        ("2021-02-29 UTC", "out of range"),
        ("2021-366 UTC", "no day 366"),
        ("1950-01-01 UTC", "before 1960"),
        ("03/04/2020 UTC", "write it as"),
    ],
)
def test_false_epochs_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        parse_epoch(text)


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(-(10**18), 3 * 10**18), st.sampled_from(SCALES))
def test_formatting_round_trips(t_tai_ns, scale):
    assert abs(parse_epoch(format_epoch(t_tai_ns, scale)) - t_tai_ns) <= 1
