import numpy as np
import pytest

from truthgen.transfer.dynamics import AT, COAST, FULL, SIZE, regime_at, switching
from truthgen.transfer.elements import element_basis
from truthgen.transfer.propagation import propagate, trace
from truthgen.transfer.shooting import fire, jacobian

ELEMENT_COSTATES = np.array([-0.008, 0.02, 0.01, -0.02, 0.05, 0.02, 0.2])

# Position, velocity, mass and its co-state after 0.25 TU, from a separate implementation, to 8 decimals.
REFERENCE = {
    1.0: [0.07300278, 0.01891186, -0.00025011, 1.77720056, 2.57138460, 0.01389170, 0.98764117, 0.18262624],
    0.0: [0.07629881, 0.02616935, 0.00012620, 1.55600369, 2.47470409, 0.00841458, 0.98918621, 0.18205747],
}


@pytest.fixture(scope="module")
def case(stored):
    return stored.shot.case


@pytest.fixture(scope="module")
def costates(nrho):
    return element_basis(nrho, nrho.departure.state) @ ELEMENT_COSTATES


def test_element_costates_map_to_the_reference_cartesian_ones(costates):
    """The reference has 10 decimals."""
    expected = [10.0098542365, 23.2419404811, 0.4913087382, -0.0704250197, 0.0341693000, 0.0003526570, 0.2]
    assert costates == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("smoothing", REFERENCE)
def test_propagation_matches_the_reference(case, costates, smoothing):
    shot = fire(case.with_smoothing(smoothing).with_duration(0.25), costates)
    assert shot.flight.y[[0, 1, 2, 3, 4, 5, 6, 13]] == pytest.approx(REFERENCE[smoothing], abs=1e-8)


@pytest.mark.parametrize(("smoothing", "barrier_lu"), [(1.0, 0.0), (0.15, 0.0), (0.0, 0.0), (0.15, 0.75)])
def test_sensitivities_match_central_differences(case, costates, smoothing, barrier_lu):
    """Integration noise of 1e-12, over the step, is about 1e-6 of the weakest column."""
    short, step = case.with_smoothing(smoothing).with_barrier(barrier_lu).with_duration(0.46), 1e-4
    ahead, behind = (
        [fire(short, costates + h * column).misses for column in short.basis.T] for h in (step, -step)
    )
    differences = np.subtract(ahead, behind).T / (2 * step)
    errors = np.linalg.norm(jacobian(fire(short, costates)) - differences, axis=0)
    assert (errors < 1e-5 * np.linalg.norm(differences, axis=0)).all()


@pytest.mark.parametrize("smoothing", [0.15, 0.0])
def test_every_step_keeps_to_its_regime(case, costates, smoothing):
    model = case.with_smoothing(smoothing).model
    path = trace(model, case.start(costates), 1.0, 1e-10)
    for fraction in (0.01, 0.5, 0.99):
        inside = path.at(path.knots_tu[:-1] + fraction * np.diff(path.knots_tu))
        assert [regime_at(model, y) for y in inside] == path.regimes.tolist()
    switches = path.at(path.knots_tu[1:-1][np.diff(path.regimes) != 0])
    assert len(switches) > 5
    # A switch is placed by the dense output, which is good to about 100 times the step tolerance.
    assert [abs(switching(model, y)) for y in switches] == pytest.approx(
        [smoothing] * len(switches), abs=1e-8
    )


def test_a_burn_much_shorter_than_a_step_is_not_missed(case, costates):
    """The co-state of mass shifts the switching function, here until its lowest dip is just below zero."""
    coasting = case.start(costates)
    coasting[-1] = -10.0
    t_tu = np.linspace(0.0, 0.15, 30001)
    values = [switching(case.model, y) for y in trace(case.model, coasting, 0.15, 1e-13).at(t_tu)]
    assert 0 < np.argmin(values) < t_tu.size - 1
    coasting[-1] += min(values) + 1e-6

    path = trace(case.model, coasting, 0.15, 1e-10)
    [(start, stop)] = path.burn_knots()
    assert path.regimes[start] == FULL
    steps_tu = np.diff(path.knots_tu)
    assert path.knots_tu[stop] - path.knots_tu[start] < 0.1 * steps_tu[start - 2]


@pytest.mark.parametrize("body", ["earth", "moon"])
@pytest.mark.parametrize(("depth_lu", "collides"), [(1e-8, True), (-1e-8, False)])
def test_a_graze_between_steps_is_a_collision(case, body, depth_lu, collides):
    """The periapsis is 4 m under or over the surface, and every step ends well above it."""
    model = case.model._replace(exhaust_speed_lu_tu=0.0)
    centre_lu, speed = {"earth": (0.0, 10.0), "moon": (1.0, 2.4)}[body]
    radius_lu = getattr(model, f"{body}_radius_lu")
    periapsis = np.zeros(SIZE)
    periapsis[[0, 4, AT.mass]] = centre_lu - model.mass_ratio + radius_lu - depth_lu, speed, 1.0
    point_masses = model._replace(earth_radius_lu=0.0, moon_radius_lu=0.0)
    start = propagate(point_masses, periapsis, 0.01, 1e-13).y
    start[[1, 3]] *= -1.0  # the mirror image of the way out is the way in

    path = trace(point_masses, start, 0.02, 1e-11)
    assert (path.regimes == COAST).all()
    ends_lu = np.linalg.norm(path.at(path.knots_tu)[:, :3] - [centre_lu - model.mass_ratio, 0, 0], axis=1)
    assert ends_lu.min() > radius_lu
    flight = propagate(model, start, 0.02, 1e-11)
    assert (flight.time_left_tu > 0.0) == collides
    assert getattr(flight, f"closest_{body}_lu") == pytest.approx(radius_lu - depth_lu, abs=1e-9)


def test_costates_that_give_no_numbers_never_converge(case):
    assert not fire(case.with_duration(0.01), np.full(7, np.nan)).converged
