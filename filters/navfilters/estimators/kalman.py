"""The square-root Kalman filter. The EKF and the UKF differ only in how they linearise."""

import math
from typing import NamedTuple

from navcore.arrays import Floats
from navcore.filter_settings import FilterSettings
from navcore.jit import kernel
from navcore.matrices import copy_row, row_add, row_dot, triangularize
from navfilters.estimators import extended, unscented
from navfilters.estimators.base import NIS_COUNT, NIS_SUM, REJECTED, Arc, Estimator, Outcome
from navfilters.estimators.time_update import finish_prediction
from navfilters.estimators.unscented import Scaling, sigma_scaling
from navfilters.estimators.workspace import Workspace, fill_covariance, new_workspace
from navfilters.measurements.rows import Rows
from navfilters.motion.base import Motion
from navfilters.state import Processes


class _Belief(NamedTuple):
    motion: Motion
    processes: Processes
    rows: Rows
    unscented: bool
    scaling: Scaling
    editing_chi2: float
    work: Workspace


def run_kalman(arc: Arc, settings: FilterSettings, seed: tuple[int, ...]) -> Outcome:
    """The EKF or the UKF, which draw nothing and so have no use for ``seed``."""
    is_unscented, scaling = settings.estimator == "ukf", Scaling(1.0, 0.0)
    if is_unscented:
        scaling = sigma_scaling(len(arc.mean), settings.alpha, settings.beta, settings.kappa)
    work = new_workspace(arc)
    belief = _Belief(arc.motion, arc.processes, arc.rows, is_unscented, scaling, settings.gate_chi2, work)
    return Estimator(_predict, _update, _summarize).run(belief, work.mean, arc)


@kernel
def _predict(belief: _Belief, start_s: float, stop_s: float) -> None:
    work = belief.work
    if belief.unscented:
        used = unscented.move(belief.motion, start_s, stop_s, belief.scaling, work)
    else:
        used = extended.move(belief.motion, start_s, stop_s, work)
    finish_prediction(belief.processes, stop_s - start_s, used, work.mean[None], work)


@kernel
def _update(belief: _Belief, first: int, count: int, tally: Floats) -> None:
    """Condition the joint Gaussian of states and measurements on each measurement in turn."""
    work, n = belief.work, belief.work.mean.size
    if belief.unscented:
        used = unscented.observe(belief.rows, first, count, belief.scaling, work)
    else:
        used = extended.observe(belief.rows, first, count, work)
    for k in range(count):
        measured = work.factor[n + k]
        variance = row_dot(measured, measured, 0, used) + work.variances[k]
        nis = work.innovations[k] ** 2 / variance
        if nis > belief.editing_chi2 or variance == 0.0:
            tally[REJECTED] += 1.0
        else:
            tally[NIS_SUM] += nis
            tally[NIS_COUNT] += 1.0
            _condition(k, count, used, variance, work)
    if belief.unscented:
        triangularize(work.factor, n, used)


@kernel
def _condition(k: int, count: int, used: int, variance: float, work: Workspace) -> None:
    """Potter's update, of the states and of the measurements still to come."""
    n, measured = work.mean.size, work.factor[work.mean.size + k]
    weight = work.innovations[k] / variance
    shrink = 1.0 / (variance + math.sqrt(variance * work.variances[k]))
    for i in range(n):
        covariance = row_dot(work.factor[i], measured, 0, used)
        work.mean[i] += covariance * weight
        row_add(work.factor[i], -shrink * covariance, measured, 0, used)
    for later in range(k + 1, count):
        covariance = row_dot(work.factor[n + later], measured, 0, used)
        work.innovations[later] -= covariance * weight
        row_add(work.factor[n + later], -shrink * covariance, measured, 0, used)


@kernel
def _summarize(belief: _Belief, mean: Floats, sigmas: Floats, covariance: Floats) -> None:
    copy_row(belief.work.mean, mean, mean.size)
    fill_covariance(belief.work, sigmas, covariance)
    for i in range(sigmas.size):
        sigmas[i] = math.sqrt(sigmas[i])
