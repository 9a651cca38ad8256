"""The outliers that a dataset states, where the gate is too wide to keep them out.

After a gap, or under a wide prior, an outlier looks like any other reading. Taken at its stated noise, it
would leave the filter a hundred sigma off. So the belief gets the mean and the variance that it has when the
reading may be either.
"""

import math

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.maths.matrices import row_dot
from navfilters.estimators.noise_laws import replace_row
from navfilters.estimators.recovery import OUTLIER_CHANCE, OUTLIER_VARIANCE
from navfilters.estimators.workspace import Workspace

_PLAIN_SIGMAS = 10.0  # an outlier of the stated size is plain to see when it is so far out


@kernel
def hedge(law: Floats, k: int, count: int, used: int, predicted: float, work: Workspace) -> None:
    """Put in place of an epoch's ``k``-th row the Gaussian one that has the same effect."""
    chance, further = law[OUTLIER_CHANCE], law[OUTLIER_VARIANCE]
    if _is_checked_later(further, k, count, used, predicted, work):
        return
    narrow, square = 1.0 / (predicted + work.variances[k]), work.innovations[k] ** 2
    wide = 1.0 / (predicted + work.variances[k] + further)
    good = (1.0 - chance) * math.sqrt(narrow / wide) * math.exp(-0.5 * square * (narrow - wide))
    wild = chance / (chance + good)
    precision, spread = narrow + wild * (wide - narrow), wild * (1.0 - wild) * (narrow - wide) ** 2
    replace_row(k, precision, spread, predicted, work.variances[k], work)


@kernel
def _is_checked_later(
    further: float, k: int, count: int, used: int, predicted: float, work: Workspace
) -> bool:
    """By another row of the epoch, as one satellite's is by the next under a receiver's clock."""
    n = work.mean.size
    for later in range(k + 1, count):
        other = work.factor[n + later]
        variance = row_dot(other, other, 0, used) + work.variances[later]
        if (
            _PLAIN_SIGMAS**2 * (predicted - row_dot(other, work.factor[n + k], 0, used) ** 2 / variance)
            < further
        ):
            return True
    return False
