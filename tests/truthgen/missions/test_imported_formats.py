"""Each format that gives a trajectory or an initial state, against an independent reading or real physics."""

import json
import re

import numpy as np
import pytest
import spiceypy
from sgp4 import exporter, omm
from sgp4.api import Satrec
from skyfield import framelib
from skyfield.api import EarthSatellite, load

import truthgen
from navcore import doubts
from navcore.errors import UserError
from truthgen.campaigns.campaign import prepare
from truthgen.formats.compression import read_compressed_text
from truthgen.formats.horizons import read_horizons
from truthgen.formats.sp3.orbit import read_sp3_orbit
from truthgen.formats.stk import read_stk
from truthgen.reference.time import format_epoch, parse_epoch, tdb_seconds

ISS = (
    "1 25544U 98067A   19343.69339541  .00001764  00000-0  38792-4 0  9991",
    "2 25544  51.6439 211.2001 0007417  17.6667  85.6398 15.50103472202482",
)
NOON = parse_epoch("2020-03-15T12:00:00 UTC")
STATES_KM = np.array([spiceypy.prop2b(398600.4355, [7000.0, 0, 0, 0, 6, 4.7], t) for t in range(0, 720, 60)])


def made(**keys):
    """The campaign, and what was warned of."""
    with doubts.collected(passes_on=False) as warned:
        return prepare(truthgen.load_scenario({"name": "import", "step_s": 600, **keys})), warned


def start(given, **keys):
    return made(initial_state=given, duration_s=1, **keys)[0].mission.nominal.state([0.0])[0, :6]


@pytest.fixture
def saved(tmp_path):
    def write(text):
        (tmp_path / "given").write_text(text)
        return tmp_path / "given"

    return write


def assert_is_skyfields(state, satellite, when=None):
    expected = satellite.at(satellite.epoch if when is None else when)
    assert state[:3] == pytest.approx(expected.position.m, abs=0.3)  # a Julian date's rounding
    assert state[3:] == pytest.approx(expected.velocity.m_per_s, abs=1e-3)


def omm_text(fields):
    return "".join(f"{key} = {value}\n" for key, value in ({"CCSDS_OMM_VERS": 2.0} | fields).items())


OMM = exporter.export_omm(Satrec.twoline2rv(*ISS), "ISS (ZARYA)")
OTHER = OMM | {"OBJECT_NAME": "OTHER", "NORAD_CAT_ID": 1234567, "OBJECT_ID": "2030-001A", "MEAN_ANOMALY": 0}
OMM_NOTATIONS = {
    "text": lambda sets: "".join(map(omm_text, sets)),
    "json": json.dumps,
    "json of strings": lambda sets: json.dumps(
        [{key: str(value) for key, value in one.items()} for one in sets]
    ),
    "csv": lambda sets: "".join(
        ",".join(map(str, row)) + "\n" for row in (OMM, *(one.values() for one in sets))
    ),
    "xml": lambda sets: "<ndm>{}</ndm>".format(
        "".join(
            f"<omm>{''.join(f'<{key}>{value}</{key}>' for key, value in one.items())}</omm>" for one in sets
        )
    ),
}


@pytest.mark.parametrize("write", OMM_NOTATIONS.values(), ids=OMM_NOTATIONS)
def test_validation_of_an_omm_against_skyfield(saved, write):
    given = {"omm": str(saved(write([OTHER, OMM]))), "satellite": "iss (zarya)"}
    state = start(given, epoch="2019-12-10T00:00:00 UTC")
    assert_is_skyfields(state, EarthSatellite(*ISS), load.timescale().utc(2019, 12, 10))


@pytest.mark.parametrize("name", ["sample_omm.csv", "sample_omm.xml", "sample_omm.json", "OMMExample1.txt"])
def test_validation_of_published_omms_against_skyfield(shared, name):
    path = shared / "data/formats" / name
    with path.open() as file:
        if path.suffix == ".txt":
            fields = dict(re.findall(r"(\w+) *= *(.*)", file.read())) | {"EPOCH": "2007-03-05T10:34:41.4264"}
        else:
            (fields,) = {".csv": omm.parse_csv, ".xml": omm.parse_xml, ".json": json.load}[path.suffix](file)
    assert_is_skyfields(start({"omm": str(path)}), EarthSatellite.from_omm(load.timescale(), fields))


