import functools
import gzip
import math
import pickle
import re

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import GCRS, ITRS, CartesianRepresentation
from astropy.time import Time
from astropy.utils import iers

from navcore.dataset.tables import nanoseconds
from navcore.errors import ConfigError, CoverageError, DataError
from truthgen.formats.sp3.reading import read_sp3
from truthgen.gnss.constellation import load_constellation
from truthgen.reference.earth_orientation import itrf_to_icrf
from truthgen.reference.inputs import Inputs

DAY_S, LAST_S = 86400, 85500
KEY = "orbits"
CODE = "data/sp3/variants/COD0MGXFIN_20230500000_01D_05M_ORB.SP3.gz"
NGA = "data/sp3/variants/NGA0OPSRAP_20251850000_01D_15M_ORB.SP3.gz"
# Rounding of 0.5 mm a component, times the Lebesgue constant of ten even points: 1.6 centred, 18 at an end.
CENTRED_M, ONE_SIDED_M = 2e-3, 2e-2


def states_of(constellation, name, t_s):
    t_s = np.asarray(t_s, dtype=float)
    return constellation.states(np.full(len(t_s), constellation.satellites.index(name)), t_s)


@functools.cache
def rotations(t_tai_ns):
    return itrf_to_icrf(np.array(t_tai_ns), Inputs())


def to_itrf(world, t_s, vectors):
    """With the rotation worked out at each instant, not read from the world's table."""
    return np.einsum("nji,nj->ni", rotations(tuple(world.epoch_tai_ns + nanoseconds(t_s))), vectors)


def rms(vectors):
    return math.sqrt(np.mean(np.sum(np.square(vectors), axis=-1)))


@pytest.fixture
def load(tmp_path, world_at, made_up):
    """Writes files and loads them; returns the constellation, its world and a satellite's error at times."""

    def write_and_load(files, start_s=0, stop_s=LAST_S, names=None, systems=("gps",)):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
        world = world_at()
        constellation = load_constellation(
            world, start_s, stop_s, orbits=names or list(files), systems=systems
        )

        def error_m(name, t_s):
            r_itrf_m = to_itrf(world, t_s, states_of(constellation, name, t_s)[:, :3])
            return np.linalg.norm(r_itrf_m - made_up.position_itrf_m(name, t_s), axis=1)

        return constellation, world, error_m

    return write_and_load


def test_withheld_epochs_of_real_orbits_are_interpolated_to_a_centimetre(shared, world_at, tmp_path):
    """Validation. The bound is the requirement; the files' rounding alone gives 0.7 mm."""
    whole = read_sp3(shared / CODE)
    header, *epochs = re.split(r"(?m)^(?=\*)", gzip.decompress(whole.path.read_bytes()).decode())
    header = header.replace("     289 ", "     145 ", 1).replace(" 300.0", " 600.0", 1)
    (tmp_path / "thinned.sp3").write_text(header + "".join(epochs[::2]))
    world = world_at(whole.t_tai_ns[0], days=1)
    constellation = load_constellation(world, 0, DAY_S, orbits=["thinned.sp3"])
    withheld = np.arange(11, 279, 2)
    t_s = 300.0 * withheld
    errors_m = [
        to_itrf(world, t_s, states_of(constellation, name, t_s)[:, :3])
        - whole.position_itrf_m[withheld, whole.header.satellites.index(name)]
        for name in constellation.satellites
    ]
    assert len(errors_m) == 32
    assert rms(errors_m) < 0.01


