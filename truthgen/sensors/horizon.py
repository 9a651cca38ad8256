"""A camera on a body's limb: the elevation of a star above the horizon, and the body's apparent radius."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, StrictBool

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import Columns, split
from navcore.constants import EARTH_FLATTENING
from navcore.physics.ephemeris import ITRF, Ephemeris
from navcore.text.config import Degrees, NonNegative, Number, Positive, Section
from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import angles_between, dots, lengths, units
from truthgen.reference.bodies import BODIES
from truthgen.reference.stars import bright_stars, star_directions
from truthgen.sensors.base import Installation, Instrument, Observation, Reading, Sensor, seen_rows
from truthgen.sensors.error_terms import AngleErrors, Errors
from truthgen.sensors.sight import aberrated, aberrated_radius, barycentric_beta, to_body_m
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight

_BODIES = ("earth", "moon")
_LOWEST_STAR_RAD, _SYNTHETIC_STAR_RAD = np.radians(0.3), np.radians(3.0)
_SIZE_STEP = 0.01  # sigmas follow the body's size in steps of this share, or they would give it away
_SEARCH_ROWS = 100  # what a search of the catalogue counts as, towards the limit on rows
_CHUNK = 500  # sightings for which stars are chosen at once


class Limb(Section):
    """Errors in where a body's horizon is seen, one sigma."""

    height_bias_m: NonNegative = 0.0
    """Constant over a run."""
    height_noise_m: NonNegative = 0.0
    """Of each point that is sighted."""
    substellar_bias_rad: NonNegative = 0.0
    """The error along the limb in locating the point below the star, constant over a run."""
    substellar_noise_rad: NonNegative = 0.0
    """The same, for each sighting."""


@dataclass(frozen=True)
class _Disc:
    """The body at each sighting, from the vehicle."""

    body: Ints
    line_m: Floats
    radius_m: Floats
    stretch: Floats
    """(N, 3, 3): makes the body a sphere of its equatorial radius."""
    beta: Floats
    to_sun: Floats

    @property
    def size_rad(self) -> Floats:
        return np.arcsin(np.minimum(self.radius_m / lengths(self.line_m), 1.0))

    def rows(self, kept: Bools | slice) -> "_Disc":
        return _Disc(**{name: values[kept] for name, values in vars(self).items()})

    def horizon(self, star: Floats, height_m: Floats | float, turn_rad: Floats | float = 0.0) -> Floats:
        """The direction that grazes the body under the star, or else ``turn_rad`` round the limb."""
        center = units(self.line_m)
        aside = units(star - dots(star, center)[:, None] * center)
        aside = aside * np.cos(turn_rad)[..., None] + np.cross(center, aside) * np.sin(turn_rad)[..., None]
        line_m, aside = np.einsum("nij,snj->sni", self.stretch, [self.line_m, aside])
        center, sine = units(line_m), np.minimum((self.radius_m + height_m) / lengths(line_m), 1.0)[:, None]
        grazing = np.sqrt(1 - sine**2) * center + sine * units(aside - dots(aside, center)[:, None] * center)
        return units(np.linalg.solve(self.stretch, grazing[..., None])[..., 0])

    def elevation_rad(
        self, star: Floats, height_m: Floats | float = 0.0, turn_rad: Floats | float = 0.0
    ) -> Floats:
        horizon = self.horizon(star, height_m, turn_rad)
        above = np.sign(dots(horizon - star, self.line_m))
        return above * angles_between(aberrated(star, self.beta), aberrated(horizon, self.beta))

    def radius_rad(self, height_m: Floats | float = 0.0) -> Floats:
        size = np.arcsin(np.minimum((self.radius_m + height_m) / lengths(self.line_m), 1.0))
        return aberrated_radius(size, units(self.line_m), self.beta)


