"""Air drag on a sphere or on plates."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.compiled.records import fields, unpack
from navcore.dataset import onboard
from navcore.dataset.manifest import SurfaceError
from navcore.maths.vectors import multiply, multiply_transposed, norm, scale
from navcore.physics.gravity import EARTH, body_axes
from navcore.physics.surface_forces import (
    air_density,
    airflow,
    build_surfaces,
    pack_surfaces,
    unpack_surfaces,
)
from navcore.physics.terms import Batch, Own, Term, add_force, motion_of
from navcore.text.config import FileName, Number, Positive
from truthgen.dynamics.forces.base import Force, Loaded
from truthgen.dynamics.surfaces import nrlmsise
from truthgen.dynamics.surfaces.activity import (
    USUAL_AP,
    USUAL_FLUX_SFU,
    Activity,
    fixed_activity,
    observed_activity,
)
from truthgen.dynamics.surfaces.exposure import Air, Exposure, Layout, drawn_factor, turned_plates
from truthgen.dynamics.surfaces.plates import frontal_area_m2
from truthgen.dynamics.surfaces.turns import velocity_channels
from truthgen.dynamics.surfaces.uncertainty import Uncertainty
from truthgen.reference.atmosphere import SOLAR_FLUXES_SFU, density_profile
from truthgen.reference.world import World

_Flux = Annotated[Number, Field(ge=60, le=400)]
_FIXED = ("solar_flux_sfu", "mean_solar_flux_sfu", "ap")
_PROFILE, _NRLMSISE, _HANDED = 0, 1, 2  # where the density comes from


class Drag(Force):
    """In an [atmosphere](surface-forces.md) that turns with the Earth."""

    area_m2: Positive | None = None
    """A sphere's cross-section. Without it, the force acts on spacecraft.plates."""
    coefficient: Positive = 2.2
    """The drag coefficient."""
    scale_sigma: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The relative error of the coefficient, which is drawn for each run."""
    density_sigma: Annotated[Number, Field(ge=0, le=1)] = 0.0
    """The relative error of the density, which wanders about the atmosphere's, differently in each run."""
    density_tau_s: Annotated[Number, Field(ge=60)] = 10800.0
    """Its correlation time."""
    atmosphere: Literal["global_mean", "nrlmsise00"] = "global_mean"
    """NRLMSISE-00 averaged over the globe and the year, or at the vehicle's own place and time."""
    solar_flux_sfu: _Flux | None = None
    """F10.7. The global mean takes 65 to 250, and 150 by default. With none of this key and the next two,
    nrlmsise00 takes the observed indices of each date; with any, all three are fixed."""
    mean_solar_flux_sfu: _Flux | None = None
    """Its 81-day mean. A fixed flux that is left out equals the other, or 150."""
    ap: Annotated[Number, Field(ge=0, le=400)] | None = None
    """The daily geomagnetic index. If it is fixed and left out, 15."""
    space_weather: FileName | None = None
    """A CelesTrak file, text or CSV, in place of the built-in observations."""
    geomagnetic: Literal["daily", "three_hourly"] = "daily"
    """Which observed Ap drives nrlmsise00. The three-hourly indices follow the course of a storm."""

    @model_validator(mode="after")
    def _indices_suit_the_atmosphere(self) -> "Drag":
        fixed = [key for key in _FIXED if getattr(self, key) is not None]
        observed = ["space_weather"] * bool(self.space_weather) + ["geomagnetic"] * self._is_three_hourly
        if self.atmosphere == "global_mean":
            if unused := [key for key in fixed + observed if key != "solar_flux_sfu"]:
                raise ValueError(f'{unused[0]} needs atmosphere = "nrlmsise00"')
            if not SOLAR_FLUXES_SFU[0] <= (self.solar_flux_sfu or USUAL_FLUX_SFU) <= SOLAR_FLUXES_SFU[-1]:
                raise ValueError('solar_flux_sfu must be from 65 to 250, unless atmosphere = "nrlmsise00"')
        if fixed and observed:
            raise ValueError(
                f"{fixed[0]} fixes the indices, and {observed[0]} is for observed ones; drop one"
            )
        return self

    @property
    def _is_three_hourly(self) -> bool:
        return self.geomagnetic == "three_hourly"

    def needs_earth_orientation(self) -> bool:
        return True

    def needs_mass(self) -> bool:
        return True

    def needs_center(self) -> str:
        return "earth"

    def needs_plates(self) -> bool:
        return self.area_m2 is None

    def load(self, world: World, mass_kg: float | None) -> Loaded:
        activity, flux_sfu = self._activity(world), self.solar_flux_sfu or USUAL_FLUX_SFU
        if activity is not None:
            days = fields(Activity, activity)
            flux_sfu = np.mean([days.flux_sfu, days.mean_flux_sfu]).clip(
                SOLAR_FLUXES_SFU[0], SOLAR_FLUXES_SFU[-1]
            )
        profile = density_profile(flux_sfu, world.inputs)
        exposure = Exposure(
            _term,
            (self.area_m2 or 1.0) * self.coefficient,
            world.span_s,
            Uncertainty(self.scale_sigma, self.density_sigma, self.density_tau_s),
            Air(profile, activity, self._is_three_hourly),
            None if self.area_m2 else velocity_channels(world.ephemeris),
        )
        wander = SurfaceError(
            force="drag", pattern="size", sigmas=(self.density_sigma, 0, 0), taus_s=(self.density_tau_s,) * 3
        )
        told = {
            "drag_area_m2": exposure.size,
            "drag_scale_sigma": self.scale_sigma,
            "surface_errors": {"density": wander} if self.density_sigma else {},
        }
        return Loaded(exposure.term(), told, onboard.atmosphere_table(*profile), exposure=exposure)

    def _activity(self, world: World) -> Floats | None:
        if self.atmosphere == "global_mean":
            return None
        if all(getattr(self, key) is None for key in _FIXED):
            return observed_activity(world, self.space_weather, self._is_three_hourly)
        flux_sfu = self.solar_flux_sfu or self.mean_solar_flux_sfu or USUAL_FLUX_SFU
        ap = USUAL_AP if self.ap is None else self.ap
        return fixed_activity(world, flux_sfu, self.mean_solar_flux_sfu or flux_sfu, ap)


