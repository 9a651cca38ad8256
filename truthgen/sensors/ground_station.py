"""Two-way range, its rate and pointing angles from antennas on the Earth, tagged at reception.

Light time is solved on geocentric axes, where the stations' clocks and coordinates belong.
"""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import erfa
import numpy as np
from pydantic import Field

from navcore.arrays import Floats
from navcore.columns import POSITION, Columns, split
from navcore.config import Name, NonNegative, Number, Positive, PositiveCount, Section
from navcore.constants import SPEED_OF_LIGHT_M_S
from navcore.ephemeris import ITRF, Ephemeris
from navcore.errors import ConfigError, DataError, suggestion
from truthgen.geometry import dots, lengths, units
from truthgen.limits import check_rows
from truthgen.reference.inputs import Inputs
from truthgen.reference.stations import read_stations
from truthgen.sensors.base import Installation, Instrument, Observation, Reading, Sensor, seen_rows
from truthgen.sensors.error_terms import AngleErrors, Errors, LengthErrors, SpeedErrors, gauss_markov
from truthgen.sensors.sight import is_blocked
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight

_C = SPEED_OF_LIGHT_M_S
_ONE_AT_EACH_COMPLEX = ("DSS-14", "DSS-43", "DSS-63")
_SCALE_HEIGHT_M = 8000.0
_LIGHT_TIME_PASSES = 4  # each gains a factor of v/c


class Troposphere(Section):
    """A delay at the zenith, mapped to the elevation by Chao's dry function."""

    zenith_delay_m: NonNegative = 2.4
    """At sea level; it falls by a factor of e in 8 km. Filters are told it."""
    zenith_sigma_m: NonNegative = 0.02
    """The part that they are not told: a Gauss-Markov process at each station."""
    tau_s: Positive = 21600.0
    """Its correlation time."""


class StationBiases(Section):
    """Constants, one sigma, drawn for each station in each run."""

    range_m: NonNegative = 0.0
    """On the range."""
    range_rate_m_s: NonNegative = 0.0
    """On its rate."""
    angle_rad: NonNegative = 0.0
    """On each angle."""

    def by_quantity(self) -> dict[str, float]:
        angles = dict.fromkeys(("azimuth", "elevation"), self.angle_rad)
        return {"range": self.range_m, "range_rate": self.range_rate_m_s} | angles


