"""The path of a signal from a station to the vehicle and back.

Light time is solved on geocentric axes, where the stations' clocks and coordinates belong.
"""

from dataclasses import dataclass, replace

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.constants import SPEED_OF_LIGHT_M_S
from navcore.physics.ephemeris import ITRF
from truthgen.geometry import dots, lengths, units
from truthgen.sensors.ground.air import air_mass
from truthgen.sensors.ground.stations import Network
from truthgen.sensors.relativity import shapiro_delay_m
from truthgen.trajectories.flight import Flight

_C = SPEED_OF_LIGHT_M_S
_LIGHT_TIME_PASSES = 4  # each gains a factor of v/c
_WELL_UNDER_RAD = 0.05  # light time turns the line by v/c, and refraction by 0.01 rad


@dataclass(frozen=True)
class Leg:
    """From the station, at its end of one leg, to the vehicle at the bounce."""

    line_m: Floats
    station_m: Floats
    station_m_s: Floats
    local_m: Floats
    """The line on north, east and up."""
    local_m_s: Floats

    def elevation_rad(self, ahead_s: float = 0.0) -> Floats:
        north, east, up = (self.local_m + ahead_s * self.local_m_s).T
        return np.arctan2(up, np.hypot(north, east))


@dataclass(frozen=True)
class RoundTrip:
    bounce_s: Floats
    down: Leg
    up: Leg
    range_rate_m_s: Floats
    vehicle: Floats
    """Its geocentric state at the bounce."""
    moon: Floats
    """The same."""
    one_way_rate_m_s: Floats
    """Of the length of the way down."""

    def one_way(self) -> "RoundTrip":
        """The way down alone, as both legs, so that each mean of the two is its own figure."""
        return replace(self, up=self.down, range_rate_m_s=self.one_way_rate_m_s)

    @property
    def range_m(self) -> Floats:
        return (lengths(self.down.line_m) + lengths(self.up.line_m)) / 2

    def air_masses(self, ahead_s: float) -> Floats:
        """The delay over that at the zenith, as a mean of the two legs."""
        return np.mean(
            air_mass(np.array([leg.elevation_rad(ahead_s) for leg in (self.down, self.up)])), axis=0
        )

    def shapiro_m(self, ahead_s: float) -> Floats:
        """As a mean of the two legs."""
        vehicle_m, moon_m = (state[:, :3] + ahead_s * state[:, 3:] for state in (self.vehicle, self.moon))
        ends_m = [leg.station_m + ahead_s * leg.station_m_s for leg in (self.down, self.up)]
        return np.mean([shapiro_delay_m(end_m, vehicle_m, moon_m) for end_m in ends_m], axis=0)


def _may_see(network: Network, flight: Flight, t_s: Floats, which: Ints) -> Bools:
    """False where the vehicle is well under the horizon, so that no measurement is made."""
    ephemeris, flown_s = network.ephemeris, t_s.clip(min=0.0)
    vehicle_m = flight.trajectory.state(flown_s)[:, :3] - ephemeris.position_m("earth", flown_s)
    line_m = np.einsum("nji,nj->ni", ephemeris.rotation_to_icrf(ITRF, t_s), vehicle_m) - network.itrf_m[which]
    return dots(units(line_m), network.axes[which, 2]) > -_WELL_UNDER_RAD


def solve_round_trip(network: Network, flight: Flight, t_s: Floats, which: Ints) -> RoundTrip:
    """For reception at ``t_s``, by the stations with the indices ``which``."""
    ephemeris, itrf_m, axes = network.ephemeris, network.itrf_m[which], network.axes[which]

    moved = np.flatnonzero(_may_see(network, flight, t_s, which))  # tides are most of the cost

    def shift_m(at_s: Floats) -> Floats:
        shifts_m, at_s = np.zeros((len(at_s), 3)), at_s[moved]
        shifts_m[moved] = network.shift_m(which[moved], at_s, ephemeris.rotation_to_icrf(ITRF, at_s))
        return shifts_m

    def station_m(at_s: Floats) -> Floats:
        return np.einsum("nij,nj->ni", ephemeris.rotation_to_icrf(ITRF, at_s), itrf_m) + shift_m(at_s)

    def leg(at_s: Floats) -> Leg:
        turn, place_m = ephemeris.rotation_to_icrf(ITRF, at_s), station_m(at_s)
        turning = ephemeris.rotation_to_icrf(ITRF, at_s + 0.5) - ephemeris.rotation_to_icrf(ITRF, at_s - 0.5)
        line_m = vehicle[:, :3] - place_m
        itrf_m_s = np.einsum("nji,nj->ni", turn, vehicle[:, 3:])
        itrf_m_s += np.einsum("nji,nj->ni", turning, vehicle[:, :3])
        return Leg(
            line_m,
            place_m,
            np.einsum("nij,nj->ni", turning, itrf_m) + (shift_m(at_s + 0.5) - shift_m(at_s - 0.5)),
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
    moon = ephemeris.state("moon", flown_s) - ephemeris.state("earth", flown_s)
    one_way_m_s = dots(inward, vehicle[:, 3:] - down.station_m_s) / (1 + dots(inward, vehicle[:, 3:]) / _C)
    return RoundTrip(bounce_s, down, up, _C / 2 * (1 - bounce_pace * sent_pace), vehicle, moon, one_way_m_s)
