"""Curvature in the measurements, and the underweighting that follows it.

Over a belief m + S u, a measurement leaves its tangent by u' M u / 2, where M is its Hessian by u. The mean
square of that, its bend, is tr(M^2) / 2 + tr(M)^2 / 4, and is added to the noise. It is not white, though:
while the covariance stays as it is, so does the error, and averaging cannot remove it.
"""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import inlined, kernel
from navcore.compiled.records import offsets, width
from navcore.maths.matrices import combine_rows, new_matrix, row_dot
from navfilters.estimators.base import Arc
from navfilters.estimators.workspace import ORBIT_SIZE, Workspace, likeness, position_spread_m2
from navfilters.measurements.rows import NOTE, Rows, is_rough, predict_row, states_read

_PROBE_SIGMAS = 2.0
_NEGLIGIBLE = 1e-3  # of the noise's variance, or of the prediction's if that is less
_RECHECK_EPOCHS, _RECHECK_GROWTH = 256.0, 4.0
_LASTING = 10.0  # a bend counts as a lasting error once the prediction's variance is down to so many of it


class _History(NamedTuple):
    """Of one channel."""

    wait: float
    """Rows until it is probed again."""
    least_spread_m2: float
    probed_variance: float
    repeats: float
    """How many recent epochs had one and the same error."""
    repeated_at_s: float
    repeated_spread_m2: float


_HISTORY = offsets(_History)


class Bends(NamedTuple):
    weight: float
    columns: int
    """Of the factor, to probe along."""
    skips_rough: bool
    """A regression has allowed for those rows' bends already."""
    histories: Floats
    squares: Floats
    """The bend of each of an epoch's rows; 0 where it is negligible."""
    slopes: Floats
    """By u: at the mean, and at a probe."""


def memory_size(arc: Arc) -> int:
    return len(arc.rows.channels) * width(_History)


def new_bends(weight: float, skips_rough: bool, memory: Floats, arc: Arc) -> Bends:
    histories, columns = (
        memory.reshape(-1, width(_History)),
        min(max(arc.reported, ORBIT_SIZE), arc.motion.size),
    )
    histories[:, _HISTORY.repeated_at_s] = -math.inf
    return Bends(
        weight, columns, skips_rough, histories, np.zeros(arc.most_rows), new_matrix(2, len(arc.mean))
    )


@inlined
def are_due(rows: Rows, first: int, count: int, bends: Bends, work: Workspace) -> bool:
    """Probing costs a dozen Jacobians, so where it finds nothing it waits for a variance to grow.

    That of an azimuth does so near a pole.
    """
    spread_m2, due = position_spread_m2(work), False
    for row in range(first, first + count):
        history, variance = bends.histories[rows.channel[row]], rows.notes[row, NOTE.variance]
        history[_HISTORY.wait] -= 1.0 / count
        history[_HISTORY.least_spread_m2] = min(history[_HISTORY.least_spread_m2], spread_m2)
        due |= history[_HISTORY.wait] < 0.0
        due |= spread_m2 > _RECHECK_GROWTH * history[_HISTORY.least_spread_m2]
        due |= variance > _RECHECK_GROWTH * history[_HISTORY.probed_variance]
    return due


@kernel
def find_bends(rows: Rows, first: int, count: int, bends: Bends, work: Workspace) -> bool:
    """About the belief in ``work``, whose factor is lower triangular. False if all are negligible."""
    spread_m2, is_bent = position_spread_m2(work), False
    for row in range(first, first + count):
        history = bends.histories[rows.channel[row]]
        history[_HISTORY.wait], history[_HISTORY.probed_variance] = _RECHECK_EPOCHS, 0.0
        history[_HISTORY.least_spread_m2] = spread_m2
    for k in range(count):
        row, history = first + k, bends.histories[rows.channel[first + k]]
        square = 0.0 if bends.skips_rough and is_rough(rows, row) else _bend(rows, row, bends, work)
        predicted = row_dot(bends.slopes[0], bends.slopes[0], 0, work.mean.size)
        margin = _NEGLIGIBLE * min(predicted, rows.variance[row]) / square if square > 0.0 else math.inf
        bends.squares[k] = square if margin < 1.0 else 0.0
        history[_HISTORY.wait] = min(history[_HISTORY.wait], math.sqrt(margin) if margin >= 1.0 else 0.0)
        history[_HISTORY.probed_variance] = max(
            history[_HISTORY.probed_variance], rows.notes[row, NOTE.variance]
        )
        is_bent |= margin < 1.0
    return is_bent


@inlined
def _bend(rows: Rows, row: int, bends: Bends, work: Workspace) -> float:
    """From the Jacobian on each side of the mean, so that a kink counts too. Off a map there is none."""
    n, point, slopes = work.mean.size, work.points[0], bends.slopes
    predict_row(rows, row, work.mean, work.jacobian, work.result)
    combine_rows(work.jacobian, work.factor, n, n, slopes[0])
    squares = trace = 0.0
    for probe in range(2 * min(bends.columns, states_read(rows, row))):
        column, reach = probe // 2, _PROBE_SIGMAS * (1 - 2 * (probe % 2))
        for i in range(n):
            point[i] = work.mean[i] + reach * work.factor[i, column]
        value = predict_row(rows, row, point, work.jacobian, work.result)
        combine_rows(work.jacobian, work.factor, n, n, slopes[1])
        for j in range(n):
            slopes[1, j] = (slopes[1, j] - slopes[0, j]) / reach
        square = row_dot(slopes[1], slopes[1], 0, n)
        if math.isfinite(value + square):
            squares += 0.5 * square
            trace += 0.5 * slopes[1, column]
    return 0.5 * squares + 0.25 * trace**2


@kernel
def count_repeats(rows: Rows, first: int, count: int, bends: Bends, work: Workspace) -> None:
    spread_m2 = position_spread_m2(work)
    for k in range(count):
        history = bends.histories[rows.channel[first + k]]
        if bends.squares[k] > 0.0 and history[_HISTORY.repeated_at_s] < rows.t_s[first]:
            history[_HISTORY.repeats] *= likeness(spread_m2, history[_HISTORY.repeated_spread_m2])
            history[_HISTORY.repeats] += 1.0
            history[_HISTORY.repeated_at_s], history[_HISTORY.repeated_spread_m2] = rows.t_s[first], spread_m2


@kernel
def underweight(rows: Rows, first: int, count: int, used: int, bends: Bends, work: Workspace) -> None:
    """The k-th row with one error counts it 2k - 1 times, so that k of them count it k^2 times."""
    for k in range(count):
        square, measured = bends.weight * bends.squares[k], work.factor[work.mean.size + k]
        if square > 0.0:
            earlier = max(bends.histories[rows.channel[first + k], _HISTORY.repeats] - 1.0, 0.0)
            lasting = min(_LASTING * square / row_dot(measured, measured, 0, used), 1.0)
            added = square * (1.0 + 2.0 * earlier * lasting)
            work.variances[k] += added
            rows.notes[first + k, NOTE.variance] += added
