"""The multistep method with the small forces apart, against DOP853 and against the forces themselves."""

import pickle

import cloudpickle
import numpy as np
import pytest

import truthgen
from navcore.physics.terms import sums_along
from truthgen.campaigns.regeneration import stored_scenario
from truthgen.dynamics import ensemble, propagator
from truthgen.dynamics.split.tube import fit_tube, log_density_in
from truthgen.streams import Streams

GRAVITY = {"point_masses": ["sun", "moon"], "gravity": {"earth": {"degree": 16}}, "solid_tides": True}
SUNLIGHT = {"radiation_pressure": {"area_m2": 10.0, "scale_sigma": 0.2}}
DRAG = {"area_m2": 5.0, "atmosphere": "nrlmsise00", "scale_sigma": 0.2}
SURFACES = GRAVITY | SUNLIGHT | {"drag": DRAG}
THRUST = {"thrust_n": 0.02, "isp_s": 1500.0, "direction": "velocity"}
RUNS = [Streams(3, run) for run in range(3)]


def orbit(altitude_m, eccentricity=0.001, inclination_deg=52.0, **others):
    shape = {"periapsis_altitude_m": altitude_m, "eccentricity": eccentricity}
    return {"elements": shape | {"inclination_deg": inclination_deg, "true_anomaly_deg": 30.0} | others}


CASES = {
    "eclipses and midnight": {},
    "a density that wanders": {"forces": SURFACES | {"drag": DRAG | {"density_sigma": 0.2}}},
    "a storm": {
        "epoch": "2003-10-29T05:00:00 UTC",
        "forces": SURFACES | {"drag": DRAG | {"geomagnetic": "three_hourly"}},
        "initial_state": orbit(4e5, inclination_deg=87.0),
    },
    "eccentric": {"initial_state": orbit(3e5, 0.3)},
    "noise and steady thrust": {
        "forces": GRAVITY | SUNLIGHT | {"random_acceleration": {"density_m2_s3": 1e-12, "hold_s": 100}},
        "thrust": {"a": THRUST},
        "thrust_errors": {"magnitude_bias": 0.1},
    },
    "a dawn-dusk orbit that grazes the shadow": {
        "epoch": "2020-05-08T00:00:00 UTC",
        "initial_state": orbit(7e5, inclination_deg=98.2, ascending_node_deg=129.0),
    },
    "a burn": {"burns": {"a": {"t_s": 6500, "delta_v_m_s": [0, 0, 9]}}, "burn_errors": {"noise_m_s": 0.5}},
    "runs that leave the tube": {"dispersion": {"velocity_sigma_m_s": [10.0] * 3}},
    "the Moon": {
        "initial_state": orbit(1e5) | {"center": "moon"},
        "forces": SUNLIGHT | {"point_masses": ["earth"], "gravity": {"moon": {"degree": 16}}},
    },
}
TIMES_S = np.linspace(0, 13000, 2601)  # two samples to a penumbra


@pytest.fixture
def mission(campaign):
    def build(tables=(), **integrator):
        common = {
            "epoch": "2020-03-15T22:00:00 UTC",
            "duration_s": TIMES_S[-1],
            "initial_state": orbit(5e5),
            "spacecraft": {"mass_kg": 500.0},
            "forces": SURFACES,
            "dispersion": {"position_sigma_m": [1e3] * 3, "velocity_sigma_m_s": [1.0] * 3},
        }
        return campaign(**common | dict(tables) | {"integrator": integrator}).mission

    return build


