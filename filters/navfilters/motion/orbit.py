"""The orbit motion model, put together from what a dataset says the vehicle knows."""

from navcore import onboard
from navcore.columns import MASS
from navcore.dataset import VehicleData
from navcore.ephemeris import Ephemeris
from navcore.errors import ConfigError, suggestion
from navcore.filter_settings import FilterSettings
from navcore.gravity import build_gravity
from navcore.harmonics import GravityField, gradient_series
from navcore.surface_forces import build_surfaces
from navfilters.motion.base import MotionModel
from navfilters.motion.forces import Forces
from navfilters.motion.process_noise import build_noise
from navfilters.motion.propagation import EULER, RUNGE_KUTTA_4, Orbit, new_scratch, propagate

_DEFAULT_DEGREE = 4
_ORBIT_STATES = [(axis, "m") for axis in "xyz"] + [(f"v{axis}", "m_s") for axis in "xyz"]
_ENGINE_STATES = [("thrust_scale", "")] + [(f"thrust_tilt_{axis}", "rad") for axis in "rtn"]


def orbit_model(data: VehicleData, ephemeris: Ephemeris, settings: FilterSettings) -> MotionModel:
    dynamics, thrust = data.manifest.dynamics, onboard.read_thrust(data)
    states, further_sigmas = list(_ORBIT_STATES), []
    if MASS in data.manifest.state_columns:
        states.append(("mass", "kg"))
    errors = dynamics.thrust_errors
    if len(thrust) and settings.bias_states and (errors.magnitude_bias or errors.pointing_bias_rad):
        states += _ENGINE_STATES
        further_sigmas = [errors.magnitude_bias, *[errors.pointing_bias_rad] * 3]

    gm_m3_s2 = _pulling_bodies(data, settings)
    fields = {
        body: _field(data, body, settings.gravity_degree) for body in dynamics.fields if body in gm_m3_s2
    }
    surfaces = build_surfaces(0.0, 0.0, None)
    if settings.surface_forces:
        surfaces = build_surfaces(
            dynamics.radiation_area_m2, dynamics.drag_area_m2, onboard.read_atmosphere(data)
        )
    forces = Forces(
        build_gravity(ephemeris, gm_m3_s2, fields),
        gradient_series(fields.get("earth")),
        gradient_series(fields.get("moon")),
        surfaces,
        dynamics.mass_kg or 1.0,
        len(states),
    )
    noise = build_noise(dynamics, {body: field.degree for body, field in fields.items()}, settings)
    stages = EULER if settings.integrator == "euler" else RUNGE_KUTTA_4

    def data_for_run(run: int) -> Orbit:
        burns = onboard.read_burns(data, run)
        steps = float(settings.max_step_s), float(settings.max_step_rad)
        return Orbit(forces, noise, burns, thrust, stages, *steps, new_scratch(forces))

    return MotionModel(states, further_sigmas, propagate, data_for_run)


def _pulling_bodies(data: VehicleData, settings: FilterSettings) -> dict[str, float]:
    known = data.manifest.dynamics.gm_m3_s2
    if settings.point_masses is None:
        return known
    for body in settings.point_masses:
        if body not in known:
            raise ConfigError(
                f"point_masses: {body!r} does not pull in this dataset; {suggestion(body, known)}"
            )
    return {body: known[body] for body in (data.manifest.center, *settings.point_masses)}


def _field(data: VehicleData, body: str, degree: int | None) -> GravityField:
    field = onboard.read_gravity(data, body)
    true_degree = len(data.manifest.dynamics.fields[body].degree_amplitudes) - 1
    if degree is not None and field.degree < min(degree, true_degree):
        raise ConfigError(
            f"gravity_degree: the dataset carries the {body}'s field to degree {field.degree} only; "
            "generate it with a higher onboard.gravity_degree"
        )
    return field.truncated(min(_DEFAULT_DEGREE if degree is None else degree, field.degree))
