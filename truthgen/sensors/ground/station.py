"""Range, Doppler and pointing angles from antennas on the Earth, tagged at reception."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictBool, model_validator

from navcore.arrays import Bools, Floats, Ints
from navcore.text.config import NonNegative, Number, Section
from truthgen.geometry import lengths
from truthgen.sensors.base import Installation, Instrument, Observation, Reading, best_rows, seen_rows
from truthgen.sensors.error_terms import (
    AngleErrors,
    Errors,
    FrequencyErrors,
    LengthErrors,
    SpeedErrors,
    gauss_markov,
)
from truthgen.sensors.ground.air import Troposphere, refraction_rad
from truthgen.sensors.ground.network import GroundSensor
from truthgen.sensors.ground.stations import Network
from truthgen.sensors.ground.transmitter import Transmitter
from truthgen.sensors.ground.two_way import RoundTrip, solve_round_trip
from truthgen.sensors.relativity import clock_rate_m_s
from truthgen.sensors.sight import is_blocked
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight

_Observable = Literal["range", "range_rate", "azimuth", "elevation", "one_way_range", "one_way_doppler"]
_ONE_WAY = {"one_way_range": "range", "one_way_doppler": "range_rate"}


class StationBiases(Section):
    """Constants, one sigma, drawn for each station in each run."""

    range_m: NonNegative = 0.0
    """On the range, one-way or two-way."""
    range_rate_m_s: NonNegative = 0.0
    """On its rate."""
    angle_rad: NonNegative = 0.0
    """On each angle."""
    doppler_hz: NonNegative = 0.0
    """On one-way Doppler: the error of the station's own frequency."""

    def by_quantity(self) -> dict[str, float]:
        angles = dict.fromkeys(("azimuth", "elevation"), self.angle_rad)
        one_way = {"one_way_range": self.range_m, "one_way_doppler": self.doppler_hz}
        return {"range": self.range_m, "range_rate": self.range_rate_m_s} | angles | one_way


