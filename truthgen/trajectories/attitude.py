"""The true attitude along a trajectory, as rotations from the body to ICRF."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BPoly
from scipy.spatial.transform import Rotation

from navcore.arrays import Bools, Floats, Ints
from navcore.compiled.records import fields
from navcore.errors import ConfigError
from navcore.physics import commands
from navcore.physics.ephemeris import SURFACE_FRAMES, Ephemeris
from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import lengths, units
from truthgen.reference.sites import site_positions_m
from truthgen.trajectories.events import relative_orbit
from truthgen.trajectories.rotations import composed, from_orthonormal, turns_rad
from truthgen.trajectories.settings.attitude import Hold, Phase, Pointing, Tracking

Attitude = Callable[[Floats], Rotation]
"""Of times in seconds from the epoch, within the trajectory's span."""

_PROBE_S = 2.0**-8  # for rates by differences: rounding and curvature both stay near 1e-13 rad/s
# Between the two directions that fix an attitude: too small to fix it, and to give square axes.
_OPEN_RAD, _SKEWED_RAD = 1e-6, 1e-3


@dataclass(frozen=True)
class AttitudeBuilder:
    trajectory: Trajectory
    ephemeris: Ephemeris

    @property
    def thrust(self) -> Floats:
        return self.trajectory.thrust

    def build(self, phases: Mapping[str, Phase], offset: Rotation) -> Attitude:
        """``offset`` is the run's constant pointing error, on body axes."""
        starts_s: list[float] = []
        laws: list[Attitude] = []
        ordered = sorted(phases.items(), key=lambda item: item[1].start_s)
        last_s, burns_s = self.trajectory.knots_s[-1] - _PROBE_S, self.trajectory.burns[:, commands.BURN.t_s]
        for (name, phase), end_s in zip(
            ordered, [*(later.start_s for _, later in ordered[1:]), last_s], strict=True
        ):
            if laws and phase.start_s >= last_s:
                break
            before = laws[-1] if laws else None
            law = _held(phase, before) if isinstance(phase, Hold) else self._pointed(name, phase)
            # A burn makes the orbit jump, and a pointing law with it, so each is followed by a slew too.
            jumps_s = burns_s[(burns_s > phase.start_s + 2 * _PROBE_S) & (burns_s < min(end_s, last_s))]
            for start_s in [phase.start_s, *([] if isinstance(phase, Hold) else jumps_s)]:
                starts_s.append(start_s)
                laws.append(_slewed(laws[-1], law, start_s, phase.slew_s) if laws and phase.slew_s else law)

        def attitude(t_s: Floats) -> Rotation:
            quaternions, current = np.empty((len(t_s), 4)), np.searchsorted(starts_s, t_s, side="right") - 1
            for index in np.unique(current):
                rows = _rows(current == index)
                quaternions[rows] = laws[index](t_s[rows]).as_quat()
            return composed(Rotation.from_quat(quaternions), offset)

        return attitude

    def _pointed(self, name: str, phase: Pointing | Tracking) -> Attitude:
        body_axes = _triad(np.array([phase.axis]), np.cross([phase.axis], phase.second_axis))[0]
        body = phase.body or self.ephemeris.center
        if phase.type == "thrust" and not (len(self.thrust) or len(self.trajectory.burns)):
            raise ConfigError(f"attitude.{name}: there is no thrust or burn to point along")

        def law(t_s: Floats) -> Rotation:
            orbit = relative_orbit(self.trajectory, self.ephemeris, body, t_s)
            first = self._aim(phase, body, orbit, t_s)
            second = (
                np.array([0.0, 0.0, 1.0]) if phase.type == "sun" else np.cross(orbit[:, 3:], orbit[:, :3])
            )
            normal, most = np.cross(first, second), lengths(first) * lengths(second)
            if np.any((sizes := lengths(normal)) <= _OPEN_RAD * most):
                raise ConfigError(
                    f"attitude.{name}: it points along the orbit normal, which leaves the roll open"
                )
            convert = Rotation.from_matrix if np.any(sizes < _SKEWED_RAD * most) else from_orthonormal
            return convert(_triad(first, normal) @ body_axes.T)

        return law

    def _aim(self, phase: Pointing | Tracking, body: str, orbit: Floats, t_s: Floats) -> Floats:
        if phase.type == "nadir":
            return -orbit[:, :3]
        if phase.type == "thrust":
            return self._thrust_direction(t_s)
        if isinstance(phase, Tracking) and phase.target is None:
            latitude, longitude = np.radians([phase.latitude_deg or 0, phase.longitude_deg or 0])
            site_m = site_positions_m(body, latitude, longitude, np.zeros(()))
            return self.ephemeris.rotation_to_icrf(SURFACE_FRAMES[body], t_s) @ site_m - orbit[:, :3]
        target = phase.target if isinstance(phase, Tracking) and phase.target else "sun"
        return self.ephemeris.position_m(target, t_s) - self.trajectory.state(t_s)[:, :3]

    def _commanded(self, segments: Floats, t_s: Floats) -> Floats:
        segment = fields(commands.Segment, segments)
        fraction = ((t_s - segment.start_s) / (segment.stop_s - segment.start_s))[:, None]
        blend = segment.start_direction + fraction * (segment.stop_direction - segment.start_direction)
        velocity = self.trajectory.state(t_s.clip(max=self.trajectory.knots_s[-1]))[:, 3:6]
        return units(blend + segment.along_velocity[:, None] * velocity)

    def _thrust_direction(self, t_s: Floats) -> Floats:
        segment, directions = commands.segment_at(self.thrust, t_s), np.empty((len(t_s), 3))
        # Never one time out of several, as SciPy rounds a lone rotation in another way.
        coasting, lit = _rows((segment < 0) | (np.arange(len(t_s)) < 2)), _rows(segment >= 0)
        directions[coasting] = self._turning(t_s[coasting])
        directions[lit] = self._commanded(self.thrust.take(segment[lit], axis=0), t_s[lit])
        return directions

    @cached_property
    def _commands(self) -> tuple[Floats, Floats]:
        """The times and directions of the burns, and of each end of the thrust's segments."""
        burns = self.trajectory.burns
        kicks_m_s = fields(commands.Burn, burns).delta_v_m_s
        counted = kicks_m_s.any(axis=1) & (commands.segment_at(self.thrust, burns[:, commands.BURN.t_s]) < 0)
        edges_s = [self.thrust[:, commands.SEGMENT.start_s], self.thrust[:, commands.SEGMENT.stop_s]]
        keys_s = np.concatenate([*edges_s, burns[counted, commands.BURN.t_s]])
        keys = np.vstack(
            [*(self._commanded(self.thrust, edge) for edge in edges_s), units(kicks_m_s[counted])]
        )
        return np.sort(keys_s), keys[np.argsort(keys_s)]

    def _turning(self, t_s: Floats) -> Floats:
        """In a coast: a smooth turn from the last command to the next."""
        keys_s, keys = self._commands
        whole, fraction = np.divmod(np.interp(t_s, keys_s, np.arange(len(keys_s))), 1.0)
        turns, turn = np.unique(whole.astype(int), return_inverse=True)
        last, following = keys[turns], keys[np.minimum(turns + 1, len(keys) - 1)]
        # A reversal has no plane of its own; the small term makes it turn in the orbit's.
        start = self.trajectory.state(keys_s[turns].clip(max=self.trajectory.knots_s[-1]))
        about = np.cross(last, following)
        angle = np.arctan2(lengths(about), np.sum(last * following, axis=1))
        about = units(about + 1e-12 * units(np.cross(start[:, :3], start[:, 3:6])))
        turned_rad = about.take(turn, axis=0) * (angle[turn] * fraction**2 * (3 - 2 * fraction))[:, None]
        return Rotation.from_rotvec(turned_rad).apply(last.take(turn, axis=0))


