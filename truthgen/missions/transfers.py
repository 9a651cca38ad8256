"""A solved low-thrust transfer as a scenario's trajectory: as it is or optimised again, and guided."""

from dataclasses import replace

import numpy as np

from navcore.arrays import Floats
from navcore.constants import NS_PER_S
from navcore.dataset.tables import nanoseconds
from navcore.errors import ConfigError
from navcore.physics import commands
from navcore.progress import Progress
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory, dense_fit, fitted
from truthgen.missions.carried import carried, scenario_transfer
from truthgen.missions.mission import Mission, disturber, scenario_forces, sky_request, starter
from truthgen.reference.inputs import Inputs
from truthgen.reference.world import World, build_world
from truthgen.scenario.schema import Scenario
from truthgen.streams import Streams
from truthgen.trajectories.guidance import navigation_errors
from truthgen.trajectories.halo.linear import Linearizer
from truthgen.trajectories.settings.source import TrajectorySource
from truthgen.trajectories.thrust import segments
from truthgen.trajectories.trims import Tracker, even_marks
from truthgen.transfer import Transfer

_SEGMENT_TURN_RAD, _SEGMENT_S = 0.01, 900.0  # the commanded direction is then good to about 1e-5 rad


def transfer_mission(
    scenario: Scenario, source: TrajectorySource, inputs: Inputs, progress: Progress
) -> Mission:
    transfer = scenario_transfer(source.transfer or "", inputs)
    if scenario.duration_s is not None and scenario.duration_s > transfer.duration_s + 1e-6:
        raise ConfigError(f"duration_s: the transfer lasts only {transfer.duration_s:.3f} s")
    duration_s = int(nanoseconds(min(scenario.span_s, transfer.duration_s))) / NS_PER_S
    if source.in_ephemeris:
        world, forces, (_, whole, _) = carried(scenario, transfer, inputs, progress)
        reference = _until(whole, duration_s)
    else:
        world = build_world(scenario.epoch_tai_ns, sky_request(scenario, duration_s), inputs)
        world = _with_idealised_moon(world, transfer)
        gm_m3_s2 = {"earth": transfer.gm_earth_m3_s2, "moon": transfer.gm_moon_m3_s2}
        forces = scenario_forces(scenario, world, transfer.problem.spacecraft.mass_kg, gm_m3_s2)
        reference = replace(_as_trajectory(transfer, duration_s), thrust=_thrust_segments(transfer))
    mission = Mission(world, duration_s, True, reference, lambda streams: reference, forces, [])
    if scenario.guidance is None:
        if forces.terms.draws or scenario.forces.random_acceleration:
            raise ConfigError("forces: on a transfer, random ones need [guidance], to keep runs on course")
        world.caveats.append("Every run has the same true trajectory.")
        return mission

    start, errors = reference.state(np.zeros(1))[0], navigation_errors(scenario.guidance, inputs)
    propagator = Propagator.nominal(forces, reference.thrust, duration_s, scenario.integrator.tolerance_m)
    if source.in_ephemeris:
        linear = Linearizer(forces, world.ephemeris)
        tracker, nominal = Tracker.along(propagator, reference, linear, transfer.exhaust_speed_m_s), reference
        world.caveats.append(
            "Each run is held to the transfer by small trims. They use propellant at the engine's specific "
            "impulse, but are impulsive, as that engine's could not be."
        )
    else:
        tracker = Tracker.across_forces(propagator, reference)
        nominal = tracker.fly(propagator, start, np.zeros((len(tracker.gains), 6)))
        world.caveats.append("Each run is held to the transfer by small impulsive trims, which use no mass.")
    disperse, disturbed = (
        starter(scenario, start, world),
        disturber(scenario, propagator, duration_s, nominal),
    )

    def fly(streams: Streams) -> Trajectory:
        return tracker.fly(disturbed(streams), disperse(streams), errors(streams, len(tracker.gains)))

    return replace(mission, nominal=nominal, fly=fly)


def _until(path: Trajectory, stop_s: float) -> Trajectory:
    """The same path, ending at ``stop_s``."""
    if stop_s == path.knots_s[-1]:
        return path
    whole = int(np.searchsorted(path.knots_s, stop_s)) - 1
    fractions, to_terms, _ = dense_fit()
    t_s = (path.knots_s[whole] + (stop_s - path.knots_s[whole]) * fractions).clip(max=path.knots_s[-1])
    last = to_terms @ np.hstack([path.state(t_s), path.sensed_velocity_m_s(t_s)])
    return replace(
        path,
        knots_s=np.append(path.knots_s[: whole + 1], stop_s),
        dense=np.vstack([path.dense[:whole], last[None]]),
    )


def _with_idealised_moon(world: World, transfer: Transfer) -> World:
    states = {**world.ephemeris.states, "moon": transfer.moon_state(world.ephemeris.t_s)}
    world.caveats.append(
        "The Moon is idealised, as the transfer assumes: it moves on a circle in the ICRF equator, and the "
        "Earth and the Moon have the transfer's gravitational parameters."
    )
    world.inputs.record_model("idealised Moon", "circular restricted three-body problem", states["moon"])
    return replace(world, ephemeris=replace(world.ephemeris, states=states))


def _as_trajectory(transfer: Transfer, duration_s: float) -> Trajectory:
    # Halving the solver's steps keeps the turn into the inertial frame within the polynomials' reach.
    knots_s = np.union1d(transfer.knots_s, (transfer.knots_s[:-1] + transfer.knots_s[1:]) / 2)
    knots_s = np.append(knots_s[knots_s < duration_s - 1e-6], duration_s)

    def state(t_s: Floats) -> Floats:
        return transfer.inertial_state(t_s.ravel()).reshape(*t_s.shape, 7)

    def specific_force(t_s: Floats) -> Floats:
        thrust_n = transfer.thrust_n * transfer.is_burning(t_s.mean(axis=1))[:, None, None]
        return thrust_n * transfer.thrust_direction(t_s.ravel()).reshape(*t_s.shape, 3) / state(t_s)[..., 6:]

    return fitted(knots_s, state, specific_force)


def _thrust_segments(transfer: Transfer) -> Floats:
    rows = [commands.NO_THRUST]
    for start_s, stop_s in transfer.burn_intervals_s:
        fine_s = np.linspace(start_s, stop_s, 2000)
        t_s = even_marks(fine_s, transfer.thrust_direction(fine_s), _SEGMENT_TURN_RAD, _SEGMENT_S)
        rows.append(
            segments(t_s, transfer.thrust_n, transfer.thrust_direction(t_s), transfer.exhaust_speed_m_s)
        )
    return np.vstack(rows)
