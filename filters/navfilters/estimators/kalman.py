"""The square-root Kalman filter.

The EKF and the UKF differ only in how they linearise, and the IEKF does so again until it settles. All allow
for curvature, in the dynamics (`bow`) and in the measurements (`bend`). The SRMEKF is the EKF with a lander's
safeguards: fixed underweighting, tuning noise and a statistical linearisation of the altimeter. The robust
filter is the EKF with Student's t for its noise (`noise_laws`).
"""

from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.dataset.filter_settings import FilterSettings
from navcore.maths.matrices import copy_row
from navfilters.estimators import bend, bow, extended, iterated, noise_laws, unscented
from navfilters.estimators.base import Arc, Estimator, Outcome
from navfilters.estimators.correction import Method, correct, has_sigma_points
from navfilters.estimators.order import new_joint
from navfilters.estimators.recovery import new_guard
from navfilters.estimators.statistical import regression_points
from navfilters.estimators.time_update import finish_prediction
from navfilters.estimators.unscented import Scaling, sigma_scaling
from navfilters.estimators.workspace import Workspace, add_covariance, new_workspace
from navfilters.measurements.rows import Rows
from navfilters.motion.base import Motion
from navfilters.state import Processes

_BOW_WEIGHT = 4.0  # 3 gives its mean square; the rest is for the tails, and for the errors of velocity
_IEKF_ITERATIONS = 20


class Belief(NamedTuple):
    motion: Motion
    processes: Processes
    rows: Rows
    method: Method
    bow: bow.Bow
    memory: Floats
    """All that the bow, the bends and the laws of noise keep from step to step."""
    work: Workspace

    @property
    def notes_rows(self) -> bool:
        return True


def run_kalman(arc: Arc, settings: FilterSettings, seed: tuple[int, ...]) -> Outcome:
    belief = new_belief(arc, settings, seed)
    work = belief.work
    guard = new_guard(work.mean, work.factor, belief.memory, arc, settings)
    outcome = Estimator(predict, update, _summarize).run(belief, work.mean, arc, guard)
    return outcome._replace(bowed_at_s=bow.unallowed_at_s(belief.bow))


def new_belief(arc: Arc, settings: FilterSettings, seed: tuple[int, ...], spare: int = 0) -> Belief:
    """The memory ends in so many ``spare`` numbers, for an estimator that is built on this one."""
    n, work, is_unscented = len(arc.mean), new_workspace(arc), settings.estimator == "ukf"
    if settings.estimator != "srmekf":
        plain = {
            "underweighting": 1.0,
            "tuning_position_m": 0.0,
            "tuning_velocity_m_s": 0.0,
            "altimeter_update": "linearized",
        }
        settings = settings.model_copy(update=plain)
    sizes = bow.MEMORY, bend.memory_size(arc), noise_laws.memory_size(arc.rows, settings)
    memory = np.zeros(sum(sizes) + spare)
    of_bow, of_bends, of_laws, _ = np.split(memory, np.cumsum(sizes))
    iterations = settings.iterations or (_IEKF_ITERATIONS if settings.estimator == "iekf" else 1)
    method = Method(
        is_unscented,
        sigma_scaling(n, settings) if is_unscented else Scaling(1.0, 0.0),
        settings.gate_chi2,
        float(settings.underweighting),
        (float(settings.tuning_position_m), float(settings.tuning_velocity_m_s)),
        regression_points(n, settings, np.random.default_rng([settings.seed, *seed])),
        bend.new_bends(
            float(settings.measurement_curvature),
            settings.altimeter_update != "linearized",
            of_bends,
            arc,
        ),
        iterated.new_passes(iterations, n),
        noise_laws.new_laws(settings, of_laws),
        settings.editing * arc.outlier_laws,
        arc.attitude,
        new_joint(work),
    )
    carried = bow.new_bow(_BOW_WEIGHT * settings.dynamics_curvature, of_bow, work)
    return Belief(arc.motion, arc.processes, arc.rows, method, carried, memory, work)


@kernel
def predict(belief: Belief, start_s: float, stop_s: float) -> None:
    """Sigma points that are drawn afresh at each step forget that a cloud is bowed, and its length then
    swings or runs away. So while it is bowed, the UKF moves as the EKF does."""
    work = belief.work
    bow.before_step(belief.bow, work)
    if has_sigma_points(belief.method, work) and not bow.is_marked(belief.bow):
        used = unscented.move(belief.motion, start_s, stop_s, belief.method.scaling, work)
    else:
        used = extended.move(belief.motion, start_s, stop_s, work)
    finish_prediction(belief.processes, start_s, stop_s, used, work.mean[None], work)
    bow.after_step(belief.motion, start_s, stop_s, belief.bow, work)


@kernel
def update(belief: Belief, first: int, count: int, tally: Floats) -> None:
    correct(belief.rows, belief.method, belief.bow, belief.work, first, count, tally)


@kernel
def _summarize(belief: Belief, mean: Floats, variances: Floats, covariance: Floats) -> None:
    copy_row(belief.work.mean, mean, mean.size)
    add_covariance(belief.work.factor, 1.0, variances, covariance)
    bow.add_bow(belief.bow, variances, covariance)
