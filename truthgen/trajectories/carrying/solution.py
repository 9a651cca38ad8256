"""A transfer in a scenario's own forces: solved from the three-body one, or converged from a stored plan."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.constants import EARTH_RADIUS_M, MOON_RADIUS_M
from navcore.errors import SolverError
from navcore.physics.ephemeris import Ephemeris
from navcore.progress import Progress
from truthgen.dynamics.force_model import ForceModel
from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import dots, lengths
from truthgen.trajectories.carrying.ends import starts_in_earth_orbit
from truthgen.trajectories.carrying.layout import first_plan
from truthgen.trajectories.carrying.optimizer import closed, optimized
from truthgen.trajectories.carrying.plan import Plan
from truthgen.trajectories.carrying.polish import miss_m, polished, tightened, whole_flight
from truthgen.trajectories.carrying.surroundings import BODIES, Floor, Surroundings
from truthgen.trajectories.orbits import ORBIT, POSITION, VELOCITY
from truthgen.transfer import Transfer

_AS_IT_IS_M, _ACCEPTED_M, _WITHIN_A_POLISH_M = 10.0, 1e3, 1e4
_SAFE_ALTITUDE_M, _FLOOR_SHARE = 400e3, 0.75  # a floor is at this share of that or of the transfer's lowest
_FLYBY_M = 1e7  # a wider berth of the Moon only chose among the three-body solutions, and binds no path
_USUAL_STEPS = 40
_LABEL = "Optimising the transfer in the scenario's forces"


class Optimality(NamedTuple):
    joined_fuel_kg: float
    """Of the first plan that arrived, before any saving was sought."""
    left_kg: float
    """What the quadratic model says that a further step would save."""
    primer_violation: float
    """The most by which the primer's length is on the wrong side of 1."""


class Solution(NamedTuple):
    plan: Plan
    path: Trajectory
    optimality: Optimality


@dataclass(frozen=True)
class Carrier:
    transfer: Transfer
    forces: ForceModel
    ephemeris: Ephemeris
    ends: Sequence[Floats | None]
    """Position and velocity at departure and at arrival. None keeps the transfer's, from the nearer body."""
    tolerance_m: float
    progress: Progress

    def solved(self) -> Solution:
        return self._optimized(first_plan(self.transfer, self.ephemeris, self.ends))

    def converged(self, stored: Plan, optimality: Optimality) -> Solution | None:
        """None if the plan is of another transfer. It is optimised again if it does not nearly arrive."""
        fresh = first_plan(self.transfer, self.ephemeris, self.ends)
        if not np.allclose(self._givens(stored), self._givens(fresh), rtol=1e-8, atol=1e-8):
            return None
        nodes = stored.nodes.copy()
        nodes[-1, ORBIT] = fresh.nodes[-1, ORBIT]
        plan = replace(stored, nodes=nodes)
        path = whole_flight(plan, self._around, self.tolerance_m)
        if _AS_IT_IS_M < miss_m(plan, path) < _WITHIN_A_POLISH_M:
            plan, path = polished(plan, path, self._around, self.tolerance_m)
        if miss_m(plan, path) < _ACCEPTED_M and not self._too_low(path):
            return Solution(plan, path, optimality)
        return self._optimized(plan)

    def _optimized(self, plan: Plan) -> Solution:
        around, count = self._around, itertools.count(1)

        def tick() -> None:
            done = next(count)
            self.progress(_LABEL, done, max(_USUAL_STEPS, done + _USUAL_STEPS // 8))

        self.progress(_LABEL, 0, _USUAL_STEPS)
        joined = closed(plan, around, tick)
        best = optimized(joined, around, tick)
        plan = tightened(closed(best.plan, around, tick), around, self.tolerance_m)
        plan, path = polished(plan, whole_flight(plan, around, self.tolerance_m), around, self.tolerance_m)
        if body := self._too_low(path):
            raise SolverError(f"it cannot be kept clear of the {body.title()}")
        if not miss_m(plan, path) < _ACCEPTED_M:
            raise SolverError(
                f"flown whole, it misses by {miss_m(plan, path) / 1e3:.3g} km; lower integrator.tolerance_m"
            )
        self.progress(_LABEL, _USUAL_STEPS, _USUAL_STEPS)
        violation = float(best.primer.violations(best.plan).max())
        return Solution(plan, path, Optimality(joined.fuel_kg, best.left_kg, violation))

    @cached_property
    def _around(self) -> Surroundings:
        transfer = self.transfer
        floors = (
            _floor(EARTH_RADIUS_M, transfer.closest_earth_m, 0.0),
            _floor(MOON_RADIUS_M, transfer.closest_moon_m, min(transfer.problem.moon_limit[1], _FLYBY_M)),
        )
        return Surroundings(self.forces, self.ephemeris, floors, starts_in_earth_orbit(transfer))

    def _too_low(self, path: Trajectory) -> str | None:
        """The body whose floor the path goes through."""
        around, t_s = (
            self._around,
            np.linspace(path.knots_s[:-1], path.knots_s[1:], 4, endpoint=False).ravel(),
        )
        closest_m = around.distances_m(t_s, path.state(t_s)[:, POSITION]).min(axis=1)
        is_low = closest_m < [floor.radius_m for floor in around.floors]
        return BODIES[is_low.argmax()] if is_low.any() else None

    @staticmethod
    def _givens(plan: Plan) -> Floats:
        """What the optimiser holds: the engine, the time, the mass, and the first orbit but for its turns."""
        r_m, v_m_s, mass_kg = plan.nodes[0, POSITION], plan.nodes[0, VELOCITY], plan.nodes[0, ORBIT.stop]
        r_v_m2_s = lengths(r_m) * lengths(v_m_s)
        shape = lengths(r_m), lengths(v_m_s), dots(r_m, v_m_s) / r_v_m2_s, np.cross(r_m, v_m_s)[2] / r_v_m2_s
        return np.array([plan.thrust_n, plan.exhaust_speed_m_s, plan.duration_s, mass_kg, *shape])


def _floor(surface_m: float, closest_m: float, allowed_m: float) -> Floor:
    altitude_m = min(max(closest_m - surface_m, 1e3), _SAFE_ALTITUDE_M)
    if allowed_m > (radius_m := surface_m + _FLOOR_SHARE * altitude_m):
        return Floor(allowed_m, 0.01 * allowed_m)
    return Floor(radius_m, min(0.01 * radius_m, 0.8 * (1 - _FLOOR_SHARE) * altitude_m))
