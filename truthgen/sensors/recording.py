"""From a sensor's ideal values to its tables: the same schedule, errors and columns for every type."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import TIME, Columns, select_rows, with_unit
from navcore.constants import NS_PER_S
from navcore.dataset.manifest import Origin, Quantity, SensorRecord
from navcore.dataset.tables import MEASUREMENTS, TRUTH, informed_table, sensor_table
from navcore.doubts import warn
from navcore.errors import ConfigError, UserError
from truthgen.hidden.episodes import Fact, Record
from truthgen.limits import check_rows
from truthgen.reference.world import World
from truthgen.sensors.base import Installation, Instrument, Observation, Sensor
from truthgen.sensors.error_terms import SignalStrengthErrors, draw_dropouts, draw_errors, white_sigma
from truthgen.sensors.faults import Faults
from truthgen.sensors.recorded.csv import csv_recording, csv_schedule
from truthgen.sensors.recorded.table import measurement_table
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight


@dataclass(frozen=True)
class Recorder:
    name: str
    sensor: Sensor
    instrument: Instrument
    world: World
    faults: Faults
    measured: Columns | None = None
    """The measurement table of a sensor that is recorded."""

    @classmethod
    def install(cls, name: str, sensor: Sensor, site: Installation, hidden: Mapping[str, Fact]) -> "Recorder":
        facts = {key: fact for key, fact in hidden.items() if getattr(fact, "sensor", None) == name}
        try:
            site, selection = replace(site, name=name), sensor.schedule
            if sensor.needs_schedule and selection is None:
                sensor = sensor.model_copy(update={"schedule": csv_schedule(sensor, site)})
            sensor = sensor.as_its_files_have_it(site)
            instrument = sensor.install(site)
            faults = Faults(facts, sensor.columns(), instrument)
            if not sensor.recorded:
                return cls(name, sensor, instrument, site.world, faults)
            recording = instrument.recording or csv_recording(sensor, instrument, site)
            recording = sensor.completed(recording, site)
            measured = measurement_table(sensor, recording, site, selection)
            _warn_of_exact(name, [one for one in sensor.columns() if _has_exact_rows(sensor, one, measured)])
            return cls(name, sensor, replace(instrument, recording=recording), site.world, faults, measured)
        except ValueError as error:
            raise ConfigError(f"sensors.{name}: {error}") from None
        except UserError as error:
            key = "" if str(error).startswith("terrain") else f"sensors.{name}."
            raise type(error)(f"{key}{error}") from None

    def manifest_record(self) -> SensorRecord:
        quantities = {
            name: Quantity(unit=errors.unit, errors=errors.statistics(), key=self.sensor.errors_key(name))
            for name, errors in self.sensor.errors_by_quantity().items()
        }
        return SensorRecord(
            type=self.sensor.type,
            quantities=quantities,
            uses_attitude=self.sensor.uses_attitude(),
            settings=self.instrument.settings,
            origin=self.origin,
        )

    @property
    def origin(self) -> Origin:
        if (recording := self.instrument.recording) is None:
            return "simulated"
        return "replayed" if recording.is_simulated else "flight"

    def shared_tables(self) -> dict[str, Columns]:
        return {
            sensor_table(kind, self.name): table for kind, table in self.instrument.onboard_tables.items()
        }

    def check_sees_something(self, nominal: Flight) -> None:
        if self.measured is not None:
            return
        t_ns = self._times_ns(nominal)
        observation = self.instrument.observe(nominal, t_ns / NS_PER_S, Streams(0, 0))
        if len(t_ns) == 0:
            raise ConfigError(
                f"sensors.{self.name}.schedule: no sample falls in the run and meets the conditions"
            )
        if len(observation.sample) == 0:
            causes = "; ".join(
                f"{count} with {cause}" for cause, count in observation.hidden.items() if count
            )
            raise ConfigError(
                f"sensors.{self.name}: every sample is lost on the nominal trajectory: {causes}"
            )
        self._warn_if_noiseless(observation)
        sigmas = self._sigmas(observation)
        self.faults.check(
            observation, [self.faults.columns[name] for name in sigmas if not sigmas[name].any()]
        )

    def _warn_if_noiseless(self, observation: Observation) -> None:
        exact = [
            name
            for name, errors in self.sensor.errors_by_quantity().items()
            if not (errors.white or errors.white_density or errors.quantum)
            and not (np.any(observation.readings[name].sigma) or observation.readings[name].has_white_effects)
            and errors.unit != SignalStrengthErrors.unit  # which tells of the link, and is in no filter
        ]
        _warn_of_exact(self.name, exact)

    def record(self, flight: Flight, streams: Streams) -> tuple[dict[str, Columns], list[Record]]:
        """One run's tables and its hidden facts. Truth keeps the rows that drop out."""
        if self.measured is not None and self.instrument.recording:
            told = self.instrument.recording.onboard_tables
            tables = {sensor_table(kind, self.name): one for kind, one in told.items()}
            return {f"{MEASUREMENTS}/{self.name}": self.measured, **tables}, []
        (instrument, records), own = self.faults.placed(streams), streams.within("sensors", self.name)
        t_ns = self._times_ns(flight)
        observation = instrument.observe(flight, t_ns / NS_PER_S, own)
        dropped = np.zeros(len(t_ns), bool)
        if self.sensor.dropouts.probability:
            dropped = draw_dropouts(self.sensor.dropouts, t_ns / NS_PER_S, own.generator("dropouts"))
        t_ns, dropped = t_ns[observation.sample], dropped[observation.sample]
        tables = {sensor_table(kind, self.name): one for kind, one in observation.onboard_tables.items()}
        if self.faults.facts:
            faulty, upsets = self._with_faults(instrument, flight, observation, t_ns, dropped, streams)
            return tables | faulty, records + upsets
        sigmas = self._sigmas(observation)
        measured, truth = self._tabulate(observation, t_ns, sigmas, sigmas, own)
        return self._filed(measured, truth | {"dropped": dropped}) | tables, []

    def _with_faults(
        self,
        instrument: Instrument,
        flight: Flight,
        observation: Observation,
        t_ns: Ints,
        dropped: Bools,
        streams: Streams,
    ) -> tuple[dict[str, Columns], list[Record]]:
        """Also the tables as they would be if the faults were known."""
        own, sigmas = streams.within("sensors", self.name), self._sigmas(observation)
        upsets = self.faults.upsets(observation, t_ns / NS_PER_S, streams)
        true_sigmas = {
            name: sigmas[name] * upsets.gains[column] for name, column in self.faults.columns.items()
        }
        sound, _ = self._tabulate(observation, t_ns, true_sigmas, true_sigmas, own)
        tables = {informed_table(f"{MEASUREMENTS}/{self.name}"): select_rows(sound, ~dropped)}
        for kind, sites in instrument.onboard_tables.items():
            if sites is not self.instrument.onboard_tables[kind]:
                tables[informed_table(sensor_table(kind, self.name))] = sites
        observation, lost = self.faults.spoiled(
            observation,
            upsets,
            lambda t_s: instrument.observe(flight, t_s, own),
            flight.stop_ns / NS_PER_S,
        )
        measured, truth = self._tabulate(observation, t_ns, true_sigmas, sigmas, own)
        measured, truth = self.faults.misreported(
            observation, upsets, measured, truth | {"dropped": dropped | lost}
        )
        return tables | self._filed(measured, truth), upsets.records

    def _filed(self, measured: Columns, truth: Columns) -> dict[str, Columns]:
        kept = select_rows(measured, ~truth["dropped"])
        return {f"{MEASUREMENTS}/{self.name}": kept, f"{TRUTH}/{self.name}": truth}

    def _sigmas(self, observation: Observation) -> dict[str, Floats]:
        """Of each quantity's white noise, as it is stated."""
        rows, period_s = len(observation.sample), self.sensor.sampling.interval_s
        return {
            name: np.hypot(np.full(rows, white_sigma(errors, period_s)), observation.readings[name].sigma)
            for name, errors in self.sensor.errors_by_quantity().items()
        }

    def _tabulate(
        self,
        observation: Observation,
        t_ns: Ints,
        true_sigmas: dict[str, Floats],
        told_sigmas: dict[str, Floats],
        streams: Streams,
    ) -> tuple[Columns, Columns]:
        """Every row as it is measured, and its truth."""
        measured: Columns = {TIME: self.world.epoch_tai_ns + t_ns, **observation.labels}
        truth = measured | observation.truth
        outliers = np.zeros(len(t_ns), bool)
        for name, errors in self.sensor.errors_by_quantity().items():
            reading = observation.readings[name]
            values = reading.ideal + sum(reading.effects.values())
            terms, wild = draw_errors(
                errors,
                t_ns / NS_PER_S - reading.switched_on_s,
                values,
                true_sigmas[name],
                streams.within(name),
                reading.counts_pulses,
                None if reading.starts_s is None else reading.starts_s - reading.switched_on_s,
            )
            values = values + sum(terms.values())
            if reading.wraps:
                values = _wrapped(values)
            outliers |= wild
            measured[with_unit(name, errors.unit)] = values
            measured[with_unit(f"{name}_sigma", errors.unit)] = np.hypot(
                told_sigmas[name], errors.quantum / np.sqrt(12)
            )
            for term, column in {"ideal": reading.ideal, **reading.effects, **terms}.items():
                truth[with_unit(f"{name}_{term}", errors.unit)] = column
        for name in self.sensor.errors_by_quantity():
            if observation.readings[name].folds:
                around = name.replace("elevation", "azimuth").replace("declination", "right_ascension")
                _fold(measured, f"{name}_rad", f"{around}_rad" if around != name else "")
        if observation.encode:
            errors_by_row = np.column_stack([measured.pop(column) for column in self.faults.columns.values()])
            measured |= observation.encode(errors_by_row)
        return measured, truth | {"outlier": outliers}

    def _times_ns(self, flight: Flight) -> Ints:
        key, candidates = f"sensors.{self.name}.schedule", self.instrument.candidates
        t_ns = self.sensor.sampling.times_ns(flight, self.world.ephemeris, key)
        check_rows(len(t_ns) * candidates, key, f"rows ({len(t_ns):,} samples of {candidates:,} candidates)")
        return t_ns


