"""Jacobians against central differences, and the filter's models against the separately written truth."""

import numpy as np
import pytest

import truthgen
from tests.navfilters.model_checks import assembled, assert_jacobians, propagate, residuals, true_states

OPTICAL = {"schedule": {"period_s": 300}, "occultation": False, "sun_exclusion_deg": 0}
BIASES = {"bias_rad": 1e-12, "markov_rad": 1e-12, "markov_tau_s": 100, "scale": 1e-12}
SENSORS = {
    f"{kind}_{body}": OPTICAL | {"type": kind, "body": body, "errors": BIASES} | more
    for kind, more in (
        ("star_body_angle", {"stars": ["Vega", "Spica"]}),
        ("angular_diameter", {}),
        ("body_direction", {}),
    )
    for body in ("earth", "moon")
}
SENSORS["accelerometer"] = {"type": "accelerometer", "schedule": {"period_s": 300}}
FULL_FORCES = {
    "duration_s": 1800,
    "spacecraft.mass_kg": 200.0,
    "forces.point_masses": ["sun", "venus"],
    "forces.gravity": {"earth": {"degree": 4}, "moon": {"degree": 4}},
    "forces.radiation_pressure.area_m2": 2.0,
    "burns.kick": {"t_s": 700, "delta_v_m_s": [3, 4, 5], "isp_s": 200},
    "thrust.along": {
        "thrust_n": 5.0,
        "isp_s": 300,
        "direction": "anti-velocity",
        "start_s": 50,
        "stop_s": 500,
    },
    "thrust.fixed": {"thrust_n": 9.0, "isp_s": 250, "direction": [1, 2, 2], "start_s": 1000},
    "thrust_errors": {"magnitude_bias": 1e-12, "pointing_bias_rad": 1e-12},
}
CASES = {
    "earth": {
        "initial_state.position_m": [6.65e6, 0, 0],
        "initial_state.velocity_m_s": [0, 4900, 6100],
        "forces.drag.area_m2": 3.0,
    },
    "moon": {
        "initial_state": {"center": "moon", "position_m": [1.9e6, 0, 0], "velocity_m_s": [0, 1200, 1100]}
    },
}


@pytest.fixture(scope="module", params=CASES)
def dataset(request, scenario, tmp_path_factory):
    return truthgen.generate(
        scenario(FULL_FORCES | CASES[request.param], sensors=SENSORS), tmp_path_factory.mktemp("d")
    )


def test_the_motion_model_follows_the_truth(dataset):
    """Fixed steps err by 2 cm here, a tenth of the smallest force's effect. The truth is good to 1e-6 m."""
    truth = true_states(assembled(dataset), dataset)[:, :11]
    for settings, limit_m in (({}, 1e-5), ({"integrator": "rk4"}, 0.03)):
        model = assembled(dataset, **settings).motion
        assert abs(propagate(model, truth[:1], 1800.0)[0] - truth[-1]).max() < limit_m


def test_states_that_move_in_lanes_end_as_each_does_alone(dataset):
    """Eight, then a part-filled three, then two copies of the first. All take the same equal steps."""
    model = assembled(dataset, integrator="rk4", max_step_s=5.0).motion
    start = true_states(assembled(dataset), dataset)[0, :11]
    steps = np.diag([*[1e3] * 3, *[1.0] * 4, *[1e-2] * 4])
    states = start + np.vstack([np.zeros(11), steps, np.zeros((2, 11))])
    alone = [propagate(model, state[None], 1200.0)[0][0] for state in states]
    # Rounding is 1e-9 m a step, and the least of the offsets moves a state by metres.
    assert propagate(model, states, 1200.0)[0] == pytest.approx(np.array(alone), rel=0, abs=1e-6)


@pytest.mark.parametrize("integrator", ["adaptive", "rk4", "euler"])
def test_the_transition_matrix_matches_differences(dataset, integrator):
    """To 1e-5 of each column: the gradients of sunlight and of the Earth's flattening are left out."""
    model, steps = (
        assembled(dataset, integrator=integrator).motion,
        np.array([*[10] * 3, *[0.01] * 4, *[1e-4] * 4]),
    )
    start = true_states(assembled(dataset), dataset)[:, :11][0]
    moved, transition, _ = propagate(
        model, start + np.vstack([0 * steps, np.diag(steps), -np.diag(steps)]), 1800.0
    )
    expected, ours = (moved[1:12] - moved[12:]).T / 2 / steps[:, None], transition * steps / steps[:, None]
    assert np.all(abs(ours - expected).max(axis=0) < 1e-5 * abs(expected).max(axis=0))


def test_process_noise_is_the_integral_of_its_density(dataset):
    """Q = integral of Phi(T, t) q Phi(T, t)' dt, by Simpson's rule on the model's own transitions."""
    model = assembled(
        dataset, acceleration_noise_m2_s3=2e-6, omitted_gravity_noise=0.0, max_step_s=5.0
    ).motion
    start = true_states(assembled(dataset), dataset)[:, :11][:1]
    _, whole, noise = propagate(model, start, 600.0)
    columns = [
        (whole @ np.linalg.inv(propagate(model, start, t)[1]))[:, 3:6] for t in np.linspace(0, 600, 13)
    ]
    expected = sum(w * g @ g.T for w, g in zip([1, *[4, 2] * 5, 4, 1], columns, strict=True)) * 2e-6 * 50 / 3
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))[:6, :6]
    assert abs((noise - expected)[:6, :6] / scale).max() < 1e-3


def test_optical_models_match_the_truth_and_their_jacobians_match_differences(dataset):
    """The filter's aberration is first order, which the Earth's limb from low orbit magnifies tenfold."""
    ekf = assembled(dataset, sensors=[name for name in SENSORS if name != "accelerometer"])
    assert len(ekf.rows(0).t_s) == 70
    assert abs(residuals(ekf, dataset)).max() < 2e-7
    assert_jacobians(ekf, dataset, [*[1.0] * 3, *[100.0] * 3], rel=1e-6, abs=2e-15)


def test_the_accelerometer_model_matches_the_truth(dataset):
    """To 1e-10 m/s^2, which is a thousandth of radiation pressure. Drag's partials are left out."""
    ekf = assembled(dataset, sensors=["accelerometer"])
    assert abs(ekf.rows(0).observed).max() > 0.01
    assert abs(residuals(ekf, dataset)).max() < 1e-10
    assert_jacobians(ekf, dataset, [*[1e-3] * 3, *[1e-2] * 3], rel=1e-3, abs=2e-10, biases=0.0)
