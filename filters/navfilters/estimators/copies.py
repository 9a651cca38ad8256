"""A Gaussian belief set aside: the rows of its square factor, and then its mean."""

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.maths.matrices import copy_row


@kernel
def keep_belief(mean: Floats, factor: Floats, copy: Floats) -> None:
    for i in range(mean.size):
        copy_row(factor[i], copy[i], mean.size)
    copy_row(mean, copy[mean.size], mean.size)


@kernel
def restore_belief(copy: Floats, mean: Floats, factor: Floats) -> None:
    """It clears the rest of the factor, which may hold NaN from an attempt that went astray."""
    factor[:] = 0.0
    for i in range(mean.size):
        copy_row(copy[i], factor[i], mean.size)
    copy_row(copy[mean.size], mean, mean.size)
