"""Optical sensors that sight a body: against stars, by its size, or by its direction."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field, StrictBool

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import DIRECTION, Columns, split
from navcore.physics.ephemeris import Ephemeris
from navcore.text.config import Degrees, NonNegative
from truthgen.geometry import angles_between, lengths, units
from truthgen.reference.bodies import BODIES, BodyName
from truthgen.reference.stars import hipparcos_number, star_directions
from truthgen.sensors.base import Installation, Instrument, Observation, Reading, Sensor, seen_rows
from truthgen.sensors.error_terms import AngleErrors, Errors
from truthgen.sensors.sight import aberrated, aberrated_radius, barycentric_beta, is_blocked, to_body_m
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight

_STAR_DISTANCE_M = 1e16


@dataclass(frozen=True)
class _View:
    """One row for each sighting."""

    t_s: Floats
    r_m: Floats
    beta: Floats
    """Barycentric velocity over c; zero without aberration."""
    line_m: Floats
    """To the body's centre, before aberration."""
    star: Floats
    """To the star, if there is one, before aberration."""

    def of_rows(self, rows: Ints) -> "_View":
        return _View(*(values.take(rows, axis=0) for values in vars(self).values()))

    def apparent(self, vectors: Floats) -> Floats:
        return aberrated(units(vectors), self.beta)


class _Optical(Sensor):
    body: BodyName
    """The body sighted, taken as a sphere."""
    errors: AngleErrors = AngleErrors()
    body_position_sigma_m: NonNegative = 0.0
    """A white error in the body's ephemeris position, on each axis."""
    light_time: StrictBool = True
    """See the body where it was when the light left it."""
    aberration: StrictBool = True
    """Apply the aberration caused by the vehicle's velocity in the solar system."""
    occultation: StrictBool = True
    """No sample while the Earth or the Moon hides the body's centre or the star."""
    sun_exclusion_deg: Degrees = 10.0
    """No sample with the body's centre or the star this near the Sun; 0 turns it off."""

    def bodies(self) -> set[str]:
        return {self.body}

    def install(self, site: Installation) -> Instrument:
        def observe(flight: Flight, t_s: Floats, streams: Streams) -> Observation:
            view = self._view(site.world.ephemeris, flight, t_s, np.zeros((len(t_s), 3)))
            return self._observe(site.world.ephemeris, view, np.arange(len(t_s)), {}, {}, streams)

        return Instrument(observe, self._model_settings())

    @abstractmethod
    def _measure(self, view: _View) -> dict[str, Reading]: ...

    def _model_settings(self) -> dict[str, Any]:
        shared = self.model_dump(include={"body", "body_position_sigma_m", "light_time", "aberration"})
        return shared | {"radius_m": BODIES[self.body].radius_m}

    def _view(self, ephemeris: Ephemeris, flight: Flight, t_s: Floats, star: Floats) -> _View:
        states = flight.trajectory.state(t_s)
        beta = barycentric_beta(ephemeris, t_s, states[:, 3:6])
        line_m = to_body_m(ephemeris, self.body, t_s, states[:, :3], self.light_time)
        return _View(t_s, states[:, :3], beta * self.aberration, line_m, star)

    def _obstacles(self, ephemeris: Ephemeris, view: _View, line_m: Floats, target: str) -> dict[str, Bools]:
        causes = {}
        if self.occultation:
            others = {"earth", "moon"} - {target}
            causes[f"the {target} occulted"] = is_blocked(ephemeris, view.t_s, view.r_m, line_m, others)
        if target != "sun":
            from_sun = angles_between(line_m, ephemeris.position_m("sun", view.t_s) - view.r_m)
            causes[f"the {target} within sun_exclusion_deg"] = from_sun < np.radians(self.sun_exclusion_deg)
        return causes

    def _observe(
        self,
        ephemeris: Ephemeris,
        view: _View,
        sample: Ints,
        labels: Columns,
        causes: dict[str, Bools],
        streams: Streams,
    ) -> Observation:
        causes = causes | self._obstacles(ephemeris, view, view.line_m, self.body)
        seen, hidden = seen_rows(len(sample), causes)
        view = view.of_rows(np.flatnonzero(seen))
        readings = self._measure(view)
        if self.body_position_sigma_m:
            offsets_m = streams.generator("ephemeris").normal(
                0, self.body_position_sigma_m, view.line_m.shape
            )
            for name, moved in self._measure(replace(view, line_m=view.line_m + offsets_m)).items():
                change = (moved.ideal - readings[name].ideal + np.pi) % (2 * np.pi) - np.pi
                readings[name] = replace(
                    readings[name], effects={"ephemeris": change}, has_white_effects=True
                )
        return Observation(
            sample[seen], readings, {name: rows[seen] for name, rows in labels.items()}, hidden
        )


