"""A solved low-thrust transfer as a scenario's trajectory: as it is, or flown with errors and trims."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from navcore import commands
from navcore.arrays import Floats
from navcore.constants import DAY_S, NS_PER_S
from navcore.dataset import nanoseconds
from navcore.errors import ConfigError, SolverError
from truthgen.dynamics.force_model import load_forces
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory, fitted, joined
from truthgen.geometry import angles_between
from truthgen.packaged import TRANSFERS
from truthgen.reference.inputs import Inputs
from truthgen.scenario.schema import Scenario
from truthgen.streams import Streams
from truthgen.trajectories.guidance import navigation_errors
from truthgen.trajectories.mission import Mission, sky_request
from truthgen.trajectories.states import disperser
from truthgen.trajectories.thrust import segments
from truthgen.transfer import Transfer, read_transfer
from truthgen.world import World, build_world

_SEGMENT_TURN_RAD, _SEGMENT_S = 0.01, 900.0  # the commanded direction is then good to about 1e-5 rad
_TRIM_TURN_RAD, _TRIM_S = np.radians(120.0), float(DAY_S)
_CLOSING_S = 3e4  # a miss weighs as much as the trim that would close it in this time
_PROBES = np.repeat([10.0, 1e-3], 3)


def transfer_mission(scenario: Scenario, name: str, inputs: Inputs) -> Mission:
    transfer = read_transfer(_find(name, inputs))
    if scenario.duration_s is not None and scenario.duration_s > transfer.duration_s + 1e-6:
        raise ConfigError(f"duration_s: the transfer lasts only {transfer.duration_s:.3f} s")
    duration_s = int(nanoseconds(min(scenario.span_s, transfer.duration_s))) / NS_PER_S
    world = _with_idealised_moon(
        build_world(scenario.epoch_tai_ns, sky_request(scenario, duration_s), inputs), transfer
    )
    gm_m3_s2 = {"earth": transfer.gm_earth_m3_s2, "moon": transfer.gm_moon_m3_s2}
    forces = load_forces(scenario, world, transfer.problem.spacecraft.mass_kg, gm_m3_s2)
    thrust = _thrust_segments(transfer)
    reference = replace(_as_trajectory(transfer, duration_s), thrust=thrust)
    mission = Mission(world, duration_s, True, reference, lambda streams: reference, forces, [])
    if scenario.guidance is None:
        world.caveats.append("Every run has the same true trajectory.")
        return mission

    start, errors = reference.state(np.zeros(1))[0], navigation_errors(scenario.guidance, inputs)
    propagator = Propagator.nominal(scenario, forces, thrust, duration_s)
    tracker = _Tracker(propagator, reference)

    disperse = disperser(scenario, start, world)

    def fly(streams: Streams) -> Trajectory:
        truth, state = (
            propagator.disturbed(scenario, duration_s, streams),
            disperse(streams),
        )
        return tracker.fly(truth, state, errors(streams, len(tracker.gains)))

    world.caveats.append("Each run is held to the transfer by small impulsive trims, which use no mass.")
    return replace(
        mission, nominal=tracker.fly(propagator, start, np.zeros((len(tracker.gains), 6))), fly=fly
    )


def _find(name: str, inputs: Inputs) -> Path:
    if (standard := {path.stem: path for path in TRANSFERS.glob("*.json")}).get(name):
        return inputs.record(standard[name], "standard transfer")
    is_folder = any((folder / name).is_dir() for folder in inputs.folders)
    return inputs.find(f"{name}/transfer.json" if is_folder else name, "trajectory.transfer")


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


def _even_marks(t_s: Floats, directions: Floats, turn_rad: float, longest_s: float) -> Floats:
    """Times from first to last, between which a direction turns by about ``turn_rad`` at most."""
    effort = np.maximum(angles_between(directions[:-1], directions[1:]) / turn_rad, np.diff(t_s) / longest_s)
    spent = np.concatenate([[0.0], np.cumsum(effort)])
    marks_s = np.interp(np.linspace(0, spent[-1], int(np.ceil(spent[-1])) + 1), spent, t_s)
    return nanoseconds(marks_s) / NS_PER_S


def _thrust_segments(transfer: Transfer) -> Floats:
    rows = [commands.NO_THRUST]
    for start_s, stop_s in transfer.burn_intervals_s:
        fine_s = np.linspace(start_s, stop_s, 2000)
        t_s = _even_marks(fine_s, transfer.thrust_direction(fine_s), _SEGMENT_TURN_RAD, _SEGMENT_S)
        rows.append(
            segments(t_s, transfer.thrust_n, transfer.thrust_direction(t_s), transfer.exhaust_speed_m_s)
        )
    return np.vstack(rows)


class _Tracker:
    """A linear-quadratic regulator that trims the velocity at a few points in each orbit."""

    def __init__(self, propagator: Propagator, reference: Trajectory) -> None:
        knots_s = reference.knots_s
        self.marks_s = _even_marks(knots_s, reference.state(knots_s)[:, :3], _TRIM_TURN_RAD, _TRIM_S)
        self.states = reference.state(self.marks_s)
        free, kick = replace(propagator, solid_bodies=False), np.eye(7, 3, -3)
        straying = np.diag([*[_CLOSING_S**-2] * 3, 0, 0, 0, 0])
        cost, self.gains = straying, list[np.ndarray]()
        for leg in reversed(range(len(self.marks_s) - 1)):
            transition = self._transition(free, leg)
            ahead = transition.T @ cost @ transition
            self.gains.insert(0, -np.linalg.solve(np.eye(3) + kick.T @ ahead @ kick, kick.T @ ahead))
            closed = np.eye(7) + kick @ self.gains[0]
            cost = straying + self.gains[0].T @ self.gains[0] + closed.T @ ahead @ closed

    def _transition(self, propagator: Propagator, leg: int) -> Floats:
        """Over one leg, of the deviation in position and velocity and a 1, for the forces' own drift."""
        starts = self.states[leg] + np.vstack([np.zeros(7), np.eye(6, 7) * _PROBES[:, None]])
        ends = np.array(
            [propagator.fly(self.marks_s[leg], s, self.marks_s[leg + 1]).final_state()[:6] for s in starts]
        )
        transition = np.eye(7)
        transition[:6] = np.column_stack(
            [(ends[1:] - ends[0]).T / _PROBES, ends[0] - self.states[leg + 1, :6]]
        )
        return transition

    def fly(self, propagator: Propagator, state: Floats, errors: Floats) -> Trajectory:
        pieces = []
        for leg, gain in enumerate(self.gains):
            start_s, stop_s = self.marks_s[leg : leg + 2]
            believed = state[:6] + errors[leg] - self.states[leg, :6]
            if np.linalg.norm(believed[:3]) > 0.1 * np.linalg.norm(self.states[leg, :3]):
                raise SolverError(
                    f"guidance: a run has lost the transfer by {start_s:.0f} s; lower its errors"
                )
            trim = np.array([[start_s, *gain @ np.append(believed, 1.0), 1.0]])
            pieces.append(propagator.fly(start_s, state, stop_s, trim))
            state = pieces[-1].final_state()
            if pieces[-1].knots_s[-1] < stop_s:
                break
        return joined(pieces, np.vstack([piece.burns for piece in pieces]), propagator.equations.thrust)
