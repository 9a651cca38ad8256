"""A filter put together from a dataset's manifest, and its work on one run."""

import math
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import (
    ATTITUDE_ERROR,
    QUATERNION,
    TIME,
    Columns,
    pack_covariances,
    select_rows,
    split,
    stack,
    unpack_covariances,
    with_unit,
)
from navcore.compiled.records import fields
from navcore.dataset import onboard
from navcore.dataset.filter_settings import FilterSettings
from navcore.dataset.manifest import Quantity
from navcore.dataset.tables import (
    PRIORS,
    SCORING_EPOCHS,
    VehicleData,
    nanoseconds,
    seconds_since,
)
from navcore.dataset.vehicles import estimated_vehicles, vehicle_column, vehicle_table
from navcore.maths.matrices import cholesky
from navfilters.estimates import INNOVATION_COLUMNS, NoiseProposal, Trouble
from navfilters.estimators import RUNNERS
from navfilters.estimators.base import Arc, Outcome, Track
from navfilters.estimators.batch import run_batch
from navfilters.estimators.fleet import Vehicles, run_fleet
from navfilters.estimators.kalman import run_kalman
from navfilters.estimators.smoother import run_smoother
from navfilters.health.causes import Evidence
from navfilters.health.checks import troubles_of
from navfilters.measurements import builder_for
from navfilters.measurements.base import MeasurementModel, SensorSetup, StatedNoise
from navfilters.measurements.rows import NO_BIASES, Rows, Series, add_bias_states, merge, packed_jumps
from navfilters.model_choice import assumed_errors, chosen_sensors, motion_model, other_models
from navfilters.motion.omitted_forces import UNANNOUNCED
from navfilters.noise.proposals import propose_noise
from navfilters.residuals import residual_table
from navfilters.state import REFERENCE, Jump, Processes, StateLayout, processes_of

_Tables = dict[str, tuple[Columns, Floats]]
"""By sensor, a run's prepared table and its times in seconds."""


@dataclass(frozen=True)
class RunResult:
    estimates: Columns
    steps: int
    seconds: float
    """Spent in the estimator, without reading files or compiling."""
    failed_at_tai_ns: int | None
    reason: str = ""
    residuals: Columns | None = None
    troubles: Sequence[Trouble] = ()


