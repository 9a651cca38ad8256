"""Several vehicles, from the scenario to the scores."""

import numpy as np
import pandas as pd
import pytest

import navfilters
import truthgen
from navcore.columns import ORBIT, stack
from navcore.errors import ConfigError, DataError
from truthgen.sharing.publishing import blind_refusals

SPREAD = {"position_sigma_m": 50.0, "velocity_sigma_m_s": 0.05}
STATION = {
    "orbit": "estimated",
    "initial_state": {"position_m": [6880137.0, 9e3, 11e3], "velocity_m_s": [-15.5, 4727.8, 5965.0]},
    "dispersion": SPREAD,
    "burns": {"boost": {"t_s": 1230.0, "delta_v_m_s": [0.0, 0.5, 0.0]}},
}
RELAY = {
    "initial_state": {"position_m": [3e7, 2e7, 2.2e7], "velocity_m_s": [-1700.0, 2550.0, 0.0]},
    "forces": {"point_masses": ["moon"]},
    "dispersion": SPREAD,
}
OBSERVABLES = ["range", "range_rate", "pseudorange", "doppler", "bearings"]
RENDEZVOUS = {
    "duration_s": 2400,
    "step_s": 120,
    "forces.gravity.earth": {"field": "EGM96", "degree": 4},
    "dispersion": SPREAD,
    "prior": {"position_sigma_m": 30.0, "velocity_sigma_m_s": 0.03},
    "vehicles": {"Station": STATION, "relay": RELAY},
    "sensors.link": {"type": "crosslink", "observables": OBSERVABLES, "schedule": {"period_s": 120}},
}
RUNS = 8


@pytest.fixture(scope="module")
def dataset(scenario, tmp_path_factory):
    return truthgen.generate(scenario(RENDEZVOUS), tmp_path_factory.mktemp("vehicles") / "data", runs=RUNS)


@pytest.fixture(scope="module")
def scores(dataset):
    return navfilters.evaluate(dataset, dataset.path.parent / "results", ["ekf"], report=False)


def test_a_rendezvous_is_filtered_consistently(scores, assert_chi_square):
    """The bands are those of runs whose errors never change. An ideal filter's errors are the bound."""
    ours = scores.filters["ekf"]
    assert list(ours["vehicles"]) == ["Station"]
    for one in (ours, ours["vehicles"]["Station"]):
        assert_chi_square(one["anees"], 6 * RUNS)
    assert_chi_square((ours["position_rmse_m"] / scores.bound["position_rmse_m"]) ** 2, RUNS)
    assert_chi_square(ours["anis"], 20 * 6 * RUNS)
    assert "ekf: Station" in [row[0] for row in scores.table()]


def test_an_entry_may_leave_the_other_vehicles_out_but_not_half_of_one(dataset, scores, tmp_path):
    whole = pd.read_parquet(dataset.path.parent / "results/ekf/estimates")
    theirs = [name for name in whole if name.startswith("Station.")]
    whole.to_csv(tmp_path / "whole.csv", index=False)
    whole.drop(columns=theirs).to_parquet(tmp_path / "first.parquet")
    whole.drop(columns="Station.vx_m_s").to_parquet(tmp_path / "half.parquet")
    entries, plain = (
        [tmp_path / "whole.csv", tmp_path / "first.parquet"],
        {"report": False, "references": False},
    )
    found = navfilters.score(dataset, entries, tmp_path / "a", **plain).filters
    assert found["first"]["vehicles"] == {}
    assert found["first"]["rank"] == found["whole"]["rank"] == 1
    truth = pd.read_parquet(dataset.path / "truth/vehicle.Station.state")
    squares = sum((whole[f"Station.{axis}_m"] - truth[f"{axis}_m"]) ** 2 for axis in "xyz")
    assert found["whole"]["vehicles"]["Station"]["position_rmse_m"] == pytest.approx(squares.mean() ** 0.5)
    first = pd.read_parquet(dataset.path / "truth/state")
    errors_m = [(whole[f"Station.{x}"] - whole[x]) - (truth[x] - first[x]) for x in ORBIT[:3]]
    relative_m = found["whole"]["vehicles"]["Station"]["relative"]["position_rmse_m"]
    assert relative_m == pytest.approx(np.sqrt(3 * np.mean(np.square(errors_m))))
    with pytest.raises(DataError, match=r"no column station\.vx_m_s"):
        navfilters.score(dataset, [tmp_path / "half.parquet"], tmp_path / "b", **plain)