def test_a_set_is_chosen_by_name_number_or_designator_and_by_nearest_epoch(shared):
    stations, history = (shared / "data/formats" / name for name in ("stations.tle", "spot-5.tle"))
    for satellite in ("CSS (Tianhe)", 48274, "48274", "2021-035A"):
        state = start({"tle": str(stations), "satellite": satellite})
        assert_is_skyfields(state, EarthSatellite(*stations.read_text().splitlines()[4:6]))
    for satellite, message in (
        (None, "several satellites.*25544 ISS"),
        ("Tianhe", "holds 48274 CSS"),
    ):
        with pytest.raises(UserError, match=message):
            start({"tle": str(stations), "satellite": satellite})
    lines, when = history.read_text().splitlines(), load.timescale().utc(2002, 6, 1)
    nearest = min(map(EarthSatellite, lines[::2], lines[1::2]), key=lambda one: abs(one.epoch - when))
    assert_is_skyfields(start({"tle": str(history)}, epoch="2002-06-01T00:00:00 UTC"), nearest, when)


DECAYING = [
    "1 90001U 24001A   25058.12000000  .09000000  00000+0  45000-1 0  9998",
    "2 90001  98.5000 110.0000 0014000 269.0000  90.0000 15.92000000 26686",
]
XP = [
    "1 41234U 26150A   26206.50000000 +.00000000 +10000-1 +20000-1 4  9998",
    "2 41234  53.1000 200.0000 0002000  55.0000 304.0000 15.20000000  1791",
]


def test_elements_that_sgp4_would_misread_are_refused(saved):
    with pytest.raises(UserError, match=r"decayed at 2025-02-28T02:0.*before the scenario's epoch"):
        start({"tle": DECAYING}, epoch="2025-03-04T03:00:00 UTC")
    with pytest.raises(UserError, match="SGP4-XP"):
        start({"tle": XP})
    for change, message in (
        ({"EPHEMERIS_TYPE": 4}, "SGP4-XP"),
        ({"MEAN_ELEMENT_THEORY": "DSST"}, "DSST is not supported"),
        ({"REF_FRAME": "EME2000"}, "EME2000 is not supported"),
        ({"INCLINATION": "0.9 [rad]"}, "units must be deg"),
        ({"ECCENTRICITY": 7417}, "ECCENTRICITY from 0 to 1"),
        ({"BSTAR": ""}, "BSTAR is missing"),
    ):
        with pytest.raises(UserError, match=f"initial_state.omm: .*{message}"):
            start({"omm": str(saved(omm_text(OMM | change)))})


OPM = """CCSDS_OPM_VERS = 2.0
CENTER_NAME = EARTH
REF_FRAME = ITRF2014
TIME_SYSTEM = UTC
EPOCH = 2020-03-15T12:00:00
X = 7000.0 [km]
Y = 100.0
Z = -200.0
X_DOT = 0.1 [km/s]
Y_DOT = 6.0
Z_DOT = 4.5
MASS = 850 [kg]
"""
OPM_EXTRAS = """DRAG_AREA = 4.5
DRAG_COEFF = 2.3
CX_X = 1e-3
MAN_EPOCH_IGNITION = 2020-03-15T12:00:30
MAN_DURATION = 0
MAN_EPOCH_IGNITION = 2020-03-16T12:00:00
MAN_DURATION = 0
"""


def test_validation_of_an_earth_fixed_state_against_astropy(saved):
    from astropy import coordinates, time, units
    from astropy.utils import iers

    with iers.conf.set_temp("auto_download", False):
        when = time.Time("2020-03-15T12:00:00", scale="utc")
        rates = coordinates.CartesianDifferential([0.1, 6.0, 4.5] * units.km / units.s)
        fixed = coordinates.CartesianRepresentation([7000.0, 100.0, -200.0] * units.km, differentials=rates)
        expected = coordinates.ITRS(fixed, obstime=when).transform_to(coordinates.GCRS(obstime=when))
    xml = "<opm>{}</opm>".format(re.sub(r"(\w+) = (\S+).*", r"<\1>\2</\1>", OPM.partition("\n")[2]))
    header, state = OPM.partition("EPOCH")[0].split("\n", 1)[1], "2020-03-15T12:00:00 7000 100 -200 0.1 6 4.5"
    for key, text in (
        ("opm", OPM),
        ("opm", xml),
        ("oem", f"CCSDS_OEM_VERS = 2.0\nMETA_START\n{header}META_STOP\n{state}\n"),
    ):
        state = start({key: str(saved(text))})
        # Astropy leaves out the offsets of the celestial pole, of a few centimetres here.
        assert state[:3] == pytest.approx(expected.cartesian.xyz.to_value("m"), abs=0.05)
        assert state[3:] == pytest.approx(expected.velocity.d_xyz.to_value("m/s"), abs=1e-4)


