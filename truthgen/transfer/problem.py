"""A transfer problem, as its TOML file states it."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, Strict, model_validator

from navcore.arrays import Floats
from navcore.constants import DAY_S, EARTH_RADIUS_M, STANDARD_GRAVITY_M_S2
from navcore.text.config import (
    Count,
    Name,
    NonNegative,
    Number,
    Overrides,
    Positive,
    PositiveCount,
    Section,
    Triple,
    apply_overrides,
    read_toml,
    validate,
)
from truthgen.packaged import TRANSFERS, resolve
from truthgen.reference.conics import Elements
from truthgen.reference.halo_settings import Halo as Halo
from truthgen.transfer.dynamics import POSITION, VELOCITY

Seven = Annotated[tuple[Number, ...], Field(min_length=7, max_length=7)]

# Far outside real use, so that a value in the wrong unit is refused at once and not after a long search.
_MAX_ACCELERATION_M_S2 = 10.0
_MAX_CANONICAL = 100.0
Days = Annotated[float, Strict(), Field(gt=0, le=3650)]


def _is_canonical(vector: tuple[float, ...]) -> tuple[float, ...]:
    if max(map(abs, vector)) > _MAX_CANONICAL:
        raise ValueError(
            f"should be in LU and TU, with no component above {_MAX_CANONICAL:g}, not in km or m"
        )
    return vector


Canonical = Annotated[Triple, AfterValidator(_is_canonical)]


class Spacecraft(Section):
    mass_kg: Positive
    """At departure."""
    thrust_n: Positive
    isp_s: Annotated[float, Strict(), Field(ge=20)]

    @model_validator(mode="after")
    def _has_low_thrust(self) -> Self:
        if (acceleration_m_s2 := self.thrust_n / self.mass_kg) > _MAX_ACCELERATION_M_S2:
            raise ValueError(
                f"thrust_n over mass_kg is {acceleration_m_s2:.3g} m/s^2, "
                f"and the solver takes at most {_MAX_ACCELERATION_M_S2:g}"
            )
        return self


class System(Section):
    mass_ratio: Annotated[float, Strict(), Field(gt=0, lt=0.5)]
    """The Moon's share of the total mass."""
    length_unit_m: Annotated[float, Strict(), Field(gt=0, le=1e13)]
    """LU, the distance between the bodies."""
    time_unit_s: Annotated[float, Strict(), Field(ge=600)]
    """TU, in which they turn through one radian."""
    g0_m_s2: Positive = STANDARD_GRAVITY_M_S2
    earth_radius_m: Positive = EARTH_RADIUS_M
    moon_radius_m: Positive = 1738000.0
    synodic_month_days: Positive = 29.530589
    """For resonant halo orbits."""

    @model_validator(mode="after")
    def _keeps_bodies_apart(self) -> Self:
        if self.length_unit_m <= self.earth_radius_m + self.moon_radius_m:
            raise ValueError("length_unit_m is less than the two bodies' radii together; is it in km?")
        return self

    @property
    def speed_unit_m_s(self) -> float:
        return self.length_unit_m / self.time_unit_s

    @property
    def time_unit_days(self) -> float:
        return self.time_unit_s / DAY_S

    @property
    def gm_m3_s2(self) -> float:
        """Of both bodies together."""
        return self.length_unit_m**3 / self.time_unit_s**2

    def distances_m(self, position_lu: Floats) -> tuple[float, float]:
        """From the centres of the Earth and the Moon."""
        earth_lu, moon_lu = (math.dist(position_lu, (x - self.mass_ratio, 0, 0)) for x in (0, 1))
        return earth_lu * self.length_unit_m, moon_lu * self.length_unit_m

    def geocentric(self, state: Floats) -> tuple[Floats, Floats]:
        """Position (LU) and inertial velocity (LU/TU) about the Earth, on the rotating axes."""
        position_lu = state[..., POSITION] + [self.mass_ratio, 0.0, 0.0]
        return position_lu, state[..., VELOCITY] + np.cross([0.0, 0.0, 1.0], position_lu)


