"""The multistep method and runs in lanes, against Kepler's orbit and against adaptive flights of one run."""

import os
import pickle
import subprocess
import sys

import cloudpickle
import numpy as np
import pytest
import spiceypy

from truthgen.dynamics import ensemble, multistep, propagator
from truthgen.dynamics.ensemble import Ensemble
from truthgen.reference.bodies import BODIES
from truthgen.streams import Streams

FULL = {"point_masses": ["sun", "moon"], "gravity": {"earth": {"degree": 32}}}
LIT = FULL | {"radiation_pressure": {"area_m2": 1.0}}
SPREAD = {"position_sigma_m": [3e3] * 3, "velocity_sigma_m_s": [3.0] * 3}
THRUST = {"thrust_n": 0.2, "isp_s": 1500.0, "direction": "velocity"}
CASES = {
    "smooth": {"forces": FULL},
    "drag and thrust": {
        "forces": FULL | {"drag": {"area_m2": 2.0}},
        "thrust": {"a": THRUST},
        "thrust_errors": {"magnitude_bias": 0.05, "pointing_bias_rad": 0.05},
    },
    "eclipses and noise": {
        "forces": FULL
        | {
            "radiation_pressure": {"area_m2": 20.0},
            "random_acceleration": {"density_m2_s3": 1e-8, "hold_s": 500},
        },
        "thrust": {"a": THRUST | {"start_s": 1000, "stop_s": 2500}},
        "thrust_errors": {"magnitude_white": 0.1},
    },
    "burns": {
        "forces": FULL,
        "burns": {"a": {"t_s": 0, "delta_v_m_s": [0, 5, 5]}, "b": {"t_s": 7000, "delta_v_m_s": [0, 0, 9]}},
        "burn_errors": {"noise_m_s": 0.5},
        "slews": {"times_s": [7000, 9000], "noise_m_s": 0.1},
    },
}
RUNS = [Streams(3, run) for run in range(11)]
TIMES_S = np.linspace(0, 15000, 397)


@pytest.fixture
def mission(campaign):
    def build(changes=(), **tables):
        common = {"duration_s": TIMES_S[-1], "dispersion": SPREAD, "spacecraft": {"mass_kg": 300.0}}
        return campaign(changes, **common | tables).mission

    return build


def alone_and_adaptive(monkeypatch):
    monkeypatch.setattr(propagator, "integrate_smoothly", lambda *_: None)
    monkeypatch.setattr(propagator, "integrate_split", lambda *_: None)
    monkeypatch.setattr(Ensemble, "_paces", [])


def everything(trajectory):
    return np.hstack([trajectory.state(TIMES_S), trajectory.sensed_velocity_m_s(TIMES_S)])


@pytest.mark.parametrize(("eccentricity", "is_multistep"), [(0.0, True), (0.45, True), (0.7, False)])
def test_a_day_follows_keplers_orbit(campaign, eccentricity, is_multistep):
    """Rounding of 1e-12 m/s in each of 10^4 steps grows along the track to some 3e-5 m."""
    elements = {"periapsis_altitude_m": 4e5, "eccentricity": eccentricity, "inclination_deg": 63}
    nominal = campaign(
        {"duration_s": 86400}, initial_state={"elements": elements | {"true_anomaly_deg": 100}}
    ).mission.nominal
    t_s, start = np.linspace(0, 86400, 211), nominal.state([0.0])[0, :6]
    expected = [spiceypy.prop2b(BODIES["earth"].gm_m3_s2, start, t) for t in t_s]
    assert (np.ptp(np.diff(nominal.knots_s)) < 1e-6) == is_multistep
    assert abs(nominal.state(t_s)[:, :6] - expected).max() < 1e-4


@pytest.mark.parametrize("tolerance_m", [1e-3, 1e-6])
def test_the_multistep_method_is_no_worse_than_the_adaptive_one(campaign, monkeypatch, tolerance_m):
    def flown(tolerance_m):
        changes = {"duration_s": TIMES_S[-1], "integrator.tolerance_m": tolerance_m}
        return campaign(changes, forces=FULL).mission.nominal.state(TIMES_S)

    multistep = flown(tolerance_m)
    alone_and_adaptive(monkeypatch)
    converged = flown(1e-10)
    assert abs(multistep - converged).max() < abs(flown(tolerance_m) - converged).max()


@pytest.mark.parametrize("case", CASES)
def test_runs_in_lanes_are_those_flown_alone(mission, monkeypatch, case):
    """To 0.1 mm, a tenth of our agreement with Orekit; the runs themselves are kilometres apart."""
    with monkeypatch.context() as patch:
        ready = mission(**CASES[case])
        patch.setattr(propagator.Propagator, "fly", None)  # no run may fall out of its lane
        together = list(map(everything, ready.fly_each(RUNS)))
    alone_and_adaptive(monkeypatch)
    alone = list(map(everything, mission({"integrator.tolerance_m": 1e-10}, **CASES[case]).fly_each(RUNS)))
    gaps = abs(np.array(together) - alone).max(axis=(0, 1))
    assert gaps[:3].max() < 1e-4
    assert gaps[3:].max() < 1e-7


