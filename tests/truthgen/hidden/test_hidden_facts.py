"""Each hidden fact against a closed form or the same run without it."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

import truthgen
from navcore.columns import ORBIT, POSITION, QUATERNION, TIME, VELOCITY, stack
from navcore.errors import ConfigError
from navfilters.assembly import Filter
from navfilters.running.selection import select_filters
from truthgen.campaigns.campaign import prepare

HIGH = {"initial_state": {"position_m": [4e7, 0.0, 0.0], "velocity_m_s": [0.0, 3000.0, 900.0]}}
RADAR = {
    "type": "ground_station",
    "stations": ["DSS-63", "DSS-65", "DSS-54"],
    "min_elevation_deg": 0,
    "schedule": {"period_s": 10},
}
TRACKED = HIGH | {"sensors": {"radar": RADAR}}
ENGINE = {
    "spacecraft": {"mass_kg": 100.0},
    "thrust": {"arc": {"isp_s": 1000, "thrust_n": 0.1, "direction": [0, 0, 1]}},
}


@pytest.fixture(scope="module")
def sound(campaign):
    return campaign(**TRACKED).run_tables(0)


@pytest.fixture(scope="module")
def faulty(campaign):
    def tables(run=0, sensor="radar", changes=TRACKED, **fact):
        return campaign(**changes, hidden={"it": {"sensor": sensor, **fact}}).run_tables(run)

    return tables


def seconds(table):
    return (table[TIME] - table[TIME][0]) / 1e9


def change(tables, sound, column):
    return tables["measurements/radar"][column] - sound["measurements/radar"][column]


def test_a_step_touches_one_station_for_its_time(faulty, sound):
    tables = faulty(
        type="step", size={"range_m": [20, 50]}, start_s=[1000, 2000], duration_s=500, target="drawn"
    )
    (row,) = [{name: column[0] for name, column in tables["truth/hidden"].items()}]
    radar = tables["measurements/radar"]
    during = (radar[TIME] >= row["start_tai_ns"]) & (radar[TIME] < row["stop_tai_ns"])
    touched = during & (radar["station"] == row["target"])
    assert touched.sum() == 50 and 20 < row["size"] < 50
    np.testing.assert_allclose(change(tables, sound, "range_m"), row["size"] * touched, atol=1e-7)
    np.testing.assert_allclose(tables["truth/radar"]["range_fault_m"], row["size"] * touched)
    assert not change(tables, sound, "range_rate_m_s").any()
    np.testing.assert_equal(tables["truth/informed.measurements.radar"], sound["measurements/radar"])


def test_a_drift_grows_from_its_start(faulty, sound):
    tables = faulty(type="drift", change_per_s={"range_m": 0.01}, start_s=1010)
    t_s = seconds(sound["measurements/radar"]) + 10  # no signal is back by the epoch
    np.testing.assert_allclose(change(tables, sound, "range_m"), 0.01 * (t_s - 1010).clip(min=0), atol=1e-7)


def test_a_stuck_value_is_each_stations_own(faulty, sound):
    tables = faulty(type="stuck", quantities=["range_m"], start_s=3000)
    radar, truth = tables["measurements/radar"], tables["truth/radar"]
    assert len(set(radar["range_m"][seconds(radar) >= 2990])) == 3
    assert not change(tables, sound, "range_rate_m_s").any()
    terms = [truth[f"range_{term}_m"] for term in ("ideal", "troposphere", "fault", "white")]
    np.testing.assert_allclose(sum(terms), radar["range_m"], atol=1e-6)


def test_a_late_tag_costs_the_rate_times_the_delay(faulty):
    """To the second-order term: half of an acceleration under 0.3 m/s^2, over (0.02 s)^2."""
    truth = faulty(type="late", delay_s=0.02)["truth/radar"]
    np.testing.assert_allclose(truth["range_fault_m"], -0.02 * truth["range_rate_ideal_m_s"], atol=1e-4)


def test_a_late_star_camera_gives_an_earlier_attitude(campaign, faulty):
    camera = {"type": "star_camera", "schedule": {"period_s": 10}, "errors": {"white_rad": 1e-9}}
    camera |= {"sun_exclusion_deg": 0, "body_exclusion_deg": 0, "mounting": [1, 0, 0, 0]}
    changes = {"attitude": {"hold": {"type": "nadir"}}, "sensors": {"camera": camera}}
    late = faulty(sensor="camera", changes=changes, type="late", delay_s=10)["measurements/camera"]
    timely = campaign(**changes).run_tables(0)["measurements/camera"]
    np.testing.assert_array_equal(late[TIME], timely[TIME][1:])
    told, true = (Rotation.from_quat(stack(QUATERNION, table)) for table in (late, timely))
    assert (told * true[:-1].inv()).magnitude().max() < 2e-8


def test_noise_is_not_as_stated(faulty, sound, assert_chi_square):
    tables = faulty(type="noise", factor=2, final_factor=8)
    radar, truth = tables["measurements/radar"], tables["truth/radar"]
    sigma_m = 2 * 4 ** ((seconds(radar) + 10) / 6000)
    assert_chi_square(np.mean((truth["range_white_m"] / sigma_m) ** 2), len(sigma_m))
    assert not change(tables, sound, "range_sigma_m").any()
    np.testing.assert_allclose(tables["truth/informed.measurements.radar"]["range_sigma_m"], sigma_m)


def test_heavy_tails_are_students(faulty):
    white_m = faulty(type="noise", degrees_of_freedom=1.5)["truth/radar"]["range_white_m"]
    assert stats.kstest(white_m, stats.t(1.5).cdf).pvalue > 1e-3 > stats.kstest(white_m, "norm").pvalue


def test_a_misplaced_station_changes_the_range_along_the_line_of_sight(campaign, faulty):
    """Only the height is off, so the range falls by that times the sine of the elevation."""
    changes = HIGH | {"sensors": {"radar": RADAR | {"observables": ["range", "elevation"]}}}
    tables, true = faulty(changes=changes, type="misplaced", sigma_m=[0, 0, 30]), campaign(**changes)
    facts, truth = tables["truth/hidden"], tables["truth/radar"]
    listed = true.shared_tables()["onboard/stations_radar"]
    offsets_m = stack(POSITION, tables["truth/informed.onboard.stations_radar"]) - stack(POSITION, listed)
    np.testing.assert_allclose(offsets_m, stack("xyz", facts), atol=1e-8)
    up_m = dict(zip(facts["target"], facts["z"] / np.sin(listed["latitude_rad"]), strict=True))
    nearer_m = true.run_tables(0)["truth/radar"]["range_ideal_m"] - truth["range_ideal_m"]
    expected_m = [up_m[name] for name in truth["station"]] * np.sin(truth["elevation_ideal_rad"])
    np.testing.assert_allclose(nearer_m, expected_m, atol=1e-3)


@pytest.mark.parametrize(
    ("sensor", "key", "none"),
    [(RADAR, "station", ""), ({"type": "gps", "schedule": {"period_s": 30}}, "prn", -1)],
)
def test_wrong_labels_leave_no_mark(faulty, sensor, key, none):
    changes = (HIGH if key == "station" else {}) | {"sensors": {"radar": sensor}}
    mistaken = faulty(changes=changes, type="misidentified", wrong=0.1)
    told, right = mistaken["measurements/radar"], mistaken["truth/informed.measurements.radar"]
    np.testing.assert_array_equal(told[key], right[key])  # the same rows in the same order
    assert 0.1 < np.mean(told[key] != mistaken["truth/radar"][key]) < 0.25  # a swap spoils two rows
    unnamed = faulty(changes=changes, type="misidentified", missing=0.3)["measurements/radar"][key] == none
    assert stats.binomtest(int(unnamed.sum()), len(unnamed), 0.3).pvalue > 1e-3


@pytest.mark.parametrize("duration_s", [None, 40])
def test_a_hidden_burn_flies_as_an_announced_one(campaign, duration_s):
    """A steady push differs from an impulse at its middle by (n T)^2 / 24 of its effect: 1e-4 of 5 km."""
    start = {"start_s": 1000} if duration_s is None else {"start_s": 980, "duration_s": duration_s}
    kick = {"type": "burn", "delta_v_m_s": 0.5, "direction": [0, 0.6, 0.8], "frame": "icrf", **start}
    hidden = campaign(hidden={"kick": kick}).run_tables(0)
    announced = campaign(burns={"kick": {"t_s": 1000, "delta_v_m_s": [0, 0.3, 0.4]}}).run_tables(0)
    assert "onboard/burns" not in hidden
    ours, theirs = (stack(POSITION, tables["truth/state"]) for tables in (hidden, announced))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=0.5 if duration_s else 1e-3)
    assert hidden["truth/informed.onboard.burns"]["delta_vz_m_s"].sum() == pytest.approx(0.4)


def test_a_thrust_fault_flies_as_a_weaker_command(campaign):
    burn = {"t_s": 2000, "delta_v_m_s": [1.0, 0, 0], "isp_s": 300}
    fault = {"type": "thrust", "factor": 0.25, "start_s": 1500}
    hidden = campaign(**ENGINE, burns={"b": burn}, hidden={"weak": fault}).run_tables(0)
    arc = ENGINE["thrust"]["arc"]
    arcs = {"full": arc | {"stop_s": 1500}, "weak": arc | {"start_s": 1500, "thrust_n": 0.025}}
    told = campaign(**ENGINE | {"thrust": arcs}, burns={"b": burn | {"delta_v_m_s": [0.25, 0, 0]}})
    columns = (*ORBIT, "mass_kg")
    expected = stack(columns, told.run_tables(0)["truth/state"])
    np.testing.assert_allclose(stack(columns, hidden["truth/state"]), expected, rtol=1e-9, atol=1e-3)
    np.testing.assert_equal(hidden["truth/informed.onboard.thrust"], told.shared_tables()["onboard/thrust"])


@pytest.mark.parametrize("mean", ["drawn", "nominal"])
@pytest.mark.parametrize("shape", ["uniform", "modes"])
def test_initial_errors_have_their_shape_and_the_stated_spread(campaign, assert_chi_square, mean, shape):
    spread = {"position_sigma_m": 1000.0, "velocity_sigma_m_s": 1.0}
    hidden = {"start": {"type": "initial_error", "shape": shape}}
    runs = campaign(duration_s=1, dispersion=spread, prior={"mean": mean}, hidden=hidden).tables_of(range(48))
    errors = {"onboard/prior": [], "truth/informed.onboard.prior": []}
    for tables in runs:
        for name, found in errors.items():
            error = stack(ORBIT, tables[name])[0] - stack(ORBIT, tables["truth/state"])[0]
            found.extend(
                error / np.sqrt([tables[name]["cov_x_x_m2"], tables[name]["cov_vx_vx_m2_s2"]]).repeat(3)
            )
    told, informed = map(np.array, errors.values())
    assert_chi_square(np.mean(told**2), len(told))
    assert_chi_square(np.mean(informed**2), len(informed))
    if shape == "uniform":
        assert stats.kstest(told, stats.uniform(-(3**0.5), 2 * 3**0.5).cdf).pvalue > 1e-3
        assert abs(told).max() <= 3**0.5
    else:
        assert abs(abs(told) - 1).max() < 0.5  # five sigma of a mode


@pytest.fixture(scope="module")
def everything(scenario, tmp_path_factory):
    facts = {
        "secret-burn": {"type": "burn", "start_s": [1000, 2000], "delta_v_m_s": [0.5, 1]},
        "secret-thrust": {"type": "thrust", "start_s": [3000, 4000], "factor": [0, 0.5]},
        "secret-step": {"type": "step", "sensor": "radar", "size": {"range_m": 50}, "start_s": 500},
        "secret-noise": {"type": "noise", "sensor": "radar", "factor": 3},
        "secret-names": {"type": "misidentified", "sensor": "radar", "wrong": 0.05, "missing": 0.05},
        "secret-survey": {"type": "misplaced", "sensor": "radar", "sigma_m": 30},
        "secret-start": {"type": "initial_error", "shape": "modes"},
    }
    spread = {"position_sigma_m": 1e4, "velocity_sigma_m_s": 10.0}
    document = scenario(**TRACKED, **ENGINE, dispersion=spread)
    folder = tmp_path_factory.mktemp("hidden")
    with_facts = truthgen.generate(document | {"hidden": facts}, folder / "with", runs=6, seed=2**100)
    return with_facts, truthgen.generate(document, folder / "without", runs=6, seed=2**100)


def test_a_vehicle_is_told_the_same_with_and_without_them(everything):
    told, plain = (dataset.vehicle_data() for dataset in everything)
    assert told.files.keys() == plain.files.keys()
    assert told.manifest.model_dump(exclude={"dataset_id"}) == plain.manifest.model_dump(
        exclude={"dataset_id"}
    )
    differing = {name.rpartition("/")[0] for name in told.files if told.files[name] != plain.files[name]}
    assert differing == {"measurements/radar", "onboard/prior"}
    assert told.read("measurements/radar", 0).keys() == plain.read("measurements/radar", 0).keys()


def test_a_filter_that_is_told_them_is_consistent_and_one_that_is_not_is_lost(everything):
    """The bound is chi-square's 99.9 % one for the final velocity of six runs."""
    dataset, squares = everything[0], []
    (settings,) = select_filters(dataset.manifest, ["ekf"], ()).values()
    for run in range(6):
        true_m_s = stack(VELOCITY, dataset.read("truth/state", run))[-1]
        for data in (dataset.informed_data(run), dataset.vehicle_data()):
            estimates = Filter(data, settings).run(run).estimates
            variances = [estimates[f"cov_v{axis}_v{axis}_m2_s2"][-1] for axis in "xyz"]
            squares.append(np.mean((stack(VELOCITY, estimates)[-1] - true_m_s) ** 2 / variances))
    informed, uninformed = np.reshape(squares, (6, 2)).mean(axis=0)
    assert informed < stats.chi2.ppf(0.999, 6) / 6 < uninformed


