import numpy as np
import pytest

from navcore.errors import ConfigError
from truthgen.transfer import load_problem, solve_transfer
from truthgen.transfer.shooting import fuel_case

HALO = {"point": "L2", "branch": "south"}
BOX = {"search.lower": [-1.0] * 7, "search.upper": [1.0] * 7}
CIRCLE = {"periapsis_altitude_m": 1e6, "eccentricity": 0.0, "inclination_deg": 90.0, "true_anomaly_deg": 90.0}


@pytest.mark.parametrize(
    ("name", "thrust", "exhaust_speed"),
    [
        ("gto-nrho", 2.4409863750772662, 28.722806983386477),
        ("gto-halo", 2.4476473777104717, 28.7519610444496),
    ],
)
def test_canonical_units_match_the_reference(name, thrust, exhaust_speed):
    model = fuel_case(load_problem(name)).model
    assert (model.thrust_lu_tu2, model.exhaust_speed_lu_tu) == pytest.approx(
        (thrust, exhaust_speed), rel=1e-14
    )


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"spacecraft.thrust": 9}, "did you mean 'thrust_n'"),
        ({"spacecraft.thrust_n": 0}, "spacecraft.thrust_n: should be greater than 0"),
        ({"spacecraft.isp_s": np.nan}, "spacecraft.isp_s"),
        ({"spacecraft.isp_s": 3}, "spacecraft.isp_s: should be greater than or equal to 20"),
        ({"spacecraft.mass_kg": 0.5}, "thrust_n over mass_kg is 20 m/s"),
        ({"system.length_unit_m": 384400}, "system: length_unit_m .* is it in km"),
        ({"system.time_unit_s": 4.34}, "system.time_unit_s"),
        ({"departure.position_lu": [6778, 0, 0]}, "departure.position_lu: should be in LU and TU"),
        ({"target.velocity_lu_tu": [0, 370, 0]}, "target.velocity_lu_tu: should be in LU and TU"),
        ({"flight.time_of_flight_days": 2859840}, "flight.time_of_flight_days: should be less"),
        ({"system.mass_ratio": 0.9}, "system.mass_ratio"),
        (BOX | {"departure.velocity_lu_tu": [8.0, -6.0, 0.0]}, "must be at perigee"),
        (BOX | {"departure.velocity_lu_tu": [6.24, -2.86, 0.0]}, "not at an apogee"),
        ({"departure.position_lu": [0.0, 0.0, 0.0]}, "departure is inside the Earth"),
        ({"target.position_lu": [0.988, 0.0, 0.0]}, "target is inside the Moon"),
        ({"flight.min_moon_distance_m": 5e7}, "target is .* within flight.min_moon_distance_m"),
        ({"flight.min_flyby_altitude_m": 5e7}, "target is .* within flight.min_flyby_altitude_m"),
        ({"departure.center": "moon"}, "center goes only with elements"),
        (
            {"departure": {"elements": CIRCLE | {"periapsis_altitude_m": -1e5}}},
            "departure is inside the Earth",
        ),
        ({"departure": {"halo": HALO | {"period_days": 3.0}}}, "departure.halo: no L2 halo orbit"),
        ({"flight.time_slack_days": 40}, "less than time_of_flight_days"),
        ({"target.halo": HALO | {"resonance": "9:2"}}, "exactly one of position_lu, halo"),
        ({"target": {"position_lu": [1.1, 0.0, 0.0]}}, "exactly one of velocity_lu_tu, halo"),
        ({"target": {"halo": HALO}}, "exactly one of period_days"),
        ({"target": {"halo": HALO | {"resonance": "9:0"}}}, "revolutions:months"),
        (BOX | {"search.lower": [2.0] * 7}, "no entry of lower"),
        ({"search.scale": [1.0]}, "search.scale"),
    ],
)
def test_a_bad_problem_is_refused_before_the_search(overrides, message):
    with pytest.raises(ConfigError, match=message):
        solve_transfer(load_problem("gto-nrho", overrides))


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(ConfigError, match="did you mean 'gto-nrho'"):
        load_problem("gto-nhro")


def test_a_halo_is_named_in_any_case():
    typed = {"point": "l2", "branch": " South", "resonance": "9:2"}
    clean = load_problem("gto-nrho", {"target": {"halo": typed | HALO}})
    assert load_problem("gto-nrho", {"target": {"halo": typed}}) == clean


@pytest.mark.parametrize(
    ("center", "x_lu", "gm_m3_s2", "radius_m"),
    [("earth", 0.0, 398658.366e9, 7378137.0), ("moon", 1.0, 4903.52059e9, 2738e3)],
)
def test_elements_are_on_the_rotating_axes(center, x_lu, gm_m3_s2, radius_m):
    """Over the pole the frame's turning adds no velocity. The GMs are Hecht's, to nine digits."""
    problem = load_problem(
        "gto-nrho", {"departure": {"elements": CIRCLE, "center": center}, "flight.min_moon_distance_m": 0}
    )
    system, speed_m_s = problem.system, np.sqrt(gm_m3_s2 / radius_m)
    expected = [x_lu - system.mass_ratio, 0, radius_m / 384400e3, -speed_m_s / system.speed_unit_m_s, 0, 0, 1]
    assert fuel_case(problem).departure == pytest.approx(expected, rel=1e-8, abs=1e-12)


def test_elements_give_the_papers_departure(nrho):
    """A 400 km by 35,864 km orbit. The paper's state has it to a few parts in 10,000."""
    elements = {"periapsis_altitude_m": 400e3, "eccentricity": 0.72346, "inclination_deg": 0.0}
    elements |= {"periapsis_argument_deg": -114.592, "true_anomaly_deg": 0.0}
    case = fuel_case(load_problem("gto-nrho", {"departure": {"elements": elements}}))
    assert case.departure[:6] == pytest.approx(nrho.departure.state, rel=5e-4)
