"""A pinhole camera that finds catalogued craters on the Moon."""

import math
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from navcore.arrays import Floats
from navcore.columns import POSITION, Columns, concatenate, stack
from navcore.compiled.records import fields, pack
from navcore.constants import MOON_RADIUS_M, NS_PER_S
from navcore.errors import ConfigError
from navcore.physics.ephemeris import MOON_ME, Ephemeris
from navcore.physics.terrain import ground_height_m
from navcore.text.config import FileName, NonNegative, Number, Positive, PositiveCount, Probability, Section
from truthgen.geometry import dots, latitude_longitude_rad, lengths, nearest_approach_m, units
from truthgen.reference.bodies import BODIES
from truthgen.sensors.base import Installation, Instrument, MountedSensor, Observation, Observe, Reading
from truthgen.sensors.craters.catalog import Relief, grounded, listed_craters, synthetic_craters
from truthgen.sensors.craters.sightings import Limits, View, sightings
from truthgen.sensors.error_terms import Errors, keys_in
from truthgen.streams import Streams
from truthgen.terrain.craters import SyntheticCraters
from truthgen.trajectories.flight import Flight

_Elevation = Annotated[Number, Field(ge=0, le=90)]
_LOWEST_GROUND_M = MOON_RADIUS_M - 1e4  # from the Moon's centre
_RAYS = 5  # along each side of the image, to find the ground that it covers
_CAVEAT = (
    "Craters are sighted by their geometry, and no image is rendered: each miss is independent, and a "
    "centre's noise does not depend on the crater's size, its age or the light."
)
_SYNTHETIC = "Craters marked synthetic in onboard/ are drawn at random, and the terrain does not have them."


class PixelErrors(Errors):
    model_config = ConfigDict(alias_generator=keys_in("px"))
    unit = "px"


class CatalogErrors(Section):
    """How far craters are from their listed places: one sigma on each axis, drawn for each run."""

    sigma_m: NonNegative = 1.0
    """The independent position error of each crater."""
    diameter_share: Annotated[Number, Field(ge=0, le=1)] = 0.005
    """A further independent error, as a fraction of the crater's diameter. The two add in quadrature."""
    shift_m: NonNegative = 0.0
    """A common shift of the whole catalogue (map-tie error)."""


