"""Aiming a burn at a later crossing of the rotating frame's x-z plane: a halo orbit's perilune or apolune."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.errors import SolverError
from navcore.maths.grids import POINTS, Grid, fit_grid, sample_grid
from navcore.physics.ephemeris import Ephemeris
from navcore.physics.rotating import RotatingFrame, rotating_frame
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory
from truthgen.trajectories.halo.linear import Linearizer
from truthgen.trajectories.orbits import ORBIT, VELOCITY
from truthgen.trajectories.targeting.bodies import Point

_Y, _VX, _VY = 1, 3, 4
_PROBE_S = 1.0
_FRAME_STEP_S, _FRAME_EDGE_S = 7200.0, 100.0  # good to a millimetre; and room for its own differences
_FRAME_WIDTHS = 6, 9, 3  # of the fields of a `RotatingFrame`
# Misses in the x velocity, as shares of the speed across the plane.
_MET, _NEAR = 2e-5, 0.03
_TIMING_GAIN, _TIMING_MET = 0.3, 0.1  # of the delay; of the change in it
_ITERATIONS = 8


class Crossing(NamedTuple):
    t_s: float
    orbit: Floats
    """From the Moon, in the rotating frame."""
    rates: Floats


def frame_table(ephemeris: Ephemeris) -> Grid:
    """The rotating frame, which takes far longer to work out than to look up."""
    first_s, last_s = ephemeris.t_s[0] + _FRAME_EDGE_S, ephemeris.t_s[-1] - _FRAME_EDGE_S
    t_s, step_s = np.linspace(first_s, last_s, POINTS + int((last_s - first_s) / _FRAME_STEP_S), retstep=True)
    origin, to_icrf, spin_rad_s = rotating_frame(ephemeris, t_s)
    return fit_grid(first_s, float(step_s), np.hstack([origin, to_icrf.reshape(-1, 9), spin_rad_s]))


def _frame_at(frames: Grid, t_s: Floats) -> RotatingFrame:
    origin, to_icrf, spin_rad_s = np.split(
        sample_grid(frames, t_s, sum(_FRAME_WIDTHS)), np.cumsum(_FRAME_WIDTHS[:2]), axis=1
    )
    return RotatingFrame(origin, to_icrf.reshape(-1, 3, 3), spin_rad_s)


def crossing_near(path: Trajectory, frames: Grid, t_s: float, within_s: float) -> Crossing | None:
    def rotating(t_s: Floats) -> Floats:
        return _frame_at(frames, t_s).from_inertial(path.state(t_s)[:, ORBIT])

    knots_s = path.knots_s[abs(path.knots_s - t_s) < within_s]
    y_m = rotating(knots_s)[:, _Y]
    steps = np.flatnonzero(y_m[:-1] * y_m[1:] <= 0)
    if not steps.size:
        return None
    step = steps[np.argmin(abs(knots_s[steps] - t_s))]
    t_s = knots_s[step] + (knots_s[step + 1] - knots_s[step]) * y_m[step] / (y_m[step] - y_m[step + 1])
    for _ in range(2):
        t_s = min(max(t_s, knots_s[step]), knots_s[step + 1] - _PROBE_S)
        orbit, later = rotating(t_s + np.array([0.0, _PROBE_S]))
        rates = (later - orbit) / _PROBE_S
        lag_s = -orbit[_Y] / orbit[_VY]
        t_s += lag_s
    return Crossing(t_s, orbit + lag_s * rates, rates)


class _Trial(NamedTuple):
    delta_v_m_s: Floats
    path: Trajectory
    crossing: Crossing


@dataclass(frozen=True)
class CrossingControl:
    propagator: Propagator
    linear: Linearizer
    frames: Grid
    window_s: float
    """How far from its time a crossing is looked for."""
    timing_tolerance_s: float

    def delta_v_m_s(self, start: Point, ahead: Sequence[Crossing]) -> Floats | None:
        """The smallest burn that gives the last crossing's x velocity, or failing that an earlier one's."""
        for count in range(len(ahead), 0, -1):
            if trial := self._matched(start, ahead[:count]):
                break
        else:
            return None
        aim, delay_s = ahead[count - 1], trial.crossing.t_s - ahead[count - 1].t_s
        if abs(delay_s) > self.timing_tolerance_s:
            trial = self._solved(start, trial, aim, -_TIMING_GAIN * delay_s) or trial
        return trial.delta_v_m_s

    def _matched(
        self, start: Point, ahead: Sequence[Crossing], coast: Trajectory | None = None
    ) -> _Trial | None:
        """A large miss is far from linear in the burn, so an earlier crossing then gives the first guess.

        ``coast`` is the flight with no burn, if it has been flown.
        """
        aim = ahead[-1]
        coast = coast or self._flown(start, np.zeros(3), aim)
        trial = self._judged(np.zeros(3), coast, aim)
        if len(ahead) > 1 and not (trial and self._is_near(trial.crossing, aim)):
            earlier = self._matched(start, ahead[:-1], coast)
            trial = earlier and self._tried(start, earlier.delta_v_m_s, aim)
        return trial and self._solved(start, trial, aim, None)

    def _is_near(self, crossing: Crossing, aim: Crossing) -> bool:
        miss_m_s = np.linalg.norm((crossing.orbit - aim.orbit)[VELOCITY])
        return bool(miss_m_s < _NEAR * abs(aim.orbit[_VY]))

    def _tried(self, start: Point, delta_v_m_s: Floats, aim: Crossing) -> _Trial | None:
        return self._judged(delta_v_m_s, self._flown(start, delta_v_m_s, aim), aim)

    def _flown(self, start: Point, delta_v_m_s: Floats, aim: Crossing) -> Trajectory | None:
        state = start.state.copy()
        state[VELOCITY] += delta_v_m_s
        try:
            return self.propagator.fly(start.t_s, state, aim.t_s + self.window_s)
        except SolverError:  # through the Moon's centre
            return None

    def _judged(self, delta_v_m_s: Floats, path: Trajectory | None, aim: Crossing) -> _Trial | None:
        if path is None:
            return None
        found = crossing_near(path, self.frames, aim.t_s, self.window_s)
        return _Trial(delta_v_m_s, path, found) if found and found.orbit[_VY] * aim.orbit[_VY] > 0 else None

    def _solved(self, start: Point, first: _Trial, aim: Crossing, shift_s: float | None) -> _Trial | None:
        """Newton's method on the x velocity, and on the time too if it is to shift."""
        wanted = np.array([aim.orbit[_VX], first.crossing.t_s + (shift_s or 0.0)])
        limits = np.array([_MET * aim.orbit[_VY], _TIMING_MET * shift_s if shift_s else math.inf])
        used, trial = np.isfinite(limits), first
        for _ in range(_ITERATIONS):
            misses = ((np.array([trial.crossing.orbit[_VX], trial.crossing.t_s]) - wanted) / limits)[used]
            if abs(misses).max() < 1:
                return trial
            slopes = (self._slopes(trial) / limits[:, None])[used]
            delta_v_m_s = np.linalg.lstsq(slopes, slopes @ trial.delta_v_m_s - misses)[0].astype(float)
            if (following := self._tried(start, delta_v_m_s, aim)) is None:
                return None
            trial = following
        return None

    def _slopes(self, trial: _Trial) -> Floats:
        """Of the crossing's x velocity and time, by the burn."""
        t_s, _, rates = trial.crossing
        frame = _frame_at(self.frames, np.full(3, t_s))
        changes = frame.from_inertial(frame.origin + self.linear.transition(trial.path, t_s)[:, VELOCITY].T)
        delays = -changes[:, _Y] / rates[_Y]
        return np.array([changes[:, _VX] + rates[_VX] * delays, delays])
