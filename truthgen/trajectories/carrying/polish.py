"""From legs that nearly join to one unbroken flight that arrives, by the integrator that makes the truth."""

from dataclasses import replace

import numpy as np

from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import lengths
from truthgen.trajectories.carrying.local import Flown, LocalModel
from truthgen.trajectories.carrying.optimizer import ROUGH_TOLERANCE_M
from truthgen.trajectories.carrying.plan import Plan
from truthgen.trajectories.carrying.surroundings import Surroundings
from truthgen.trajectories.carrying.variations import MASS
from truthgen.trajectories.orbits import ORBIT, POSITION, VELOCITY

_CLOSED = 1e-12  # in units of the local orbit
_ARRIVED_M = 1.0
_STRAYING_S = 1e5  # a miss in velocity counts as the distance that it makes in this time
_POLISHES = 4
_STEERING_SHARE = 0.3  # of the fuel: the last burns, which use this much, take up what rounding leaves


def tightened(plan: Plan, around: Surroundings, tolerance_m: float) -> Plan:
    """With the gaps closed as far as rounding allows."""
    flown = Flown.of(plan, around, tolerance_m)
    model = LocalModel(flown, around)
    project, step = model.solver(model.metric), 0 * model.cost_slopes
    while (widest := abs(model.gaps(flown)).max()) > _CLOSED:
        step = step + project(0 * step, model.gaps(flown))[0]
        trial = Flown.of(model.moved(step), around, tolerance_m)
        if not abs(model.gaps(trial)).max() < widest / 2:
            break
        flown = trial
    return flown.plan


def whole_flight(plan: Plan, around: Surroundings, tolerance_m: float) -> Trajectory:
    return plan.propagator(around.forces, tolerance_m).fly(0.0, plan.nodes[0], plan.duration_s)


def miss_m(plan: Plan, path: Trajectory) -> float:
    miss = path.final_state()[ORBIT] - plan.nodes[-1, ORBIT]
    return float(max(lengths(miss[POSITION]), _STRAYING_S * lengths(miss[VELOCITY])))


def polished(
    plan: Plan, path: Trajectory, around: Surroundings, tolerance_m: float
) -> tuple[Plan, Trajectory]:
    """A plan whose `whole_flight` arrives, from one whose flight is ``path`` and nearly does.

    Only the last burns change, so the sensitive early turns are flown to the same last bit each time.
    """
    for _ in range(_POLISHES):
        if miss_m(plan, path) < _ARRIVED_M or path.knots_s[-1] < plan.duration_s:
            break
        reached = path.state(plan.marks_s[1:])
        nodes = np.vstack([plan.nodes[0], reached])
        nodes[-1, ORBIT] = plan.nodes[-1, ORBIT]
        flown = replace(
            Flown.of(replace(plan, nodes=nodes), around, ROUGH_TOLERANCE_M), gaps=reached - nodes[1:]
        )
        model = LocalModel(flown, around)
        first_leg = np.flatnonzero(nodes[:, MASS] - nodes[-1, MASS] >= _STEERING_SHARE * plan.fuel_kg)[-1]
        step, _ = model.solver(model.metric, first_leg)(0 * model.cost_slopes, model.gaps(flown))
        trial = whole_flight(moved := model.moved(step), around, tolerance_m)
        if not miss_m(moved, trial) < miss_m(plan, path):
            break
        plan, path = moved, trial
    return plan, path
