"""A trajectory as a continuous function of time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.dop853 import dense_value
from navcore.jit import kernel


class Trajectory(Protocol):
    @property
    def knots_s(self) -> Floats:
        """Increasing times from start to end, close enough that motion between two of them is simple."""

    def state(self, t_s: Floats) -> Floats:
        """Position, velocity and mass, shape (len(t_s), 7). At a burn, the state after it."""


@dataclass(frozen=True)
class DenseTrajectory:
    """The integrator's own polynomials, one for each step."""

    knots_s: Floats
    dense: Floats

    def state(self, t_s: Floats) -> Floats:
        t_s = np.array(t_s, dtype=float, ndmin=1)
        if t_s.size and not (self.knots_s[0] <= t_s.min() and t_s.max() <= self.knots_s[-1]):
            raise ValueError(f"the trajectory spans {self.knots_s[0]} to {self.knots_s[-1]} s only")
        steps = np.searchsorted(self.knots_s[:-1], t_s, side="right") - 1
        states = np.empty((t_s.size, self.dense.shape[2]))
        _evaluate(self.knots_s, self.dense, steps, t_s, states)
        return states

    def final_state(self) -> Floats:
        return self.state(self.knots_s[-1:])[0]


def joined(pieces: Sequence[DenseTrajectory]) -> DenseTrajectory:
    """One trajectory from pieces that each start when the one before ends."""
    if len(pieces) == 1:
        return pieces[0]
    knots_s = np.concatenate([*(piece.knots_s[:-1] for piece in pieces), pieces[-1].knots_s[-1:]])
    return DenseTrajectory(knots_s, np.concatenate([piece.dense for piece in pieces]))


@kernel
def _evaluate(knots_s: Floats, dense: Floats, steps: Ints, t_s: Floats, states: Floats) -> None:
    for i, step in enumerate(steps):
        dense_value(dense[step], (t_s[i] - knots_s[step]) / (knots_s[step + 1] - knots_s[step]), states[i])