class Place(Section):
    """A state in the rotating barycentric frame, a point on a halo orbit, or osculating elements."""

    position_lu: Canonical | None = None
    velocity_lu_tu: Canonical | None = None
    halo: Halo | None = None
    elements: Elements | None = None
    """On the axes that the rotating frame has at that moment, so that the Moon's orbit is the equator."""
    center: Literal["earth", "moon"] | None = None
    """Of the elements; by default, the Earth."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        self.require_one_of("position_lu", "halo", "elements")
        self.require_one_of("velocity_lu_tu", "halo", "elements")
        if self.center and not self.elements:
            raise ValueError("center goes only with elements; a position is from the barycentre")
        return self

    @property
    def state(self) -> Floats:
        """The position and velocity, where they are what was given."""
        return np.concatenate([self.position_lu or (), self.velocity_lu_tu or ()])


class FlightPlan(Section):
    time_of_flight_days: Days
    time_slack_days: NonNegative = 0.0
    """How far the time of flight may move, either way, to save fuel."""
    turns: Count | None = None
    """Turns about the Earth in the rotating frame; by default, whatever is cheapest."""
    min_moon_distance_m: NonNegative = 0.0
    """From the Moon's centre. Flybys that would have to be raised to it are only a last resort."""
    min_flyby_altitude_m: NonNegative | None = None
    """Asks for flybys, at this height above the Moon or more. If it is given, the other does not apply."""

    @model_validator(mode="after")
    def _leaves_time(self) -> Self:
        if self.time_slack_days >= self.time_of_flight_days:
            raise ValueError("time_slack_days must be less than time_of_flight_days")
        return self


class Search(Section):
    lower: Seven | None = None
    """Corner of the swarm's box, in the co-states of `truthgen.transfer.elements`; by default, scaled."""
    upper: Seven | None = None
    scale: Annotated[tuple[Positive, ...], Field(min_length=7, max_length=7)] | None = None
    """A typical size of each of those co-states."""
    box_isp_s: Positive | None = None
    """The specific impulse that those three suit; they are rescaled for any other."""
    start_days: Days | None = None
    """Time of flight of the minimum-energy search; by default, the problem's."""
    stretch_smoothing: Annotated[float, Strict(), Field(gt=0, le=1)] = 0.15
    """Held while the time of flight goes from `start_days` to the problem's."""
    particles: Annotated[int, Strict(), Field(ge=3, le=100_000)] = 100
    iterations: Count = 40
    starts: PositiveCount = 20
    """Particles to shoot from."""
    prefer: Literal["least-fuel", "most-turns"] = "least-fuel"
    """Which minimum-energy solutions to continue first."""
    candidates: PositiveCount = 3
    """The search ends once this many have become minimum-fuel solutions."""
    swarms: PositiveCount = 3
    """Or else after this many swarms."""

    @property
    def has_box(self) -> bool:
        return bool(self.lower or self.upper or self.scale)

    @model_validator(mode="after")
    def _is_a_box(self) -> Self:
        if self.lower and self.upper and np.greater(self.lower, self.upper).any():
            raise ValueError("no entry of lower may exceed that of upper")
        return self


class Problem(Section):
    """A checked transfer problem, from `load_problem`. Its attributes are the keys of its file."""

    name: Name
    description: str = ""
    spacecraft: Spacecraft
    system: System
    departure: Place
    target: Place
    flight: FlightPlan
    search: Search = Search()

    @property
    def exhaust_speed_m_s(self) -> float:
        return self.spacecraft.isp_s * self.system.g0_m_s2

    @property
    def moon_limit(self) -> tuple[str, float]:
        """The key that says how near the Moon a transfer may come, and that distance (m) from its centre."""
        radius_m, altitude_m = self.system.moon_radius_m, self.flight.min_flyby_altitude_m
        if altitude_m is None:
            return "flight.min_moon_distance_m", max(self.flight.min_moon_distance_m, radius_m)
        return "flight.min_flyby_altitude_m", radius_m + altitude_m

    def obstruction(self, position_lu: Floats) -> str | None:
        """Why a transfer may not pass through this position, if it may not."""
        earth_m, moon_m = self.system.distances_m(position_lu)
        if earth_m <= self.system.earth_radius_m:
            return "is inside the Earth"
        if moon_m <= self.system.moon_radius_m:
            return "is inside the Moon"
        key, limit_m = self.moon_limit
        return f"is {moon_m:.0f} m from the Moon's centre, within {key}" if moon_m < limit_m else None

    @model_validator(mode="after")
    def _departs_in_the_open(self) -> Self:
        if self.departure.position_lu and (obstruction := self.obstruction(self.departure.state[POSITION])):
            raise ValueError(f"departure {obstruction}")
        return self


def load_problem(source: str | Path, overrides: Overrides = ()) -> Problem:
    """Read a standard problem or a TOML file, with ``dotted.key=value`` changes."""
    document = read_toml(resolve(source, TRANSFERS))
    return validate(Problem, apply_overrides(document, overrides), str(source))