class GroundStation(Sensor):
    """Tracking from the ground. Slow terms under the errors are common to all stations."""

    type: Literal["ground_station"]
    file: str | None = None
    """A CSV file of station and either x_m, y_m, z_m (ITRF) or latitude_deg, longitude_deg (east), height_m.
    Default: the Deep Space Network."""
    stations: tuple[Name, ...] = ()
    """Those to use. Default: all in the file, or DSS-14, DSS-43 and DSS-63."""
    observables: Annotated[
        tuple[Literal["range", "range_rate", "azimuth", "elevation"], ...], Field(min_length=1)
    ] = ("range", "range_rate")
    """Any of range, range_rate, azimuth and elevation."""
    min_elevation_deg: Annotated[Number, Field(ge=0, le=90)] = 10.0
    """At both transmission and reception."""
    max_stations: PositiveCount | None = None
    """The most at a time; those with the vehicle highest are kept. Default: no limit."""
    troposphere: Troposphere = Troposphere()
    station_biases: StationBiases = StationBiases()
    range_errors: LengthErrors = LengthErrors.model_validate({"white_m": 1.0})
    range_rate_errors: SpeedErrors = SpeedErrors.model_validate({"white_m_s": 1e-3})
    angle_errors: AngleErrors = AngleErrors.model_validate({"white_rad": 2e-4})

    def errors_by_quantity(self) -> dict[str, Errors]:
        errors: dict[str, Errors] = {"range": self.range_errors, "range_rate": self.range_rate_errors}
        errors |= dict.fromkeys(("azimuth", "elevation"), self.angle_errors)
        return {name: one for name, one in errors.items() if name in self.observables}

    def needs_earth_orientation(self) -> bool:
        return True

    def install(self, site: Installation) -> Instrument:
        places = self._load(site.world.inputs)
        names, itrf_m = np.array(list(places)), np.array(list(places.values()))
        longitude, latitude, height_m = erfa.gc2gd(erfa.WGS84, itrf_m)
        up, east = erfa.s2c(longitude, latitude), erfa.s2c(longitude + np.pi / 2, 0.0)
        zenith_m = self.troposphere.zenith_delay_m * np.exp(-height_m / _SCALE_HEIGHT_M)
        network = _Network(names, itrf_m, np.stack([np.cross(up, east), east, up], axis=1), zenith_m)
        table: Columns = {"station": names, **split(POSITION, itrf_m)}
        table |= {"latitude_rad": latitude, "longitude_rad": longitude, "zenith_delay_m": zenith_m}
        settings = {
            "frame": ITRF,
            "min_elevation_deg": self.min_elevation_deg,
            "troposphere": self.troposphere.model_dump(mode="json"),
            "station_biases": self.station_biases.by_quantity(),
        }
        return Instrument(
            partial(self._observe, site.world.ephemeris, network), settings, {"stations": table}
        )

    def _load(self, inputs: Inputs) -> dict[str, Floats]:
        path = inputs.find(self.file, "file") if self.file else inputs.catalog("dsn_stations.csv", "810-005")
        try:
            places = read_stations(path)
        except DataError as error:
            raise DataError(f"file: {error}") from None
        for name in self.stations:
            if name not in places:
                raise ConfigError(f"stations: {path.name} has no {name!r}; {suggestion(name, places)}")
        return {
            name: places[name] for name in self.stations or (places if self.file else _ONE_AT_EACH_COMPLEX)
        }

    def _observe(
        self, ephemeris: Ephemeris, network: "_Network", flight: Flight, t_s: Floats, streams: Streams
    ) -> Observation:
        count = len(network.names)
        check_rows(len(t_s) * count, "the ground stations' schedule")
        sample, which = np.divmod(np.arange(len(t_s) * count), count)
        link = _solve_link(ephemeris, flight, t_s[sample], network.itrf_m[which], network.axes[which])
        vehicle_m = flight.trajectory.state(link.bounce_s.clip(min=0.0))[:, :3]
        lowest_rad = np.minimum(link.down.elevation_rad(), link.up.elevation_rad())
        seen, hidden = seen_rows(
            len(sample),
            {
                "the signal at the vehicle before the epoch": link.bounce_s < 0,
                "the vehicle under min_elevation_deg": np.degrees(lowest_rad) < self.min_elevation_deg,
                "the Moon in the way": is_blocked(
                    ephemeris, link.bounce_s, vehicle_m, -link.down.line_m, ["moon"]
                )
                | is_blocked(ephemeris, link.bounce_s, vehicle_m, -link.up.line_m, ["moon"]),
            },
        )
        order = np.argsort(np.where(seen, -lowest_rad, np.inf).reshape(-1, count), axis=1)
        seen &= np.argsort(order, axis=1).ravel() < (self.max_stations or count)

        air = self.troposphere
        weather_m = [
            gauss_markov(t_s, air.zenith_sigma_m, air.tau_s, streams.generator("troposphere", name))
            for name in network.names
        ]
        zenith_m = network.zenith_delay_m[which] + np.transpose(weather_m).ravel()
        delays = {
            "range": zenith_m * link.air_masses(0.0),
            "range_rate": zenith_m * (link.air_masses(0.05) - link.air_masses(-0.05)) / 0.1,
        }
        ideal = {
            "range": (lengths(link.down.line_m) + lengths(link.up.line_m)) / 2,
            "range_rate": link.range_rate_m_s,
            "azimuth": np.arctan2(link.down.local_m[:, 1], link.down.local_m[:, 0]),
            "elevation": link.down.elevation_rad(),
        }
        readings = {}
        for quantity in self.errors_by_quantity():
            effects = {"troposphere": delays[quantity][seen]} if quantity in delays else {}
            if sigma := self.station_biases.by_quantity()[quantity]:
                draws = [streams.generator("station bias", quantity, name).normal() for name in network.names]
                effects["station_bias"] = sigma * np.array(draws)[which[seen]]
            readings[quantity] = Reading(ideal[quantity][seen], effects, wraps=quantity == "azimuth")
        return Observation(sample[seen], readings, {"station": network.names[which[seen]]}, hidden)