def body_rates_rad_s(attitude: Attitude, t_s: Floats, stop_s: float) -> Floats:
    early_s, late_s = (t_s - _PROBE_S).clip(min=0.0), (t_s + _PROBE_S).clip(max=stop_s)
    return turns_rad(attitude(early_s), attitude(late_s)) / (late_s - early_s)[:, None]


def _rows(chosen: Bools) -> slice | Ints:
    """As a slice where they are together, since that copies nothing."""
    rows = np.flatnonzero(chosen)
    return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] < len(rows) else rows


def _triad(first: Floats, normal: Floats) -> Floats:
    first, normal = units(first), units(normal)
    return np.stack([first, normal, np.cross(first, normal)], axis=2)


def _held(phase: Hold, before: Attitude | None) -> Attitude:
    if phase.quaternion is None and before:
        start = before(np.array([phase.start_s]))[0]
    else:
        start = Rotation.from_quat(phase.quaternion or (0, 0, 0, 1))
    return lambda t_s: composed(start, Rotation.from_rotvec(np.outer(t_s - phase.start_s, phase.rate_rad_s)))


def _slewed(before: Attitude, after: Attitude, start_s: float, slew_s: float) -> Attitude:
    """``after``, times an offset that starts with the attitude and rate of ``before`` and dies away."""
    t_s = start_s + np.array([0.0, _PROBE_S])
    # Only the past of ``before`` is used: at a burn it jumps.
    earlier, last = (before(np.array([max(start_s - steps * _PROBE_S, 0.0)])) for steps in (2, 1))
    carried = last * Rotation.from_rotvec(np.outer([1, 2], (earlier.inv() * last).as_rotvec()))
    offset, later = (after(t_s).inv() * carried).as_rotvec()
    if offset @ later < -1:  # the same half turn, seen from its other side
        later *= 1 - 2 * np.pi / np.linalg.norm(later)
    rest = np.zeros(3)
    decay = BPoly.from_derivatives([0.0, slew_s], [[offset, (later - offset) / _PROBE_S, rest], [rest] * 3])

    def slewing(t_s: Floats) -> Rotation:
        since_s, offsets_rad = (t_s - start_s).clip(min=0.0), np.tile(decay(slew_s), (len(t_s), 1))
        offsets_rad[since_s < slew_s] = decay(since_s[since_s < slew_s])
        return composed(after(t_s), Rotation.from_rotvec(offsets_rad))

    return slewing
