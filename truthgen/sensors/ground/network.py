"""What all sensors on the ground share: their stations, and the reading of their recordings."""

import unicodedata
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

import erfa
import numpy as np
from pydantic import Field, StrictBool, model_validator

from navcore.arrays import Floats
from navcore.columns import POSITION, VELOCITY, Columns, split
from navcore.constants import NS_PER_S
from navcore.errors import ConfigError, suggestion
from navcore.physics.ephemeris import ITRF
from navcore.text.config import FileName, Name, Number, PositiveCount, Section
from truthgen.formats.blame import under
from truthgen.reference.bodies import BODIES
from truthgen.reference.inputs import Inputs
from truthgen.reference.sites import site_positions_m
from truthgen.reference.stations import HIGHEST_M, LOWEST_M, read_plate_motions, read_stations
from truthgen.reference.world import World
from truthgen.sensors.base import Installation, Instrument, Observation, Observe, Sensor
from truthgen.sensors.error_terms import Errors, gauss_markov
from truthgen.sensors.ground.air import SCALE_HEIGHT_M
from truthgen.sensors.ground.stations import TIDE_RAISERS, Network
from truthgen.sensors.ground.tracking_files import Tdm, Tracking
from truthgen.sensors.recorded.csv import units_of
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight

_ONE_AT_EACH_COMPLEX = ("DSS-14", "DSS-43", "DSS-63")
_Entry = TypeVar("_Entry")


class Site(Section):
    """A station on the WGS 84 ellipsoid."""

    station: Name
    """Its name."""
    latitude_deg: Annotated[Number, Field(ge=-90, le=90)]
    """Geodetic."""
    longitude_deg: Annotated[Number, Field(ge=-360, le=360)]
    """East longitude."""
    height_m: Annotated[Number, Field(gt=LOWEST_M, lt=HIGHEST_M)] = 0.0
    """Above the ellipsoid."""

    def itrf_m(self) -> Floats:
        latitude_rad, longitude_rad = np.radians([self.latitude_deg, self.longitude_deg])
        return site_positions_m("earth", latitude_rad, longitude_rad, np.array(self.height_m))