def test_velocities_and_clock_rates_agree_with_real_velocity_records(shared, world_at):
    """Validation, in the Earth-fixed frame, with the rotation's rate from a central difference."""
    file = read_sp3(shared / NGA)
    world = world_at(file.t_tai_ns[0], days=1, folder=shared)
    constellation = load_constellation(world, 0, LAST_S, orbits=[NGA])
    t_s = 900.0 * np.arange(5, 91)
    errors_m_s, rate_errors = [], []
    for k, name in enumerate(file.header.satellites):
        states = states_of(constellation, name, t_s)
        turning = (to_itrf(world, t_s + 1, states[:, :3]) - to_itrf(world, t_s - 1, states[:, :3])) / 2
        errors_m_s.append(to_itrf(world, t_s, states[:, 3:6]) + turning - file.velocity_itrf_m_s[5:91, k])
        rate_errors.append(states[:, 7] - file.clock_rate_s_s[5:91, k])
    # The records may omit precession and the pole's motion: up to 1e-11 rad/s, or 0.3 mm/s.
    assert rms(errors_m_s) < 3e-4
    # Clocks wander by some 0.1 ns in a step of 900 s; their drifts are a hundred times that.
    assert np.median(np.abs(rate_errors)) < 1e-13


def test_the_rotation_agrees_with_astropy(load, made_up):
    """Validation. Astropy omits the pole offsets and reads another IERS series: 0.6 mas is 8 cm here."""
    constellation, _, _ = load({"a.sp3": made_up.text()})
    t_s = np.linspace(5000, 80000, 7)
    time = Time("2021-08-08T00:00:19", scale="tai") + t_s * units.s
    fixed = CartesianRepresentation(made_up.position_itrf_m("G01", t_s).T * units.m)
    with iers.conf.set_temp("auto_download", False), iers.earth_orientation_table.set(iers.IERS_B.open()):
        expected_m = ITRS(fixed, obstime=time).transform_to(GCRS(obstime=time)).cartesian.xyz.value.T
    assert np.linalg.norm(states_of(constellation, "G01", t_s)[:, :3] - expected_m, axis=1).max() < 0.08


def test_five_real_weeks(shared, world_at):
    world = world_at(days=35, folder=shared / "data")
    constellation = load_constellation(world, 0, 34 * DAY_S + LAST_S, orbits=["igs"])
    assert constellation.satellites == tuple(f"G{number:02d}" for number in range(1, 33))
    assert sum(record.name.startswith("igs") for record in world.inputs.records.values()) == 35
    t_s = np.arange(450.0, 34 * DAY_S + LAST_S, 900)
    day = t_s // DAY_S
    states = {name: states_of(constellation, name, t_s) for name in constellation.satellites}
    np.testing.assert_array_equal(np.isnan(states["G11"][:, 0]), day < 31)  # it appears on 8 September
    assert np.isnan(states["G08"][day == 12, 6]).all()  # no clock on 20 August
    assert np.isfinite(states["G08"][(day < 11) | (day > 12), 6]).all()
    assert set(day[np.isnan(states["G27"][:, 0])]) == {25}  # a kink with no flag, on its day with no clock
    assert all(np.isfinite(states[name][:, :6]).all() for name in states.keys() - {"G11", "G27"})
    assert max(np.nanmax(np.abs(rows[:, 7])) for rows in states.values()) < 1e-10  # ten times a usual drift


def test_the_ends_work_and_nothing_is_extrapolated(load, made_up):
    constellation, world, error_m = load({"a.sp3": made_up.text()})
    assert error_m("G01", np.linspace(0, LAST_S, 1000)).max() < ONE_SIDED_M
    assert np.isnan(states_of(constellation, "G01", [-1e-3, LAST_S + 1e-3, math.nan, 1e9])).all()
    assert any("just before" in caveat for caveat in world.caveats)
    assert not constellation.synthetic


def test_velocity_is_the_derivative_and_clocks_are_linear(load, made_up):
    constellation = pickle.loads(pickle.dumps(load({"a.sp3": made_up.text()})[0]))
    t_s = np.linspace(10, 80000, 50)
    before, now, after = (states_of(constellation, "G02", t_s + dt_s) for dt_s in (-0.1, 0, 0.1))
    assert np.abs((after - before)[:, :3] / 0.2 - now[:, 3:6]).max() < 2e-6  # rounding of 1e-7 m over 0.2 s
    assert np.abs(now[:, 6] - made_up.clock_s("G02", t_s)).max() < 1e-12  # the format's resolution
    assert np.abs(now[:, 7] - 1e-11).max() < 1e-12 / 900


