import json
from dataclasses import replace

import numpy as np
import pytest

from navcore.errors import SolverError
from truthgen.transfer import load_problem, read_transfer, solve_transfer
from truthgen.transfer.arclength import Family, follow, tightened
from truthgen.transfer.box import easy_duration_tu
from truthgen.transfer.chain import chain_along
from truthgen.transfer.continuation import best_duration, change_smoothing, kept_from_moon
from truthgen.transfer.finishing import finish
from truthgen.transfer.record import as_record
from truthgen.transfer.shooting import SEARCH_TOLERANCE, fuel_case
from truthgen.transfer.solution import as_transfer
from truthgen.transfer.swarm import spread_out, swarm
from truthgen.transfer.turns import change_turns

SMALL_SEARCH = {"search.particles": 30, "search.iterations": 15, "search.starts": 4, "search.swarms": 1}
SMALL_SEARCH |= {"search.candidates": 1}


@pytest.fixture(scope="module")
def chain(stored):
    return chain_along(replace(stored.shot.case, tolerance=SEARCH_TOLERANCE), stored.path)


@pytest.mark.parametrize(("change", "fuel_kg"), [(1, 126.687), (-2, 127.122)])
def test_turns_are_added_and_dropped(chain, change, fuel_kg):
    """A separate solution gives these, rounded."""
    other = change_turns(chain, change)
    shot = finish(other, other.case)
    assert shot.is_final
    assert (shot.turns, 1500 * shot.fuel_fraction) == pytest.approx((22 + change, fuel_kg), abs=1e-3)


def test_a_problem_may_give_its_own_box_and_turns(stored):
    """The benchmark's second cheapest minimum, which a separate solution gives as 138.933 kg."""
    box = stored.problem.search.model_dump(include={"lower", "upper", "scale"})
    keys = {f"search.{key}": list(corner) for key, corner in box.items()} | {"search.start_days": 8.0}
    six = solve_transfer(load_problem("gto-halo", SMALL_SEARCH | keys | {"flight.turns": 6}))
    assert six.fuel_kg == pytest.approx(138.933, abs=1e-3)


def test_the_best_time_of_flight_is_found_within_its_limits(stored, chain):
    """A separate solution gives 126.721 kg at 33.19 days."""
    day_tu = 1 / stored.problem.system.time_unit_days
    free = best_duration(chain, 32 * day_tu, 34 * day_tu, lambda _: 1.0)
    assert free.case.duration_tu / day_tu == pytest.approx(33.19, abs=0.01)
    assert 1500 * free.fuel_fraction == pytest.approx(126.721, abs=1e-3)
    held = best_duration(chain, 32 * day_tu, 33.12 * day_tu, lambda _: 1.0)
    assert held.case.duration_tu == 33.12 * day_tu
    barred = best_duration(chain, 32 * day_tu, 34 * day_tu, lambda one: 33.15 * day_tu - one.case.duration_tu)
    assert 33.147 < barred.case.duration_tu / day_tu <= 33.15


@pytest.mark.slow
def test_continuation_goes_round_a_fold(chain):
    """This family ends short of minimum energy. Beyond the fold, one smoothing has a second solution."""
    start, met = change_smoothing(chain, 0.15), []
    for solution in follow(start, Family(lambda share: start.case.with_smoothing(0.15 + 0.85 * share))):
        met.append(solution.case.model.smoothing)
        if met[-1] < max(met) - 0.1:
            break
    first, second = change_smoothing(start, met[-1]), tightened(solution)
    assert np.abs(second.gaps(second.legs)[:-1]).max() < 1e-8
    assert abs(second.fuel_fraction - first.fuel_fraction) * 1500 > 0.1


def test_only_a_spiral_from_near_the_earth_is_searched_in_a_shorter_time(nrho):
    case = fuel_case(nrho)
    assert easy_duration_tu(case.model.mass_ratio, case.departure, case.arrival) < case.duration_tu / 2
    for arrival in (case.departure, case.arrival):
        assert easy_duration_tu(case.model.mass_ratio, case.arrival, arrival) == np.inf


def test_a_path_is_kept_from_the_moon_at_a_price(stored, chain, tmp_path):
    """The Hamiltonian stays constant only if the co-states feel the barrier rightly."""
    assert kept_from_moon(chain, 27e6 / 384400e3) is chain
    kept = kept_from_moon(chain, 27.95e6 / 384400e3)
    transfer = as_transfer(stored.problem, finish(kept, kept.case), 33.1, 0)
    assert 27.95e6 < transfer.closest_moon_m < 27.95e6 * 1.002
    assert transfer.fuel_kg > stored.fuel_kg
    values = transfer.hamiltonian_kg_s(np.linspace(0.9, 1.0, 200) * transfer.duration_s)
    assert np.ptp(values) < 1e-7 * transfer.thrust_n / transfer.exhaust_speed_m_s
    (tmp_path / "transfer.json").write_text(json.dumps(as_record(transfer)))
    assert read_transfer(tmp_path).closest_moon_m == pytest.approx(transfer.closest_moon_m, abs=10.0)


@pytest.mark.slow
def test_two_workers_find_the_same_as_one():
    problem = load_problem("gto-halo", SMALL_SEARCH | {"search.candidates": 2})
    alone, shared = solve_transfer(problem), solve_transfer(problem, workers=2)
    assert (shared.costates.tolist(), shared.local_minima) == (alone.costates.tolist(), alone.local_minima)


def test_solutions_that_break_the_plan_are_not_returned():
    """No transfer of 8.6 days makes 40 turns."""
    problem = load_problem("gto-halo", SMALL_SEARCH | {"flight.turns": 40, "search.starts": 2})
    with pytest.raises(SolverError, match=r"met solutions with [\d, ]+ turns, but none within flight.turns"):
        solve_transfer(problem)


def test_the_swarm_finds_a_minimum_on_the_edge_of_its_box():
    """100 iterations at an inertia of 0.7 shrink the swarm far below 1e-3."""
    centre, lower, upper = np.array([0.3, -0.2, 5.0]), np.full(3, -1.0), np.full(3, 1.0)
    points = swarm(
        lambda x: np.sum((x - centre) ** 2, axis=1), lower, upper, 20, 100, np.random.default_rng(1)
    )
    assert points[0] == pytest.approx([0.3, -0.2, 1.0], abs=1e-3)
    assert len(spread_out(points, 0.5, 10)) == 1
