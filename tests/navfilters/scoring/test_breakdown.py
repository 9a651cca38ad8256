"""Quantiles, phases, times to settle and references, against figures worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import navfilters
import truthgen
from navcore.columns import POSITION
from navfilters.assembly import Filter
from navfilters.measurements import MODELS
from navfilters.motion.imu_samples import FOLLOWED
from navfilters.scoring.quantiles import Quantiles
from navfilters.scoring.references import held_after_a_crash
from navfilters.scoring.settling import NO_FIX, TIMES, Stretches, settling_times_s, stretches_of

GEO = {
    "duration_s": 60000,
    "step_s": 600,
    "initial_state": {"position_m": [42164e3, 0, 0], "velocity_m_s": [0, 3074.7, 0]},
    "dispersion": {"position_sigma_m": 1e4, "velocity_sigma_m_s": 1.0},
    "sensors.earth": {"type": "body_direction", "body": "earth", "sun_exclusion_deg": 0},
    "sensors.earth.schedule": {"period_s": 300, "windows_s": [[0, 12000], [24000, 60000]]},
    "sensors.earth.errors": {"white_rad": 1e-6},
    "hidden.kick": {"type": "burn", "start_s": 42000, "delta_v_m_s": 1.0},
}


@pytest.fixture(scope="module")
def surprised(scenario, tmp_path_factory):
    scoring = {
        "phases_s": {"early": [0, 30000], "late": [30000, 60000], "never": [7e4, 8e4]},
        "converged_m": 5.0,
    }
    return truthgen.generate(
        scenario(GEO | {"scoring": scoring}), tmp_path_factory.mktemp("geo") / "d", runs=8
    )


def test_quantiles_are_numpys_to_the_width_of_a_bin():
    sizes, quantiles = np.append(np.random.default_rng(0).lognormal(3, 4, 9000), [0, 1e40]), Quantiles()
    for part in np.array_split(sizes, 7):
        quantiles.add(part)
    for share in (0.05, 0.5, 0.95):
        assert quantiles.at(share) == pytest.approx(
            np.quantile(sizes, share, method="inverted_cdf"), rel=0.005
        )
    quantiles.add(np.full(1000, np.inf))
    assert (quantiles.at(0.95), quantiles.finite_count) == (None, 9002)


@pytest.mark.parametrize(
    ("strays", "expected_s"),
    [([], 0), (range(5), 5), ([*range(5), 60], 5), (range(10, 30), 30), (range(20, 100), np.inf)],
)
def test_an_error_has_settled_once_it_seldom_strays(strays, expected_s):
    errors_m = 2.0 * np.isin(np.arange(100), strays)
    rows = np.tile(np.arange(100), 2)  # the same stretch twice, so that one cannot bear on the next
    stretches = Stretches(np.array([1, 1]), np.array([100, 200]), rows, 1.0 * rows, np.ones(200))
    assert settling_times_s(stretches, errors_m)["event"].tolist() == [expected_s] * 2


def test_phases_and_times_of_an_error_that_is_large_at_known_times(surprised, tmp_path):
    table = pd.read_parquet(surprised.path / "truth/state")
    t_s = (table.t_tai_ns - surprised.manifest.epoch_tai_ns) / 1e9
    is_large = (t_s < 1800) | t_s.between(18000, 24600) | t_s.between(42600, 45000)
    table["x_m"] += np.where(is_large, 10.0, 1.0)
    table.to_parquet(tmp_path / "mine.parquet")
    options = {"references": False, "report": False}
    ours = navfilters.score(surprised, tmp_path / "mine.parquet", tmp_path / "s", **options).filters["mine"]
    assert [ours[f"time_to_{what}_s"] for what in ("recover", "reacquire")] == [3600, 1200]
    assert ours["time_to_converge_s"] == 25200  # the stray in the gap is too long to be chance
    assert (ours["position_median_m"], ours["position_p95_m"]) == pytest.approx((1, 10))
    early, late = ours["phases"].values()
    squares = 15 * 100 + 35, 5 * 100 + 46  # of 50 and of 51 epochs
    assert [early["position_rmse_m"] ** 2, late["position_rmse_m"] ** 2] == pytest.approx(
        np.divide(squares, [50, 51])
    )
    assert early["squared_error_share"] == pytest.approx(squares[0] / sum(squares))


def test_attitude_sensors_hide_no_gap(scenario, tmp_path):
    sensors = {
        f"sensors.{kind}": {"type": kind, "schedule": {"period_s": 300}, "errors": {white: 1e-6}}
        for kind, white in (("gyro", "white_rad_s"), ("sun_sensor", "white_rad"))
    }
    document = scenario(GEO | sensors | {"attitude": {"all": {"type": "sun"}}, "scoring.converged_m": 5.0})
    dataset = truthgen.generate(document, tmp_path / "d", runs=1)
    assert len(dataset.read("measurements/sun_sensor", 0)["run"]) > 180  # of 201, less an eclipse
    stretches = stretches_of(dataset, 0, dataset.read("onboard/scoring_epochs", 0)["t_tai_ns"], None)
    assert stretches.follows.tolist().count(list(TIMES).index("gap")) == 1


def test_each_type_of_sensor_is_known_to_end_a_gap_or_not():
    """A new type belongs either here or in `NO_FIX`."""
    fixing = {"star_body_angle", "angular_diameter", "body_direction", "star_horizon", "crater_camera"}
    fixing |= {"gps", "ground_station", "telescope", "crosslink", "lidar", "altimeter", "magnetometer"}
    assert sorted([*fixing, *NO_FIX]) == sorted([*MODELS, *FOLLOWED])


def test_references_stand_beside_the_entries_and_are_not_ranked(surprised, tmp_path):
    scores = navfilters.evaluate(surprised, tmp_path / "r", ["ekf"], report=False)
    informed, prior_only, mean = (one["position_rmse_m"] for one in scores.references.values())
    truth = pd.read_parquet(surprised.path / "truth/state")
    assert mean**2 == pytest.approx(truth.groupby("t_tai_ns")[list(POSITION)].var().sum(axis=1).mean())
    unaided = navfilters.evaluate(
        surprised, tmp_path / "u", ["ekf"], overrides={"sensors": []}, references=False, report=False
    )
    assert prior_only == pytest.approx(unaided.filters["ekf"]["position_rmse_m"], rel=1e-6)

    # Told of the burn, a filter is at the bound: the 99.9 % interval for 8 samples is 0.3 to 1.9.
    low, high = scores.bound["intervals"]["position_rmse_m"]
    assert (scores.bound["runs"], list(scores.bound["phases"])) == (8, ["early", "late"])
    assert low <= scores.bound["position_rmse_m"] <= high
    assert 0.3 * low < informed < 1.9 * high
    late = [
        one["phases"]["late"]["position_rmse_m"]
        for one in (scores.filters["ekf"], scores.references["informed"])
    ]
    assert late[0] > 3 * late[1]
    assert [row[:2] for row in scores.table()[1:]] == [
        ["ekf", "1"],
        *([f"({name})", "-"] for name in ("bound", "informed", "prior only", "scenario mean")),
    ]


def test_a_prior_that_is_flung_off_by_a_crash_stays_where_it_fell():
    orbits = np.outer([1.0, 2.0, 1e11, 3.0], np.ones(6))
    assert held_after_a_crash(orbits)[:, 0].tolist() == [1, 2, 2, 2]


@pytest.mark.parametrize(("mean", "flights"), [("nominal", 1), ("drawn", 3)])
def test_a_prior_is_flown_once_only_where_the_runs_share_it(scenario, tmp_path, monkeypatch, mean, flights):
    prior = {"position_sigma_m": 1e4, "velocity_sigma_m_s": 1.0} if mean == "drawn" else {}
    dataset = truthgen.generate(scenario(GEO | {"prior": prior | {"mean": mean}}), tmp_path / "d", runs=3)
    navfilters.run(dataset, unaided := tmp_path / "u", ["ekf"], overrides={"sensors": []})
    flown, run = [], Filter.run
    monkeypatch.setattr(Filter, "run", lambda *given: flown.append(given[0].settings.sensors) or run(*given))
    scores = navfilters.score(dataset, unaided, tmp_path / "s", report=False)
    expected_m = scores.filters["ekf"]["position_rmse_m"]
    assert scores.references["prior_only"]["position_rmse_m"] == pytest.approx(expected_m, rel=1e-6)
    assert flown.count(()) == flights
