"""From one minimum-energy solution down to the cheapest minimum-fuel ones that it leads to."""

import contextlib
import math
from dataclasses import dataclass

from truthgen.transfer.arclength import Stalled
from truthgen.transfer.box import circles_the_earth
from truthgen.transfer.chain import Chain
from truthgen.transfer.continuation import (
    arriving_earlier,
    best_duration,
    change_duration,
    change_smoothing,
    kept_from_moon,
    ride_along,
)
from truthgen.transfer.problem import Problem
from truthgen.transfer.shooting import Case
from truthgen.transfer.turns import TURNS_PER_STRIDE, change_turns, stretch

_JUMP_SMOOTHING, _SLIGHT_SMOOTHING = 0.1, 0.03


@dataclass(frozen=True, eq=False)
class Descent:
    problem: Problem
    first_case: Case  # at minimum energy, and at search.start_days if that is given

    def clearance_lu(self, solution: Chain) -> float:
        """By how much it misses the Earth's surface and the limit about the Moon, whichever is less."""
        system, legs = self.problem.system, solution.legs
        return min(
            legs.closest_earth_lu - system.earth_radius_m / system.length_unit_m,
            legs.closest_moon_lu - self.problem.moon_limit[1] / system.length_unit_m,
        )

    def is_wanted(self, solution: Chain) -> bool:
        return self.clearance_lu(solution) > 0.0 and self.problem.flight.turns in (None, solution.legs.turns)

    def minima(self, candidate: tuple[Chain, float]) -> list[Chain] | Stalled:
        """The minimum-fuel solutions met on the way from one that meets the target some time early."""
        try:
            met = [self._least_fuel(*candidate)]
        except Stalled as stall:
            return stall
        if circles_the_earth(self.first_case.model.mass_ratio, self.first_case.departure):
            best = self._try_other_turns(met)
            if best.case.model.barrier_lu > 0.0:  # the others are then near the limit, but not at it
                with contextlib.suppress(Stalled):
                    return [met[0], self._kept(best)]
        return met

    def retimed(self, solution: Chain) -> Chain:
        """At its best time of flight. A little smoothing takes it past the times at which burns appear."""
        met = [solution]
        for smoothing in (_SLIGHT_SMOOTHING, 0.0):
            with contextlib.suppress(Stalled):
                moved = change_smoothing(met[-1], smoothing)
                moved = best_duration(moved, *self._time_limits_tu, self._unguarded_clearance_lu)
                met.append(self._kept(change_smoothing(self._kept(moved), 0.0)))
        return min(filter(self.is_wanted, met), key=lambda chain: chain.fuel_fraction)

    def _least_fuel(self, solution: Chain, lead_tu: float) -> Chain:
        smoothing, early = self.problem.search.stretch_smoothing, arriving_earlier(self.first_case, lead_tu)
        try:
            solution = change_smoothing(stretch(solution, early), smoothing)
        except Stalled:
            if solution.case.duration_tu == early.duration_tu:
                raise
            # A family that needs one hard burn ends sooner at minimum energy than nearer minimum fuel.
            solution = stretch(change_smoothing(solution, smoothing), early.with_smoothing(smoothing))
        solution = ride_along(solution, self.first_case.with_smoothing(smoothing), lead_tu)
        stated_tu = self.problem.flight.time_of_flight_days / self.problem.system.time_unit_days
        solution = self._kept(change_duration(solution, stated_tu))
        return self._kept(change_smoothing(solution, 0.0))

    def _kept(self, solution: Chain) -> Chain:
        return kept_from_moon(solution, self.problem.moon_limit[1] / self.problem.system.length_unit_m)

    def _unguarded_clearance_lu(self, solution: Chain) -> float:
        """Without the Moon, if a barrier looks after that."""
        if solution.case.model.barrier_lu == 0.0:
            return self.clearance_lu(solution)
        system = self.problem.system
        return solution.legs.closest_earth_lu - system.earth_radius_m / system.length_unit_m

    @property
    def _time_limits_tu(self) -> tuple[float, float]:
        plan, unit_days = self.problem.flight, self.problem.system.time_unit_days
        days, slack_days = plan.time_of_flight_days, plan.time_slack_days
        return (days - slack_days) / unit_days, (days + slack_days) / unit_days

    def _rank(self, solution: Chain) -> tuple[int, float, float]:
        """The less the better: by turns too many or too few, then by lack of clearance, then by fuel."""
        wanted = self.problem.flight.turns
        off = 0 if wanted is None else abs(solution.legs.turns - wanted)
        return off, max(-self._unguarded_clearance_lu(solution), 0.0), solution.fuel_fraction

    def _try_other_turns(self, met: list[Chain]) -> Chain:
        """Add or drop turns while that helps, in strides that shrink to one turn. Returns the best."""
        best = met[0]
        stride, sign, tried = max(abs(best.legs.turns) // TURNS_PER_STRIDE, 1), -1, {0}
        added = 0
        while stride:
            for change in (sign * stride, -sign * stride):
                if added + change in tried:
                    continue
                with contextlib.suppress(Stalled):
                    met.append(_neighbour(best, change))
                    tried.add(added + change)
                    if self._rank(met[-1]) < self._rank(best):
                        best, added, sign = met[-1], added + change, int(math.copysign(1, change))
                        break
            else:
                stride //= 2
        return best


def _neighbour(solution: Chain, change: int) -> Chain:
    try:
        return change_turns(solution, change)
    except Stalled:
        if abs(change) > 1:
            raise
        # With an on-off throttle, a burn can be lost on the way, and there is no slope to find it by.
        return change_smoothing(change_turns(change_smoothing(solution, _JUMP_SMOOTHING), change), 0.0)
