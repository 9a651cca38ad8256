"""The formulas of the Gauss-Jackson method, derived in exact arithmetic.

The method keeps the last NODES rates f, their running sum and the running sum of that. A formula is a row
(c, d, p, q), with which, at a step of h,

    position = c second_sum + d h first_sum + h^2 (p . f),        the rest = c first_sum + h (q . f).

The sums' constants come from a nearly central formula at the start. So terms of the gravity field that the
step barely resolves leave a ripple, and no drift. See Berry and Healy, J. Astronaut. Sci. 52 (2004).
"""

import functools
import math
from fractions import Fraction
from types import GenericAlias
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.records import fields, offsets
from navcore.maths.dop853 import DENSE_TERMS
from truthgen.dynamics.trajectory import dense_fit

NODES = 11  # with 13 the method is no more accurate, and unstable at steps of 0.042 rad
PIECE_STEPS = 4  # a piece of dense output covers the middle of the nodes
PIECE_START = (NODES - 1 - PIECE_STEPS) // 2  # the node at which it starts
_Weights = GenericAlias(tuple, (float,) * NODES)


class Formula(NamedTuple):
    whole: float  # c
    slope: float  # d
    position_weights: _Weights  # type: ignore[valid-type]
    rate_weights: _Weights  # type: ignore[valid-type]


FORMULA = offsets(Formula)

_Polynomial = list[Fraction]  # from the constant term up


class Formulas(NamedTuple):
    nodes: Floats
    """For the state at each node."""
    predictor: Floats
    """One step past the last."""
    dense: Floats
    """For each term of the piece."""
    error: Floats
    """For the predicted position less the corrected one."""


@functools.cache
def formulas() -> Formulas:
    def at(x: float) -> Floats:
        """``x`` counts steps from the last node."""
        return np.array([1.0, x, *(_value(weight, x) for weight in _weights())])

    nodes = np.array([at(node + 1 - NODES) for node in range(NODES)])
    fractions, to_terms, _ = dense_fit()
    values = np.array([at(PIECE_START + 1 - NODES + PIECE_STEPS * fraction) for fraction in fractions])
    # With the chord taken out, rounding in the fit cannot reach the large sums.
    chord = values[-1] - values[0]
    dense = to_terms @ (values - values[0] - np.outer(fractions, chord))
    dense[:, : FORMULA.position_weights] = 0.0
    dense[:2] = values[0], chord
    error = np.zeros(nodes.shape[1])
    differences = [(-1) ** node * math.comb(NODES - 1, node) for node in range(NODES)]
    fields(Formula, error).position_weights[:] = at(1)[FORMULA.position_weights] * np.array(differences)
    return Formulas(nodes, at(1), dense, error)


def taylor_series(node: int) -> Floats:
    """Formulas for the first powers of the state, in the fraction of a piece that starts at ``node``."""
    polynomials, rows = [[Fraction(1)], [Fraction(0), Fraction(1)], *_weights()], []
    for power in range(DENSE_TERMS):
        values = [_value(one or [Fraction(0)], node + 1 - NODES) for one in polynomials]
        rows.append(PIECE_STEPS**power / math.factorial(power) * np.array(values))
        polynomials = list(map(_derivative, polynomials))
    return np.array(rows)


@functools.cache
def _weights() -> list[_Polynomial]:
    """Of each node in the position, and then in the rest."""
    weights = [_position_weight(node) for node in range(NODES)]
    return weights + [_derivative(weight) for weight in weights]


def _position_weight(node: int) -> _Polynomial:
    """The motion under a rate that is 1 at this node and 0 at the others, less what its sums give."""
    motion = [Fraction(1)]
    for other in set(range(NODES)) - {node}:
        raised, kept = [Fraction(0), *motion], [*motion, Fraction(0)]
        motion = [(a + (NODES - 1 - other) * b) / (node - other) for a, b in zip(raised, kept, strict=True)]
    motion = [Fraction(0)] * 2 + [a / ((n + 1) * (n + 2)) for n, a in enumerate(motion)]
    second_sum = _second_sum(motion)
    return [-second_sum[0], second_sum[0] - sum(second_sum), *motion[2:]]


def _second_sum(motion: _Polynomial) -> _Polynomial:
    """The polynomial whose mean under a triangle two steps wide is ``motion``.

    Its central second difference is then the second derivative of ``motion``.
    """
    result = list(motion)
    for power in reversed(range(len(result))):
        for lower in range(power - 2, -1, -2):
            gap = power - lower
            result[lower] -= result[power] * Fraction(2 * math.comb(power, gap), (gap + 1) * (gap + 2))
    return result


def _derivative(polynomial: _Polynomial) -> _Polynomial:
    return [n * a for n, a in enumerate(polynomial)][1:]


def _value(polynomial: _Polynomial, x: float) -> float:
    """Rounded once. Whole numbers are much quicker than fractions."""
    top, bottom = float(x).as_integer_ratio()
    scale, degree = math.lcm(*(a.denominator for a in polynomial)), len(polynomial) - 1
    terms = (
        a.numerator * (scale // a.denominator) * top**n * bottom ** (degree - n)
        for n, a in enumerate(polynomial)
    )
    return sum(terms) / (scale * bottom**degree)
