import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from navcore.constants import DAY_S
from navcore.errors import CoverageError, DataError
from truthgen.transfer import load_problem, read_transfer, solve_transfer
from truthgen.transfer.chain import chain_along
from truthgen.transfer.finishing import in_legs
from truthgen.transfer.record import as_record
from truthgen.transfer.solution import as_transfer


def test_the_stored_transfer_is_the_papers(stored):
    """Validation against a separate solution of Hecht's problem, to the last digit that it gives."""
    assert (stored.turns, stored.burns, stored.time_of_flight_days) == (22, 26, 33.1)
    assert stored.fuel_kg == pytest.approx(126.738, abs=1e-3)
    burns_days = stored.burn_intervals_s / DAY_S
    assert burns_days[:2].ravel() == pytest.approx([0.0, 0.0206, 0.4296, 0.4714], abs=1e-4)
    assert burns_days[-3:].ravel() == pytest.approx([26.168, 26.373, 27.107, 27.265, 30.576, 33.1], abs=1e-3)
    assert stored.closest_moon_m == pytest.approx(27.9e6, abs=0.1e6)
    assert stored.gm_earth_m3_s2 == pytest.approx(398658.366e9, abs=1e6)
    assert stored.gm_moon_m3_s2 == pytest.approx(4903.52059e9, abs=1e4)


def test_the_stored_transfer_solves_the_standard_problem(stored):
    standard = load_problem("gto-nrho")
    for section in ("spacecraft", "system", "departure", "target"):
        assert getattr(stored.problem, section) == getattr(standard, section)


def test_the_hamiltonian_is_constant(stored):
    """Its terms reach 1e3 times the full-thrust flow at perigee, and are interpolated to about 1e-11."""
    values = stored.hamiltonian_kg_s(np.linspace(0.0, stored.duration_s, 5000))
    assert np.ptp(values) < 1e-7 * stored.thrust_n / stored.exhaust_speed_m_s


def test_it_arrives_at_the_target_with_the_moon_on_x(stored):
    """Hecht gives the target about the Moon to 1 m and 1 mm/s; 400 m is a residual of 1e-6."""
    [state], [moon] = stored.inertial_state(stored.duration_s), stored.moon_state(stored.duration_s)
    assert moon[:3] == pytest.approx([384400e3, 0.0, 0.0])
    offset_m = state[:3] - moon[:3]
    assert offset_m == pytest.approx([6060.483e3, 19452.284e3, -34982.968e3], abs=400.0)
    spin_rad_s = [0.0, 0.0, moon[4] / moon[0]]
    rotating_m_s = state[3:6] - moon[3:] - np.cross(spin_rad_s, offset_m)
    assert rotating_m_s == pytest.approx([82.677, 6.820, -368.434], abs=2e-3)


def newtonian_rates(t_s, y, transfer, thrust_n):
    position, moon = y[:3], transfer.moon_state(t_s)[0, :3]
    gravity = -transfer.gm_earth_m3_s2 * position / np.linalg.norm(position) ** 3
    gravity += transfer.gm_moon_m3_s2 * (moon - position) / np.linalg.norm(moon - position) ** 3
    gravity -= transfer.gm_moon_m3_s2 * moon / np.linalg.norm(moon) ** 3
    push = thrust_n / y[6] * transfer.thrust_direction(t_s)[0] if thrust_n else 0.0
    return [*y[3:6], *(gravity + push), -thrust_n / transfer.exhaust_speed_m_s]


def fly(transfer, y, start_s, stop_s, thrust_n):
    arguments = (transfer, thrust_n)
    return solve_ivp(
        newtonian_rates, (start_s, stop_s), y, "DOP853", args=arguments, rtol=1e-13, atol=1e-9
    ).y[:, -1]


def test_scipy_flies_the_thrust_history_in_the_inertial_frame(stored):
    """Newton's laws in SI share nothing with the solver's rotating-frame equations.

    Each arc agrees to the integrators' error. Open loop over all 33 days that error is amplified, since a
    shift in timing misplaces every later burn; 0.3 m was seen, and 10 m leaves room for other rounding.
    """
    edges_s = np.unique(stored.burn_intervals_s)
    expected = stored.inertial_state(edges_s)
    y = expected[0]
    for arc, thrust_n in enumerate(stored.thrust_n * stored.is_burning(edges_s[:-1])):
        if arc % 12 < 2:
            alone = fly(stored, expected[arc], *edges_s[arc : arc + 2], thrust_n)
            assert alone[:3] == pytest.approx(expected[arc + 1, :3], abs=0.05)
        y = fly(stored, y, *edges_s[arc : arc + 2], thrust_n)
    assert expected[0, 6] - y[6] == pytest.approx(stored.fuel_kg, abs=0.01)
    assert y[:3] == pytest.approx(expected[-1, :3], abs=10.0)


@pytest.mark.slow
def test_a_flyby_from_an_inclined_orbit_off_perigee_obeys_newton_and_pontryagin():
    """No box is given, and the flyby would go lower if it could. The bounds are those of the tests above."""
    elements = {"semi_major_axis_m": 35e6, "eccentricity": 0.6, "inclination_deg": 25.0}
    elements |= {"periapsis_argument_deg": 150.0, "true_anomaly_deg": 100.0}
    keys = {"departure": {"elements": elements}, "spacecraft.thrust_n": 12}
    keys["target"] = {"halo": {"point": "L2", "branch": "south", "resonance": "9:2", "phase": 0.6}}
    keys["flight"] = {"time_of_flight_days": 25.0, "min_flyby_altitude_m": 3000e3}
    keys["search"] = {"particles": 30, "iterations": 15, "starts": 4, "candidates": 2}
    transfer = solve_transfer(load_problem("gto-nrho", keys))
    assert 3000e3 <= transfer.closest_moon_m - 1738e3 < 3010e3
    edges_s = np.union1d(transfer.burn_intervals_s, [0.0, transfer.duration_s])
    expected = transfer.inertial_state(edges_s)
    for arc, thrust_n in enumerate(transfer.thrust_n * transfer.is_burning(edges_s[:-1])):
        flown = fly(transfer, expected[arc], *edges_s[arc : arc + 2], thrust_n)
        assert flown == pytest.approx(expected[arc + 1], abs=0.05)
    values = transfer.hamiltonian_kg_s(np.linspace(0.0, transfer.duration_s, 500))
    assert np.ptp(values) < 1e-7 * transfer.thrust_n / transfer.exhaust_speed_m_s


