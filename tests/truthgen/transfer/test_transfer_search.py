import numpy as np
import pytest

from navcore.errors import SolverError
from truthgen.transfer import load_problem, solve_transfer
from truthgen.transfer.continuation import best_duration, change_turns
from truthgen.transfer.shooting import polish
from truthgen.transfer.swarm import spread_out, swarm

SMALL_SEARCH = {"search.particles": 30, "search.iterations": 15, "search.starts": 4, "search.swarms": 1}


def test_a_turn_is_added(stored):
    """A separate solution gives 126.687 kg, rounded."""
    more = change_turns(stored.shot, 1)
    assert more.turns == 23
    assert 1500 * polish(more.case, more.costates).fuel_fraction == pytest.approx(126.687, abs=1e-3)


def test_a_turn_is_dropped_from_a_short_spiral():
    """The benchmark's two cheapest minima, which a separate solution gives as 134.158 and 138.933 kg."""
    six = solve_transfer(load_problem("gto-halo", SMALL_SEARCH | {"flight.turns": 6, "search.candidates": 1}))
    five = change_turns(six.shot, -1)
    fuel_kg = 1500 * polish(five.case, five.costates).fuel_fraction
    assert (fuel_kg, six.fuel_kg) == pytest.approx((134.158, 138.933), abs=1e-3)


def test_the_best_time_of_flight_is_found_within_its_limits(stored):
    """A separate solution gives 126.721 kg at 33.19 days."""
    day_tu = 1 / stored.problem.system.time_unit_days
    free = best_duration(stored.shot, 32 * day_tu, 34 * day_tu, lambda _: True)
    assert free.case.duration_tu / day_tu == pytest.approx(33.19, abs=0.01)
    assert 1500 * polish(free.case, free.costates).fuel_fraction == pytest.approx(126.721, abs=1e-3)
    held = best_duration(stored.shot, 32 * day_tu, 33.12 * day_tu, lambda _: True)
    assert held.case.duration_tu == 33.12 * day_tu


def test_solutions_that_break_the_plan_are_not_returned():
    """No transfer of 8.6 days makes 40 turns."""
    problem = load_problem("gto-halo", SMALL_SEARCH | {"flight.turns": 40, "search.starts": 1})
    with pytest.raises(SolverError, match=r"met solutions with [\d, ]+ turns .* none within flight.turns"):
        solve_transfer(problem)


def test_the_swarm_finds_a_minimum_on_the_edge_of_its_box():
    """100 iterations at an inertia of 0.7 shrink the swarm far below 1e-3."""
    centre, lower, upper = np.array([0.3, -0.2, 5.0]), np.full(3, -1.0), np.full(3, 1.0)
    points = swarm(
        lambda x: float(np.sum((x - centre) ** 2)), lower, upper, 20, 100, np.random.default_rng(1)
    )
    assert points[0] == pytest.approx([0.3, -0.2, 1.0], abs=1e-3)
    assert len(spread_out(points, 0.5, 10)) == 1
