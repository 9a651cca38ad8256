"""The whole search: from random co-states to the cheapest minimum-fuel transfer that they lead to."""

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from navcore.arrays import Floats
from navcore.errors import ConfigError, SolverError
from navcore.progress import Progress, silent
from navcore.workers import Workers, open_workers
from truthgen.transfer.arclength import Stalled
from truthgen.transfer.box import easy_duration_tu, search_box, speed_change_lu_tu
from truthgen.transfer.chain import Chain
from truthgen.transfer.continuation import arriving_earlier, bring_home
from truthgen.transfer.descent import Descent
from truthgen.transfer.dynamics import ORBIT, POSITION
from truthgen.transfer.finishing import finish
from truthgen.transfer.problem import Problem
from truthgen.transfer.propagation import coast
from truthgen.transfer.shooting import SWARM_TOLERANCE, Case, fire, fuel_case
from truthgen.transfer.solution import LocalMinimum, Transfer, as_transfer
from truthgen.transfer.swarm import spread_out, swarm
from truthgen.transfer.turns import rescaled

Item = TypeVar("Item")
Result = TypeVar("Result")

_START_SEPARATION = 0.3  # in scaled co-states
_SAME_FUEL = 2e-5  # of the mass; loosely converged copies of one solution differ by less
_SAME_APPROACH_LU = 0.1
_APPROACH = np.linspace(0.7, 0.95, 6)  # shares of the flight at which approaches are compared
_FINALISTS = 3  # their order can change when each takes its own best time of flight
_STALLS_PER_SWARM = 2  # after these, a new swarm is a better use of time than the rest of this one's
_LEAD_STEP_TU = 0.02
# On the way a path may pass under a surface and come out again, though not near a singular centre.
_EARTH_CORE, _MOON_CORE = 0.5, 0.2


def solve_transfer(
    problem: Problem, seed: int = 0, progress: Progress = silent, *, workers: int | None = None
) -> Transfer:
    """Search from random co-states. The result is a local minimum, the cheapest of those met.

    It is the same for any number of ``workers``. Raises `SolverError`, with the best residual, if none is
    found.
    """
    if seed < 0:
        raise ConfigError(f"the seed must be 0 or more, not {seed}")
    goal = fuel_case(problem)
    with open_workers(workers, None, most=problem.search.particles, preload=__name__) as pool:
        search = _Search(problem, goal, pool, progress)
        search.run(np.random.default_rng(seed))
        best = search.best(seed)
    if best is None:
        raise SolverError(f"{problem.name}: the search with seed {seed} did not converge. {search.verdict()}")
    return best


