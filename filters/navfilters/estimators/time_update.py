"""The part of a prediction that all estimators share."""

from navcore.arrays import Floats
from navcore.compiled.jit import inlined
from navcore.maths.matrices import cholesky, combine_rows, copy_matrix, triangularize
from navfilters.estimators.workspace import Workspace
from navfilters.state import Processes, carry_processes, spread_processes


@inlined
def apply_transition(work: Workspace) -> None:
    """To the motion model's rows of the factor."""
    n, size = work.mean.size, len(work.transition)
    for i in range(size):
        combine_rows(work.transition[i], work.factor, size, n, work.moved[i])
    copy_matrix(work.moved, work.factor, n)


@inlined
def spread_factor(processes: Processes, start_s: float, stop_s: float, used: int, work: Workspace) -> None:
    """Move the auxiliary rows, put the process noise after the ``used`` columns, and triangularise.

    ``work.noise`` must by now hold its Cholesky factor.
    """
    n, size = work.mean.size, len(work.transition)
    for i in range(size):
        for j in range(i + 1):
            work.factor[i, used + j] = work.noise[i, j]
    spread_processes(processes, start_s, stop_s, work.factor[size:n], n, used + size)
    triangularize(work.factor, n, used + n)


@inlined
def finish_prediction(
    processes: Processes, start_s: float, stop_s: float, used: int, means: Floats, work: Workspace
) -> None:
    """What is left once the motion model has moved its own states and rows of the factor."""
    carry_processes(processes, start_s, stop_s, means, len(work.transition))
    cholesky(work.noise, len(work.noise))
    spread_factor(processes, start_s, stop_s, used, work)
