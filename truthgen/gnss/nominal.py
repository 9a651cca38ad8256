"""Nominal constellations: Keplerian orbits in the published slots, drifting under J2."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import erfa
import numpy as np

from navcore.arrays import Floats, Ints
from navcore.compiled.jit import kernel
from navcore.compiled.records import width
from navcore.constants import DAY_S, NS_PER_S
from navcore.gnss import SYSTEMS, System, name_of
from navcore.maths.vectors import store
from navcore.text.config import read_toml
from truthgen.gnss.rows import SATELLITE, SatelliteState, Source
from truthgen.packaged import CATALOGS
from truthgen.reference.bodies import BODIES
from truthgen.reference.time import DAY_NS, parse_epoch
from truthgen.reference.world import World

_VERSIONS = {
    "gps": "GPS SPS Performance Standard 2008, 27 slots",
    "galileo": "Galileo's reference constellation, 24 slots",
    "beidou": "the design of BeiDou-3, 30 slots",
}
_CAVEAT = "{} orbits and clocks are synthetic: a nominal constellation of {} slots, not the real satellites."
_EARTH_TURNS_A_DAY = 1.00273781191135448  # the rate of the Earth rotation angle


class Elements(NamedTuple):
    """Mean elements at the scenario's epoch. Arrays run over the satellites."""

    semi_major_axis_m: float
    inclination_rad: float
    node_rate_rad_s: float
    perigee_rate_rad_s: float
    anomaly_rate_rad_s: float
    eccentricity: Floats
    node_rad: Floats
    perigee_rad: Floats
    mean_anomaly_rad: Floats


class Clocks(NamedTuple):
    """Each offset is a slow sinusoid."""

    amplitude_s: Floats
    frequency_rad_s: Floats
    phase_rad: Floats


class _Shell(NamedTuple):
    """Satellites of one system, height and inclination."""

    prns: Ints
    elements: Elements
    clocks: Clocks


@dataclass(frozen=True)
class NominalOrbits:
    shells: list[_Shell]

    def states(self, satellite: Ints, t_s: Floats) -> Floats:
        states, first = np.empty((len(t_s), width(SatelliteState))), 0
        for prns, elements, clocks in self.shells:
            _fill_states(elements, clocks, satellite - first, t_s, states)
            first += len(prns)
        return states


def load_nominal(world: World, letters: str) -> Source:
    """Carried forward from the tables' epochs, so that every scenario sees the same sky at one instant."""
    shells = []
    for name, system in SYSTEMS.items():
        if system.letter in letters:
            path = CATALOGS / f"{name}_constellation.toml"
            table = read_toml(world.inputs.record(path, _VERSIONS[name], synthetic=True))
            own = [_shell(table | part, system, world.epoch_tai_ns) for part in table.get("shells", [{}])]
            world.add_caveat(_CAVEAT.format(system.title, sum(len(shell.prns) for shell in own)))
            shells += own
    names = tuple(name_of(prn) for shell in shells for prn in shell.prns)
    return Source(names, NominalOrbits(shells).states, simulated=True)


def _shell(table: dict[str, Any], system: System, epoch_tai_ns: int) -> _Shell:
    node_rad, latitude_rad = np.radians(_slots_deg(table)).T
    prns = system.first_prn + table.get("first_number", 1) + np.arange(len(node_rad))
    age_s, inclination_rad = (
        (epoch_tai_ns - parse_epoch(table["epoch"])) / NS_PER_S,
        math.radians(table["inclination_deg"]),
    )
    axis_m = table.get("semi_major_axis_m") or _geosynchronous_axis_m(inclination_rad, table["j2"])
    node_rate, perigee_rate, anomaly_rate = _secular_rates_rad_s(axis_m, inclination_rad, table["j2"])
    perigee_rad = _spread(prns, 2, 0.0, math.tau)
    elements = Elements(
        semi_major_axis_m=axis_m,
        inclination_rad=inclination_rad,
        node_rate_rad_s=node_rate,
        perigee_rate_rad_s=perigee_rate,
        anomaly_rate_rad_s=anomaly_rate,
        eccentricity=_spread(prns, 3, *table["eccentricity"]),
        node_rad=(node_rad + node_rate * age_s) % math.tau,
        perigee_rad=(perigee_rad + perigee_rate * age_s) % math.tau,
        mean_anomaly_rad=(latitude_rad - perigee_rad + anomaly_rate * age_s) % math.tau,
    )
    frequency_rad_s = math.tau / (DAY_S * _spread(prns, 5, *table["clock_period_days"]))
    clocks = Clocks(
        amplitude_s=_spread(prns, 7, *table["clock_amplitude_s"]),
        frequency_rad_s=frequency_rad_s,
        phase_rad=_spread(prns, 11, 0.0, math.tau) + frequency_rad_s * age_s,
    )
    return _Shell(prns, elements, clocks)


