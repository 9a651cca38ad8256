"""The filter benchmark's problem in FilterPy and Stone Soup. Each filter yields every epoch's estimate.

Where a library asks for a value and its Jacobian apart, the two are worked out together, once.
"""

from collections.abc import Callable, Iterator
from datetime import datetime, timedelta

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from stonesoup.base import Property
from stonesoup.models.base import GaussianModel
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.predictor.kalman import ExtendedKalmanPredictor, UnscentedKalmanPredictor
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater, UnscentedKalmanUpdater

from benchmarks.filter_problem import (
    RANGES,
    SIGMA_POINTS,
    STEP_S,
    Epoch,
    Problem,
    pseudoranges,
    pseudoranges_with_jacobian,
)
from navcore.arrays import Floats

Estimates = Iterator[tuple[Floats, Floats]]
Peer = Callable[[], Estimates]


def _started(kalman, problem: Problem):
    kalman.x, kalman.P = problem.mean.copy(), problem.covariance.copy()
    kalman.Q, kalman.R = problem.process_noise, problem.measurement_noise
    return kalman


class _Extended(ExtendedKalmanFilter):
    def predict_x(self, u=0):
        """FilterPy's hook for a nonlinear motion, which is given the moved state as its input."""
        self.x = u


def filterpy_ekf(problem: Problem, move=None, measure=pseudoranges_with_jacobian) -> Estimates:
    ekf, move = _started(_Extended(7, RANGES), problem), move or problem.move_with_transition
    for index, epoch in enumerate(problem.epochs):
        if index:
            moved, ekf.F = move(ekf.x)
            ekf.predict(moved)
        ranges_m, jacobian = measure(ekf.x, epoch)
        ekf.update(epoch.observed_m, lambda _, h=jacobian: h, lambda _, z=ranges_m: z)
        yield ekf.x, ekf.P


def filterpy_ukf(problem: Problem, move=None, measure=pseudoranges) -> Estimates:
    """FilterPy calls each model once for each sigma point."""
    points = MerweScaledSigmaPoints(7, **SIGMA_POINTS)
    ukf = _started(UnscentedKalmanFilter(7, RANGES, STEP_S, measure, move or problem.move, points), problem)
    ukf.sigmas_f = points.sigma_points(ukf.x, ukf.P)
    for index, epoch in enumerate(problem.epochs):
        if index:
            ukf.predict()
        ukf.update(epoch.observed_m, epoch=epoch)
        yield ukf.x, ukf.P


class _Batched(UnscentedKalmanFilter):
    def compute_process_sigmas(self, dt, fx=None):
        self.sigmas_f = self.fx(self.points_fn.sigma_points(self.x, self.P).T, dt).T


def filterpy_batched_ukf(problem: Problem) -> Estimates:
    """Around FilterPy's interface: each model is called once, on all sigma points."""
    points = MerweScaledSigmaPoints(7, **SIGMA_POINTS)
    ukf = _started(_Batched(7, RANGES, STEP_S, lambda _, rows: next(rows), problem.move, points), problem)
    ukf.sigmas_f = points.sigma_points(ukf.x, ukf.P)
    for index, epoch in enumerate(problem.epochs):
        if index:
            ukf.predict()
        ukf.update(epoch.observed_m, rows=iter(pseudoranges(ukf.sigmas_f.T, epoch).T))
        yield ukf.x, ukf.P


def replayed(peer: Callable[..., Estimates], problem: Problem, move: Callable, measure: Callable) -> Peer:
    """A FilterPy filter whose models cost nothing: they hand back what they gave in an earlier pass."""
    results: list[object] = []

    def recorded(model: Callable) -> Callable:
        def record(*arguments, **named):
            results.append(model(*arguments, **named))
            return results[-1]

        return record

    list(peer(problem, recorded(move), recorded(measure)))

    def run() -> Estimates:
        remaining = iter(results)
        return peer(problem, *[lambda *_, **__: next(remaining)] * 2)

    return run


class _Linearized:
    """Stone Soup asks for a value first and then for the Jacobian, or else for all sigma points at once."""

    def function(self, state, noise=False, **_):
        states = np.asarray(state.state_vector)
        if states.shape[1] > 1:
            return self.values(states).view(StateVectors)
        value, self._jacobian = self.value_and_jacobian(states[:, 0])
        return value[:, None].view(StateVector)

    def jacobian(self, state, **_):
        return self._jacobian


class _Motion(_Linearized, TransitionModel, GaussianModel):
    problem: Problem = Property()
    ndim_state = 7

    def values(self, states):
        return self.problem.move(states)

    def value_and_jacobian(self, state):
        return self.problem.move_with_transition(state)

    def covar(self, **_):
        return self.problem.process_noise


class _Pseudoranges(_Linearized, MeasurementModel, GaussianModel):
    epoch: Epoch = Property()
    noise: np.ndarray = Property()
    ndim_meas = RANGES

    def values(self, states):
        return pseudoranges(states, self.epoch)

    def value_and_jacobian(self, state):
        return pseudoranges_with_jacobian(state, self.epoch)

    def covar(self, **_):
        return self.noise


def stone_soup(problem: Problem, unscented: bool) -> Peer:
    start = datetime(2021, 8, 8, 12)
    detections = [
        Detection(
            epoch.observed_m,
            timestamp=start + timedelta(seconds=index * STEP_S),
            measurement_model=_Pseudoranges(
                ndim_state=7, mapping=(0, 1, 2), epoch=epoch, noise=problem.measurement_noise
            ),
        )
        for index, epoch in enumerate(problem.epochs)
    ]
    motion = _Motion(problem=problem)
    if unscented:
        predictor = UnscentedKalmanPredictor(motion, **SIGMA_POINTS)
        updater = UnscentedKalmanUpdater(None, force_symmetric_covariance=True, **SIGMA_POINTS)
    else:
        predictor = ExtendedKalmanPredictor(motion)
        updater = ExtendedKalmanUpdater(None, force_symmetric_covariance=True)  # it diverges otherwise

    def run() -> Estimates:
        state = GaussianState(problem.mean, problem.covariance, timestamp=start)
        for index, detection in enumerate(detections):
            if index:
                state = predictor.predict(state, timestamp=detection.timestamp)
            state = updater.update(SingleHypothesis(state, detection))
            yield np.asarray(state.state_vector)[:, 0], np.asarray(state.covar)

    return run
