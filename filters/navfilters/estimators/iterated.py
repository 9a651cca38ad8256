"""The iterated update: an epoch's rows are linearised again where the last pass ended, and applied afresh
to the prior. Without underweighting this is Gauss-Newton. With it, each pass takes its bends from the
covariance that the last one left, which damps the first passes."""

from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.maths.matrices import combine_rows, new_matrix, substitute, triangularize
from navfilters.estimators.copies import keep_belief, restore_belief
from navfilters.estimators.workspace import Workspace
from navfilters.measurements.base import ADDED_VARIANCE
from navfilters.measurements.rows import Rows, difference, predict_row

_SETTLED = 0.03  # a change of the mean in sigmas, or of the sigmas in parts of themselves


class Passes(NamedTuple):
    most: int
    prior: Floats
    point: Floats
    """Where the rows were last linearised."""
    diagonal: Floats
    """Of the factor that gave their bends."""
    whitened: Floats


def new_passes(most: int, n: int) -> Passes:
    return Passes(most, new_matrix(n + 1, n), np.zeros(n), np.zeros(n), np.zeros(n))


@kernel
def keep_prior(passes: Passes, work: Workspace) -> None:
    keep_belief(work.mean, work.factor, passes.prior)
    _keep_point(passes, work)


@kernel
def _keep_point(passes: Passes, work: Workspace) -> None:
    for i in range(work.mean.size):
        passes.point[i], passes.diagonal[i] = work.mean[i], abs(work.factor[i, i])


@kernel
def has_settled(columns: int, passes: Passes, work: Workspace) -> bool:
    """It leaves the factor, of which the pass has used so many ``columns``, lower triangular."""
    triangularize(work.factor, work.mean.size, columns)
    settled = True
    for i in range(work.mean.size):
        substitute(work.factor, i, work.mean[i] - passes.point[i], passes.whitened)
        settled &= not abs(passes.whitened[i]) > _SETTLED
        settled &= not abs(work.factor[i, i]) < (1.0 - _SETTLED) * passes.diagonal[i]
    _keep_point(passes, work)
    return settled


@kernel
def observe_again(rows: Rows, first: int, count: int, passes: Passes, work: Workspace) -> int:
    """Go back to the prior, with the rows linearised at the point."""
    n = work.mean.size
    restore_belief(passes.prior, work.mean, work.factor)
    for k in range(count):
        row = first + k
        predicted = predict_row(rows, row, passes.point, work.jacobian, work.result)
        work.innovations[k] = difference(rows, row, rows.observed[row], predicted)
        for i in range(n):
            work.innovations[k] += work.jacobian[i] * (passes.point[i] - work.mean[i])
        work.variances[k] = rows.variance[row] + work.result[ADDED_VARIANCE]
        combine_rows(work.jacobian, work.factor, n, n, work.factor[n + k])
    return n