def _slots_deg(table: dict[str, Any]) -> list[tuple[float, float]]:
    """Each satellite's node and argument of latitude at the table's epoch."""
    if walker := table.get("walker"):
        count, planes = walker["satellites"], walker["planes"]
        return [
            (
                walker["node_deg"] + 360 * plane / planes,
                walker["latitude_deg"] + 360 * (slot * planes + plane * walker["phasing"]) / count,
            )
            for plane in range(planes)
            for slot in range(count // planes)
        ]
    if fixed := table.get("geosynchronous"):
        # TAI for UT1 costs 0.2 degrees of longitude, about what station-keeping allows.
        greenwich_deg = math.degrees(erfa.era00(erfa.DJ00, parse_epoch(table["epoch"]) / DAY_NS))
        places = zip(fixed["nodes_deg"], fixed["east_longitudes_deg"], strict=True)
        return [(node_deg, greenwich_deg + east_deg - node_deg) for node_deg, east_deg in places]
    return [
        (plane["node_deg"], slot_deg) for plane in table["planes"] for slot_deg in plane["slots_deg"].values()
    ]


def _geosynchronous_axis_m(inclination_rad: float, j2: float) -> float:
    """At which the three secular rates add up to the Earth's."""
    axis_m, spin_rad_s = 4.2e7, math.tau * _EARTH_TURNS_A_DAY / DAY_S
    for _ in range(4):
        axis_m *= (sum(_secular_rates_rad_s(axis_m, inclination_rad, j2)) / spin_rad_s) ** (2 / 3)
    return axis_m


def _spread(prns: Ints, prime: int, low: float, high: float) -> Floats:
    """Values that fill a range evenly with no random generator; different primes give unrelated orders."""
    return low + (high - low) * (prns * math.sqrt(prime) % 1)


def _secular_rates_rad_s(axis_m: float, inclination_rad: float, j2: float) -> tuple[float, float, float]:
    """Of node, perigee and mean anomaly. All share a circular orbit's, which keeps the slots' spacing."""
    earth = BODIES["earth"]
    mean_motion = math.sqrt(earth.gm_m3_s2 / axis_m**3)
    scale = 0.75 * j2 * (earth.radius_m / axis_m) ** 2 * mean_motion
    cosine = math.cos(inclination_rad)
    return -2 * scale * cosine, scale * (5 * cosine**2 - 1), mean_motion + scale * (3 * cosine**2 - 1)


@kernel
def _eccentric_anomaly_rad(mean_anomaly_rad: float, eccentricity: float) -> float:
    """Three Newton steps reach rounding error for eccentricities up to 0.05."""
    anomaly_rad = mean_anomaly_rad
    for _ in range(3):
        residual_rad = anomaly_rad - eccentricity * math.sin(anomaly_rad) - mean_anomaly_rad
        anomaly_rad -= residual_rad / (1 - eccentricity * math.cos(anomaly_rad))
    return anomaly_rad


@kernel
def _turn(
    x: float, y: float, vx: float, vy: float, angle_rad: float, rate_rad_s: float
) -> tuple[float, float, float, float]:
    """A position and velocity in a plane, turned through an angle that is itself changing."""
    cosine, sine = math.cos(angle_rad), math.sin(angle_rad)
    vx, vy = vx - rate_rad_s * y, vy + rate_rad_s * x
    return cosine * x - sine * y, sine * x + cosine * y, cosine * vx - sine * vy, sine * vx + cosine * vy


@kernel
def _in_plane(elements: Elements, k: int, t_s: float) -> tuple[float, float, float, float]:
    """Position and velocity in the orbit's plane, with x towards the ascending node."""
    eccentricity, major_m = elements.eccentricity[k], elements.semi_major_axis_m
    minor_m = major_m * math.sqrt(1 - eccentricity**2)
    mean_anomaly_rad = elements.mean_anomaly_rad[k] + elements.anomaly_rate_rad_s * t_s
    anomaly_rad = _eccentric_anomaly_rad(mean_anomaly_rad, eccentricity)
    cosine, sine = math.cos(anomaly_rad), math.sin(anomaly_rad)
    rate_rad_s = elements.anomaly_rate_rad_s / (1 - eccentricity * cosine)
    x, y = major_m * (cosine - eccentricity), minor_m * sine
    vx, vy = -major_m * sine * rate_rad_s, minor_m * cosine * rate_rad_s
    perigee_rad = elements.perigee_rad[k] + elements.perigee_rate_rad_s * t_s
    return _turn(x, y, vx, vy, perigee_rad, elements.perigee_rate_rad_s)


@kernel
def _fill_states(elements: Elements, clocks: Clocks, satellite: Ints, t_s: Floats, states: Floats) -> None:
    """Rows whose satellite is not of this shell are left as they are."""
    cosine, sine = math.cos(elements.inclination_rad), math.sin(elements.inclination_rad)
    for row in range(t_s.size):
        k, state = satellite[row], states[row]
        if not 0 <= k < elements.node_rad.size:
            continue
        x, y, vx, vy = _in_plane(elements, k, t_s[row])
        node_rad = elements.node_rad[k] + elements.node_rate_rad_s * t_s[row]
        x_m, y_m, vx_m_s, vy_m_s = _turn(x, y * cosine, vx, vy * cosine, node_rad, elements.node_rate_rad_s)
        store(state, SATELLITE.r_m, (x_m, y_m, y * sine))
        store(state, SATELLITE.v_m_s, (vx_m_s, vy_m_s, vy * sine))
        phase_rad = clocks.phase_rad[k] + clocks.frequency_rad_s[k] * t_s[row]
        state[SATELLITE.clock_s] = clocks.amplitude_s[k] * math.sin(phase_rad)
        state[SATELLITE.clock_rate] = clocks.amplitude_s[k] * clocks.frequency_rad_s[k] * math.cos(phase_rad)
