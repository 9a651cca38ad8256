"""Station-keeping: burns planned from what the vehicle believes, and flown as they really happen."""

import math
from dataclasses import replace

import numpy as np

from navcore.arrays import Floats
from navcore.columns import TIME, Columns
from navcore.compiled.records import fields, pack
from navcore.constants import DAY_S, STANDARD_GRAVITY_M_S2
from navcore.dataset.tables import nanoseconds
from navcore.errors import ConfigError, SolverError
from navcore.physics.commands import NO_BURNS, Burn
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import lengths
from truthgen.reference.halo_settings import Halo
from truthgen.trajectories.course import Course
from truthgen.trajectories.halo.crossing import CrossingControl, crossing_near, frame_table
from truthgen.trajectories.halo.reference import Reference, periodic_orbit
from truthgen.trajectories.orbits import ORBIT_AND_MASS, POSITION
from truthgen.trajectories.settings.station_keeping import StationKeeping
from truthgen.trajectories.targeting.bodies import Point

_LONGEST_HORIZON, _GROWTH_TO_THE_HORIZON, _GROWTH_BETWEEN_BURNS = 6.0, 200.0, 10.0
_WINDOW = 0.15  # of the period
_PLANNING_TOLERANCE_M = 1e-3


def _horizon_revolutions(settings: StationKeeping, halo: Halo) -> float:
    growth = max(periodic_orbit(halo).growth, _GROWTH_TO_THE_HORIZON ** (1 / _LONGEST_HORIZON))
    return settings.horizon_revolutions or math.log(_GROWTH_TO_THE_HORIZON, growth)


def look_ahead_s(settings: StationKeeping, halo: Halo) -> float:
    """How far past the end of a flight its reference is needed."""
    return (_horizon_revolutions(settings, halo) + 1 + 2 * _WINDOW) * periodic_orbit(halo).period_s


class Keeper:
    """Burns come at set times, which therefore say nothing of where a run is."""

    def __init__(
        self, settings: StationKeeping, reference: Reference, model: Propagator, lead_s: float, stop_s: float
    ) -> None:
        """``model`` is the motion that the vehicle expects. Like the reference, it covers `look_ahead_s`."""
        halo, periodic = reference.halo, periodic_orbit(reference.halo)
        period_s, horizon = periodic.period_s, _horizon_revolutions(settings, halo)
        count = max(1, math.ceil(math.log(periodic.growth, _GROWTH_BETWEEN_BURNS)))
        phases = np.unique(settings.burn_phases or np.arange(count) / count)
        turns = np.arange(math.ceil(stop_s / period_s + horizon) + 3) - halo.phase
        t_s = np.round(period_s * np.add.outer(turns, phases).ravel())
        if lead_s >= np.diff(t_s).min():
            raise ConfigError(
                f"guidance.lead_s: must be under the {np.diff(t_s).min():.0f} s between station-keeping burns"
            )
        self.times_s = t_s[(t_s >= lead_s) & (t_s < stop_s)]
        self._settings, self._reference, self._lead_s, self._stop_s = settings, reference, lead_s, stop_s
        self._control = CrossingControl(
            replace(model, tolerance_m=_PLANNING_TOLERANCE_M, solid_bodies=False),
            reference.linear,
            frame_table(reference.linear.ephemeris),
            _WINDOW * period_s,
            settings.timing_tolerance_s,
        )
        # By the periodic orbit's clock, so that every revolution aims equally far ahead.
        halves_s = period_s * np.add.outer(turns, [0.0, 0.5]).ravel()
        window_s, frames = _WINDOW * period_s, self._control.frames
        firsts = np.searchsorted(halves_s, self.times_s + window_s)
        lasts = np.searchsorted(halves_s, self.times_s + horizon * period_s - 1.0).clip(min=firsts)
        lasts += 1 - lasts % 2  # the odd ones are perilunes
        crossings = {
            index: crossing_near(reference.path, frames, halves_s[index], window_s)
            for index in range(firsts.min(initial=len(halves_s)), lasts.max(initial=0) + 1)
        }
        self._ahead = [
            [found for index in range(first, last + 1) if (found := crossings[index])]
            for first, last in zip(firsts, lasts, strict=True)
        ]

    def fly(self, start: Floats, truth: Propagator, errors: Floats, label: str) -> Trajectory:
        """``errors`` are of the estimate from which each burn is planned, (len(times_s), 6).

        The flight is the one that was steered. Flown again from its commands, it would leave the orbit.
        """
        course = Course(truth, start)
        for index, plan_s in enumerate(self.times_s - self._lead_s):
            if not course.fly_to(plan_s):
                return course.trajectory()
            believed = course.point.state[ORBIT_AND_MASS] + np.append(errors[index], 0.0)
            course.command(self._command(index, Point(plan_s, believed), label))
        course.fly_to(self._stop_s)
        return course.trajectory()

    def _command(self, index: int, believed: Point, label: str) -> Floats:
        """One row, or none."""
        t_s, isp_s = self.times_s[index], self._settings.isp_s
        state = self._control.propagator.fly(believed.t_s, believed.state, t_s).final_state()
        delta_v_m_s = self._control.delta_v_m_s(Point(t_s, state), self._ahead[index])
        if delta_v_m_s is None:
            raise SolverError(
                f"station_keeping: {label} has strayed too far to be brought back after "
                f"{t_s / DAY_S:.1f} days; add burn_phases, or lower smallest_burn_m_s or the errors"
            )
        size_m_s = math.hypot(*delta_v_m_s)
        if size_m_s <= self._settings.smallest_burn_m_s:
            return NO_BURNS
        mass_ratio = math.exp(-size_m_s / (STANDARD_GRAVITY_M_S2 * isp_s)) if isp_s else 1.0
        return pack(Burn, t_s=t_s, delta_v_m_s=delta_v_m_s, mass_ratio=mass_ratio)[None]

    def costs(self, flown: Trajectory, stop_s: float, epoch_tai_ns: int) -> Columns:
        """A row for each time of a burn before ``stop_s``, whether or not it was made."""
        t_s, burns = self.times_s[self.times_s < stop_s], fields(Burn, flown.burns)
        commanded_m_s = (t_s[:, None] == burns.t_s) @ lengths(burns.delta_v_m_s)
        jumps_m_s = flown.sensed_velocity_m_s(t_s) - flown.sensed_velocity_m_s(np.nextafter(t_s, 0.0))
        executed_m_s = lengths(jumps_m_s) * (commanded_m_s > 0)
        return {
            TIME: epoch_tai_ns + nanoseconds(t_s),
            "commanded_m_s": commanded_m_s,
            "executed_m_s": executed_m_s,
            "total_m_s": np.cumsum(executed_m_s),
            "from_reference_m": lengths((flown.state(t_s) - self._reference.path.state(t_s))[:, POSITION]),
        }