def test_nothing_of_an_opm_is_dropped_in_silence(saved):
    keys = {"initial_state": {"opm": str(saved(OPM + OPM_EXTRAS))}, "duration_s": 60}
    campaign, (drag, burns, covariance) = made(**keys)
    assert (campaign.scenario.spacecraft.mass_kg, campaign.scenario.epoch_tai_ns) == (850, NOON)
    assert "forces.drag = { area_m2 = 4.5, coefficient = 2.3 }" in drag
    assert "manoeuvres at t_s = 30.000, which are not flown" in burns
    assert "covariance" in covariance
    _, warned = made(
        **keys, spacecraft={"mass_kg": 900.0}, forces={"drag": {"area_m2": 4.5, "coefficient": 2.3}}
    )
    assert [warning for warning in warned if "DRAG" in warning or "MASS of 850" in warning] == warned[-1:]
    with pytest.raises(UserError, match="has one state"):
        made(**keys, epoch="2020-03-15T12:01:00 UTC")


def stk_text(states, keywords="CoordinateSystem ICRF\nDistanceUnit Kilometers", times=range(0, 720, 60)):
    rows = "".join(" ".join(map(str, [t, *state])) + "\n" for t, state in zip(times, states, strict=True))
    kind = {3: "Pos", 6: "PosVel", 9: "PosVelAcc"}[states.shape[1]]
    head = f"stk.v.12.0\n# comment\nBEGIN Ephemeris\nScenarioEpoch 15 Mar 2020 12:00:00.0\n{keywords}"
    return f"{head}\nEphemerisTime{kind}\n{rows}END Ephemeris\n"


@pytest.mark.parametrize(
    "text",
    [
        stk_text(STATES_KM),
        stk_text(STATES_KM[:, :3]),
        stk_text(np.pad(1e3 * STATES_KM, ((0, 0), (0, 3))), "coordinatesystem inertial"),
        stk_text(
            STATES_KM * 1e3,
            "CoordinateSystem ICRF\nTimeFormat UTCG",
            [f"15 Mar 2020 12:{m:02d}:00" for m in range(12)],
        ),
        stk_text(STATES_KM).replace("END", "CovarianceTimePos\n0 1 0 1 0 0 1\nEND"),
    ],
    ids=["km", "positions", "metres and accelerations", "dates", "covariance"],
)
def test_each_form_of_stk_file_gives_the_states(saved, text):
    (segment,) = read_stk(saved(text))
    assert np.array_equal(segment.t_tai_ns, NOON + np.arange(12) * 60 * 10**9)
    assert segment.states == pytest.approx(1e3 * STATES_KM, abs=1e-5)


def test_validation_of_stks_frames_against_skyfield(saved):
    now = load.timescale().utc(2020, 3, 15, 12)
    keywords = "CoordinateSystem TrueOfEpoch\nCoordinateSystemEpoch 15 Mar 2020 12:00:00"
    (frozen,) = read_stk(saved(stk_text(STATES_KM * 1e3, keywords)))
    from_icrf = framelib.true_equator_and_equinox_of_date.rotation_at(now)
    assert frozen.states[:, :3] == pytest.approx(1e3 * STATES_KM[:, :3] @ from_icrf, abs=0.02)
    (fixed,) = read_stk(saved(stk_text(STATES_KM * 1e3, "")))  # Earth-fixed by default
    expected_m = 1e3 * STATES_KM[0, :3] @ framelib.itrs.rotation_at(now)
    assert fixed.states[0, :3] == pytest.approx(expected_m, abs=20)  # Skyfield has no polar motion


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("END Ephemeris\n", "", "cut short"),
        ("TimePosVel", "LLATimePosVel", "EphemerisLLATimePosVel is repeated, or is not read"),
        ("ICRF", "Inertial\nCentralBody Moon", "CoordinateSystem Inertial is not supported"),
        ("ICRF", "ICRF\nNumberOfEphemerisPoints 5", "line 14: this state is beyond"),
        ("\n60 ", "\n60 0 ", "line 9: expected a time and 6 numbers"),
        ("\n120 ", "\n20 ", "line 10: the epoch is earlier"),
        ("Kilometers", "Meters", "deep inside the earth; check DistanceUnit"),
        ("ScenarioEpoch", "#", "ScenarioEpoch is missing"),
    ],
)
def test_a_doubtful_stk_file_is_refused(saved, old, new, message):
    with pytest.raises(UserError, match=message):
        read_stk(saved(stk_text(STATES_KM).replace(old, new)))