def flown_split(ready, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(propagator, "integrate", None)
        patch.setattr(ensemble, "_fly", None)
        return list(ready.fly_each(RUNS))


@pytest.mark.parametrize("case", CASES)
def test_it_follows_dop853_with_the_real_atmosphere_at_every_stage(mission, monkeypatch, case):
    """The small forces move these runs by 10 m to 1 km. The model's own scatter is a millionth of that."""
    expected = next(mission(CASES[case], split=False, tolerance_m=1e-9).fly_each(RUNS[:1]))
    for tolerance_m, bound_m in ((1e-8, 1e-3), (1e-3, 1e-2)):
        found = flown_split(mission(CASES[case], tolerance_m=tolerance_m), monkeypatch)[0]
        gaps = abs(found.state(TIMES_S) - expected.state(TIMES_S)).max(axis=0)
        sensed = found.sensed_velocity_m_s(TIMES_S) - expected.sensed_velocity_m_s(TIMES_S)
        assert gaps[:3].max() < bound_m
        assert gaps[3:].max() < bound_m / 500  # over the orbital time scale, with a margin
        assert abs(sensed).max() < bound_m / 1e4


@pytest.mark.parametrize(("tolerance_m", "share"), [(1e-8, 3e-4), (1e-2, 6e-3)])
def test_the_specific_force_is_the_models_through_every_penumbra(mission, monkeypatch, tolerance_m, share):
    """An interval's check is an estimate, so twice its share is allowed: that of 1 s, or else the cap."""
    ready, t_s = mission(tolerance_m=tolerance_m), np.linspace(0, 13000, 13001)
    flown = flown_split(ready, monkeypatch)[1]
    light, air = (
        ready.forces.specific_force_m_s2(key, t_s, flown.state(t_s), RUNS[1])
        for key in ("radiation_pressure", "drag")
    )
    brightness = np.linalg.norm(light, axis=1) / np.linalg.norm(light, axis=1).max()
    assert ((brightness > 0.01) & (brightness < 0.99)).sum() > 20
    assert abs(flown.accelerations_m_s2(t_s)[1] - light - air).max() < share * abs(light + air).max()


@pytest.mark.parametrize("case", ["runs that leave the tube", "noise and steady thrust"])
def test_no_bit_of_a_run_depends_on_its_batch_or_its_process(mission, case):
    ready, runs = mission(CASES[case], tolerance_m=1e-3), [Streams(3, run) for run in range(9)]
    elsewhere = pickle.loads(cloudpickle.dumps(ready))
    batch, backwards = list(ready.fly_each(runs)), list(elsewhere.fly_each(runs[::-1]))[::-1]
    for streams, one, other in zip(runs, batch, backwards, strict=True):
        assert one.dense.tobytes() == other.dense.tobytes() == ready.fly(streams).dense.tobytes()


@pytest.mark.parametrize(
    ("tolerance_m", "share", "inside"), [(1e-2, 1e-4, 1.0), (1e-6, 1e-5, 0.5), (1e-10, 0, 0)]
)
def test_the_tube_gives_the_models_density_inside_and_nothing_outside(mission, tolerance_m, share, inside):
    """Its check is an estimate from three points, so twice the share is allowed. The last has no tube."""
    ready, knots_s = mission(tolerance_m=1e-2), np.linspace(0, 13000, 91)
    air = ready.forces.gravity.sky, ready.forces.parts.density.linked
    states = ready.nominal.state(knots_s[1:] + np.linspace(150, -150, 90))
    states[:, :3] += np.random.default_rng(0).uniform(-2e3, 2e3, (90, 3))
    tube = fit_tube(*air, ready.nominal, knots_s, tolerance_m)
    near, above, opposite = (
        np.array(
            [log_density_in(row, tuple(factor * one[:3])) for row, one in zip(tube, states, strict=True)]
        )
        for factor in (1.0, 1.003, -1.0)
    )
    assert not (abs(near - sums_along(*air, knots_s[1:], states, np.zeros(0))[:, 0]) >= 2 * share).any()
    assert np.isfinite(near).mean() >= inside
    assert np.isnan([above, opposite]).all()


def test_short_eclipses_at_the_start_of_a_season_are_not_stepped_over(mission, monkeypatch):
    """A piece lasts 37 minutes here. The inclinations differ by more than the Sun moves in a day, so each run
    first meets the shadow at another depth. To miss ten minutes of it would cost over 1e-6 m/s."""
    tables = {
        "epoch": "2020-02-24T00:00:00 UTC",
        "duration_s": 4 * 86400,
        "initial_state": orbit(35786e3, inclination_deg=0.0),
        "forces": SUNLIGHT,
        "dispersion": {"velocity_sigma_m_s": [0.0, 0.0, 30.0]},
    }
    runs, t_s = [Streams(3, run) for run in range(16)], [tables["duration_s"]]
    expected = [one.sensed_velocity_m_s(t_s) for one in mission(tables, split=False).fly_each(runs)]
    monkeypatch.setattr(propagator, "integrate", None)
    found = list(mission(tables, tolerance_m=1e-3).fly_each(runs))
    assert sum(np.diff(one.knots_s).min() < 200 for one in found) > 8
    assert abs(np.array([one.sensed_velocity_m_s(t_s) for one in found]) - expected).max() < 5e-8


@pytest.mark.parametrize(
    "tables",
    [
        {"thrust": {"a": THRUST | {"stop_s": 7000}}},
        {"thrust": {"a": THRUST}, "thrust_errors": {"magnitude_white": 0.1, "hold_s": 500}},
        {"forces": GRAVITY | {"random_acceleration": {"density_m2_s3": 1e-3, "hold_s": 500}}},
    ],
)
def test_a_force_that_jumps_too_far_is_left_to_dop853_in_lanes(mission, monkeypatch, tables):
    tables = {"forces": GRAVITY | SUNLIGHT} | tables
    ready, expected = mission(tables), mission(tables, split=False).fly(RUNS[0]).state(TIMES_S)
    monkeypatch.setattr(ensemble, "fly_split", None)
    monkeypatch.setattr(propagator.Propagator, "fly", None)
    assert abs(ready.fly(RUNS[0]).state(TIMES_S) - expected).max() < 1e-4


def test_a_manifest_from_before_the_key_is_not_split(root, mission, monkeypatch):
    stored = stored_scenario(truthgen.open_dataset(root / "tests/data/format-1/dataset").manifest)
    monkeypatch.setattr(propagator, "integrate_split", None)
    assert mission(**stored["integrator"]).fly(RUNS[0]).knots_s[-1] == TIMES_S[-1]