def test_a_manifest_makes_them_again(everything, tmp_path):
    assert truthgen.generate(everything[0].path, tmp_path / "again").files == everything[0].files


@pytest.mark.parametrize(
    ("fact", "message"),
    [
        ({"type": "stuck", "sensor": "rader"}, "there is no sensor 'rader'"),
        ({"type": "step", "sensor": "radar", "size": {"range": 1}}, "does not measure 'range'.*range_m"),
        ({"type": "stuck", "sensor": "radar", "target": "DSS-14"}, "target: the sensor has no 'DSS-14'"),
        ({"type": "stuck", "sensor": "radar", "start_s": 7000}, "start_s: the run ends before"),
        ({"type": "burn", "start_s": [2, 1], "delta_v_m_s": 1}, r"start_s: a range is \[least, most\]"),
        ({"type": "thrust", "factor": 0}, "no thrust and no burn"),
    ],
)
def test_a_fact_that_can_do_nothing_is_refused(scenario, fact, message):
    with pytest.raises(ConfigError, match=f"hidden.it.*{message}"):
        prepare(truthgen.load_scenario(scenario(**TRACKED, hidden={"it": fact})))


def test_no_sensor_takes_the_table_of_the_facts(scenario):
    facts = {"it": {"type": "stuck", "sensor": "hidden"}}
    with pytest.raises(ConfigError, match=r"sensors\.hidden: the name is taken"):
        truthgen.load_scenario(scenario(sensors={"hidden": RADAR}, hidden=facts))


