import datetime
import re

import numpy as np
import pytest
from astropy.time import Time, TimeDelta
from astropy.utils import iers
from hypothesis import given, settings
from hypothesis import strategies as st

import truthgen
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
    assert parse_epoch("2017-01-01T00:59:60+01:00") == within


@pytest.mark.parametrize(
    "text",
    [
        "2020-03-15 12:00:00 utc",
        "2020-03-15T12:00Z",
        "2020-075T12:00:00.000 UTC",
        "2020-03-15T12:00:00+00:00",
        "2020-03-14 23:30:00-1230",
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
        ("2016-12-31T23:59:61 UTC", "no such time"),
        ("2016-12-31T23:59:60+01:00", "no such time"),
        ("2020-03-15T12:00:00+01:00 TAI", "write it as"),
        ("MJD 57753.75 UTC", "ambiguous"),
        ("MJD 2458924.0 TT", "JD against MJD"),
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


@settings(derandomize=True, deadline=None, database=None)
@given(st.datetimes(datetime.datetime(1972, 1, 2), datetime.datetime(2200, 1, 1)), st.integers(-720, 840))
def test_every_spelling_of_a_date_agrees(date, ahead_minutes):
    zone = datetime.timezone(datetime.timedelta(minutes=ahead_minutes))
    zoned = date.replace(tzinfo=datetime.UTC).astimezone(zone)
    spellings = (f"{date} utc", f"{date.isoformat()}Z", f"{date:%Y-%jT%H:%M:%S.%f} UTC", zoned.isoformat())
    assert len(set(map(parse_epoch, spellings))) == 1
    microseconds = (date - datetime.datetime(1858, 11, 17)) // datetime.timedelta(microseconds=1)
    days, part = divmod(microseconds, 86400 * 10**6)
    assert parse_epoch(f"MJD {days}.{part * 10**14 // 86400:020d} TT") == parse_epoch(f"{date} TT")


def test_the_manuals_epochs_are_one_instant_in_a_file_and_with_set(root, scenario, tmp_path):
    epochs = re.findall(
        r"`(2020-[^`]*|M?JD [^`]*)`", (root / "docs/reference/input-files.md").read_text("utf-8")
    )
    assert len(epochs) == 7
    loaded = [truthgen.load_scenario(scenario(), [f"epoch={epoch}"]) for epoch in epochs]
    for written in (*(f'"{epoch}"' for epoch in epochs), "2020-03-15 13:00:00+01:00"):
        (tmp_path / "a.toml").write_text(f"name = 'a'\nepoch = {written}\nstep_s = 1\ntrajectory.oem = 'a'")
        loaded.append(truthgen.load_scenario(tmp_path / "a.toml"))
    assert {one.epoch_tai_ns for one in loaded} == {parse_epoch("2020-03-15T12:00:37 TAI")}
