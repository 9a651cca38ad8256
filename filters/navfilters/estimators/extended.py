"""The extended Kalman filter's linearisation: Jacobians at the mean.

Each function returns how many columns of the factor it has used.
"""

from navcore.compiled.jit import inlined
from navcore.maths.matrices import combine_rows, copy_row
from navfilters.estimators.time_update import apply_transition
from navfilters.estimators.workspace import Workspace
from navfilters.measurements.base import ADDED_VARIANCE
from navfilters.measurements.rows import Rows, difference, predict_row
from navfilters.motion.base import Motion, advance


@inlined
def move(motion: Motion, start_s: float, stop_s: float, work: Workspace) -> int:
    n, size, points = work.mean.size, motion.size, work.motion_points[:1]
    copy_row(work.mean, points[0], size)
    advance(motion, start_s, stop_s, points, work.transition, work.noise)
    copy_row(points[0], work.mean, size)
    apply_transition(work)
    return n


@inlined
def observe(rows: Rows, first: int, count: int, work: Workspace) -> int:
    """Every row of an epoch is linearised at the same mean, as if they were one vector."""
    n = work.mean.size
    for k in range(count):
        row = first + k
        predicted = predict_row(rows, row, work.mean, work.jacobian, work.result)
        work.innovations[k] = difference(rows, row, rows.observed[row], predicted)
        work.variances[k] = rows.variance[row] + work.result[ADDED_VARIANCE]
        combine_rows(work.jacobian, work.factor, n, n, work.factor[n + k])
    return n
