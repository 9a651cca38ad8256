"""The whole search: from random co-states to the cheapest minimum-fuel transfer that they lead to."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from navcore.errors import ConfigError, SolverError
from navcore.progress import Progress, silent, track
from truthgen.transfer.continuation import (
    Stalled,
    best_duration,
    change_duration,
    change_smoothing,
    change_turns,
)
from truthgen.transfer.problem import Problem
from truthgen.transfer.shooting import (
    SEARCH_TOLERANCE,
    SWARM_TOLERANCE,
    Case,
    Shot,
    converge,
    fire,
    fuel_case,
    polish,
)
from truthgen.transfer.solution import Transfer, as_transfer
from truthgen.transfer.swarm import spread_out, swarm

_START_SEPARATION = 0.3  # in scaled co-states
_START_ITERATIONS = 200
_SAME_FUEL = 2e-5  # of the mass; loosely converged copies of one solution differ by less
_FINALISTS = 3  # their order can change when each takes its own best time of flight
_STALLS_PER_SWARM = 4  # after these, a new swarm is a better use of time than the rest of this one's


def solve_transfer(problem: Problem, seed: int = 0, progress: Progress = silent) -> Transfer:
    """Search from random co-states. The result is a local minimum, the cheapest of those met.

    Raises `SolverError`, with the best residual, if none is found.
    """
    if seed < 0:
        raise ConfigError(f"the seed must be 0 or more, not {seed}")
    search = _Search(problem, fuel_case(problem), seed, progress)
    search.run(np.random.default_rng(seed))
    wanted = [transfer for transfer in search.found if search.is_wanted(transfer.shot)]
    if not wanted:
        raise SolverError(f"{problem.name}: the search with seed {seed} did not converge. {search.verdict()}")
    finalists = sorted(wanted, key=lambda transfer: transfer.fuel_kg)[:_FINALISTS]
    best = min(map(search.with_best_duration, finalists), key=lambda transfer: transfer.fuel_kg)
    minima = sorted((transfer.summary() for transfer in search.found), key=lambda minimum: minimum.fuel_kg)
    return replace(best, local_minima=tuple(minima))


@dataclass
class _Search:
    problem: Problem
    goal: Case
    seed: int
    progress: Progress
    found: list[Transfer] = field(default_factory=list)
    continued: list[Shot] = field(default_factory=list)  # minimum-energy solutions
    neighbours: dict[tuple[Transfer, int], Transfer | None] = field(default_factory=dict)
    failed_starts: list[Shot] = field(default_factory=list)
    stalls: list[Shot] = field(default_factory=list)

    def run(self, rng: np.random.Generator) -> None:
        successes = 0
        for _ in range(self.problem.search.swarms):
            stalls = 0
            for candidate in self._new_candidates(rng):
                if self._develop(candidate):
                    successes += 1
                else:
                    stalls += 1
                if successes == self.problem.search.candidates:
                    return
                if stalls == _STALLS_PER_SWARM:
                    break

    def is_wanted(self, solution: Shot) -> bool:
        return self._keeps_distance(solution) and self.problem.flight.turns in (None, solution.turns)

    def with_best_duration(self, transfer: Transfer) -> Transfer:
        slack_tu = self.problem.flight.time_slack_days / self.problem.system.time_unit_days
        stated_tu = self.goal.duration_tu
        if slack_tu == 0.0:
            return transfer
        start = _loosened(transfer.shot)
        moved = best_duration(start, stated_tu - slack_tu, stated_tu + slack_tu, self.is_wanted)
        if moved is start:
            return transfer
        try:
            retimed = self._keep(moved, moved.case.duration_tu * self.problem.system.time_unit_days)
        except Stalled:
            return transfer
        return retimed if self.is_wanted(retimed.shot) and retimed.fuel_kg < transfer.fuel_kg else transfer

    def verdict(self) -> str:
        """How far a failed search came, and what to try."""
        if self.found:
            turns = ", ".join(map(str, sorted({transfer.turns for transfer in self.found})))
            residual = min(transfer.shot.residual for transfer in self.found)
            return (
                f"It met solutions with {turns} turns (best residual {residual:.2g}), but none within "
                "flight.turns and flight.min_moon_distance_m."
            )
        best = min(self.stalls or self.failed_starts, key=lambda shot: shot.cost)
        days = best.case.duration_tu * self.problem.system.time_unit_days
        where = f"Its best residual was {best.residual:.2g}, at {days:.4g} days"
        if self.stalls:
            return (
                f"{where} and smoothing {best.case.model.smoothing:.3g}, where continuation stalled. "
                "Try another seed, more search.swarms or another search.start_days."
            )
        return (
            f"{where}, with no minimum-energy solution. The thrust may be too low for that time "
            "(search.start_days), or the box from search.lower to search.upper may not suit this problem."
        )

    def _new_candidates(self, rng: np.random.Generator) -> Iterator[Shot]:
        """Minimum-energy solutions from a new swarm, the preferred first, without those tried before."""
        settings = self.problem.search
        case = self.goal.with_smoothing(1.0)
        if settings.start_days is not None:
            case = case.with_duration(settings.start_days / self.problem.system.time_unit_days)
        rough = replace(case, tolerance=SWARM_TOLERANCE)
        lower, upper = np.divide([settings.lower, settings.upper], settings.scale)
        points = swarm(
            lambda point: fire(rough, case.basis @ point).cost,
            lower,
            upper,
            settings.particles,
            settings.iterations,
            rng,
            self.progress,
        )
        starts = track(spread_out(points, _START_SEPARATION, settings.starts), "Shooting", self.progress)
        shots = [converge(fire(case, case.basis @ start), _START_ITERATIONS)[0] for start in starts]
        self.failed_starts += [shot for shot in shots if not shot.converged]
        solutions = sorted((shot for shot in shots if shot.converged), key=lambda shot: shot.fuel_fraction)
        if settings.prefer == "most-turns":
            solutions.sort(key=lambda shot: -shot.turns)
        solutions.sort(key=lambda shot: not self._keeps_distance(shot))
        for solution in solutions:
            if not any(_same(solution, earlier) for earlier in self.continued):
                self.continued.append(solution)
                yield solution

    def _develop(self, solution: Shot) -> bool:
        """Continue a minimum-energy solution to minimum fuel. Says whether that gave a wanted one."""
        try:
            if solution.case.duration_tu != self.goal.duration_tu:
                solution = change_smoothing(solution, self.problem.search.stretch_smoothing, self.progress)
                solution = change_duration(solution, self.goal.duration_tu, self.progress)
            transfer = self._keep(change_smoothing(solution, 0.0, self.progress))
        except Stalled as stall:
            self.stalls.append(stall.attempt)
            return False
        return self.is_wanted(self._with_best_turns(transfer).shot)

    def _with_best_turns(self, transfer: Transfer) -> Transfer:
        """Add or drop turns until there are as many as were asked for, or else while the fuel falls."""
        fixed = self.problem.flight.turns
        if fixed is not None:
            while transfer.turns != fixed:
                neighbour = self._neighbour(transfer, 1 if fixed > transfer.turns else -1)
                if neighbour is None:
                    break
                transfer = neighbour
            return transfer
        first = transfer
        for change in (1, -1):
            while neighbour := self._neighbour(transfer, change):
                if neighbour.fuel_kg >= transfer.fuel_kg or not self.is_wanted(neighbour.shot):
                    break
                transfer = neighbour
            if transfer is not first:
                break
        return transfer

    def _neighbour(self, transfer: Transfer, change: int) -> Transfer | None:
        if (transfer, change) not in self.neighbours:
            try:
                neighbour = self._keep(change_turns(_loosened(transfer.shot), change))
            except Stalled:
                neighbour = None
            self.neighbours[transfer, change] = neighbour
        return self.neighbours[transfer, change]

    def _keep(self, solution: Shot, days: float | None = None) -> Transfer:
        """Polish a minimum-fuel solution and add it to those found, unless it is among them."""
        days = days or self.problem.flight.time_of_flight_days
        case = self.goal.with_duration(days / self.problem.system.time_unit_days)
        polished = polish(case, solution.costates)
        if not polished.is_final or polished.turns != solution.turns:
            raise Stalled(polished)
        for transfer in self.found:
            if _same(polished, transfer.shot):
                return transfer
        self.found.append(as_transfer(self.problem, polished, days, self.seed))
        return self.found[-1]

    def _keeps_distance(self, solution: Shot) -> bool:
        closest_m = solution.flight.closest_moon_lu * self.problem.system.length_unit_m
        return closest_m >= self.problem.flight.min_moon_distance_m


def _loosened(solution: Shot) -> Shot:
    """A polished solution, converged again at the quicker tolerance of the search."""
    case = replace(solution.case, tolerance=SEARCH_TOLERANCE)
    return converge(fire(case, solution.costates), _START_ITERATIONS)[0]


def _same(first: Shot, second: Shot) -> bool:
    alike = first.turns == second.turns and first.case.duration_tu == second.case.duration_tu
    return alike and abs(first.fuel_fraction - second.fuel_fraction) < _SAME_FUEL