@pytest.mark.parametrize("case", CASES)
def test_no_bit_of_a_run_depends_on_its_batch(mission, case):
    ready = mission(**CASES[case])
    batch, backwards = list(ready.fly_each(RUNS)), list(ready.fly_each(RUNS[::-1]))[::-1]
    for streams, one, other in zip(RUNS, batch, backwards, strict=True):
        assert one.dense.tobytes() == other.dense.tobytes() == ready.fly(streams).dense.tobytes()


@pytest.mark.parametrize(("forces", "split"), [(FULL, True), (LIT, True), (LIT, False)])
def test_runs_far_from_the_leader_keep_their_accuracy(mission, monkeypatch, forces, split):
    """The leader is in a high circle, and some runs dive to under half its height."""
    tables = {
        "forces": forces,
        "integrator": {"split": split},
        "initial_state": {"position_m": [1.2e7, 0.0, 0.0], "velocity_m_s": [0.0, 4000.0, 4150.0]},
        "dispersion": {"velocity_sigma_m_s": [500.0] * 3},
    }
    together = np.array(list(map(everything, mission(**tables).fly_each(RUNS))))
    alone_and_adaptive(monkeypatch)
    alone = list(map(everything, mission({"integrator.tolerance_m": 1e-10}, **tables).fly_each(RUNS)))
    assert np.linalg.norm(together[..., :3], axis=2).min() < 9e6
    assert abs(together - alone).max() < 1e-4


@pytest.mark.parametrize("forces", [{}, {"radiation_pressure": {"area_m2": 1.0}}])
def test_some_runs_of_a_batch_may_crash(campaign, monkeypatch, forces):
    def stops_s():
        ready = campaign(
            {"duration_s": 15000, "dispersion.velocity_sigma_m_s": [400.0] * 3},
            events={"impact": {"type": "impact"}},
            spacecraft={"mass_kg": 300.0},
            forces=forces,
        )
        return np.array([tables["truth/state"]["t_tai_ns"][-1] for tables in ready.tables_of(range(8))]) / 1e9

    together = stops_s()
    alone_and_adaptive(monkeypatch)
    assert 2 < len(set(together)) < 8
    assert together == pytest.approx(stops_s(), abs=1e-6, rel=0)


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="names x86 processors")
def test_a_processor_with_narrow_vectors_and_no_fused_multiply_agrees(mission, tmp_path):
    """Only rounding differs, which three orbits grow to a few micrometres."""
    ready = mission(forces=FULL)
    expected = ready.fly(RUNS[0]).state(TIMES_S)
    (tmp_path / "job").write_bytes(cloudpickle.dumps(lambda: ready.fly(RUNS[0]).state(TIMES_S)))
    code = "import pickle as p, sys; sys.stdout.buffer.write(p.dumps(p.load(open('job', 'rb'))()))"
    narrow = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "+sse2"}
    found = pickle.loads(
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=os.environ | narrow)
    )
    assert abs(found - expected).max() < 2e-5


def test_an_orbit_that_decays_is_left_to_the_adaptive_method(campaign, monkeypatch):
    """Fixed steps that suit the entry would be hundreds of times too many for the orbits before it."""
    elements = {"periapsis_altitude_m": 2e5, "eccentricity": 0, "inclination_deg": 50, "true_anomaly_deg": 0}
    flown, fly = [], multistep.fly_fixed_steps
    monkeypatch.setattr(multistep, "fly_fixed_steps", lambda *a: flown.append(len(a[2])) or fly(*a))
    nominal = campaign(
        {"duration_s": 5 * 86400},
        initial_state={"elements": elements},
        spacecraft={"mass_kg": 100.0},
        forces={"drag": {"area_m2": 1.0}},
        events={"impact": {"type": "impact"}},
    ).mission.nominal
    assert 20_000 < nominal.knots_s[-1] < 4 * 86400
    assert 0 < sum(flown) < 10_000


def test_flights_too_long_for_lanes_are_held_one_at_a_time(mission, monkeypatch):
    monkeypatch.setattr(ensemble, "_MOST_STEPS", 10)
    ready, flights, fly = mission(), [], propagator.Propagator.fly
    monkeypatch.setattr(propagator.Propagator, "fly", lambda *a: flights.append(1) or fly(*a))
    next(ready.fly_each(RUNS))
    assert len(flights) == 1
