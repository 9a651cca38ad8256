"""A filter put together from a dataset's manifest, and its work on one run."""

import math
import time
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from navcore import onboard
from navcore.arrays import Floats
from navcore.columns import TIME, Columns, gaussian_columns, read_gaussians, split, with_unit
from navcore.dataset import MEASUREMENTS, PRIORS, SCORING_EPOCHS, VehicleData, nanoseconds, seconds_since
from navcore.errors import ConfigError, suggestion
from navcore.filter_settings import FilterSettings
from navcore.matrices import cholesky
from navfilters.estimates import INNOVATION_COLUMNS
from navfilters.estimators.kalman import Outcome, Track, Tuning, run_kalman
from navfilters.estimators.unscented import Scaling, sigma_scaling
from navfilters.measurements import MODELS
from navfilters.measurements.base import MeasurementModel, SensorSetup
from navfilters.measurements.rows import NO_BIASES, Rows, Series, add_bias_states, merge
from navfilters.motion.orbit import orbit_model
from navfilters.state import StateLayout


@dataclass(frozen=True)
class RunResult:
    estimates: Columns
    steps: int
    seconds: float
    """Spent in the estimator, without reading files or compiling."""
    failed_at_tai_ns: int | None


class Filter:
    def __init__(self, data: VehicleData, settings: FilterSettings) -> None:
        self.data, self.settings = data, settings
        ephemeris = onboard.read_ephemeris(data)
        self.motion = orbit_model(data, ephemeris, settings)
        self.layout = StateLayout(self.motion.states)
        self.models: dict[str, MeasurementModel] = {}
        self._bias_states: dict[tuple[str, str], tuple[int, int, int]] = {}
        for name in _chosen_sensors(data, settings):
            sensor = data.manifest.sensors[name]
            self.models[name] = MODELS[sensor.type](SensorSetup(name, data, ephemeris, self.layout, settings))
            for quantity in self.models[name].channels if settings.bias_states else ():
                prefix, record = f"{name}_{quantity}", sensor.quantities[quantity]
                self._bias_states[name, quantity] = add_bias_states(self.layout, prefix, record)
        unscented = settings.estimator == "ukf"
        scaling = Scaling(1.0, 0.0)
        if unscented:
            scaling = sigma_scaling(self.layout.size, settings.alpha, settings.beta, settings.kappa)
        self._tuning = Tuning(
            unscented, scaling, float(settings.editing_chi2 if settings.editing else math.inf)
        )
        self._compiled = False

    def rows(self, run: int) -> Rows:
        all_series = []
        for name, model in self.models.items():
            table = self.data.read(f"{MEASUREMENTS}/{name}", run)
            t_s = seconds_since(self.data.manifest.epoch_tai_ns, table[TIME])
            context = model.context(table, t_s, run)
            for quantity, channel in model.channels.items():
                unit = self.data.manifest.sensors[name].quantities[quantity].unit
                sigma = self.settings.measurement_noise_scale * table[with_unit(f"{quantity}_sigma", unit)]
                biases = self._bias_states.get((name, quantity), NO_BIASES)
                all_series.append(
                    Series(channel, t_s, table[with_unit(quantity, unit)], sigma**2, context, biases)
                )
        return merge(all_series)

    def run(self, run: int) -> RunResult:
        """Filter each arc from its prior. After a failure the run has no further estimates."""
        manifest, motion, rows = self.data.manifest, self.motion.bind(run), self.rows(run)
        priors, epochs_ns = self.data.read(PRIORS, run), self.data.read(SCORING_EPOCHS, run)[TIME]
        arc_of_epoch = np.searchsorted(priors[TIME], epochs_ns, side="right") - 1
        starts_s, epochs_s = (seconds_since(manifest.epoch_tai_ns, t) for t in (priors[TIME], epochs_ns))
        outcomes: list[Outcome] = []
        seconds, failed_at = 0.0, None
        for arc, prior in enumerate(
            zip(starts_s, *read_gaussians(manifest.state_columns, priors), strict=True)
        ):
            given = (
                motion,
                self.layout.processes(),
                rows,
                self._tuning,
                prior[0],
                *self._initial_belief(*prior),
            )
            if not self._compiled:
                self._compiled = bool(run_kalman(*given, epochs_s[:0], len(manifest.state_columns)))
            started = time.perf_counter()
            outcomes.append(run_kalman(*given, epochs_s[arc_of_epoch == arc], len(manifest.state_columns)))
            seconds += time.perf_counter() - started
            if (failed_at_s := outcomes[-1].failed_at_s) is not None:
                failed_at = manifest.epoch_tai_ns + int(nanoseconds(failed_at_s))
                break
        track = Track(*map(np.concatenate, zip(*(outcome.track for outcome in outcomes), strict=True)))
        estimates = {TIME: epochs_ns[: len(track.t_s)]} | self._columns(track)
        return RunResult(estimates, sum(outcome.steps for outcome in outcomes), seconds, failed_at)

    def _initial_belief(self, t_s: float, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        factor = covariance.copy()
        cholesky(factor, len(factor))
        blocks = [factor, np.diag(self.motion.further_sigmas), self.layout.auxiliary_factor(t_s)]
        return np.pad(mean, (0, self.layout.size - len(mean))), block_diag(*(b for b in blocks if b.size))

    def _columns(self, track: Track) -> Columns:
        states = self.data.manifest.state_columns
        size = len(states)
        nis_sum, *counts = track.innovations.T
        return (
            gaussian_columns(states, track.means[:, :size], track.covariances)
            | split(self.layout.columns()[size:], track.means[:, size:])
            | split(self.layout.columns("_sigma")[size:], track.sigmas[:, size:])
            | dict(zip(INNOVATION_COLUMNS, [nis_sum.copy(), *np.array(counts, np.int64)], strict=True))
        )


def _chosen_sensors(data: VehicleData, settings: FilterSettings) -> list[str]:
    sensors = data.manifest.sensors
    chosen = list(dict.fromkeys(sensors if settings.sensors is None else settings.sensors))
    for name in chosen:
        if name not in sensors:
            raise ConfigError(f"sensors: the dataset has no sensor {name!r}; {suggestion(name, sensors)}")
        if sensors[name].type not in MODELS:
            raise ConfigError(
                f"sensors: this release has no model for {name!r}, of type {sensors[name].type!r}; "
                "upgrade it, or choose the others with --set 'sensors=[...]'"
            )
    return chosen