class Filter:
    def __init__(self, data: VehicleData, settings: FilterSettings) -> None:
        self.data, self.settings = data, settings
        ephemeris, sensors = onboard.read_ephemeris(data), chosen_sensors(data, settings)
        self.ephemeris = ephemeris
        self.motion = motion_model(data, ephemeris, settings)
        self.layout = StateLayout(self.motion.states)
        self.models: dict[str, MeasurementModel] = {}
        self.quantities: dict[tuple[str, str], Quantity] = {}
        """By sensor and name, that of each of `Rows.channel`."""
        self._bias_states: dict[tuple[str, str], tuple[int, int, int]] = {}
        for name in sensors:
            sensor = data.manifest.sensors[name]
            if build := builder_for(sensor.type):  # an IMU is part of the motion model
                model = self.models[name] = build(SensorSetup(name, data, ephemeris, self.layout, settings))
                stated = sensor.quantities | model.derived
                self.quantities |= {(name, quantity): stated[quantity] for quantity in model.channels}
                for quantity in model.channels if settings.has_biases else ():
                    prefix, record = f"{name}_{quantity}", assumed_errors(name, stated, settings)[quantity]
                    self._bias_states[name, quantity] = add_bias_states(
                        self.layout, prefix, record, settings.suspects(name)
                    )

        # The states that priors and estimates carry with a whole covariance, and where each group starts.
        self._vector = [column for column in data.manifest.state_columns if column in self.layout.columns()]
        self._attitude = self.layout.index("ax")
        self._others = {
            name: (self.layout.index(vehicle_column(name, "x")), record.state_columns)
            for name, record in estimated_vehicles(data.manifest).items()
        }
        self._other_models = other_models(data, settings)
        self._compiled = False

    def rows(self, run: int) -> Rows:
        return self._rows(self._tables(run), run)

    def _tables(self, run: int) -> _Tables:
        tables = {
            name: model.prepared(self.data.identified(name, run)) for name, model in self.models.items()
        }
        epoch_tai_ns = self.data.manifest.epoch_tai_ns
        return {name: (table, seconds_since(epoch_tai_ns, table[TIME])) for name, table in tables.items()}

    def _rows(self, tables: _Tables, run: int) -> Rows:
        all_series = []
        for name, model in self.models.items():
            table, t_s = tables[name]
            context, scale = model.context(table, t_s, run), self.settings.noise_scales.get(name, 1.0)
            for quantity, channel in model.channels.items():
                record = self.quantities[name, quantity]
                observed = 0 * t_s if channel.is_residual else table[with_unit(quantity, record.unit)]
                variance = (scale * table[with_unit(f"{quantity}_sigma", record.unit)]) ** 2
                variance[record.is_saturated(observed) | (np.isnan(observed) & np.isnan(variance))] = np.inf
                variance[self._is_at_a_pole(name, quantity, table)] = np.inf
                biases = self._bias_states.get((name, quantity), NO_BIASES)
                all_series.append(Series(channel, t_s, observed, variance, context, biases))
        return merge(all_series)

    def _processes(self, tables: _Tables, rows: Rows) -> Processes:
        processes, first = processes_of(self.layout.auxiliaries), len(self.layout.motion_states)
        parts = [processes.jumps]
        for name, (table, t_s) in tables.items():
            for jumps in self.models[name].jumps(table, t_s):
                channel = self.channels.index((name, jumps.watched[0])) if jumps.watched else -1
                parts.append(packed_jumps(jumps, t_s, rows, channel, first))
        packed = np.concatenate(parts)
        order = np.argsort(fields(Jump, packed).t_s, kind="stable")
        return processes._replace(jumps=packed[order], verdicts=rows.notes.ravel())

    def _is_at_a_pole(self, sensor: str, quantity: str, table: Columns) -> Bools:
        """An error may carry an elevation over the pole, which turns its azimuth half way round."""
        elevation = (
            "declination" if quantity == "right_ascension" else quantity.removesuffix("azimuth") + "elevation"
        )
        record = self.data.manifest.sensors[sensor].quantities.get(elevation)
        if record is None or record.unit != "rad":
            return np.zeros(len(table[TIME]), bool)
        slow_rad = math.hypot(record.errors.bias, record.errors.markov, record.errors.scale * math.pi / 2)
        margin_rad = self.settings.pole_sigmas * np.hypot(table[f"{elevation}_sigma_rad"], slow_rad)
        return abs(abs(table[f"{elevation}_rad"]) - math.pi / 2) < margin_rad

    def arcs(self, run: int) -> list[Arc]:
        motion, rows = self.motion.bind(run), self._rows(tables := self._tables(run), run)
        processes = self._processes(tables, rows)
        priors, epochs = self.data.read(PRIORS, run), self.data.read(SCORING_EPOCHS, run)
        starts_s, epochs_s = (
            seconds_since(self.data.manifest.epoch_tai_ns, table[TIME]) for table in (priors, epochs)
        )
        arc_of_epoch = np.searchsorted(starts_s, epochs_s, side="right") - 1
        ends = [first + len(columns) for first, columns in self._others.values()]
        reported = max(len(self._vector), self._attitude + 3, *ends)
        theirs = {name: self.data.read(vehicle_table(name, PRIORS), run) for name in self._others}
        consider = self.settings.bias_states == "consider"
        considered = tuple(i for i, state in enumerate(self.layout.states) if consider and state.is_bias)
        stated = [quantity.errors for quantity in self.quantities.values()]
        outliers = tuple((errors.outlier_probability, errors.outlier**2) for errors in stated)
        return [
            Arc(
                motion,
                processes,
                rows,
                t_s,
                *self._belief(t_s, np.array([i]), priors, theirs),
                epochs_s[arc_of_epoch == i],
                reported,
                considered,
                self._attitude,
                self.layout.index(f"{UNANNOUNCED}_r"),
                outliers,
            )
            for i, t_s in enumerate(starts_s)
        ]

    @property
    def channels(self) -> list[tuple[str, str]]:
        """The sensor and quantity of each of `Rows.channel`."""
        return list(self.quantities)

    def proposed_noise(self, residuals: Columns, sensors: Collection[str]) -> list[NoiseProposal]:
        stated = {
            (sensor, name): self.models[sensor].noise.get(name) or StatedNoise.of(quantity)
            for (sensor, name), quantity in self.quantities.items()
            if sensor in sensors
        }
        if not self.settings.has_biases:
            stated = {channel: replace(one, sigma=0.0) for channel, one in stated.items()}
        return propose_noise(residuals, stated, self.settings.noise_scales)

    def runner(self, run: int) -> Callable[[Arc, FilterSettings, tuple[int, ...]], Outcome]:
        runner: Callable[..., Outcome] = RUNNERS[self.settings.estimator]
        if runner in (run_smoother, run_batch):
            return partial(runner, vehicles=self._fleet(run))
        return partial(run_fleet, self._fleet(run)) if self._others and runner is run_kalman else runner

    def _fleet(self, run: int) -> Vehicles:
        return [(self._others[name][0], model.bind(run)) for name, model in self._other_models.items()]

    def _others_bowed_at_s(self, run: int) -> float:
        """For an estimator that takes the other vehicles' motion as linear: when an EKF that does so too
        finds their errors far outside its covariance. The batch fit linearises about its own result."""
        if not self._others or RUNNERS[self.settings.estimator] in (run_kalman, run_smoother, run_batch):
            return math.inf
        fleet, ekf = self._fleet(run), self.settings.model_copy(update={"estimator": "ekf"})
        return min(run_fleet(fleet, arc, ekf, (), only_watches=True).bowed_at_s for arc in self.arcs(run))

    def run(self, run: int, most_residuals: float = 0) -> RunResult:
        """Filter each arc from its prior. After a failure the run has no further estimates.

        The result has residuals if the run has fewer than ``most_residuals`` scalar measurements.
        """
        runner, arcs = self.runner(run), self.arcs(run)
        rows, residuals = arcs[0].rows, None
        if wants_residuals := len(rows.t_s) < most_residuals:
            arcs = [replace(arc, wants_residuals=True) for arc in arcs]
        if not self._compiled:
            runner(replace(arcs[0], epochs_s=np.zeros(0)), self.settings, ())
            self._compiled = True
        started, failed_at = time.perf_counter(), None
        outcomes: list[Outcome] = []
        for index, arc in enumerate(arcs):
            outcomes.append(runner(arc, self.settings, (run, index)))
            if (failed_at_s := outcomes[-1].failed_at_s) is not None:
                failed_at = self.data.manifest.epoch_tai_ns + int(nanoseconds(failed_at_s))
                break
        seconds = time.perf_counter() - started
        track = Track(*map(np.concatenate, zip(*(outcome.track for outcome in outcomes), strict=True)))
        estimates = {TIME: self.data.read(SCORING_EPOCHS, run)[TIME][: len(track.t_s)]} | self.columns(track)
        if wants_residuals:
            tables = {name: self.data.identified(name, run) for name in self.models}
            residuals = residual_table(rows, self.quantities, tables)
        evidence = Evidence(
            self.data, self.settings, run, [arc.start_s for arc in arcs], rows, self.quantities
        )
        bowed_at_s = min(outcome.bowed_at_s for outcome in outcomes)
        troubles = troubles_of(evidence, track, bowed_at_s, self._others_bowed_at_s(run))
        steps = sum(outcome.steps for outcome in outcomes)
        return RunResult(estimates, steps, seconds, failed_at, outcomes[-1].reason, residuals, troubles)

    def _belief(
        self, t_s: float, row: Ints, priors: Columns, theirs: dict[str, Columns]
    ) -> tuple[Floats, Floats]:
        """From one row of the priors of the first vehicle and of the others."""
        prior = select_rows(priors, row)
        mean = np.array([prior[column][0] if column in prior else 0.0 for column in self.layout.columns()])
        factor = self.layout.unmeasured_factor(t_s)
        groups = [(0, self._vector, prior), (self._attitude, list(ATTITUDE_ERROR), prior)]
        for name, (first, columns) in self._others.items():
            groups.append((first, columns, select_rows(theirs[name], row)))
            mean[first : first + len(columns)] = stack(columns, theirs[name])[row]
        for first, columns, table in groups:
            if first >= 0:
                block = unpack_covariances(columns, table)[0]
                cholesky(block, len(block))
                factor[first : first + len(block), first : first + len(block)] = block
        return mean, factor

    def columns(self, track: Track) -> Columns:
        size, first = len(self._vector), self._attitude
        table = split(self._vector, track.means[:, :size]) | pack_covariances(
            self._vector, track.covariances[:, :size, :size]
        )
        if first >= 0:
            turn, reference = np.hsplit(track.means[:, first : first + REFERENCE + 4], [REFERENCE])
            table |= split(
                QUATERNION,
                (Rotation.from_quat(reference) * Rotation.from_mrp(turn / 4)).as_quat(canonical=True),
            )
            table |= pack_covariances(
                ATTITUDE_ERROR, track.covariances[:, first : first + 3, first : first + 3]
            )
        for name, (first, columns) in self._others.items():
            own = slice(first, first + len(columns))
            theirs = split(columns, track.means[:, own])
            theirs |= pack_covariances(columns, track.covariances[:, own, own])
            table |= {vehicle_column(name, column): values for column, values in theirs.items()}
        for i, (column, sigma_column) in enumerate(
            zip(self.layout.columns(), self.layout.columns("_sigma"), strict=True)
        ):
            if column not in (*table, *ATTITUDE_ERROR):
                table[column], table[sigma_column] = track.means[:, i].copy(), np.sqrt(track.variances[:, i])
        nis_sum, *counts = track.innovations.T
        return table | dict(
            zip(INNOVATION_COLUMNS, [nis_sum.copy(), *np.array(counts, np.int64)], strict=True)
        )