def horizons_text(states_km, form="labels", units="KM-S", ecliptic=False, center="Earth (399)"):
    """Laid out as Horizons does it. SPICE turns the axes and converts the units."""
    length_km, time_s = spiceypy.convrt(1.0, units[:2], "KM"), 86400 if units[-1] == "D" else 1
    turned = states_km @ spiceypy.sxform("J2000", "ECLIPJ2000" if ecliptic else "J2000", 0.0).T
    values, names = turned / length_km * np.repeat([1, time_s], 3), ["X ", "Y ", "Z ", "VX", "VY", "VZ"]
    lines = ["*" * 79, f"Center body name: {center}      {{source: DE441}}", "Center-site name: BODY CENTER"]
    lines += [f"Output units    : {units}", "Output type     : GEOMETRIC cartesian states"]
    lines += [f"Reference frame : {'Ecliptic of J2000.0' if ecliptic else 'ICRF'}", "*" * 79]
    legend = (
        f"  JDTDB,  Calendar Date (TDB), {', '.join(names)},"
        if form == "csv"
        else "JDTDB\n X Y Z\n VX VY VZ\n LT RG RR"
    )
    lines += [legend, "*" * 79, "$$SOE"]
    for minute, row in enumerate(values):
        date = f"{2458924 + minute / 1440:.9f}", f"A.D. 2020-Mar-15 12:{minute:02d}:00.0000"
        cells = [
            f"{name}=" * (form == "labels") + f"{value: .15E}" for name, value in zip(names, row, strict=True)
        ]
        if form == "csv":
            lines.append(", ".join([*date, *cells]) + ",")
        else:
            ranges = (
                " LT= 1.0E-02 RG= 7.0E+03 RR=-1.0E-01" if form == "labels" else " 1.0E-02 7.0E+03 -1.0E-01"
            )
            lines += [" = ".join(date) + " TDB ", " ".join(cells[:3]), " ".join(cells[3:]), ranges]
    return "\n".join([*lines, "$$EOE", "*" * 79, ""])


@pytest.mark.parametrize("form", ["labels", "bare", "csv"])
@pytest.mark.parametrize(("units", "ecliptic"), [("KM-S", False), ("AU-D", True), ("KM-D", True)])
def test_validation_of_horizons_tables_against_spice(saved, form, units, ecliptic):
    text = horizons_text(STATES_KM, form, units, ecliptic)
    for written in (text, json.dumps({"result": text})):
        (segment,) = read_horizons(saved(written))
        assert tdb_seconds(segment.t_tai_ns) == pytest.approx(7379 * 86400 + 60 * np.arange(12), abs=1e-6)
        assert segment.states == pytest.approx(
            1e3 * STATES_KM, rel=1e-9, abs=1e-6
        )  # SPICE's AU is an old one


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("GEOMETRIC", "LT CORRECTED", "geometric states"),
        ("BODY CENTER", "Mauna Kea", "its origin is EARTH .399., MAUNA KEA"),
        ("ICRF", "FK4/B1950.0", "its frame is FK4"),
        ("$$EOE", "", "one whole table"),
        ("VZ=", "VW=", "line 14: VZ is missing"),
    ],
)
def test_a_doubtful_horizons_table_is_refused(saved, old, new, message):
    with pytest.raises(UserError, match=message):
        read_horizons(saved(horizons_text(STATES_KM).replace(old, new)))


