import numpy as np
import pytest
from scipy.integrate import solve_ivp

from navcore.errors import ConfigError
from truthgen.transfer import Halo, halo_orbit, load_problem
from truthgen.transfer.problem import System
from truthgen.transfer.shooting import fuel_case

MODERN = System(mass_ratio=0.0121505856, length_unit_m=384400e3, time_unit_s=375190.26)


def coast(system, state, duration_days):
    mu = system.mass_ratio

    def rates(_, y):
        earth, moon = y[:3] + np.array([mu, 0, 0]), y[:3] - np.array([1 - mu, 0, 0])
        gravity = -(1 - mu) * earth / np.linalg.norm(earth) ** 3 - mu * moon / np.linalg.norm(moon) ** 3
        return [*y[3:], *(gravity + np.array([y[0] + 2 * y[4], y[1] - 2 * y[3], 0]))]

    span = (0, duration_days / system.time_unit_days)
    return solve_ivp(rates, span, state, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]


@pytest.mark.parametrize(
    ("period_tu", "x_z_vy"),
    [(1.50206, [1.02134, -0.18162, -0.10176]), (1.68981, [1.03545, -0.19003, -0.13071])],
)
def test_nrhos_match_published_states(period_tu, x_z_vy):
    """The 9:2 and 4:1 orbits of E. Spreen's dissertation, as public code quotes them, to five decimals."""
    halo = Halo(point="L2", branch="south", period_days=period_tu * MODERN.time_unit_days)
    assert halo_orbit(MODERN, halo).state[[0, 2, 4]] == pytest.approx(x_z_vy, abs=1e-5)


def test_the_l1_family_holds_the_benchmarks_target():
    """The state of Zhang et al. (2015) is itself periodic only to about 1e-6."""
    problem = load_problem("gto-halo")
    target = [*problem.target.position_lu, *problem.target.velocity_lu_tu]
    halo = Halo(point="L1", branch="south", amplitude_m=-target[2] * problem.system.length_unit_m)
    assert halo_orbit(problem.system, halo).state == pytest.approx(target, abs=1e-6)


@pytest.mark.parametrize(
    "size",
    [
        {"point": "L2", "resonance": "9:2"},
        {"point": "L2", "amplitude_m": 20e6},
        {"point": "L1", "perilune_radius_m": 5e6},
        {"point": "L1", "period_days": 10.0},
    ],
)
@pytest.mark.parametrize(("branch", "phase"), [("north", 0.3), ("south", 0.8)])
def test_scipy_closes_the_orbit_and_finds_its_size(size, branch, phase):
    """The corrector leaves 1e-10, which the most unstable of these orbits amplifies 1000 times."""
    orbit = halo_orbit(MODERN, Halo(branch=branch, phase=phase, **size))
    assert coast(MODERN, orbit.state, orbit.period_days) == pytest.approx(orbit.state, abs=1e-7)
    apolune = coast(MODERN, orbit.state, -phase * orbit.period_days)
    perilune = coast(MODERN, orbit.state, (0.5 - phase) * orbit.period_days)
    assert apolune[[1, 3, 5]] == pytest.approx(0.0, abs=1e-7)
    measured = {
        "amplitude_m": apolune[2] * MODERN.length_unit_m * (1 if branch == "north" else -1),
        "perilune_radius_m": MODERN.distances_m(perilune[:3])[1],
        "period_days": orbit.period_days,
    }
    wanted = {"period_days": 29.530589 * 2 / 9} if "resonance" in size else size
    for key, value in measured.items():
        assert value == pytest.approx(wanted.get(key, getattr(orbit, key)), rel=1e-6)


def test_a_size_outside_the_family_is_refused_with_its_range():
    with pytest.raises(ConfigError, match=r"no L2 halo orbit has period_days = 3; .* span 5\.9\d+ to 14\.8"):
        halo_orbit(MODERN, Halo(point="L2", branch="south", period_days=3.0))


def test_a_halo_is_a_target():
    problem = load_problem("gto-nrho", ['target={halo={point="L2", branch="south", resonance="9:2"}}'])
    assert (fuel_case(problem).arrival[:6] == halo_orbit(problem.system, problem.target.halo).state).all()