class CraterCamera(MountedSensor):
    """Looks along its z axis, and gives where the centres of craters are in a square image."""

    type: Literal["crater_camera"] = "crater_camera"
    catalog: FileName | tuple[FileName, ...] = ()
    """A [table of craters](craters.md#catalogues), or a list of them. Default: synthetic craters."""
    synthetic: SyntheticCraters | None = None
    """With a catalogue, this table adds craters that are smaller than any in it."""
    catalog_errors: CatalogErrors = CatalogErrors()
    field_of_view_deg: Annotated[Positive, Field(le=120)] = 60.0
    """The full width of the field of view."""
    pixels: PositiveCount = 1024
    """The width of the image."""
    min_diameter_px: Positive = 10.0
    """The smallest minor axis of a crater's rim in the image."""
    max_diameter_px: Positive = 300.0
    """The largest major axis of a crater's rim in the image."""
    min_elevation_deg: Annotated[Number, Field(ge=1, le=90)] = 20.0
    """The lowest elevation of the camera, seen from the crater."""
    min_sun_elevation_deg: _Elevation = 5.0
    """The lowest elevation of the Sun at the crater. Below it, shadows hide the rim."""
    max_sun_elevation_deg: _Elevation = 80.0
    """The highest elevation of the Sun at the crater. Above it, there is no shading."""
    targets: Annotated[PositiveCount, Field(le=100)] = 6
    """The most craters that it looks for in an image; the largest are kept."""
    miss_probability: Probability = 0.2
    """The probability that one of those craters is not detected."""
    errors: PixelErrors = PixelErrors.model_validate({"white_px": 1.0})

    @model_validator(mode="after")
    def _ranges_are_in_order(self) -> "CraterCamera":
        for name in ("diameter_px", "sun_elevation_deg"):
            if getattr(self, f"min_{name}") >= getattr(self, f"max_{name}"):
                raise ValueError(f"min_{name} must be less than max_{name}")
        return self

    @property
    def focal_px(self) -> float:
        return self.pixels / 2 / math.tan(math.radians(self.field_of_view_deg / 2))

    def errors_by_quantity(self) -> dict[str, Errors]:
        return dict.fromkeys(("image_x", "image_y"), self.errors)

    def install(self, site: Installation) -> Instrument:
        world, given = site.world, self.catalog_errors
        t_s = np.linspace(0.0, site.duration_s, 1000)
        if self.schedule:
            t_s = self.schedule.times_ns(site.nominal, world.ephemeris, "schedule") / NS_PER_S
        views = self._views(world.ephemeris, site.nominal, t_s if len(t_s) else np.zeros(1))
        track_m = fields(View, views).r_m
        lowest_rad = math.radians(self.min_elevation_deg)
        ratio = _LOWEST_GROUND_M / lengths(track_m).max()
        reach_rad = math.acos(min(ratio, 1.0) * math.cos(lowest_rad)) - lowest_rad
        relief = Relief.around(site.surfaces, track_m, reach_rad * MOON_RADIUS_M)
        craters, rims_m = grounded(self._craters(site, views, relief), relief)
        if not len(rims_m):
            raise ConfigError("catalog: it has no crater near the ground track")
        craters["sigma_m"] = np.hypot(given.sigma_m, given.diameter_share * craters["diameter_m"])
        world.add_caveat(_CAVEAT)
        if craters["synthetic"].any():
            world.add_caveat(_SYNTHETIC)

        def moved(places_m: Floats) -> Observe:
            return partial(self._observe, world.ephemeris, relief, craters, rims_m, places_m)

        settings = self.mounting_settings() | {"pixels": self.pixels, "most_craters": self.targets}
        settings |= {"frame": MOON_ME, "focal_px": self.focal_px, "shift_m": given.shift_m}
        observe = moved(stack(POSITION, craters))
        return Instrument(observe, settings, {"landmarks": craters}, self.targets, moved)

    def _craters(self, site: Installation, views: Floats, relief: Relief) -> Columns:
        names = (self.catalog,) if isinstance(self.catalog, str) else self.catalog
        tables = [listed_craters(names, site.world.inputs)] if names else []
        if self.synthetic or not names:
            field = self.synthetic or SyntheticCraters()
            places, ranges_m, reach_m = self._footprints(views, relief)
            smallest_m = np.maximum(
                field.smallest_m(ranges_m * self.pixels / self.focal_px),
                ranges_m * self.min_diameter_px / self.focal_px,
            )
            rows = field.near(places, reach_m, smallest_m, site.surfaces.settings.margin_m)
            rows = rows[rows[:, 2] < (tables[0]["diameter_m"].min() if names else np.inf)]
            if not len(rows) and not names:
                raise ConfigError(
                    "mounting: on the nominal trajectory the camera's z axis never faces ground that is near "
                    "enough; check the attitude, or synthetic.per_image"
                )
            version = f"seed {field.seed}, {field.density_per_km2:g} per km2 over 1 km"
            site.world.inputs.record_model(f"{len(rows)} synthetic craters", version, rows)
            tables.append(synthetic_craters(rows))
        return concatenate(tables)

    def _footprints(self, views: Floats, relief: Relief) -> tuple[Floats, Floats, Floats]:
        """Where a grid of rays through each image meets level ground: direction, range and reach."""
        origins_m, to_camera = fields(View, views).r_m, fields(View, views).to_camera.reshape(-1, 3, 3)
        radii_m = MOON_RADIUS_M + ground_height_m(relief.far, *latitude_longitude_rad(origins_m))
        step = self.pixels / self.focal_px / _RAYS
        across = step * (np.arange(_RAYS) - (_RAYS - 1) / 2)
        rays = units(np.array([(x, y, 1.0) for x in across for y in across])) @ to_camera
        # A ray that is too shallow, or misses the Moon, is lowered by up to a step, for what lies between.
        down, distances_m = -units(origins_m)[:, None], np.maximum(lengths(origins_m), radii_m + 1.0)[:, None]
        widest_rad = np.arcsin(
            radii_m[:, None] / distances_m * math.cos(math.radians(self.min_elevation_deg))
        )
        off_rad, sideways = np.arccos(dots(rays, down).clip(-1, 1)), rays - dots(rays, down)[..., None] * down
        meets, off_rad = off_rad < widest_rad + step, np.minimum(off_rad, widest_rad)
        elevation_rad = np.arccos(distances_m / radii_m[:, None] * np.sin(off_rad))
        arc_rad = (np.pi / 2 - elevation_rad - off_rad)[..., None]
        places = np.sin(arc_rad) * sideways / (lengths(sideways)[..., None] + 1e-30) - np.cos(arc_rad) * down
        ranges_m = lengths(radii_m[:, None, None] * places + distances_m[..., None] * down)
        return places[meets], ranges_m[meets], (ranges_m * step / np.sin(elevation_rad))[meets]

    def _views(self, ephemeris: Ephemeris, flight: Flight, t_s: Floats) -> Floats:
        to_icrf, moon_m = ephemeris.rotation_to_icrf(MOON_ME, t_s), ephemeris.position_m("moon", t_s)
        to_sun_m = ephemeris.position_m("sun", t_s) - moon_m
        from_earth_m = moon_m - ephemeris.position_m("earth", t_s)
        is_lit = nearest_approach_m(from_earth_m, to_sun_m) > BODIES["earth"].radius_m
        return pack(
            View,
            r_m=np.einsum("tij,ti->tj", to_icrf, self.position_m(flight, t_s) - moon_m),
            to_camera=self.axes(flight, t_s).inv().as_matrix() @ to_icrf,
            sun=np.einsum("tij,ti->tj", to_icrf, units(to_sun_m) * is_lit[:, None]),
        )

    def _limits(self) -> Floats:
        sines = np.sin(
            np.radians([self.min_elevation_deg, self.min_sun_elevation_deg, self.max_sun_elevation_deg])
        )
        sizes_px = self.focal_px, self.pixels / 2, self.min_diameter_px, self.max_diameter_px
        return np.array(Limits(*sizes_px, *sines))

    def _observe(
        self,
        ephemeris: Ephemeris,
        relief: Relief,
        craters: Columns,
        rims_m: Floats,
        places_m: Floats,
        flight: Flight,
        t_s: Floats,
        streams: Streams,
    ) -> Observation:
        """What is in view follows from the rims, which stay on the ground; the values, from ``places_m``."""
        views, largest = (
            self._views(ephemeris, flight, t_s),
            np.argsort(-craters["diameter_m"], kind="stable"),
        )
        grounds, diameters_m = (relief.near, relief.far), craters["diameter_m"][largest]
        sample, rank, hidden = sightings(
            views, self._limits(), rims_m[largest], diameters_m, grounds, self.targets
        )
        found = streams.generator("misses").random(len(sample)) >= self.miss_probability
        sample, which = sample[found], largest[rank[found]]
        which = which[np.lexsort((which, sample))]
        view = fields(View, views[sample])

        def image_px(at_m: Floats) -> Floats:
            seen_m = np.einsum("nij,nj->in", view.to_camera.reshape(-1, 3, 3), at_m - view.r_m)
            return self.focal_px * seen_m[:2] / seen_m[2]

        offsets_m = streams.generator("catalog").standard_normal(places_m.shape) * craters["sigma_m"][:, None]
        offsets_m += streams.generator("shift").normal(0.0, self.catalog_errors.shift_m, 3)
        listed_px, true_px = image_px(places_m[which]), image_px((places_m + offsets_m)[which])
        readings = {
            name: Reading(listed_px[axis], {"catalog": true_px[axis] - listed_px[axis]})
            for axis, name in enumerate(self.errors_by_quantity())
        }
        hidden["a miss"] = int((~found).sum())
        return Observation(sample, readings, {"landmark": craters["landmark"][which]}, hidden)