class StarHorizon(Sensor):
    """A star's elevation above a body's limb, and the body's apparent radius. The first star is sought in the
    orbit plane, and each later one a quarter turn round the limb from the last."""

    type: Literal["star_horizon"] = "star_horizon"
    body: Literal["nearer", "earth", "moon"] = "nearer"
    """The body sighted."""
    observables: Annotated[tuple[Literal["elevation", "radius"], ...], Field(min_length=1)] = (
        "elevation",
        "radius",
    )
    """The radius is that of the equator, from a circle through three points of the arc in view."""
    half_angle_deg: Annotated[Positive, Field(ge=1, le=60)] = 9.0
    """Of the round field of view, which is centred on the limb."""
    stars: Literal["hipparcos", "synthetic"] = "hipparcos"
    """Use the catalogue star nearest to the desired place, or a synthetic star 3 deg above the limb as seen
    from the nominal trajectory."""
    max_magnitude: Annotated[Number, Field(ge=1, le=7)] = 5.0
    """The faintest magnitude of a catalogue star."""
    lit_limb: StrictBool = True
    """The horizon under the star must be in sunlight, and at most half the limb can be fitted."""
    sun_exclusion_deg: Degrees = 15.0
    """No sighting with the star this near the Sun."""
    oblate: StrictBool = True
    """The Earth is the WGS 84 ellipsoid."""
    aberration: StrictBool = True
    """Apply aberration and light time."""
    errors: AngleErrors = AngleErrors()
    """The camera's own errors in the elevation."""
    radius_errors: AngleErrors = AngleErrors()
    earth: Limb = Limb()
    moon: Limb = Limb()

    def errors_by_quantity(self) -> dict[str, Errors]:
        errors = {"elevation": self.errors, "radius": self.radius_errors}
        return {name: statistics for name, statistics in errors.items() if name in self.observables}

    def needs_earth_orientation(self) -> bool:
        return self.oblate

    def install(self, site: Installation) -> Instrument:
        world, catalogue = site.world, None
        if self.stars == "synthetic":
            world.caveats.append("The stars of the horizon sightings are synthetic.")
        else:
            numbers = bright_stars(self.max_magnitude, world.inputs)
            catalogue = numbers, star_directions(numbers.tolist(), world.epoch_tai_ns, world.inputs)[0]
        settings = {
            "aberration": self.aberration,
            "bodies": {
                body: {
                    "radius_m": BODIES[body].radius_m,
                    "flattening": EARTH_FLATTENING if self.oblate and body == "earth" else 0.0,
                    "height_bias_m": getattr(self, body).height_bias_m,
                }
                for body in _BODIES
            },
        }
        observe = partial(self._observe, world.ephemeris, site.nominal.trajectory, catalogue)
        return Instrument(observe, settings, candidates=_SEARCH_ROWS if catalogue else 1)

    def _disc(
        self, ephemeris: Ephemeris, trajectory: Trajectory, t_s: Floats, body: Ints | None = None
    ) -> _Disc:
        states = trajectory.state(t_s.clip(max=trajectory.knots_s[-1]))
        lines_m = np.array(
            [to_body_m(ephemeris, name, t_s, states[:, :3], self.aberration) for name in _BODIES]
        )
        if body is None:
            body = (
                lengths(lines_m).argmin(axis=0)
                if self.body == "nearer"
                else np.full(len(t_s), _BODIES.index(self.body))
            )
        stretch = np.tile(np.eye(3), (len(t_s), 1, 1))
        if self.oblate:
            pole = ephemeris.rotation_to_icrf(ITRF, t_s)[:, :, 2] * (body == 0)[:, None]
            stretch += EARTH_FLATTENING / (1 - EARTH_FLATTENING) * pole[:, :, None] * pole[:, None, :]
        beta = self.aberration * barycentric_beta(ephemeris, t_s, states[:, 3:6])
        radius_m = np.array([BODIES[name].radius_m for name in _BODIES])[body]
        to_sun = units(ephemeris.position_m("sun", t_s) - states[:, :3])
        return _Disc(body, lines_m[body, np.arange(len(t_s))], radius_m, stretch, beta, to_sun)

    def _observe(
        self,
        ephemeris: Ephemeris,
        nominal: Trajectory,
        catalogue: tuple[Ints, Floats] | None,
        flight: Flight,
        t_s: Floats,
        streams: Streams,
    ) -> Observation:
        disc = self._disc(ephemeris, flight.trajectory, t_s)
        planned = self._disc(ephemeris, nominal, t_s, disc.body)
        wanted = _wanted_sides(ephemeris, nominal, planned, t_s)
        if catalogue is None:
            from_center = (planned.size_rad + _SYNTHETIC_STAR_RAD)[:, None]
            numbers, stars = (
                np.zeros(len(t_s), np.int64),
                np.cos(from_center) * units(planned.line_m) + np.sin(from_center) * wanted,
            )
            found = self._usable(disc, stars[:, None])[0][:, 0]
        else:
            parts = [slice(first, first + _CHUNK) for first in range(0, len(t_s) + 1, _CHUNK)]
            chosen = np.concatenate(
                [self._choose(disc.rows(part), catalogue[1], wanted[part]) for part in parts]
            )
            numbers, stars, found = catalogue[0][chosen], catalogue[1][chosen], chosen >= 0
        seen, hidden = seen_rows(len(t_s), {"no star in view over a lit limb and clear of the Sun": ~found})
        disc, stars = disc.rows(seen), stars[seen]
        labels: Columns = {
            "body": np.array(_BODIES)[disc.body],
            "star": numbers[seen],
            **split(("star_x", "star_y", "star_z"), stars),
        }
        return Observation(np.flatnonzero(seen), self._readings(disc, stars, streams), labels, hidden)

    def _usable(self, disc: _Disc, stars: Floats) -> tuple[Bools, Floats]:
        """For stars (N or 1, M, 3): which will do, and the side of the disc on which each lies."""
        center, size = units(disc.line_m)[:, None], disc.size_rad[:, None]
        cosine = dots(stars, center).clip(-1, 1)
        elevation, sides = np.arccos(cosine) - size, units(stars - cosine[..., None] * center)
        usable = (elevation > _LOWEST_STAR_RAD) & (elevation < np.radians(self.half_angle_deg))
        usable &= dots(stars, disc.to_sun[:, None]) <= np.cos(np.radians(self.sun_exclusion_deg))
        if self.lit_limb:
            up = np.cos(size)[..., None] * sides - np.sin(size)[..., None] * center
            usable &= dots(up, disc.to_sun[:, None]) > 0
        return usable, sides

    def _choose(self, disc: _Disc, directions: Floats, wanted: Floats) -> Ints:
        usable, sides = self._usable(disc, directions[None])
        return np.where(
            usable.any(axis=1), np.where(usable, dots(sides, wanted[:, None]), -2).argmax(axis=1), -1
        )

    def _readings(self, disc: _Disc, stars: Floats, streams: Streams) -> dict[str, Reading]:
        limbs = [self.earth, self.moon]
        figures = {
            key: np.array([getattr(limb, key) for limb in limbs])[disc.body] for key in Limb.model_fields
        }
        constant = streams.generator("limb").standard_normal((2, 2))[disc.body]
        height_m, turn_rad = (
            figures["height_bias_m"] * constant[:, 0],
            figures["substellar_bias_rad"] * constant[:, 1],
        )
        turn_rad = turn_rad + figures["substellar_noise_rad"] * streams.generator(
            "substellar"
        ).standard_normal(len(stars))

        size = np.exp(_SIZE_STEP * np.rint(np.log(disc.size_rad) / _SIZE_STEP)).clip(max=1.55)
        point_sigma_rad = figures["height_noise_m"] * np.tan(size) / disc.radius_m
        arc_rad = 4 * np.arcsin(np.minimum(np.radians(self.half_angle_deg) / (2 * size), 1.0))
        level, raised = disc.elevation_rad(stars), disc.elevation_rad(stars, height_m)
        effects = {
            "horizon": raised - level,
            "substellar": disc.elevation_rad(stars, height_m, turn_rad) - raised,
        }
        fit = circle_fit_factor(np.minimum(arc_rad, np.radians(180 if self.lit_limb else 240)))
        return {
            "elevation": Reading(level, effects, point_sigma_rad),
            "radius": Reading(
                disc.radius_rad(),
                {"horizon": disc.radius_rad(height_m) - disc.radius_rad()},
                fit * point_sigma_rad,
            ),
        }


def circle_fit_factor(arc_rad: Floats) -> Floats:
    """The error in the radius of a circle through an arc's ends and middle, over that of each point."""
    cosine = np.cos(arc_rad / 2)
    return np.sqrt(0.5 + cosine**2) / (1 - cosine)


def _wanted_sides(ephemeris: Ephemeris, nominal: Trajectory, planned: _Disc, t_s: Floats) -> Floats:
    """From the nominal trajectory, so that the choice of stars says nothing fine about the true one."""
    moving_m_s = np.array([ephemeris.state(name, t_s)[:, 3:] for name in _BODIES])[
        planned.body, np.arange(len(t_s))
    ]
    normal = units(
        np.cross(planned.line_m, nominal.state(t_s.clip(max=nominal.knots_s[-1]))[:, 3:6] - moving_m_s)
    )
    angle = np.pi / 2 * np.arange(len(t_s))[:, None]
    return np.cos(angle) * np.cross(normal, units(planned.line_m)) + np.sin(angle) * normal
