"""The scalar measurement update of a square-root filter."""

import math

from navcore.compiled.jit import inlined
from navcore.maths.matrices import padded, row_add, row_dot
from navfilters.estimators.workspace import Workspace

_UNDERWEIGHT_ABOVE = 5.0


@inlined
def condition(
    k: int, count: int, used: int, predicted: float, underweighting: float, work: Workspace
) -> None:
    """Potter's update, of the states and of the measurements still to come.

    The gain is C / U, where U is the innovation's variance W unless it is underweighted. The covariance
    then loses (2 / U - W / U^2) C C', which holds for any gain. Considered states keep their means, and get
    their loss back in a column past the ``used`` ones.
    """
    n, measured, noise = work.mean.size, work.factor[work.mean.size + k], work.variances[k]
    excess = predicted * (1.0 / underweighting - 1.0) if predicted > _UNDERWEIGHT_ABOVE * noise else 0.0
    assumed = predicted + noise + excess
    weight = work.innovations[k] / assumed
    shrink = (1.0 + excess / assumed) / (assumed + math.sqrt((noise + excess) ** 2 + predicted * noise))
    for i in range(n):
        covariance = row_dot(work.factor[i], measured, 0, used)
        if work.considered[i]:
            work.factor[i, padded(used) + k] = covariance * math.sqrt((1.0 + excess / assumed) / assumed)
        else:
            work.mean[i] += covariance * weight
        row_add(work.factor[i], -shrink * covariance, measured, 0, used)
    for later in range(k + 1, count):
        covariance = row_dot(work.factor[n + later], measured, 0, used)
        work.innovations[later] -= covariance * weight
        row_add(work.factor[n + later], -shrink * covariance, measured, 0, used)