def _has_exact_rows(sensor: Sensor, quantity: str, measured: Columns) -> bool:
    unit = sensor.errors_by_quantity()[quantity].unit
    has_value = ~np.isnan(measured.get(with_unit(quantity, unit), measured[TIME]))
    sigmas = measured[with_unit(f"{quantity}_sigma", unit)][has_value]
    return unit != SignalStrengthErrors.unit and not sigmas.all()


def _warn_of_exact(sensor: str, quantities: list[str]) -> None:
    if quantities:
        warn(
            f"sensors.{sensor}: there is no white noise on {', '.join(quantities)}. A filter takes such "
            "measurements for exact, and its covariance and scores then mean little; state their errors."
        )


def _wrapped(angles_rad: Floats) -> Floats:
    return angles_rad - 2 * np.pi * np.ceil(angles_rad / (2 * np.pi) - 0.5)


def _fold(measured: Columns, elevation: str, azimuth: str) -> None:
    """Report the same direction with an elevation of at most a right angle."""
    angles_rad = _wrapped(measured[elevation])
    over = abs(angles_rad) > np.pi / 2
    measured[elevation] = np.where(over, np.copysign(np.pi, angles_rad) - angles_rad, angles_rad)
    if azimuth in measured:
        measured[azimuth] = np.where(over, _wrapped(measured[azimuth] + np.pi), measured[azimuth])