class StarBodyAngle(_Optical):
    """The angle between each star and the body's centre, as a sextant gives it."""

    type: Literal["star_body_angle"] = "star_body_angle"
    stars: Annotated[tuple[Annotated[int, BeforeValidator(hipparcos_number)], ...], Field(min_length=1)]
    """Common names or Hipparcos numbers."""
    max_angle_deg: Degrees = 180.0
    """Stars farther than this from the body are skipped."""

    def errors_by_quantity(self) -> dict[str, Errors]:
        return {"angle": self.errors}

    def install(self, site: Installation) -> Instrument:
        ephemeris, numbers = site.world.ephemeris, np.array(list(dict.fromkeys(self.stars)))
        directions, magnitudes = star_directions(numbers.tolist(), site.world.epoch_tai_ns, site.world.inputs)

        def observe(flight: Flight, t_s: Floats, streams: Streams) -> Observation:
            sample, star = np.divmod(np.arange(len(t_s) * len(numbers)), len(numbers))
            view = self._view(ephemeris, flight, t_s, np.zeros((len(t_s), 3)))
            view = replace(view.of_rows(sample), star=directions[star])
            causes = self._obstacles(ephemeris, view, view.star * _STAR_DISTANCE_M, "star")
            causes["the star beyond max_angle_deg"] = (
                np.degrees(angles_between(view.star, view.line_m)) > self.max_angle_deg
            )
            return self._observe(ephemeris, view, sample, {"star": numbers[star]}, causes, streams)

        catalogue = {"star": numbers, **split(DIRECTION, directions), "magnitude": magnitudes}
        return Instrument(observe, self._model_settings(), {"stars": catalogue}, len(numbers))

    def _measure(self, view: _View) -> dict[str, Reading]:
        return {"angle": Reading(angles_between(view.apparent(view.line_m), view.apparent(view.star)))}


class AngularDiameter(_Optical):
    """The full angle that the body's disc spans."""

    type: Literal["angular_diameter"] = "angular_diameter"

    def errors_by_quantity(self) -> dict[str, Errors]:
        return {"diameter": self.errors}

    def _measure(self, view: _View) -> dict[str, Reading]:
        radius = np.arcsin(np.minimum(BODIES[self.body].radius_m / lengths(view.line_m), 1.0))
        return {"diameter": Reading(2 * aberrated_radius(radius, units(view.line_m), view.beta))}


class BodyDirection(_Optical):
    """Azimuth and elevation of the body's centre on ICRF axes. The errors apply to each on its own."""

    type: Literal["body_direction"] = "body_direction"

    def errors_by_quantity(self) -> dict[str, Errors]:
        return {"azimuth": self.errors, "elevation": self.errors}

    def _measure(self, view: _View) -> dict[str, Reading]:
        x, y, z = view.apparent(view.line_m).T
        return {
            "azimuth": Reading(np.arctan2(y, x), wraps=True),
            "elevation": Reading(np.arctan2(z, np.hypot(x, y)), folds=True),
        }