def test_a_blind_copy_would_keep_their_truth(dataset):
    given = dataset.vehicle_data()
    assert not [name for name in given.files if name.endswith("state/run-000000.parquet")]
    assert set(given.read("onboard/broadcast_link", 0)["target"]) == {"relay"}
    assert not [reason for reason in blind_refusals(dataset.manifest) if "vehicles" in reason]
    scenario = dataset.manifest.scenario | {"vehicles": {"a": {"prior": {"mean": "truth"}}}}
    reasons = " ".join(blind_refusals(dataset.manifest.model_copy(update={"scenario": scenario})))
    assert "vehicles.a.dispersion" in reasons
    assert "vehicles.a.prior.mean" in reasons


def test_a_further_vehicle_or_sensor_changes_no_other_draw(campaign):
    fewer = RENDEZVOUS | {"sensors.link.vehicles": ["Station", "relay"]}
    more = fewer | {
        "vehicles.a-twin": RELAY,
        "sensors.more": {"type": "crosslink", "schedule": {"period_s": 7}},
    }
    before, after = campaign(fewer).run_tables(3), campaign(more).run_tables(3)
    np.testing.assert_equal({name: after[name] for name in before}, before)
    twins = [after[f"truth/vehicle.{name}.state"] for name in ("relay", "a-twin")]
    assert all(twins[0][column][0] != twins[1][column][0] for column in ("x_m", "clock_bias_m"))
    told = [pd.DataFrame(after[f"onboard/broadcast_{name}"]) for name in ("link", "more")]
    both = told[0].merge(told[1], on=["t_tai_ns", "target"])
    assert len(both)
    assert all(both[f"{column}_x"].equals(both[f"{column}_y"]) for column in (*ORBIT, "clock_bias_m"))


def test_a_vehicle_flies_as_it_would_alone(campaign):
    forces = {"gravity": {"earth": {"field": "EGM96", "degree": 4}}}
    keys = {key: STATION[key] for key in ("initial_state", "burns")}
    alone = campaign(forces=forces, **keys).run_tables(0)["truth/state"]
    beside = campaign(forces=forces, vehicles={"a": keys}).run_tables(0)["truth/vehicle.a.state"]
    np.testing.assert_array_equal(stack(ORBIT, alone), stack(ORBIT, beside))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sensors.link.vehicles": ["Station", "relais"]}, "link.vehicles: there is no vehicle 'relais'"),
        ({"sensors.link.vehicles": ["relay"]}, "Station.orbit: it cannot be estimated"),
        ({"vehicles": {}}, "a crosslink needs another vehicle"),
        ({"vehicles.station": RELAY}, "taken, in another case"),
        ({"vehicles.relay.prior.mean": "drawn"}, "relay: prior: only a vehicle with"),
        ({"vehicles.Station.broadcast.tau_s": 1.0}, "Station: broadcast: a vehicle with"),
        ({"vehicles.relay.clock.relativity": True}, "offered only for a GPS receiver"),
        ({"vehicles.relay.forces.drag.area_m2": 1.0}, "vehicles.relay: spacecraft.mass_kg: is required"),
        (
            {"vehicles.Station.initial_state.velocity_m_s": [0, 6e3, 0]},
            "vehicles.Station: the nominal .* hits",
        ),
        ({"vehicles.relay.station_keeping": {}}, "vehicles.relay: station_keeping: needs initial_state.halo"),
        ({"sensors.link.max_range_m": 10.0}, "with the other beyond max_range_m"),
    ],
)
def test_mistakes_are_named(campaign, changes, message):
    with pytest.raises(ConfigError, match=message):
        campaign(RENDEZVOUS | changes)


