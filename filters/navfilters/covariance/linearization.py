"""A dataset's models, linearised step by step along the EKF's estimate of one run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from navcore.arrays import Floats
from navcore.dataset.filter_settings import FilterSettings
from navcore.dataset.tables import VehicleData
from navcore.dataset.vehicles import estimated_vehicles
from navcore.errors import SolverError
from navcore.maths.matrices import new_matrix
from navfilters.assembly import Filter
from navfilters.estimators.base import Arc
from navfilters.measurements.altimeter import MAP_ERROR
from navfilters.measurements.base import ADDED_VARIANCE
from navfilters.measurements.rows import predict_row
from navfilters.model_choice import motion_model
from navfilters.motion.base import MotionModel
from navfilters.motion.omitted_forces import OMITTED, OMITTED_GRAVITY, budget_name, omitted_sources
from navfilters.state import carry_processes, spread_processes

INITIAL_STATE = "initial_state"
_MODEL_NOISE = "model_noise"
# The white noises in a manifest's dynamics, by their names in the budget.
_PROCESS_FIGURES = {
    "random_acceleration": ("random_acceleration_m2_s3",),
    "quiet_acceleration": ("quiet_acceleration_m2_s3",),
    "thrust_magnitude_noise": ("thrust_errors", "magnitude_white"),
    "thrust_pointing_noise": ("thrust_errors", "pointing_white_rad"),
    "burn_noise": ("burn_errors", "noise_m_s"),
    "burn_attitude": ("burn_errors", "attitude_rad"),
    "slew_noise": ("slew_errors", "noise_m_s"),
}
# These decide the states, the rows and the steps, which the true and the assumed models must share.
_MODEL_SETTINGS = {
    "gravity_degree",
    "point_masses",
    "surface_forces",
    "radiation_scale_sigma",
    "drag_scale_sigma",
    "empirical_accelerations",
    "markov_acceleration_m_s2",
    "markov_acceleration_tau_s",
    "bias_walks",
    "integrator",
    "max_step_s",
    "max_step_rad",
    "sensors",
    "gnss_combination",
    "carrier_phase",
    "pole_sigmas",
    "map",
    "jacobian_map",
    "accelerometer_gate_m_s2",
    "spin_sigma_rad_s",
    "spin_noise_rad2_s3",
}


@dataclass(frozen=True)
class Step:
    """From the time before to ``t_s``, and the measurements then. Leading axes of length S are by source."""

    t_s: float
    transition: Floats
    noise: Floats
    """(S, n, n), as it truly is."""
    assumed_noise: Floats
    jacobian: Floats
    variances: Floats
    """(S, m)."""
    assumed_variances: Floats


class Linearization:
    """True noise is what the dataset states; assumed noise is what the filter's settings make of it."""

    def __init__(self, data: VehicleData, settings: FilterSettings, run: int) -> None:
        self.data, self.run = data, run
        # The same states as the truth, so that one it ignores is a state with no variance.
        alike = {"bias_states": "estimate", "map_error_state": True, "omitted_gravity_noise": 1.0}
        self.assumed = Filter(data, settings.model_copy(update={"estimator": "ekf", **alike}))
        self._true_settings = FilterSettings(
            estimator="ekf", **{key: getattr(settings, key) for key in _MODEL_SETTINGS}
        )
        self.truth = Filter(data, self._true_settings)
        self.arcs, self._assumed_rows = self.truth.arcs(run), self.assumed.rows(run)

        self._quiet = self._with_only(None)
        states, omitted = self.truth.layout.states, omitted_sources(data, self._true_settings)
        driven = [name for name in omitted if any(_source_of(state.name) == name for state in states)]
        figures = [name for name in (*_PROCESS_FIGURES, OMITTED_GRAVITY) if self._is_present(name)]
        self._noisy = {name: self._with_only(name) for name in dict.fromkeys([*figures, *driven])}
        self.is_bias = np.array([state.is_bias for state in states])
        self._state_sources = [
            _source_of(state.name) if state.sigma or state.density else INITIAL_STATE for state in states
        ]
        self._row_sources = [
            f"{name}_{_source_of(quantity)}_noise"
            for name, model in self.truth.models.items()
            for quantity in model.channels
        ]
        # Noise that every variant of the motion model has: an IMU's, a spin's, a map error's or that of
        # another vehicle.
        has_own = any(self.truth.layout.index(name) >= 0 for name in ("ax", MAP_ERROR))
        has_own |= bool(estimated_vehicles(data.manifest))
        self.sources = list(
            dict.fromkeys([*self._state_sources, *self._noisy, *[_MODEL_NOISE] * has_own, *self._row_sources])
        )
        self._base_source = self.sources.index(_MODEL_NOISE) if has_own else 0
        self.assumed_factors = np.where(
            np.array(self.sources) == OMITTED_GRAVITY, settings.omitted_gravity_noise, 1.0
        )
        """On each source's variance, in what the filter assumes, beyond what `assumed` has."""

    def _figure(self, dynamics: dict[str, Any], name: str) -> tuple[dict[str, Any], str]:
        *tables, key = _PROCESS_FIGURES[name]
        return (dynamics[tables[0]] if tables else dynamics), key

    def _is_present(self, name: str) -> bool:
        dynamics = self.data.manifest.dynamics
        if name == OMITTED_GRAVITY:
            return bool(dynamics.fields)
        table, key = self._figure(dynamics.model_dump(), name)
        return bool(table[key])

    def _with_only(self, kept: str | None) -> MotionModel:
        dynamics = self.data.manifest.dynamics.model_dump()
        for table, key in (self._figure(dynamics, name) for name in _PROCESS_FIGURES if name != kept):
            table[key] = 0.0
        manifest = self.data.manifest.model_copy(
            update={"dynamics": type(self.data.manifest.dynamics)(**dynamics)}
        )
        is_kept = kept == OMITTED_GRAVITY or self._true_settings.empirical_accelerations
        settings = self._true_settings.model_copy(update={"omitted_gravity_noise": float(is_kept)})
        return motion_model(
            replace(self.data, manifest=manifest), self.truth.ephemeris, settings, [kept or ""]
        )

    def initial_covariances(self, arc: Arc) -> Floats:
        """(S, n, n). States of different sources are independent."""
        covariance, members = arc.factor @ arc.factor.T, self._members()
        return covariance * members[:, :, None] * members[:, None, :]

    def _members(self) -> Floats:
        return np.array([[source == own for own in self._state_sources] for source in self.sources], float)

    def reference(self, arc: Arc, extra_s: Floats) -> tuple[Floats, Floats]:
        """Times of every step of an arc from its start, and the EKF's estimate at each."""
        t_s = np.unique(np.concatenate([[arc.start_s], arc.epochs_s, arc.rows.t_s, extra_s]))
        t_s = t_s[(t_s >= arc.start_s) & (t_s <= arc.epochs_s[-1])]
        outcome = self.truth.runner(self.run)(replace(arc, epochs_s=t_s, reported=0), self._true_settings, ())
        if outcome.failed_at_s is not None:
            raise SolverError(
                f"the EKF fails on run {self.run} after {outcome.failed_at_s:.0f} s; try another with --run"
            )
        return t_s, outcome.track.means

    def mover(self, model: MotionModel | None = None) -> "Mover":
        return Mover(model or self.truth.motion, self.run)

    def steps(self, arc: Arc, t_s: Floats, means: Floats) -> Iterator[Step]:
        n, size, members = len(arc.mean), arc.motion.size, self._members()
        quiet, assumed = self.mover(self._quiet), self.mover(self.assumed.motion)
        noisy = {self.sources.index(name): self.mover(model) for name, model in self._noisy.items()}
        row_sources = np.array([self.sources.index(name) for name in self._row_sources], np.int64)[
            arc.rows.channel
        ]
        bounds = np.column_stack(
            [np.searchsorted(arc.rows.t_s, t_s, side=side) for side in ("left", "right")]
        )
        for k, (first, last) in enumerate(bounds):
            before_s, start = t_s[max(k - 1, 0)], means[max(k - 1, 0)]
            state, transition, noise = start.copy(), np.zeros((n, n)), np.zeros((len(self.sources), n, n))
            state[:size], transition[:size, :size], base = quiet(start, before_s, t_s[k])
            carry_processes(arc.processes, before_s, t_s[k], state[None], size)
            spread = np.hstack([np.eye(n - size), np.zeros((n - size, n - size))])
            spread_processes(arc.processes, before_s, t_s[k], spread, n - size, n - size)
            transition[size:, size:], fresh = np.hsplit(spread, 2)

            assumed_noise = np.zeros((n, n))
            assumed_noise[:size, :size], assumed_noise[size:, size:] = (
                assumed(start, before_s, t_s[k])[2],
                fresh @ fresh.T,
            )
            noise[:, size:, size:] = assumed_noise[size:, size:] * members[:, size:, None]
            noise[self._base_source, :size, :size] = base
            for source, mover in noisy.items():
                noise[source, :size, :size] = mover(start, before_s, t_s[k])[2] - base

            jacobian, added, result = np.zeros((last - first, n)), np.zeros(last - first), np.zeros(2)
            for i in range(last - first):
                predict_row(arc.rows, first + i, state, jacobian[i], result)
                added[i] = result[ADDED_VARIANCE]
            usable = np.isfinite(jacobian).all(axis=1)  # not off a map
            variances = (arc.rows.variance[first:last] + added) * (
                row_sources[first:last] == np.arange(len(self.sources))[:, None]
            )
            assumed_variances = self._assumed_rows.variance[first:last] + added
            yield Step(
                t_s[k],
                transition,
                noise,
                assumed_noise,
                jacobian[usable],
                variances[:, usable],
                assumed_variances[usable],
            )


class Mover:
    """A motion model's kernel on one state."""

    def __init__(self, model: MotionModel, run: int) -> None:
        self._kernel, self._data, self._size = model.kernel, model.data_for_run(run), len(model.states)

    def __call__(self, state: Floats, start_s: float, stop_s: float) -> tuple[Floats, Floats, Floats]:
        """The new state, the transition matrix and the noise, of the model's own states."""
        size = self._size
        moved, transition, noise = new_matrix(1, size), new_matrix(size, size), new_matrix(size, size)
        moved[0, :size] = state[:size]
        if stop_s == start_s:
            return state[:size], np.eye(size), noise[:, :size]
        self._kernel(self._data, float(start_s), float(stop_s), moved, transition, noise)
        return moved[0, :size], transition[:, :size], noise[:, :size]


def _source_of(name: str) -> str:
    """One name for all axes of a thing, and for all satellites."""
    if name.startswith(OMITTED):  # the rest of it may be a user's name
        return budget_name(name.rpartition("_")[0])
    name = re.sub(r"_prn\d+$", "_broadcast", name).replace("_clock_drift", "_pseudorange_receiver_clock")
    return re.sub(r"_[xyzrtn](?=_|$)|_channel\d+(?=_)|(?<=^density)_\d$", "", name)
