"""From one solution to its neighbours: in arrival, smoothing, time of flight and height of flyby."""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from navcore.arrays import Floats
from truthgen.transfer.arclength import Family, Stalled, follow, reach
from truthgen.transfer.chain import Chain, chain_along
from truthgen.transfer.dynamics import ORBIT
from truthgen.transfer.propagation import coast, trace
from truthgen.transfer.shooting import ARRIVAL_ROWS, FINAL_TOLERANCE, Case, Shot

_START_ATTEMPTS = 40  # a start that needs more steps is seldom worth them
_TIME_REFINEMENTS = 5
_CLOSE_ENOUGH_TU = 3e-4
_BARRIER_STEPS, _BARRIER_GROWTH, _CAREFUL_GROWTH, _LEAST_SLOPE = 30, 0.25, 0.06, 0.02
_BARRIER_MARGIN = 1e-3  # of the limit
_IDLE_BARRIER = 0.55  # of the perilune's distance; a barrier this small is not felt


def _between(start: float, goal: float, share: float) -> float:
    return goal + (1.0 - share) * (start - goal)


def bring_home(shot: Shot) -> Chain:
    """Any flight is the solution for the place where it ends. Move that place to the case's arrival."""
    case = shot.case
    miss = shot.flight.y[ARRIVAL_ROWS] - case.arrival
    family = Family(
        lambda share: replace(case, arrival=case.arrival + (1.0 - share) * miss), furthest_back=0.3
    )
    path = trace(case.model, case.start(shot.costates), case.duration_tu, case.tolerance)
    return reach(chain_along(family.case_at(0.0), path), family, _START_ATTEMPTS)


def arriving_earlier(case: Case, lead_tu: float) -> Case:
    """The case of meeting the target on its own path, this long before it gets to the arrival."""
    if lead_tu == 0.0:
        return case
    state: Floats = coast(case.model, case.arrival[ORBIT], -lead_tu, FINAL_TOLERANCE).y[ORBIT]
    return replace(case, arrival=np.append(state, 0.0), duration_tu=case.duration_tu - lead_tu)


def ride_along(solution: Chain, case: Case, lead_tu: float) -> Chain:
    """From a solution that arrives ``lead_tu`` early, to that of ``case``."""
    if lead_tu == 0.0:
        return solution
    return reach(solution, Family(lambda share: arriving_earlier(case, (1.0 - share) * lead_tu)))


def change_smoothing(solution: Chain, smoothing: float) -> Chain:
    case, start = solution.case, solution.case.model.smoothing
    if smoothing == start:
        return solution
    return reach(solution, Family(lambda share: case.with_smoothing(_between(start, smoothing, share))))


def _toward_duration(solution: Chain, duration_tu: float) -> Iterator[Chain]:
    case, start_tu = solution.case, solution.case.duration_tu
    if duration_tu != start_tu:
        family = Family(lambda share: case.with_duration(_between(start_tu, duration_tu, share)))
        yield from follow(solution, family)


def change_duration(solution: Chain, duration_tu: float) -> Chain:
    *_, last = solution, *_toward_duration(solution, duration_tu)
    return last


def best_duration(
    solution: Chain, shortest_tu: float, longest_tu: float, clearance: Callable[[Chain], float]
) -> Chain:
    """Go downhill in fuel until the Hamiltonian vanishes, a limit is met or ``clearance`` falls to zero."""
    downhill = -math.copysign(1.0, solution.cost_slope)

    def margins(chain: Chain) -> Floats:
        return np.array([-downhill * chain.cost_slope, clearance(chain)])

    near, far = solution, None  # once far is known, the best lies between them
    with contextlib.suppress(Stalled):
        for probe in _toward_duration(solution, longest_tu if downhill > 0.0 else shortest_tu):
            if margins(probe).min() < 0.0:
                far = probe
                break
            if downhill * (probe.case.duration_tu - near.case.duration_tu) < 0.0:
                break  # a fold, beyond which the fuel rises again
            near = probe
        for _ in range(_TIME_REFINEMENTS if far else 0):
            assert far is not None
            inside, outside = margins(near), margins(far)
            share = (inside[outside < 0.0] / (inside - outside)[outside < 0.0]).min()
            # Stopping a little short makes it likely that the probe is on the near side.
            step_tu = 0.98 * share * (far.case.duration_tu - near.case.duration_tu)
            if abs(step_tu) < _CLOSE_ENOUGH_TU:
                break
            probe = change_duration(near, near.case.duration_tu + step_tu)
            near, far = (probe, far) if margins(probe).min() >= 0.0 else (near, probe)
    return near


def kept_from_moon(solution: Chain, limit_lu: float) -> Chain:
    """With just the barrier that holds its perilune outside the limit, or with none if it needs none."""
    slope = 1.0  # of the distance by the barrier's radius, in logarithms
    for _ in range(_BARRIER_STEPS):
        case, distance_lu = solution.case, solution.legs.closest_moon_lu
        radius_lu, idle_lu = case.model.barrier_lu, _IDLE_BARRIER * distance_lu
        if limit_lu < distance_lu < (limit_lu * (1.0 + 2.0 * _BARRIER_MARGIN) if radius_lu else math.inf):
            return solution
        wanted = math.log(limit_lu * (1.0 + _BARRIER_MARGIN) / distance_lu)
        start_lu = radius_lu or idle_lu
        # The barrier bites suddenly, so it grows with care once it is near the limit.
        most = min(max(math.log(limit_lu / start_lu) / 2.0, _CAREFUL_GROWTH), _BARRIER_GROWTH)
        growth = min(max(wanted / slope, -_BARRIER_GROWTH), most) if radius_lu else most
        solution = _change_barrier(solution, start_lu, start_lu * math.exp(growth))
        slope = min(max(math.log(solution.legs.closest_moon_lu / distance_lu) / growth, _LEAST_SLOPE), 1.0)
        if growth < 0.0 and solution.case.model.barrier_lu < idle_lu:
            solution = _change_barrier(solution, 0.0, 0.0)
    raise Stalled(solution, 0.0)


def _change_barrier(solution: Chain, start_lu: float, goal_lu: float) -> Chain:
    family = Family(lambda share: solution.case.with_barrier(_between(start_lu, goal_lu, share)))
    return reach(solution.posed(family.case_at(0.0)), family)