class GroundSensor(Sensor):
    file: FileName | None = None
    """A CSV file of station and either x_m, y_m, z_m (ITRF) or latitude_deg, longitude_deg (east), height_m.
    Default: the Deep Space Network."""
    sites: tuple[Site, ...] = ()
    """The stations themselves, in place of a file."""
    stations: tuple[str, ...] = ()
    """Those to use. Default: all in the file; of the Deep Space Network, DSS-14, DSS-43 and DSS-63, or those
    in a recording."""
    min_elevation_deg: Annotated[Number, Field(ge=0, le=90)] = 10.0
    """Without refraction; for a two-way signal, at both transmission and reception."""
    max_stations: PositiveCount | None = None
    """The most at a time; those with the vehicle highest are kept. Default: no limit."""
    solid_tides: StrictBool = False
    """The Moon and the Sun move each station, by up to 0.4 m."""
    plate_motion: StrictBool = False
    """Each station drifts. A file then needs vx_m_yr, vy_m_yr, vz_m_yr (ITRF) and its places' epoch_year."""
    markov_by_station: StrictBool = False
    """Each station has a Markov error of its own on each quantity. Default: all share one."""
    tdm: Tdm = Tdm()

    @model_validator(mode="after")
    def _has_one_list(self) -> "GroundSensor":
        if self.sites and self.file:
            raise ValueError("give file or sites, not both")
        if self.sites and self.plate_motion:
            raise ValueError("plate_motion: sites have no velocities; list the stations in a file")
        if len({_folded(site.station) for site in self.sites}) < len(self.sites):
            raise ValueError("sites: a station is listed twice")
        return self

    def needs_earth_orientation(self) -> bool:
        return True

    @abstractmethod
    def observe(self, network: Network, flight: Flight, t_s: Floats, streams: Streams) -> Observation: ...

    @abstractmethod
    def stated_errors(self) -> dict[str, Errors]:
        """By quantity, with a Markov error that may be each station's own."""

    def errors_by_quantity(self) -> dict[str, Errors]:
        if not self.markov_by_station:
            return self.stated_errors()
        return {name: one.model_copy(update={"markov": 0.0}) for name, one in self.stated_errors().items()}

    def errors_key(self, quantity: str) -> str | None:
        return self.key_of(self.stated_errors()[quantity])

    def station_errors(
        self, network: Network, quantity: str, bias: float, t_s: Floats, streams: Streams
    ) -> dict[str, Floats]:
        """The effects that are drawn for each station, on each of `Network.pairs`."""
        effects = network.biases(quantity, bias, network.pairs(len(t_s))[1], streams)
        if markov := self._station_markovs().get(quantity):
            generators = (streams.generator("station markov", quantity, name) for name in network.names)
            effects["station_markov"] = np.transpose(
                [gauss_markov(t_s, *markov, one) for one in generators]
            ).ravel()
        return effects

    def _station_markovs(self) -> dict[str, tuple[float, float]]:
        stated = self.stated_errors().items() if self.markov_by_station else ()
        return {
            name: (one.markov, one.markov_tau_s) for name, one in stated if one.markov and one.markov_tau_s
        }

    def instrument(
        self,
        site: Installation,
        sea_level_delay_m: float,
        settings: dict[str, Any],
        count_s: float | None = None,
        frequency_hz: float | None = None,
    ) -> Instrument:
        """With the stations, and what the vehicle is told of them beside ``settings``."""
        known = self._known_places(site.world.inputs)
        places, recording = self._chosen(known), None
        if self.recorded:
            network = self._network(site.world, places if self.stations else known, sea_level_delay_m)[0]
            others = [name for name in known if name not in network.names]
            tracking = Tracking(
                site, network, units_of(self), others, bool(self.stations), self.tdm, count_s, frequency_hz
            )
            recording, count_s = tracking.read(self.recorded_paths(site.world))
            settings = settings | ({"count_interval_s": count_s} if count_s else {})
            if not (self.stations or self.file or self.sites):
                heard = set(recording.labels["station"].tolist())
                places = {name: place for name, place in known.items() if name in heard}
        network, table = self._network(site.world, places, sea_level_delay_m)

        def moved(places_m: Floats) -> Observe:
            return partial(self.observe, replace(network, itrf_m=places_m))

        settings = self._settings() | settings
        return Instrument(moved(network.itrf_m), settings, {"stations": table}, len(places), moved, recording)

    def _network(
        self, world: World, places: dict[str, Floats], sea_level_delay_m: float
    ) -> tuple[Network, Columns]:
        names, itrf_m = np.array(list(places)), np.array(list(places.values()))
        itrf_m_s = np.zeros_like(itrf_m)
        if self.plate_motion:
            motions = self._read(read_plate_motions, world.inputs, "dsn_velocities.csv")
            itrf_m_s, since_s = (np.array(part) for part in zip(*(motions[n] for n in places), strict=True))
            itrf_m = itrf_m + itrf_m_s * (world.epoch_tai_ns / NS_PER_S - since_s)[:, None]
        longitude, latitude, height_m = erfa.gc2gd(erfa.WGS84, itrf_m)
        up, east = erfa.s2c(longitude, latitude), erfa.s2c(longitude + np.pi / 2, 0.0)
        axes = np.stack([np.cross(up, east), east, up], axis=1)
        zenith_m = sea_level_delay_m * np.exp(-height_m / SCALE_HEIGHT_M)
        table: Columns = {"station": names, **split(POSITION, itrf_m)}
        table |= {"latitude_rad": latitude, "longitude_rad": longitude, "zenith_delay_m": zenith_m}
        table |= split(VELOCITY, itrf_m_s) if self.plate_motion else {}
        return Network(world.ephemeris, names, itrf_m, itrf_m_s, self.solid_tides, axes, zenith_m), table

    def _settings(self) -> dict[str, Any]:
        return {
            "frame": ITRF,
            "scale_height_m": SCALE_HEIGHT_M,
            "gm_m3_s2": {body: BODIES[body].gm_m3_s2 for body in ("earth", *TIDE_RAISERS)},
            **self.model_dump(include={"min_elevation_deg", "solid_tides", "plate_motion"}),
            **({"station_markovs": self._station_markovs()} if self.markov_by_station else {}),
        }

    def _known_places(self, inputs: Inputs) -> dict[str, Floats]:
        places = {site.station: site.itrf_m() for site in self.sites}
        return places or self._read(read_stations, inputs, "dsn_stations.csv")

    def _chosen(self, places: dict[str, Floats]) -> dict[str, Floats]:
        spelled = {_folded(name): name for name in places}
        for name in self.stations:
            if _folded(name) not in spelled:
                source = "sites" if self.sites else Path(self.file or "dsn_stations.csv").name
                raise ConfigError(f"stations: {source} has no {name!r}; {suggestion(name, places)}")
        wanted = self.stations or (places if self.file or self.sites else _ONE_AT_EACH_COMPLEX)
        return {name: places[name] for name in (spelled[_folded(given)] for given in wanted)}

    def _read(self, read: Callable[[Path], _Entry], inputs: Inputs, catalog: str) -> _Entry:
        path = inputs.find(self.file, "file") if self.file else inputs.catalog(catalog, "810-005")
        with under("file"):
            return read(path)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip()).casefold()
