"""A run's true flight, flown a stretch at a time as its burns are decided."""

import numpy as np

from navcore.arrays import Floats
from navcore.physics.commands import BURN, NO_BURNS, apply_burn
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory, joined
from truthgen.trajectories.targeting.bodies import Point


class Course:
    def __init__(self, truth: Propagator, start: Floats) -> None:
        self._truth, self._end, self.burns = truth, Point(0.0, start), NO_BURNS
        self._pieces: list[Trajectory] = []

    def command(self, burns: Floats) -> None:
        """One row or more, for no earlier than the time reached."""
        self.burns = np.vstack([self.burns, burns])

    def fly_to(self, t_s: float) -> bool:
        """False if the flight has ended underground before that."""
        if t_s > self._end.t_s:
            burns_s = self.burns[:, BURN.t_s]
            due = self.burns[(burns_s >= self._end.t_s) & (burns_s < t_s)]
            self._pieces += self._truth.pieces(self._end.t_s, self._end.state, t_s, due)
            self._end = Point(self._pieces[-1].knots_s[-1], self._pieces[-1].final_state())
        return self._end.t_s >= t_s

    @property
    def point(self) -> Point:
        """Where it has got to, after any burns of that instant."""
        state = self._end.state.copy()
        for burn in self.burns[self.burns[:, BURN.t_s] == self._end.t_s]:
            apply_burn(self._truth.executed(burn), state)
        return Point(self._end.t_s, state)

    def trajectory(self) -> Trajectory:
        return joined(self._pieces, self.burns, self._truth.thrust)
