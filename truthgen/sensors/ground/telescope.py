"""Right ascension and declination of a sunlit vehicle, from telescopes in the dark."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, StrictBool

from navcore.arrays import Floats
from navcore.columns import select_rows
from navcore.physics.ephemeris import ITRF
from navcore.text.config import NonNegative, Number
from truthgen.geometry import dots, latitude_longitude_rad, lengths, units
from truthgen.sensors.base import (
    Installation,
    Instrument,
    Observation,
    Reading,
    Recording,
    best_rows,
    seen_rows,
    usual_period_s,
)
from truthgen.sensors.error_terms import AngleErrors, Errors, white_sigma
from truthgen.sensors.ground.air import USUAL_ZENITH_DELAY_M, refraction_rad
from truthgen.sensors.ground.network import GroundSensor
from truthgen.sensors.ground.stations import Network
from truthgen.sensors.ground.two_way import Leg, solve_round_trip
from truthgen.sensors.sight import is_blocked
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight

_QUANTITIES = ("right_ascension", "declination")
_SIGMA_STEP = 0.05  # relative; an exact sigma would give the true declination away


class Telescope(GroundSensor):
    """The direction on ICRF axes from the station at reception to where the light left the vehicle. It is
    free of aberration, as an observer reports it after measuring against the stars."""

    type: Literal["telescope"] = "telescope"
    max_sun_elevation_deg: Annotated[Number, Field(ge=-90, le=90)] = -12.0
    """It is night at a station while the Sun is lower than this."""
    refraction: StrictBool = False
    """Apply parallactic refraction: the air raises the vehicle less than the stars behind it, by 1 arcsecond
    at 700 km and 45 degrees."""
    station_bias_rad: NonNegative = 0.0
    """A constant on each angle, one sigma, drawn for each station in each run."""
    errors: AngleErrors = AngleErrors.model_validate({"white_rad": 5e-6})
    """White noise is on the sky, so that of the right ascension is over the cosine of the declination."""

    def stated_errors(self) -> dict[str, Errors]:
        return dict.fromkeys(_QUANTITIES, self.errors)

    def install(self, site: Installation) -> Instrument:
        settings = self.model_dump(include={"refraction", "max_sun_elevation_deg"})
        settings["station_biases"] = dict.fromkeys(_QUANTITIES, self.station_bias_rad)
        return self.instrument(site, USUAL_ZENITH_DELAY_M, settings)

    def observe(self, network: Network, flight: Flight, t_s: Floats, streams: Streams) -> Observation:
        ephemeris, (sample, which) = network.ephemeris, network.pairs(len(t_s))
        link = solve_round_trip(network, flight, t_s[sample], which)
        ray, left_s = link.down, link.bounce_s
        up = np.einsum("nij,nj->ni", ephemeris.rotation_to_icrf(ITRF, t_s[sample]), network.axes[which, 2])
        vehicle_m = flight.trajectory.state(left_s.clip(min=0.0))[:, :3]
        to_sun_m = ephemeris.position_m("sun", left_s) - vehicle_m
        sun_sine = dots(up, units(ray.line_m + to_sun_m))
        seen, hidden = seen_rows(
            len(sample),
            {
                "the light at the vehicle before the epoch": left_s < 0,
                "the vehicle under min_elevation_deg": np.degrees(ray.elevation_rad())
                < self.min_elevation_deg,
                "the Sun over max_sun_elevation_deg": sun_sine
                > np.sin(np.radians(self.max_sun_elevation_deg)),
                "the vehicle in shadow": is_blocked(ephemeris, left_s, vehicle_m, to_sun_m),
                "the Moon in the way": is_blocked(ephemeris, left_s, vehicle_m, -ray.line_m, ["moon"]),
            },
        )
        seen = best_rows(sample, ray.elevation_rad(), seen, self.max_stations or len(network.names))

        ideal = _angles_rad(ray.line_m[seen])
        drawn = (
            self.station_errors(network, name, self.station_bias_rad, t_s, streams) for name in _QUANTITIES
        )
        effects = [select_rows(one, seen) for one in drawn]
        if self.refraction:
            bent = _angles_rad(_among_the_stars(ray, up, network.zenith_delay_m[which])[seen])
            for own, change_rad in zip(effects, bent - ideal, strict=True):
                own["refraction"] = (change_rad + np.pi) % (2 * np.pi) - np.pi
        further_rad = self._further_sigma_rad(ideal[1], self.sampling.interval_s)
        readings = {
            "right_ascension": Reading(ideal[0], effects[0], further_rad, wraps=True),
            "declination": Reading(ideal[1], effects[1], folds=True),
        }
        return Observation(sample[seen], readings, {"station": network.names[which[seen]]}, hidden)

    def completed(self, recording: Recording, site: Installation) -> Recording:
        declination_rad = np.nan_to_num(recording.values["declination"]).clip(-1.57, 1.57)
        period_s = usual_period_s(recording.t_tai_ns)
        sigma_rad = self._further_sigma_rad(declination_rad, period_s)
        if recording.sigmas_are_whole:
            sigma_rad = np.hypot(sigma_rad, white_sigma(self.errors, period_s))
        return replace(recording, sigmas={"right_ascension": sigma_rad} | recording.sigmas)

    def _further_sigma_rad(self, declination_rad: Floats, period_s: float) -> Floats:
        """Of the right ascension."""
        secant = np.exp(_SIGMA_STEP * np.rint(-np.log(np.cos(declination_rad)) / _SIGMA_STEP))
        return np.asarray(white_sigma(self.errors, period_s) * np.sqrt(secant**2 - 1))


def _angles_rad(line_m: Floats) -> Floats:
    return np.array(latitude_longitude_rad(line_m)[::-1])


def _among_the_stars(ray: Leg, up: Floats, zenith_delay_m: Floats) -> Floats:
    """The true direction of a star that the vehicle seems to cover."""
    elevation_rad, toward = ray.elevation_rad(), units(ray.line_m)
    own_rad, stars_rad = (
        refraction_rad(zenith_delay_m, elevation_rad, m) for m in (lengths(ray.line_m), np.inf)
    )
    higher = up - dots(up, toward)[:, None] * toward
    return toward + ((own_rad - stars_rad) / np.cos(elevation_rad))[:, None] * higher