@dataclass
class _Search:
    problem: Problem
    goal: Case
    pool: Workers
    progress: Progress
    found: list[Chain] = field(default_factory=list)  # minimum-fuel solutions
    continued: list[Chain] = field(default_factory=list)  # minimum-energy solutions
    start_residuals: list[float] = field(default_factory=list)  # of the starts that led nowhere
    stalls: list[Stalled] = field(default_factory=list)
    rough_residuals: list[float] = field(default_factory=list)  # of the solutions that could not be polished

    @functools.cached_property
    def _descent(self) -> Descent:
        return Descent(self.problem, self._first_case)

    @functools.cached_property
    def _first_case(self) -> Case:
        """The minimum-energy problem that the swarms start from."""
        model, days = self.goal.model, self.problem.search.start_days
        cores = model._replace(
            earth_radius_lu=_EARTH_CORE * model.earth_radius_lu,
            moon_radius_lu=_MOON_CORE * model.moon_radius_lu,
        )
        case = replace(self.goal, model=cores).with_smoothing(1.0)
        return case.with_duration(days / self.problem.system.time_unit_days) if days else case

    def run(self, rng: np.random.Generator) -> None:
        needed, plan = self.problem.search.candidates, self.problem.flight
        # Flybys that have to be raised to the limit are sought if they are asked for, or as a last resort.
        limit_m = plan.min_moon_distance_m if plan.min_flyby_altitude_m is None else 0.0
        for _ in range(self.problem.search.swarms):
            leads_tu = _leads_tu(self.problem, self._first_case, limit_m)
            by_lead = [[(chain, lead_tu) for chain in self._candidates(lead_tu, rng)] for lead_tu in leads_tu]
            queue = [candidate for rank in itertools.zip_longest(*by_lead) for candidate in rank if candidate]
            stalls = Counter[float]()
            while queue := [candidate for candidate in queue if stalls[candidate[1]] < _STALLS_PER_SWARM]:
                batch, queue = queue[:needed], queue[needed:]
                outcomes = self._map(self._descent.minima, batch, "Continuation")
                for (chain, lead_tu), outcome in zip(batch, outcomes, strict=True):
                    self.continued.append(chain)
                    if self._note(outcome):
                        needed -= 1
                    else:
                        stalls[lead_tu] += 1
                if needed == 0:
                    return
            if needed == self.problem.search.candidates:
                limit_m = 0.0

    def best(self, seed: int) -> Transfer | None:
        """The cheapest wanted solution that survives polishing, at its best time of flight."""
        wanted = sorted(filter(self._descent.is_wanted, self.found), key=lambda chain: chain.fuel_fraction)
        if self.problem.flight.time_slack_days > 0.0:
            retimed = self._map(self._descent.retimed, wanted[:_FINALISTS], "Time of flight")
            self._note(retimed)
            wanted = sorted(retimed + wanted, key=lambda chain: chain.fuel_fraction)
        for solution in wanted:
            days = self._days(solution)
            case = self.goal.with_duration(days / self.problem.system.time_unit_days)
            shot = finish(solution, case.with_barrier(solution.case.model.barrier_lu))
            transfer = shot.is_final and as_transfer(self.problem, shot, days, seed)
            if transfer and self._keeps_to_plan(transfer):
                others = [self._summary(other) for other in self.found if not _same(other, solution)]
                minima = sorted([transfer.summary(), *others], key=lambda minimum: minimum.fuel_kg)
                return replace(transfer, local_minima=tuple(minima))
            self.rough_residuals.append(shot.residual)
        return None

    def verdict(self) -> str:
        """How far a failed search came, and what to try."""
        if self.rough_residuals:
            return (
                "It met solutions, but none survived polishing at the final tolerance "
                f"(best residual {min(self.rough_residuals):.2g}). Try another seed."
            )
        if self.found:
            turns = ", ".join(map(str, sorted({chain.legs.turns for chain in self.found})))
            return (
                f"It met solutions with {turns} turns, but none within flight.turns and "
                f"{self.problem.moon_limit[0]}, and above the Earth's surface."
            )
        if self.stalls:
            reached = min((stall.reached for stall in self.stalls), key=lambda one: one.case.model.smoothing)
            return (
                f"Continuation stalled at {self._days(reached):.4g} days and smoothing "
                f"{reached.case.model.smoothing:.3g}. Try another seed, or more search.swarms."
            )
        case, system = self._first_case, self.problem.system
        needed = speed_change_lu_tu(case.model.mass_ratio, case.departure, case.arrival)
        return (
            f"Its best residual was {min(self.start_residuals):.2g}, with no minimum-energy solution. In "
            f"{case.duration_tu * system.time_unit_days:.4g} days the engine gives about "
            f"{case.model.thrust_lu_tu2 * case.duration_tu * system.speed_unit_m_s:.0f} m/s, and a spiral "
            f"between these orbits takes roughly {needed * system.speed_unit_m_s:.0f} m/s. Try a longer "
            "flight, another seed or more search.starts."
        )

    def _map(self, work: Callable[[Item], Result], items: Sequence[Item], label: str = "") -> list[Result]:
        """Work without a label is quick, so it goes in large batches and shows no progress."""
        progress, batch_size = (self.progress, 1) if label else (silent, len(items))
        results = self.pool.map(
            lambda some: [work(items[index]) for index in some], len(items), label, progress, batch_size
        )
        return list(results)

    def _candidates(self, lead_tu: float, rng: np.random.Generator) -> list[Chain]:
        """Minimum-energy solutions from a new swarm, the preferred first, without those tried before."""
        settings, case = self.problem.search, arriving_earlier(self._first_case, lead_tu)
        if not (settings.has_box or settings.start_days):  # those keys describe the problem as it stands
            easy_tu = easy_duration_tu(case.model.mass_ratio, case.departure, case.arrival)
            case = rescaled(case, min(easy_tu, case.duration_tu))
        box = search_box(
            self.problem, case.model, case.departure[ORBIT], case.arrival[ORBIT], case.duration_tu
        )
        cost = functools.partial(_cost, replace(case, tolerance=SWARM_TOLERANCE))
        points = swarm(
            lambda positions: np.array(self._map(cost, list(positions @ box.basis.T))),
            box.lower,
            box.upper,
            settings.particles,
            settings.iterations,
            rng,
            self.progress,
        )
        starts = [box.basis @ point for point in spread_out(points, _START_SEPARATION, settings.starts)]
        solutions: list[Chain] = []
        for outcome in self._map(functools.partial(_start, case), starts, "Shooting"):
            if isinstance(outcome, float):
                self.start_residuals.append(outcome)
            elif not any(_same(outcome, earlier) for earlier in self.continued + solutions):
                solutions.append(outcome)
        solutions.sort(key=lambda chain: chain.fuel_fraction)
        if settings.prefer == "most-turns":
            solutions.sort(key=lambda chain: -chain.legs.turns)
        solutions = _varied_first(solutions)
        return sorted(solutions, key=lambda chain: self._descent.clearance_lu(chain) <= 0.0)

    def _note(self, outcome: list[Chain] | Stalled) -> bool:
        """Keep what is new of some minimum-fuel solutions, and say whether any of them is wanted."""
        if isinstance(outcome, Stalled):
            self.stalls.append(outcome)
            return False
        for solution in outcome:
            if not any(_same(solution, earlier) for earlier in self.found):
                self.found.append(solution)
        return any(map(self._descent.is_wanted, outcome))

    def _keeps_to_plan(self, transfer: Transfer) -> bool:
        is_clear = transfer.closest_moon_m >= self.problem.moon_limit[1]
        return is_clear and self.problem.flight.turns in (None, transfer.turns)

    def _days(self, solution: Chain) -> float:
        if solution.case.duration_tu == self.goal.duration_tu:
            return self.problem.flight.time_of_flight_days
        return float(solution.case.duration_tu * self.problem.system.time_unit_days)

    def _summary(self, solution: Chain) -> LocalMinimum:
        return LocalMinimum(
            solution.fuel_fraction * self.problem.spacecraft.mass_kg,
            self._days(solution),
            solution.legs.turns,
            len(solution.path().burn_knots()),
            solution.legs.closest_moon_lu * self.problem.system.length_unit_m,
        )