def test_a_transfer_in_legs_is_stored_whole_and_checked(stored, tmp_path):
    """It is the stored flight to within the latter's own miss of 0.6 m, magnified at the perigees."""
    shot = in_legs(chain_along(stored.shot.case, stored.path))
    legged, file = as_transfer(stored.problem, shot, 33.1, 0), tmp_path / "transfer.json"
    t_s, record = legged.knots_s, as_record(legged)
    assert legged.inertial_state(t_s) == pytest.approx(stored.inertial_state(t_s), abs=20.0)
    file.write_text(json.dumps(record))
    assert (read_transfer(file).inertial_state(t_s) == legged.inertial_state(t_s)).all()

    record["restarts"][5][1] += 1e-6  # 400 m
    file.write_text(json.dumps(record))
    assert read_transfer(file).inertial_state(t_s) == pytest.approx(legged.inertial_state(t_s), abs=1.0)
    for restarts, message in (
        (record["restarts"][::-1], "restarts: should be in order"),
        ([[1.0] + [0.0] * 14], "do not solve the problem"),
        ([[1.0]], "restarts"),
    ):
        file.write_text(json.dumps(record | {"restarts": restarts}))
        with pytest.raises(DataError, match=message):
            read_transfer(file)


def test_velocities_are_the_rates_of_positions_between_knots(stored):
    """Central differences over 0.2 s err by the jerk (1e-2 m/s^3) times 0.1^2 / 6, and by rounding."""
    t_s = np.random.default_rng(0).uniform(1.0, stored.duration_s - 1.0, 2000)
    for sample, shift_s in (
        (stored.inertial_state, 0),
        (stored.rotating_state, 0),
        (stored.moon_state, -5e6),
    ):
        rates = (sample(t_s + shift_s + 0.1) - sample(t_s + shift_s - 0.1))[:, :3] / 0.2
        assert np.abs(rates - sample(t_s + shift_s)[:, 3:6]).max() < 1e-4


def test_knots_span_the_flight_and_hold_every_switch(stored):
    knots_s = stored.knots_s
    assert (knots_s[0], knots_s[-1]) == (0.0, stored.duration_s)
    assert (np.diff(knots_s) > 0.0).all()
    assert np.isin(stored.burn_intervals_s, knots_s).all()
    assert np.linalg.norm(stored.thrust_direction(knots_s), axis=1) == pytest.approx(1.0)


@pytest.mark.parametrize("t_s", [-1.0, 34 * DAY_S, np.nan])
def test_epochs_outside_the_flight_are_refused(stored, t_s):
    with pytest.raises(CoverageError, match="lasts from 0 to 2859840"):
        stored.inertial_state([0.0, t_s])


def edited(stored_file, folder, edit):
    document = json.loads(stored_file.read_text())
    edit(document)
    (folder / "transfer.json").write_text(json.dumps(document))
    return folder


def test_slightly_wrong_costates_are_converged_again(stored, stored_file, tmp_path):
    """Ten decimals miss the target by about 1000 km."""
    folder = edited(stored_file, tmp_path, lambda d: d.update(costates=np.round(d["costates"], 10).tolist()))
    again = read_transfer(folder)
    assert again.inertial_state(again.duration_s) == pytest.approx(
        stored.inertial_state(stored.duration_s), abs=400
    )


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.update(costates=[0.0] * 7), "do not solve the problem"),
        (lambda d: d.update(costates=[1e300] * 7), "costates: no solution has one above"),
        (lambda d: d["problem"]["spacecraft"].update(thrust_n=5.0), "do not solve the problem"),
        (lambda d: d.update(fuel_kg=120.0), "states 120.0000 kg.*lead to 126.738"),
        (lambda d: d.update(burns=25), "25 burns.*26 burns"),
        (lambda d: d.update(time_of_flight_days=30.0), "outside the range"),
        (lambda d: d.update(format_version=2), "format_version 2 needs a later truthgen"),
        (
            lambda d: d["problem"]["target"].update(position_lu=[-0.012, 0, 0]),
            r"transfer\.json: .*inside the Earth",
        ),
        (lambda d: d.pop("costates"), "costates: is required"),
        (lambda d: d["costates"].pop(), "costates"),
        (lambda d: d.clear(), "not written by"),
    ],
)
def test_a_changed_file_is_refused(stored_file, tmp_path, edit, message):
    with pytest.raises(DataError, match=message):
        read_transfer(edited(stored_file, tmp_path, edit))


def test_a_missing_or_damaged_file_is_refused(stored_file, tmp_path):
    with pytest.raises(DataError, match="cannot read"):
        read_transfer(tmp_path)
    text = stored_file.read_text()
    for damaged in (text[:200], "[" * 100_000, text.replace("{", '{"fuel_kg": 3,', 1)):
        (tmp_path / "transfer.json").write_text(damaged)
        with pytest.raises(DataError, match=r"transfer\.json: not valid JSON"):
            read_transfer(tmp_path)
