"""Holding a run to a reference trajectory with small impulsive trims."""

import math
from dataclasses import dataclass, replace

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.records import pack
from navcore.constants import DAY_S, NS_PER_S
from navcore.dataset.tables import nanoseconds
from navcore.errors import SolverError
from navcore.physics.commands import Burn
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory, joined
from truthgen.geometry import angles_between
from truthgen.trajectories.halo.linear import Linearizer
from truthgen.trajectories.orbits import ORBIT, POSITION
from truthgen.trajectories.sensitivity import differenced_flight

# More frequent trims would tie the runs so closely to the nominal path that knowing it would beat a filter.
_TRIM_TURN_RAD, _TRIM_S = np.radians(120.0), float(DAY_S)
_CLOSING_S = 3e4  # a miss weighs as much as the trim that would close it in this time
_ROUGH_TOLERANCE_M = 1.0
_PROBES = np.repeat([10.0, 1e-3], 3)


def even_marks(t_s: Floats, directions: Floats, turn_rad: float, longest_s: float) -> Floats:
    """Times from first to last, between which a direction turns by about ``turn_rad`` at most."""
    effort = np.maximum(angles_between(directions[:-1], directions[1:]) / turn_rad, np.diff(t_s) / longest_s)
    spent = np.concatenate([[0.0], np.cumsum(effort)])
    marks_s = np.interp(np.linspace(0, spent[-1], int(np.ceil(spent[-1])) + 1), spent, t_s)
    return nanoseconds(marks_s) / NS_PER_S


@dataclass(frozen=True)
class Tracker:
    """A linear-quadratic regulator that trims the velocity at a few points in each orbit."""

    marks_s: Floats
    states: Floats
    """Of the reference, at the marks."""
    gains: list[Floats]
    exhaust_speed_m_s: float = math.inf

    @classmethod
    def across_forces(cls, propagator: Propagator, reference: Trajectory) -> "Tracker":
        """For a reference that other forces than the propagator's have made. Its trims use no mass."""
        marks_s, free = _marks_s(reference), replace(propagator, solid_bodies=False)
        states, transitions = reference.state(marks_s), []
        for leg in range(len(marks_s) - 1):
            end, partials = differenced_flight(free, marks_s[leg], states[leg], marks_s[leg + 1], _PROBES)
            transitions.append(np.column_stack([partials, end - states[leg + 1, ORBIT]]))
        return cls(marks_s, states, _gains(transitions))

    @classmethod
    def along(
        cls, propagator: Propagator, reference: Trajectory, linear: Linearizer, exhaust_speed_m_s: float
    ) -> "Tracker":
        """For a reference that the propagator has flown."""
        marks_s, rough = _marks_s(reference), replace(propagator, tolerance_m=_ROUGH_TOLERANCE_M)
        states = reference.state(marks_s)
        legs = map(rough.fly, marks_s[:-1], states, marks_s[1:])
        transitions = [np.column_stack([linear.transition(leg), np.zeros(6)]) for leg in legs]
        return cls(marks_s, states, _gains(transitions), exhaust_speed_m_s)

    def fly(self, propagator: Propagator, state: Floats, errors: Floats) -> Trajectory:
        pieces = []
        for leg, gain in enumerate(self.gains):
            start_s, stop_s = self.marks_s[leg : leg + 2]
            believed = state[ORBIT] + errors[leg] - self.states[leg, ORBIT]
            if np.linalg.norm(believed[POSITION]) > 0.1 * np.linalg.norm(self.states[leg, POSITION]):
                raise SolverError(
                    f"guidance: a run has lost the transfer by {start_s:.0f} s; lower its errors"
                )
            delta_v_m_s = gain @ np.append(believed, 1.0)
            mass_ratio = math.exp(-math.hypot(*delta_v_m_s) / self.exhaust_speed_m_s)
            trim = pack(Burn, t_s=[start_s], delta_v_m_s=delta_v_m_s, mass_ratio=mass_ratio)
            pieces.append(propagator.fly(start_s, state, stop_s, trim))
            state = pieces[-1].final_state()
            if pieces[-1].knots_s[-1] < stop_s:
                break
        return joined(pieces, np.vstack([piece.burns for piece in pieces]), propagator.thrust)


def _marks_s(reference: Trajectory) -> Floats:
    knots_s = reference.knots_s
    return even_marks(knots_s, reference.state(knots_s)[:, POSITION], _TRIM_TURN_RAD, _TRIM_S)


def _gains(transitions: list[Floats]) -> list[Floats]:
    """They act on the deviation in position and velocity and a 1, for the forces' own drift.

    Each of ``transitions``, (6, 7), takes those seven numbers to the deviation at the end of its leg.
    """
    kick, straying = np.eye(7, 3, -3), np.diag([*[_CLOSING_S**-2] * 3, 0, 0, 0, 0])
    cost, gains = straying, list[np.ndarray]()
    for rows in reversed(transitions):
        transition = np.eye(7)
        transition[ORBIT] = rows
        ahead = transition.T @ cost @ transition
        gains.insert(0, -np.linalg.solve(np.eye(3) + kick.T @ ahead @ kick, kick.T @ ahead))
        closed = np.eye(7) + kick @ gains[0]
        cost = straying + gains[0].T @ gains[0] + closed.T @ ahead @ closed
    return gains
