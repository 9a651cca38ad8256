"""A trajectory as a continuous function of time, whatever its source."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.chebyshev import chebpts2

from navcore.arrays import Floats, Ints
from navcore.compiled.jit import kernel
from navcore.compiled.records import fields, offsets, width
from navcore.maths.dop853 import DENSE_TERMS, dense_slope, dense_value
from navcore.maths.vectors import Vector
from navcore.physics.commands import NO_BURNS, NO_THRUST


class TrueState(NamedTuple):
    """What is integrated. It starts as a `navcore.physics.commands.Motion`."""

    r_m: Vector
    v_m_s: Vector
    mass_kg: float
    sensed_m_s: Vector  # the integral of the specific force


STATE, STATES = offsets(TrueState), width(TrueState)


@dataclass(frozen=True)
class Trajectory:
    """One polynomial for each step, in the form of `navcore.maths.dop853`. Times are seconds from the epoch.

    At a burn, or where a force switches, every method gives the value just after.
    """

    knots_s: Floats
    dense: Floats
    burns: Floats = field(default_factory=lambda: NO_BURNS)
    """Those that were commanded along it."""
    thrust: Floats = field(default_factory=lambda: NO_THRUST)
    is_fixed_step: bool = False
    """It is one flight of the multistep method."""
    split_knots_s: Floats | None = None
    """The evenly spaced knots, if it is one flight of that method with the small forces apart."""

    def state(self, t_s: Floats) -> Floats:
        """Position, velocity and mass, shape (len(t_s), 7)."""
        return self._sample(t_s, STATE.sensed_m_s, slopes=False)

    def sensed_velocity_m_s(self, t_s: Floats) -> Floats:
        """What a perfect accelerometer on ICRF axes has added up, burns included."""
        return self._sample(t_s, STATES, slopes=False)[:, STATE.sensed_m_s :]

    def accelerations_m_s2(self, t_s: Floats) -> tuple[Floats, Floats]:
        """The whole acceleration relative to the centre, and the specific force."""
        rates = fields(TrueState, self._sample(t_s, STATES, slopes=True))
        return rates.v_m_s, rates.sensed_m_s

    def final_state(self) -> Floats:
        """All ten components, from which to go on."""
        return self._sample(self.knots_s[-1:], STATES, slopes=False)[0]

    def _sample(self, t_s: Floats, size: int, slopes: bool) -> Floats:
        t_s = np.array(t_s, dtype=float, ndmin=1)
        if t_s.size and not (self.knots_s[0] <= t_s.min() and t_s.max() <= self.knots_s[-1]):
            raise ValueError(f"the trajectory spans {self.knots_s[0]} to {self.knots_s[-1]} s only")
        values = np.empty((t_s.size, size))
        steps = np.searchsorted(self.knots_s[:-1], t_s, side="right") - 1
        _evaluate(self.knots_s, self.dense, steps, t_s, slopes, values)
        return values


@kernel
def _evaluate(knots_s: Floats, dense: Floats, steps: Ints, t_s: Floats, slopes: bool, values: Floats) -> None:
    for i, step in enumerate(steps):
        h = knots_s[step + 1] - knots_s[step]
        if slopes:
            dense_slope(dense[step], (t_s[i] - knots_s[step]) / h, h, values[i])
        else:
            dense_value(dense[step], (t_s[i] - knots_s[step]) / h, values[i])


def joined(pieces: Sequence[Trajectory], burns: Floats, thrust: Floats) -> Trajectory:
    """One trajectory from pieces that each start when the one before ends."""
    knots_s = np.concatenate([*(piece.knots_s[:-1] for piece in pieces), pieces[-1].knots_s[-1:]])
    dense = np.concatenate([piece.dense for piece in pieces]) if len(pieces) > 1 else pieces[0].dense
    return Trajectory(knots_s, dense, burns, thrust)


def _dense_terms() -> list[Polynomial]:
    terms = [Polynomial([1.0])]
    for term in range(1, DENSE_TERMS):
        terms.append(terms[-1] * Polynomial([0, 1] if term % 2 else [1, -1]))
    return terms


@functools.cache
def dense_powers() -> tuple[Floats, Floats]:
    """The matrix from dense terms to the powers of the fraction, and its inverse. Both are whole numbers."""
    to_powers = np.array([np.pad(term.coef, (0, DENSE_TERMS - len(term.coef))) for term in _dense_terms()]).T
    return to_powers, np.linalg.inv(to_powers).round()


@functools.cache
def dense_fit() -> tuple[Floats, Floats, Floats]:
    """Fractions of a step, and the matrices from values there to dense terms and to integrals up to each."""
    terms, nodes = _dense_terms(), (chebpts2(DENSE_TERMS) + 1) / 2
    to_terms = np.linalg.inv(np.array([term(nodes) for term in terms]).T)
    return nodes, to_terms, np.array([term.integ()(nodes) for term in terms]).T @ to_terms


def fitted(
    knots_s: Floats, state: Callable[[Floats], Floats], specific_force: Callable[[Floats], Floats]
) -> Trajectory:
    """From functions of time that are smooth between the knots. Each is given an array (steps, points)."""
    (nodes, to_terms, to_integrals), steps_s = dense_fit(), np.diff(knots_s)
    t_s = np.minimum(knots_s[:-1, None] + steps_s[:, None] * nodes, knots_s[1:, None])
    gained = steps_s[:, None, None] * (to_integrals @ specific_force(t_s))
    before = np.cumsum(gained[:, -1:], axis=0) - gained[:, -1:]
    values = np.concatenate([state(t_s), before + gained], axis=2)
    dense = to_terms @ (values - values[:, :1])
    dense[:, 0] = values[:, 0]
    return Trajectory(knots_s, dense)
