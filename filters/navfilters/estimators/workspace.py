"""A Gaussian belief in square-root form, with the room that its updates need."""

from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.matrices import new_matrix, triangularize


class Workspace(NamedTuple):
    mean: Floats
    factor: Floats
    """Rows: the states, then one epoch's measurements. Their covariance is factor factor'."""
    innovations: Floats
    variances: Floats
    points: Floats
    """Sigma points of the whole state."""
    motion_points: Floats
    transition: Floats
    noise: Floats
    moved: Floats
    values: Floats
    jacobian: Floats
    result: Floats


def new_workspace(mean: Floats, factor: Floats, motion_size: int, most_rows: int) -> Workspace:
    """``factor`` is any square root of the covariance, with up to three times as many columns as rows."""
    n = len(mean)
    joint = new_matrix(n + most_rows, 3 * n)
    joint[:n, : factor.shape[1]] = factor
    triangularize(joint, n, 3 * n)
    return Workspace(
        mean=np.array(mean, float),
        factor=joint,
        innovations=np.zeros(most_rows),
        variances=np.zeros(most_rows),
        points=np.zeros((2 * n + 1, n)),
        motion_points=new_matrix(2 * motion_size + 1, motion_size),
        transition=new_matrix(motion_size, motion_size),
        noise=new_matrix(motion_size, motion_size),
        moved=new_matrix(motion_size, n),
        values=np.zeros(2 * n + 1),
        jacobian=np.zeros(n),
        result=np.zeros(2),
    )