def _term(exposure: Exposure) -> Term:
    """Its figures say where the density comes from, and then give that atmosphere."""
    assert exposure.air is not None
    profile, activity, is_three_hourly, is_handed = exposure.air
    if activity is None:
        return Term(_push, np.append(_PROFILE, pack_surfaces(build_surfaces(0.0, 0.0, profile))))
    return Term(
        _push,
        np.array([_HANDED])
        if is_handed
        else np.append(_NRLMSISE, nrlmsise.link_model(activity, is_three_hourly)),
        breaks_s=tuple(fields(Activity, activity).start_s[1:]),
        is_smooth=False,
        roughness=nrlmsise.ROUGHNESS,
    )


@kernel
def _push(own: Own, batch: Batch) -> None:
    layout = unpack(Layout, own.figures)
    source, air = own.figures[layout.first_own], own.figures[layout.first_own + 1 :]
    for run in range(batch.runs):
        r_m, v_m_s, _ = motion_of(batch, run)
        altitude_m, flow_m_s, _ = airflow(batch.sky, r_m, v_m_s)
        if source == _HANDED:
            density_kg_m3 = math.exp(batch.states[nrlmsise.LOG_DENSITY * batch.stride + run])
        elif source == _NRLMSISE:
            r_itrf_m = multiply_transposed(body_axes(batch.sky, EARTH), r_m)
            density_kg_m3 = nrlmsise.density_kg_m3(air, batch.t_s, batch.until_s, r_itrf_m)
        else:
            density_kg_m3, _ = air_density(unpack_surfaces(air), altitude_m)
        area_m2, speed_m_s = layout.size * drawn_factor(own, batch, run), norm(flow_m_s)
        if layout.has_plates and speed_m_s > 0.0:
            plates, axes, to_sun = turned_plates(own, batch, run)
            area_m2 *= frontal_area_m2(plates, to_sun, multiply(axes, scale(1.0 / speed_m_s, flow_m_s)))
        add_force(batch, run, scale(-0.5 * density_kg_m3 * area_m2 * speed_m_s, flow_m_s))