@dataclass(frozen=True)
class _Network:
    names: np.ndarray
    itrf_m: Floats
    axes: Floats
    """For each station, north, east and up as rows."""
    zenith_delay_m: Floats


@dataclass(frozen=True)
class _Leg:
    """From the station, at its end of one leg, to the vehicle at the bounce."""

    line_m: Floats
    station_m_s: Floats
    local_m: Floats
    """The line on north, east and up."""
    local_m_s: Floats

    def elevation_rad(self, ahead_s: float = 0.0) -> Floats:
        north, east, up = (self.local_m + ahead_s * self.local_m_s).T
        return np.arctan2(up, np.hypot(north, east))


@dataclass(frozen=True)
class _Link:
    bounce_s: Floats
    down: _Leg
    up: _Leg
    range_rate_m_s: Floats

    def air_masses(self, ahead_s: float) -> Floats:
        """The delay over that at the zenith, as a mean of the two legs."""
        elevation = np.array([leg.elevation_rad(ahead_s) for leg in (self.down, self.up)]).clip(min=-0.01)
        return np.mean(1 / (np.sin(elevation) + 0.00143 / (np.tan(elevation) + 0.0445)), axis=0)


def _solve_link(ephemeris: Ephemeris, flight: Flight, t_s: Floats, itrf_m: Floats, axes: Floats) -> _Link:
    def station_m(at_s: Floats) -> Floats:
        return np.einsum("nij,nj->ni", ephemeris.rotation_to_icrf(ITRF, at_s), itrf_m)

    def leg(at_s: Floats) -> _Leg:
        turn = ephemeris.rotation_to_icrf(ITRF, at_s)
        turning = ephemeris.rotation_to_icrf(ITRF, at_s + 0.5) - ephemeris.rotation_to_icrf(ITRF, at_s - 0.5)
        line_m = vehicle[:, :3] - station_m(at_s)
        itrf_m_s = np.einsum("nji,nj->ni", turn, vehicle[:, 3:])
        itrf_m_s += np.einsum("nji,nj->ni", turning, vehicle[:, :3])
        return _Leg(
            line_m,
            np.einsum("nij,nj->ni", turning, itrf_m),
            np.einsum("nki,nji,nj->nk", axes, turn, line_m),
            np.einsum("nki,ni->nk", axes, itrf_m_s),
        )

    receiver_m, bounce_s = station_m(t_s), t_s
    for _ in range(_LIGHT_TIME_PASSES):
        flown_s = bounce_s.clip(min=0.0)
        vehicle = flight.trajectory.state(flown_s)[:, :6] - ephemeris.state("earth", flown_s)
        bounce_s = t_s - lengths(vehicle[:, :3] - receiver_m) / _C
    sent_s = 2 * bounce_s - t_s
    for _ in range(2):
        sent_s = bounce_s - lengths(vehicle[:, :3] - station_m(sent_s)) / _C
    down, up = leg(t_s), leg(sent_s)

    # Differentiating each leg's light-time equation gives the pace of its start against that of its end.
    outward, inward = units(up.line_m), units(down.line_m)
    bounce_pace = (_C + dots(inward, down.station_m_s)) / (_C + dots(inward, vehicle[:, 3:]))
    sent_pace = (_C - dots(outward, vehicle[:, 3:])) / (_C - dots(outward, up.station_m_s))
    return _Link(bounce_s, down, up, _C / 2 * (1 - bounce_pace * sent_pace))