def test_a_heliocentric_table_gives_the_same_start_and_path(saved):
    geocentric = made(trajectory={"horizons": str(saved(horizons_text(STATES_KM)))})[0].mission
    sun_km = geocentric.world.ephemeris.state("sun", 60.0 * np.arange(12)) / 1e3
    source = {"horizons": str(saved(horizons_text(STATES_KM - sun_km, center="Sun (10)")))}
    assert start(source) == pytest.approx(1e3 * STATES_KM[0], abs=0.01)  # SPICE's time is good to 1e-7 s
    state = made(trajectory=source)[0].mission.nominal.state([90.0])
    assert state == pytest.approx(geocentric.nominal.state([90.0]), abs=0.01)


@pytest.mark.parametrize(
    ("name", "quirk"),
    [
        ("asi", None),
        ("grgja2", "velocities in m/s"),
        ("ilrsa", None),
        ("ilrsb", "declares 5041 epochs"),
        ("ssas3a", None),
    ],
)
def test_every_precise_orbit_loads_and_obeys_gravity(shared, name, quirk):
    (path,) = (shared / "data/precise_orbits").glob(f"{name}*")
    campaign, warned = made(trajectory={"sp3": str(path)}, duration_s=20000)
    assert [quirk in warning for warning in warned] == ([True] if quirk else [])
    truth = campaign.mission.nominal
    assert (len(truth.burns), len(truth.thrust)) == (0, 0)
    # Velocities 1 mm/s from the positions' rate, or a wrong frame, would show as 1e-4 m/s^2 or more.
    assert np.linalg.norm(truth.accelerations_m_s2(np.arange(0.0, 20000, 7))[1], axis=1).max() < 3e-5


def test_velocities_from_positions_are_those_of_the_file(shared, saved):
    text = read_compressed_text(next((shared / "data/sp3/variants").glob("NGA*")))
    (given,) = read_sp3_orbit(saved(text), "g5")
    epoch = format_epoch(given.t_tai_ns[40])
    state = start(
        {"sp3": str(saved(re.sub(r"(?m)^V.*\n", "", text).replace("#aV", "#aP"))), "satellite": 5},
        epoch=epoch,
    )
    assert state == pytest.approx(given.states[40], abs=1e-4)
    with pytest.raises(UserError, match=r"several satellites.*G01, G02"):
        read_sp3_orbit(saved(text), None)
    with pytest.raises(UserError, match="velocities differ from the rate of its positions"):
        read_sp3_orbit(saved(re.sub(r"(?m)^(V...)(.{14})(.{14})", r"\1\3\2", text)), "G05")


@pytest.mark.parametrize(("short", "plain"), [("EME2K", "J2000"), (" ICRS", " GCRF")])
def test_an_inertial_sp3_is_not_taken_for_earth_fixed(shared, saved, short, plain):
    text = read_compressed_text(next((shared / "data/sp3/variants").glob("NGA*")))
    ours, theirs = (read_sp3_orbit(saved(text[:46] + one + text[51:]), "G05")[0] for one in (short, plain))
    np.testing.assert_array_equal(ours.states, theirs.states)


@pytest.mark.parametrize(
    ("table", "key", "text", "message"),
    [
        ("trajectory", "oem", OPM, "a CCSDS OPM .*give it as initial_state.opm"),
        ("trajectory", "sp3", stk_text(STATES_KM), "an STK ephemeris; give it as trajectory.stk"),
        ("trajectory", "stk", horizons_text(STATES_KM), "give it as trajectory.horizons"),
        ("initial_state", "tle", json.dumps([OMM]), "give it as initial_state.omm"),
        ("initial_state", "opm", omm_text(OMM), "give it as initial_state.omm"),
        ("initial_state", "omm", "\n".join(ISS), "give it as initial_state.tle"),
        ("trajectory", "oem", "CCSDS_OCM_VERS = 3.0\n", "a CCSDS OCM .*no orbit is read from it"),
        ("trajectory", "horizons", "H1 CPF  2  SGF 2020\n", r"\(CPF\); no orbit is read"),
    ],
    ids=range(8),
)
def test_a_file_under_the_wrong_key_is_named(saved, table, key, text, message):
    with pytest.raises(UserError, match=f"{table}.{key}: .*{message}"):
        made(**{table: {key: str(saved(text))}}, duration_s=1)