def _leads_tu(problem: Problem, case: Case, limit_m: float) -> list[float]:
    """How early the swarms aim to meet the target: not at all, and at its last apolune if that is allowed.

    A swarm seldom hits a close pass of the Moon, but continuation easily follows a target through one.
    """
    state, falls, lead_tu = case.arrival[ORBIT], False, 0.0
    distance_m = problem.system.distances_m(state[POSITION])[1]
    while lead_tu < case.duration_tu / 2:
        flight = coast(case.model, state, -_LEAD_STEP_TU, case.tolerance)
        earlier_m = problem.system.distances_m(flight.y[POSITION])[1]
        if flight.closest_moon_lu * problem.system.length_unit_m < max(limit_m, problem.system.moon_radius_m):
            break
        if falls and earlier_m < distance_m:
            return [0.0, lead_tu]
        state, falls, distance_m, lead_tu = (
            flight.y[ORBIT],
            earlier_m > distance_m,
            earlier_m,
            lead_tu + _LEAD_STEP_TU,
        )
    return [0.0]


def _cost(case: Case, costates: Floats) -> float:
    return fire(case, costates).cost


def _start(case: Case, costates: Floats) -> Chain | float:
    """The minimum-energy solution that some co-states lead to, or else the residual that was left."""
    shot = fire(case, costates)
    if shot.flight.time_left_tu > 0.0:
        return shot.residual
    try:
        return bring_home(shot)
    except Stalled as stall:
        return float((1.0 - max(stall.share, 0.0)) * shot.residual)


def _varied_first(solutions: list[Chain]) -> list[Chain]:
    """Put off those that approach the target as an earlier one does, and so differ only in their turns."""
    approaches = [chain.path().at(_APPROACH * chain.case.duration_tu)[:, POSITION] for chain in solutions]
    repeats = [
        sum(np.abs(approach - earlier).mean() < _SAME_APPROACH_LU for earlier in approaches[:index])
        for index, approach in enumerate(approaches)
    ]
    return [solutions[index] for index in np.argsort(repeats, kind="stable")]


def _same(first: Chain, second: Chain) -> bool:
    alike = first.legs.turns == second.legs.turns and first.case.duration_tu == second.case.duration_tu
    return alike and abs(first.fuel_fraction - second.fuel_fraction) < _SAME_FUEL