class GroundStation(GroundSensor):
    """Tracking from the ground. Biases and other correlated error terms are common to all stations."""

    type: Literal["ground_station"] = "ground_station"
    observables: Annotated[tuple[_Observable, ...], Field(min_length=1)] = ("range", "range_rate")
    """Any of range, range_rate, azimuth, elevation, one_way_range and one_way_doppler."""
    count_interval_s: Annotated[Number, Field(ge=0.1, le=1000)] | None = None
    """Doppler is the mean over this time, which ends at the tag. Default: the rate at an instant, or what a
    recorded TDM says."""
    transmitter: Transmitter | None = None
    shapiro: StrictBool = False
    """The gravity of the Earth and the Moon delays the signal: by 4 cm at the Moon's distance."""
    troposphere: Troposphere = Troposphere()
    station_biases: StationBiases = StationBiases()
    range_errors: LengthErrors = LengthErrors.model_validate({"white_m": 1.0})
    range_rate_errors: SpeedErrors = SpeedErrors.model_validate({"white_m_s": 1e-3})
    angle_errors: AngleErrors = AngleErrors.model_validate({"white_rad": 2e-4})
    one_way_range_errors: LengthErrors = LengthErrors.model_validate({"white_m": 1.0})
    one_way_doppler_errors: FrequencyErrors = FrequencyErrors.model_validate({"white_hz": 0.1})

    @model_validator(mode="after")
    def _has_a_frequency(self) -> "GroundStation":
        if "one_way_doppler" in self.observables and self.transmitter is None:
            raise ValueError("transmitter.frequency_hz: is required for one_way_doppler")
        return self

    @model_validator(mode="after")
    def _counts_do_not_overlap(self) -> "GroundStation":
        if not self.recorded and (self.count_interval_s or 0.0) > self.sampling.interval_s * (1 + 1e-9):
            raise ValueError(
                f"count_interval_s: counts cannot be longer than the {self.sampling.interval_s:g} s "
                "between samples"
            )
        return self

    def stated_errors(self) -> dict[str, Errors]:
        errors: dict[str, Errors] = {"range": self.range_errors, "range_rate": self.range_rate_errors}
        errors |= dict.fromkeys(("azimuth", "elevation"), self.angle_errors)
        errors |= {"one_way_range": self.one_way_range_errors, "one_way_doppler": self.one_way_doppler_errors}
        return {name: one for name, one in errors.items() if name in self.observables}

    def install(self, site: Installation) -> Instrument:
        settings: dict[str, Any] = {
            "troposphere": self.troposphere.model_dump(mode="json"),
            "station_biases": self.station_biases.by_quantity(),
            "count_interval_s": self._count_s,
            "shapiro": self.shapiro,
        }
        frequency_hz = self.transmitter.frequency_hz if self.transmitter else None
        if self.transmitter:
            settings["transmitter"] = self.transmitter.model_dump()
        zenith_m = self.troposphere.zenith_delay_m
        return self.instrument(site, zenith_m, settings, self._count_s or None, frequency_hz)

    @property
    def _count_s(self) -> float:
        """Zero where nothing is counted."""
        is_counted = {"range_rate", "one_way_doppler"} & set(self.observables)
        return (self.count_interval_s or 0.0) if is_counted else 0.0

    def _trip(self, network: Network, flight: Flight, t_s: Floats, which: Ints) -> RoundTrip:
        """With no uplink, only the way down can be blocked."""
        trip, names = solve_round_trip(network, flight, t_s, which), set(self.observables)
        return trip.one_way() if names & set(_ONE_WAY) and not names & set(_ONE_WAY.values()) else trip

    def observe(self, network: Network, flight: Flight, t_s: Floats, streams: Streams) -> Observation:
        sample, which = network.pairs(len(t_s))
        link = self._trip(network, flight, t_s[sample], which)
        first, causes = None, self._obstacles(network, flight, link)
        if self._count_s:
            first = self._trip(network, flight, t_s[sample] - self._count_s, which)
            causes = {
                why: causes[why] | rows for why, rows in self._obstacles(network, flight, first).items()
            }
        seen, hidden = seen_rows(len(sample), causes)
        seen = best_rows(sample, _lowest_rad(link), seen, self.max_stations or len(network.names))

        air = self.troposphere
        weather_m = [
            gauss_markov(t_s, air.zenith_sigma_m, air.tau_s, streams.generator("troposphere", name))
            for name in network.names
        ]
        zenith_m = network.zenith_delay_m[which] + np.transpose(weather_m).ravel()
        readings = {}
        for quantity in self.errors_by_quantity():
            if quantity in _ONE_WAY:
                ends = link.one_way(), first and first.one_way()
                ideal, effects = self._measure(_ONE_WAY[quantity], *ends, zenith_m)
            else:
                ideal, effects = self._measure(quantity, link, first, zenith_m)
            if quantity == "one_way_doppler" and self.transmitter:
                sent_s = [one.bounce_s.clip(min=0.0) for one in (link, first) if one]
                clock_m_s = np.mean(
                    [clock_rate_m_s(flight.trajectory, network.ephemeris, one) for one in sent_s], 0
                )
                ideal, effects = self.transmitter.doppler_hz(ideal, effects, clock_m_s)
                effects["transmitter"] = self.transmitter.offsets_hz(t_s, streams)[sample]
            bias = self.station_biases.by_quantity()[quantity]
            effects |= self.station_errors(network, quantity, bias, t_s, streams)
            readings[quantity] = Reading(
                ideal[seen],
                {name: effect[seen] for name, effect in effects.items()},
                wraps=quantity == "azimuth",
                folds=quantity == "elevation",
            )
        return Observation(sample[seen], readings, {"station": network.names[which[seen]]}, hidden)

    def _obstacles(self, network: Network, flight: Flight, link: RoundTrip) -> dict[str, Bools]:
        vehicle_m = flight.trajectory.state(link.bounce_s.clip(min=0.0))[:, :3]
        down, up = (
            is_blocked(network.ephemeris, link.bounce_s, vehicle_m, -leg.line_m, ["moon"])
            for leg in (link.down, link.up)
        )
        return {
            "the signal at the vehicle before the epoch": link.bounce_s < 0,
            "the vehicle under min_elevation_deg": np.degrees(_lowest_rad(link)) < self.min_elevation_deg,
            "the Moon in the way": down | up,
        }

    def _measure(
        self, quantity: str, link: RoundTrip, first: RoundTrip | None, zenith_m: Floats
    ) -> tuple[Floats, dict[str, Floats]]:
        """The ideal value and the effects on it. ``first`` is the signal with which a count began."""
        if quantity == "azimuth":
            return np.arctan2(link.down.local_m[:, 1], link.down.local_m[:, 0]), {}
        if quantity == "elevation":
            elevation_rad = link.down.elevation_rad()
            bend_rad = refraction_rad(zenith_m, elevation_rad, lengths(link.down.line_m))
            return elevation_rad, {"refraction": bend_rad} if self.troposphere.refraction else {}

        def delay(shape: Callable[[RoundTrip, float], Floats], size: Floats | float) -> Floats:
            if quantity == "range":
                return size * shape(link, 0.0)
            if first:
                return size * (shape(link, 0.0) - shape(first, 0.0)) / self._count_s
            return size * (shape(link, 0.05) - shape(link, -0.05)) / 0.1

        effects = {"troposphere": delay(RoundTrip.air_masses, zenith_m)}
        effects |= {"shapiro": delay(RoundTrip.shapiro_m, 1.0)} if self.shapiro else {}
        if quantity == "range":
            return link.range_m, effects
        return (link.range_m - first.range_m) / self._count_s if first else link.range_rate_m_s, effects


def _lowest_rad(link: RoundTrip) -> Floats:
    return np.minimum(link.down.elevation_rad(), link.up.elevation_rad())