def test_a_storm_adds_the_drag_that_is_told_of_it(campaign):
    """Over one orbit, the mean of the square of a sine is a half, so a peak of 5 triples the loss of energy.

    The density is the same all round a circular equatorial orbit, to the 1 % by which it sinks.
    """
    orbit = {"initial_state": {"position_m": [6678137.0, 0.0, 0.0], "velocity_m_s": [0.0, 7725.76, 0.0]}}
    air = orbit | {"spacecraft": {"mass_kg": 100.0}, "forces": {"drag": {"area_m2": 1.0, "scale_sigma": 0.2}}}
    storm = {"type": "storm", "duration_s": 6000, "factor": 5}
    stormy, calm = campaign(**air, hidden={"storm": storm}), campaign(**air)
    tables = stormy.run_tables(0)
    losses = []
    for states in (tables["truth/state"], calm.run_tables(0)["truth/state"]):
        r_m, v_m_s = (np.linalg.norm(stack(columns, states), axis=1) for columns in (POSITION, VELOCITY))
        losses.append(np.ptp(v_m_s**2 / 2 - calm.mission.forces.record.gm_m3_s2["earth"] / r_m))
    assert losses[0] / losses[1] == pytest.approx(3, rel=0.01)
    kicks_m_s = stack([f"delta_v{axis}_m_s" for axis in "xyz"], tables["truth/informed.onboard.burns"])
    assert 7725.76 * np.linalg.norm(kicks_m_s, axis=1).sum() == pytest.approx(losses[0] - losses[1], rel=0.01)