def test_days_join_in_any_order_with_duplicate_midnights_and_different_steps(load, made_up):
    def no_last_clock(_, t_s, record):
        if t_s == DAY_S:
            record["clock_s"] = math.inf

    files = {
        "a.sp3": made_up.text(2 * DAY_S, names=("G01", "G03")),
        "b.sp3": made_up.text(0, epochs=97, edit=no_last_clock),
        "c.sp3": made_up.text(DAY_S, epochs=288, step_s=300),
    }
    constellation, _, error_m = load(files, stop_s=2 * DAY_S + LAST_S)
    t_s = np.arange(5000.0, 3 * DAY_S - 6000, 70)
    assert error_m("G01", t_s).max() < ONE_SIDED_M  # a stencil over two step sizes is lopsided
    assert np.isfinite(states_of(constellation, "G01", t_s)).all()
    np.testing.assert_array_equal(np.isnan(error_m("G02", t_s)), t_s > 2 * DAY_S - 300)
    np.testing.assert_array_equal(np.isnan(error_m("G03", t_s)), t_s < 2 * DAY_S)


def test_the_later_file_wins_an_overlap(load, made_up):
    def one_nanosecond_on(_, t_s, record):
        record["clock_s"] += 1e-9

    files = {"a.sp3": made_up.text(43200, edit=one_nanosecond_on), "b.sp3": made_up.text(0, 288, 300)}
    t_s = np.array([42000.0, 43500, 80100])
    offset_s = states_of(load(files)[0], "G01", t_s)[:, 6] - made_up.clock_s("G01", t_s)
    assert offset_s * 1e9 == pytest.approx([0, 1, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("change", "column", "gap_s"),
    [
        ({"clock_s": math.inf}, 6, (35100, 36900)),
        ({"flags": "E"}, 6, (35100, 36000)),
        ({"clock_s": 2e-4}, 6, (35100, 36900)),
        ({"position_m": [0, 0, 0]}, 0, (35100, 36900)),
        ({"flags": "    M"}, 0, (35100, 36000)),
    ],
)
def test_a_missing_or_flagged_value_is_a_local_gap(load, made_up, change, column, gap_s):
    def edit(name, t_s, record):
        if (name, t_s) == ("G01", 36000):
            record.update(change)

    constellation, world, error_m = load({"a.sp3": made_up.text(edit=edit)})
    t_s = np.arange(50.0, LAST_S, 100)
    states = states_of(constellation, "G01", t_s)
    expected = np.zeros(states.shape, dtype=bool)
    expected[(t_s > gap_s[0]) & (t_s < gap_s[1]), column : column + 6] = True
    np.testing.assert_array_equal(np.isnan(states), expected)
    assert np.nanmax(error_m("G01", t_s)) < ONE_SIDED_M
    assert np.nanmax(np.abs(states[:, 6] - made_up.clock_s("G01", t_s))) < 1e-12
    assert np.isfinite(states_of(constellation, "G02", t_s)).all()
    assert any(caveat.endswith(f"{'clock' if column else 'orbit'} for G01.") for caveat in world.caveats)


@pytest.mark.parametrize("jump_s", [900, 4500, 36000, LAST_S])
def test_an_orbit_is_not_interpolated_across_a_jump_that_has_no_flag(load, made_up, jump_s):
    def edit(_, t_s, record):
        record["position_m"][2] += 5000.0 * (t_s >= jump_s)

    _, _, error_m = load({"a.sp3": made_up.text(edit=edit)})
    t_s = np.arange(50.0, LAST_S, 100)
    residual_m = error_m("G01", t_s) - 5000.0 * (t_s >= jump_s)
    assert np.nanmax(np.abs(residual_m)) < ONE_SIDED_M
    assert np.isfinite(residual_m[np.abs(t_s - jump_s) > 3 * 3600]).all()


def test_igs_finds_both_naming_schemes_below_the_folders_and_in_the_cache(load, made_up, empty_cache):
    (empty_cache / "igs").mkdir()
    (empty_cache / "igs/igs21702.sp3.Z").write_text(made_up.text(2 * DAY_S))
    (empty_cache / "igs/igs21700.sp3.Z").write_text("the user's own folder comes first")
    files = {
        "2170/igs21700.sp3": made_up.text(),
        "new/2170/IGS0OPSFIN_20212210000_01D_15M_ORB.SP3.gz": made_up.text(DAY_S),
        "2170/igs21704.sp3": "not needed, so not read",
    }
    _, world, error_m = load(files, start_s=DAY_S, stop_s=2 * DAY_S, names=["igs"])
    assert error_m("G01", np.linspace(DAY_S - 2, 2 * DAY_S, 500)).max() < CENTRED_M
    assert sum(record.version.startswith("SP3") for record in world.inputs.records.values()) == 3
    assert world.caveats == []


@pytest.mark.parametrize("name", ["orbits", "orbits/*", "**/day?.sp3", "{}/orbits/day[012].*"])
def test_folders_and_patterns_read_only_what_the_span_needs(load, made_up, tmp_path, name):
    files = {f"orbits/day{day}.sp3": made_up.text(day * DAY_S) for day in range(3)}
    files["orbits/day2.sp3"] = files["orbits/day2.sp3"][:-500]
    _, world, _ = load(files | {"orbits/notes.txt": "?"}, 20000, 100000, names=[name.format(tmp_path)])
    used = [record.name for record in world.inputs.records.values() if record.version.startswith("SP3")]
    assert used == ["day0.sp3", "day1.sp3"]


@pytest.mark.parametrize(
    ("days", "span_s", "first", "last"),
    [
        ((0, 2), (0, 200000), "2021-08-09", "2021-08-09"),
        ((0,), (0, LAST_S + 1), "2021-08-09", "2021-08-09"),
        ((1,), (DAY_S - 1, 100000), "2021-08-08", "2021-08-08"),
        ((1,), (0, 200000), "2021-08-08", "2021-08-10"),
        ((), (0, LAST_S), "2021-08-08", "2021-08-08"),
        ((), (0, LAST_S + 1), "2021-08-08", "2021-08-09"),
    ],
)
def test_a_missing_day_names_its_date_and_the_command(load, made_up, days, span_s, first, last):
    files = {f"igs2170{day}.sp3": made_up.text(day * DAY_S) for day in days}
    command = f"`truthgen data fetch igs --start {first} --stop {last}`"
    with pytest.raises(CoverageError, match=f"^{KEY}: no orbits of system G for {first}.*{command}"):
        load(files, *span_s, names=["igs"])


def test_missing_epochs_within_a_file_are_not_covered(load, made_up):
    header, *epochs = re.split(r"(?m)^(?=\*)", made_up.text())
    text = header.replace("  96 ", "  95 ") + "".join(epochs[:40] + epochs[41:])
    with pytest.raises(CoverageError, match=r'T09:45:00 GPS and 2021-08-08T10:15:00 GPS.*add "igs"'):
        load({"a.sp3": text})


def test_systems_are_chosen_and_each_must_be_covered(load, made_up):
    files = {"a.sp3": made_up.text(names=("R03", "G02", "E01"))}
    assert load(files, systems=("gps", "galileo"))[0].satellites == ("G02", "E01")
    with pytest.raises(CoverageError, match=r"system C for 2021-08-08.*multi-GNSS"):
        load(files, systems=("gps", "beidou"))
    with pytest.raises(ConfigError, match="no system 'glonass'"):
        load(files, systems=("glonass",))


def test_what_cannot_serve_is_refused(load, made_up):
    with pytest.raises(
        DataError, match=rf"^{KEY}: cannot find SP3 or RINEX navigation files at .*absent\.sp3"
    ):
        load({}, names=["absent.sp3"])
    for frame in ("GCRF", "J2K", "TEME", "ECI"):
        with pytest.raises(DataError, match="Earth-fixed"):
            load({"a.sp3": made_up.text().replace("IGb14", frame.rjust(5))})
    with pytest.raises(DataError, match="10 smooth positions"):
        load({"a.sp3": made_up.text(epochs=9)}, stop_s=900)
    with pytest.raises(ValueError, match="from 0 to 1"):
        load({"a.sp3": made_up.text()})[0].states(np.array([2]), np.zeros(1))