def test_liaison_loses_its_orientation_without_the_earth(tmp_path):
    """About one point mass, turning both orbits together changes no range (Hill and Born, 2005)."""

    def observability(name, point_masses, start):
        forces = {"point_masses": point_masses}
        changes = {"forces": forces, "vehicles.orbiter.forces": forces, "initial_state": start}
        changes |= {"duration_s": 345600, "scoring": {}, "sensors.crosslink.schedule": {"period_s": 3600}}
        changes["sensors.crosslink.range_errors"] = {"white_m": 3.0}
        model = navfilters.model(truthgen.generate("liaison", tmp_path / name, runs=1, overrides=changes), 0)
        (arc,) = model.arcs
        sigmas = np.sqrt(np.diag(arc.covariance))
        x, t_s, carried, rows = arc.mean, 0.0, np.diag(sigmas), []
        for measured in arc.measurements:
            x, transition, _ = model.propagate(x, t_s, measured.t_s)
            _, jacobian, noise = measured.linearize(x)
            t_s, carried = measured.t_s, transition @ carried
            rows.append(jacobian @ carried / np.sqrt(np.diag(noise))[:, None])
        turns = np.array([np.cross(axis, arc.mean.reshape(4, 3)).ravel() / sigmas for axis in np.eye(3)])
        return np.vstack(rows), np.linalg.qr(turns.T)[0]

    start = {"center": "moon", "position_m": [1e7, 0.0, -7e7], "velocity_m_s": [0.0, 80.0, 10.0]}
    # A singular value is the prior's sigma over that which the data alone would give.
    whitened, turns = observability("moon", [], start)
    values = np.linalg.svd(whitened, compute_uv=False)
    assert values[-4] > 1 > 0.01 > values[-3]
    assert np.linalg.norm(whitened @ turns, 2) < 0.01
    whitened, _ = observability("both", ["earth"], {"center": "moon", "halo": "gateway"})
    assert np.linalg.svd(whitened, compute_uv=False)[-1] > 2


def test_curvature_is_allowed_for_in_every_vehicle(tmp_path, assert_chi_square):
    """A low orbiter's uncertainty bends round the Moon in the 12 hours between its passes."""
    low = {"periapsis_altitude_m": 1.5e5, "eccentricity": 0.001, "inclination_deg": 90, "true_anomaly_deg": 0}
    changes = {
        "duration_s": 180000,
        "scoring": {},
        "vehicles.orbiter.initial_state.elements": low,
        "vehicles.orbiter.dispersion": SPREAD,
        "sensors.crosslink.schedule": {"period_s": 60, "windows_s": [[43200, 46800]], "repeat_s": 43200},
        "filters.straight": {"estimator": "ekf", "dynamics_curvature": 0.0},
    }
    dataset = truthgen.generate("liaison", tmp_path / "data", runs=3, overrides=changes)
    with pytest.warns(truthgen.ResultWarning, match="straight: |gsf: "):
        scores = navfilters.evaluate(
            dataset,
            tmp_path / "results",
            ["ekf", "straight", "rts", "batch", "gsf"],
            references=False,
            report=False,
        ).filters
    for name in ("ekf", "rts", "batch"):
        assert_chi_square(scores[name]["vehicles"]["orbiter"]["anees"], 6 * 3)
    assert scores["straight"]["vehicles"]["orbiter"]["anees"] > 100
    assert "nonlinear" in [trouble["kind"] for trouble in scores["straight"]["troubles"]]
    assert scores["gsf"]["vehicles"]["orbiter"]["anees"] > 100
    assert any("a vehicle other than the first" in sentence for sentence in scores["gsf"]["warnings"])


def test_no_estimator_is_warned_of_vehicles_that_move_linearly_enough(dataset, tmp_path):
    assert navfilters.run(dataset, tmp_path / "results", ["gsf"])["gsf"].warnings == []
