"""Taking an epoch's rows again in another order, with one that may be an outlier last."""

from typing import NamedTuple

import numpy as np

from navcore.arrays import Bools, Floats
from navcore.compiled.jit import inlined, kernel
from navcore.maths.matrices import copy_row, new_matrix, padded
from navfilters.estimators.workspace import Workspace
from navfilters.measurements.rows import NOTE

MISLEADING = 2.0  # noise variances in an innovation's, over which a row pulls the estimate half way to it
_FEWEST_ROWS = 3  # of which two can outvote one


class Joint(NamedTuple):
    """A copy of the states and an epoch's rows, before any is used."""

    mean: Floats
    factor: Floats
    innovations: Floats
    variances: Floats
    noted_variances: Floats
    suspects: Bools


def new_joint(work: Workspace) -> Joint:
    innovations, variances, noted = np.zeros((3, len(work.innovations)))
    factor, suspects = new_matrix(*work.factor.shape), np.zeros(len(noted), bool)
    return Joint(work.mean.copy(), factor, innovations, variances, noted, suspects)


@inlined
def any_can_mislead(count: int, notes: Floats, work: Workspace) -> bool:
    found = False
    for k in range(count if count >= _FEWEST_ROWS else 0):
        found |= notes[k, NOTE.variance] > MISLEADING * work.variances[k]
    return found


@kernel
def note_suspects(count: int, notes: Floats, work: Workspace, joint: Joint) -> bool:
    """The rows that were used, and moved the estimate much. False if there is none."""
    found = False
    for k in range(count):
        has_weight = notes[k, NOTE.gate_variance] > MISLEADING * work.variances[k]
        joint.suspects[k] = has_weight and not notes[k, NOTE.rejected]
        found |= joint.suspects[k]
    return found


@inlined
def in_order(k: int, count: int, last: int) -> int:
    """The row that comes ``k``-th."""
    return last if k == count - 1 else k + (k >= last)


@kernel
def keep_joint(count: int, used: int, notes: Floats, work: Workspace, joint: Joint) -> None:
    copy_row(work.mean, joint.mean, work.mean.size)
    for i in range(work.mean.size + count):
        copy_row(work.factor[i], joint.factor[i], padded(used))
    for k in range(count):
        joint.innovations[k], joint.variances[k] = work.innovations[k], work.variances[k]
        joint.noted_variances[k] = notes[k, NOTE.variance]


@kernel
def restore_joint(count: int, used: int, last: int, joint: Joint, notes: Floats, work: Workspace) -> None:
    n = work.mean.size
    copy_row(joint.mean, work.mean, n)
    for i in range(n):
        work.factor[i, :] = 0.0  # considered states have written past the used columns
        copy_row(joint.factor[i], work.factor[i], padded(used))
    for k in range(count):
        row = in_order(k, count, last)
        copy_row(joint.factor[n + row], work.factor[n + k], padded(used))
        work.innovations[k], work.variances[k] = joint.innovations[row], joint.variances[row]
        notes[k, NOTE.variance] = joint.noted_variances[k]
