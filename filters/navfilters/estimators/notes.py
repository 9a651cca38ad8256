"""What is noted of each row for any estimator, from its mean before and after an update."""

import math
from typing import Any, NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import call, kernel
from navfilters.measurements.base import ADDED_VARIANCE
from navfilters.measurements.rows import NOTE, Rows, difference, predict_row


class Desk(NamedTuple):
    """Room for the work."""

    mean: Floats
    variances: Floats
    covariance: Floats
    jacobian: Floats
    result: Floats


def new_desk(n: int) -> Desk:
    return Desk(np.zeros(n), np.zeros(n), np.zeros((n, n)), np.zeros(n), np.zeros(2))


@kernel
def note_residuals(rows: Rows, first: int, stop: int, mean: Floats, field: int, desk: Desk) -> None:
    for row in range(first, stop):
        predicted = predict_row(rows, row, mean, desk.jacobian[:0], desk.result)
        rows.notes[row, field] = difference(rows, row, rows.observed[row], predicted)


@kernel
def note_variances(rows: Rows, first: int, stop: int, summarize: int, belief: Any, desk: Desk) -> None:
    """Those that the belief's mean and covariance predict through each row's Jacobian."""
    desk.covariance[:] = 0.0
    call(summarize, (belief, desk.mean, desk.variances, desk.covariance))
    for row in range(first, stop):
        predict_row(rows, row, desk.mean, desk.jacobian, desk.result)
        variance = rows.variance[row] + desk.result[ADDED_VARIANCE]
        for i in range(desk.mean.size):
            for j in range(desk.mean.size if desk.jacobian[i] else 0):
                variance += desk.jacobian[i] * desk.covariance[i, j] * desk.jacobian[j]
        rows.notes[row, NOTE.variance] = variance


@kernel
def share_out(rows: Rows, first: int, stop: int, nis: float, rejected: int, mean: Floats, desk: Desk) -> None:
    """From an update's totals. The rows that it rejected are those that it leaves the worst fitted."""
    for row in range(first, stop):
        rows.notes[row, NOTE.nis], rows.notes[row, NOTE.rejected] = nis, 0.0
    if rejected:
        note_residuals(rows, first, stop, mean, NOTE.after, desk)
    for _ in range(rejected):
        worst, worst_row = -1.0, first
        for row in range(first, stop):
            misfit = rows.notes[row, NOTE.after] ** 2 / rows.variance[row]
            misfit = math.inf if math.isnan(misfit) else misfit
            if misfit > worst and not rows.notes[row, NOTE.rejected]:
                worst, worst_row = misfit, row
        rows.notes[worst_row, NOTE.nis], rows.notes[worst_row, NOTE.rejected] = worst, 1.0
