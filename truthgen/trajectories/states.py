"""Initial states, orbit-fixed axes and the spread of states about them."""

import math
from collections.abc import Callable

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.records import width
from navcore.errors import ConfigError
from navcore.physics.commands import MOTION, Motion
from navcore.physics.ephemeris import MOON_ME
from navcore.physics.rotating import EARTH_MOON_ROTATING, rotating_frame
from truthgen.reference.bodies import BODIES
from truthgen.reference.conics import conic_state
from truthgen.reference.earth_orientation import equator_of_date_to_icrf
from truthgen.reference.world import World
from truthgen.trajectories.settings.initial_state import Dispersion, InitialState


def initial_orbit(given: InitialState, gm_m3_s2: float, world: World) -> Floats:
    """Position and velocity from the dataset's centre, on ICRF axes."""
    if given.elements:
        orbit = conic_state(given.elements, gm_m3_s2, BODIES[given.center].radius_m, "initial_state")
    else:
        orbit = np.concatenate([given.position_m or (), given.velocity_m_s or ()])
    if given.frame == EARTH_MOON_ROTATING:
        frame = rotating_frame(world.ephemeris, np.zeros(1), given.center)
        orbit = (frame.to_inertial(orbit[None]) - frame.origin)[0]
    elif given.frame == "moon_of_date":
        orbit = (orbit.reshape(2, 3) @ world.ephemeris.rotation_to_icrf(MOON_ME, np.zeros(1))[0].T).ravel()
    elif given.frame != "icrf":
        to_icrf = equator_of_date_to_icrf(world.epoch_tai_ns, true=given.frame == "earth_true_of_date")
        orbit = (orbit.reshape(2, 3) @ to_icrf.T).ravel()
    orbit = orbit + world.ephemeris.state(given.center, np.zeros(1))[0]
    _check_above_ground(orbit, _solid_bodies_m(world), "initial_state")
    return orbit


def initial_spread_factor(dispersion: Dispersion, start: Floats, world: World) -> Floats:
    """`spread_factor` about the nominal start."""
    body = dispersion.body or world.center
    return spread_factor(dispersion, start[: MOTION.mass_kg] - world.ephemeris.state(body, np.zeros(1))[0])


def disperser(dispersion: Dispersion, start: Floats, world: World) -> Callable[[Floats, int], Floats]:
    """From errors in sigmas and a run's number, gives its position, velocity and mass."""
    if dispersion.mass_sigma_kg > 0.1 * start[MOTION.mass_kg]:
        raise ConfigError("dispersion.mass_sigma_kg: must be under a tenth of the mass")
    factor, bodies_m = initial_spread_factor(dispersion, start, world), _solid_bodies_m(world)

    def disperse(errors: Floats, run: int) -> Floats:
        state = start + factor @ errors
        _check_above_ground(state, bodies_m, f"dispersion, in run {run}")
        return state

    return disperse


def _solid_bodies_m(world: World) -> dict[str, Floats]:
    return {body: world.ephemeris.position_m(body, np.zeros(1))[0] for body in ("earth", "moon")}


def _check_above_ground(state: Floats, bodies_m: dict[str, Floats], key: str) -> None:
    for body, center_m in bodies_m.items():
        distance_m = math.dist(state[: MOTION.v_m_s], center_m)
        if distance_m <= BODIES[body].radius_m:
            hint = "; are these kilometres?" if distance_m < 0.2 * BODIES[body].radius_m else ""
            raise ConfigError(
                f"{key}: the start is inside the {body}, {distance_m:.7g} m from its centre{hint}"
            )


def frame_axes(frame: str, orbit: Floats) -> Floats:
    """The axes of "icrf", "vnb" or "rtn" as columns, for a position and velocity relative to a body."""
    if frame == "icrf":
        return np.eye(3)
    r_m, v_m_s = orbit[: MOTION.v_m_s], orbit[MOTION.v_m_s : MOTION.mass_kg]
    momentum = np.cross(r_m, v_m_s)
    if not momentum.any():
        raise ConfigError(f'frame = "{frame}" is not defined where the velocity is radial or zero')
    if frame == "vnb":
        axes = np.column_stack([v_m_s, momentum, np.cross(v_m_s, momentum)])
    else:
        axes = np.column_stack([r_m, np.cross(momentum, r_m), momentum])
    return axes / np.linalg.norm(axes, axis=0)


def spread_factor(spread: Dispersion, nominal: Floats) -> Floats:
    """A 7x7 square root of the covariance of position, velocity and mass."""
    axes = frame_axes(spread.frame, nominal)
    factor = np.zeros((width(Motion), width(Motion)))
    r, v = slice(MOTION.r_m, MOTION.v_m_s), slice(MOTION.v_m_s, MOTION.mass_kg)
    factor[r, r], factor[v, v] = axes * spread.position_sigma_m, axes * spread.velocity_sigma_m_s
    factor[MOTION.mass_kg, MOTION.mass_kg] = spread.mass_sigma_kg
    return factor
