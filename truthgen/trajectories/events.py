"""Finding apsides, altitude crossings and impacts on any trajectory."""

from collections.abc import Callable
from functools import partial

import numpy as np

from navcore.arrays import Bools, Floats
from navcore.compiled.records import fields
from navcore.physics.commands import Burn
from navcore.physics.ephemeris import Ephemeris
from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import dots
from truthgen.reference.bodies import BODIES
from truthgen.trajectories.orbits import ORBIT, POSITION, VELOCITY
from truthgen.trajectories.settings.maneuvers import Event

SAME_EVENT_S = 1.0
"""An event this soon after a burn is the one that triggered it, and one at the start does not stop a run."""

_RESOLUTION_S = 1e-7
_POINTS_AT_ONCE = 256  # a function takes little longer at so many times than at one
# An event this near an end of the trajectory, on either side, is at that end. Rounding and the integrator's
# error would otherwise decide whether it counts. Each is a centimetre or so of height at most.
_APSIS_EDGE_S, _CROSSING_EDGE_S = 1e-3, 1e-5
_ROUND_M = 1.0  # an orbit whose radius changes by less in a radian is a circle: the targeter's are within 0.2
_NEAR_RAD, _FAR_RAD = 1e-3, 0.3
_TOUCH_M = 0.1  # the targeter's tolerance

Orbits = Callable[[Floats], Floats]


def relative_orbit(trajectory: Trajectory, ephemeris: Ephemeris, body: str, t_s: Floats) -> Floats:
    """Position and velocity relative to a body, shape (len(t_s), 6)."""
    return trajectory.state(t_s)[:, ORBIT] - ephemeris.state(body, t_s)


def altitude_m(orbit: Floats, body: str) -> Floats:
    return np.linalg.norm(orbit[..., POSITION], axis=-1) - BODIES[body].radius_m


def find_event(event: Event, trajectory: Trajectory, ephemeris: Ephemeris) -> Floats:
    """Times of every occurrence, in order, with both ends included. A circle has none."""
    return examine_event(event, trajectory, ephemeris)[0]


def examine_event(event: Event, trajectory: Trajectory, ephemeris: Ephemeris) -> tuple[Floats, str | None]:
    """`find_event`, and why the event is ill defined on this trajectory, if it is."""
    body, knots_s = event.body or ephemeris.center, trajectory.knots_s
    orbits = partial(relative_orbit, trajectory, ephemeris, body)
    at_knots = orbits(knots_s)

    def climb(t_s: Floats) -> Floats:
        return _climb(orbits(t_s))

    def height_m(t_s: Floats) -> Floats:
        return altitude_m(orbits(t_s), body) - (event.altitude_m or 0.0)

    if event.is_apsis:
        found_s = _crossings(climb, knots_s, _climb(at_knots), event.crossing)
        found_s = _with_ends(found_s, climb, knots_s, event.crossing, _APSIS_EDGE_S)
        found_s = _with_burns(found_s, orbits, trajectory, event.crossing)
        if not _is_circling(orbits, knots_s[_is_level(at_knots)], knots_s).any():
            return found_s, None
        return found_s[~_is_circling(orbits, found_s, knots_s)], (
            f"the orbit about the {body} is circular to within {_ROUND_M:g} m for some or all of the run, "
            f"and has no {event.type} there; give it an eccentricity, or use a time in place of the event"
        )

    # A pass that dips through the altitude and out again within one step shows only at its apsis.
    if not _comes_near(at_knots, event, body, knots_s):
        return np.zeros(0), None
    apsides_s = _crossings(climb, knots_s, _climb(at_knots), "either")
    checked_s = np.union1d(knots_s, apsides_s)
    heights_m = height_m(checked_s)
    found_s = _crossings(height_m, checked_s, heights_m, event.crossing)
    if event.type == "impact":
        return found_s, None
    found_s = _with_ends(found_s, height_m, knots_s, event.crossing, _CROSSING_EDGE_S)
    touching_s = checked_s[abs(heights_m) < _TOUCH_M]
    if not (touching_s.size and _is_level(orbits(touching_s)).any()):
        return found_s, None
    return found_s[~_is_circling(orbits, found_s, knots_s)], (
        f"the path levels off within {_TOUCH_M:g} m of altitude_m, so rounding decides whether it crosses; "
        "change altitude_m, or use an apsis or a time in place of the event"
    )


def _climb(orbits: Floats) -> Floats:
    return np.sum(orbits[:, POSITION] * orbits[:, VELOCITY], axis=1)


def _is_level(orbits: Floats) -> Bools:
    v_m_s = orbits[:, VELOCITY]
    return _climb(orbits) ** 2 < _ROUND_M**2 * dots(v_m_s, v_m_s)


def _radian_s(orbits: Floats) -> Floats:
    distance_m, speed_m_s = (np.linalg.norm(orbits[:, part], axis=1) for part in (POSITION, VELOCITY))
    return distance_m / np.maximum(speed_m_s, 1e-9)


def _is_circling(orbits: Orbits, t_s: Floats, knots_s: Floats) -> Bools:
    """Whether flight is level just before and after each time, and far off on a side with no burn."""
    if t_s.size == 0:
        return np.zeros(0, bool)
    radian_s, (first_s, last_s) = _radian_s(orbits(t_s)), knots_s[[0, -1]]

    def is_level(later_s: Floats) -> Bools:
        return _is_level(orbits(np.clip(t_s + later_s, first_s, last_s)))

    far_s = np.minimum(_FAR_RAD * radian_s, (last_s - first_s) / 2)
    stays = (is_level(far_s) & (t_s + far_s <= last_s)) | (is_level(-far_s) & (t_s - far_s >= first_s))
    return stays & is_level(_NEAR_RAD * radian_s) & is_level(-_NEAR_RAD * radian_s)


def _comes_near(orbits: Floats, event: Event, body: str, knots_s: Floats) -> bool:
    """False if no step can reach the altitude, even bending at the sum of v^2/r and gravity."""
    heights_m = altitude_m(orbits, body) - (event.altitude_m or 0.0)
    r2_m2, v2_m2_s2 = (dots(orbits[:, part], orbits[:, part]) for part in (POSITION, VELOCITY))
    bending_m_s2 = v2_m2_s2 / np.sqrt(r2_m2) + BODIES[body].gm_m3_s2 / r2_m2
    reach_m = np.maximum(bending_m_s2[:-1], bending_m_s2[1:]) * np.diff(knots_s) ** 2 / 2 + _TOUCH_M
    nearest_m = np.minimum(abs(heights_m[:-1]), abs(heights_m[1:]))
    return bool(np.any((nearest_m < reach_m) | (heights_m[:-1] * heights_m[1:] <= 0)))


def _crossings(function: Callable[[Floats], Floats], t_s: Floats, values: Floats, direction: str) -> Floats:
    """Zeros by bisection, all at once; it does not mind the jump in velocity at a burn."""
    positive = values >= 0
    wanted = {"up": positive[1:], "down": ~positive[1:], "either": True}[direction]
    steps = np.flatnonzero((positive[:-1] != positive[1:]) & wanted)
    if steps.size == 0:
        return np.zeros(0)
    before_s, after_s = t_s[steps], t_s[steps + 1]
    halvings = int(np.log2(max((after_s - before_s).max() / _RESOLUTION_S, 1.0))) + 1
    at_once, zeros = max(int(np.log2(_POINTS_AT_ONCE / steps.size)), 1), np.arange(steps.size)
    for left in range(halvings, 0, -at_once):
        widths = [2**level for level in reversed(range(min(left, at_once)))]
        times_s = _halved(before_s, after_s, widths)
        is_short = (function(times_s[1:-1].ravel()) >= 0).reshape(-1, steps.size) == positive[steps]
        first = np.zeros_like(zeros)
        for width in widths:
            first += width * is_short[first + (width - 1), zeros]
        before_s, after_s = times_s[first, zeros], times_s[first + 1, zeros]
    return after_s


def _halved(before_s: Floats, after_s: Floats, widths: list[int]) -> Floats:
    """A row for each time that bisection might try. ``widths`` are the falling powers of two, down to 1."""
    times_s = np.empty((2 * widths[0] + 1, len(before_s)))
    times_s[0], times_s[-1] = before_s, after_s
    for width in widths:
        known_s = times_s[:: 2 * width]
        times_s[width :: 2 * width] = 0.5 * (known_s[:-1] + known_s[1:])
    return times_s


def _with_ends(
    found_s: Floats, function: Callable[[Floats], Floats], knots_s: Floats, direction: str, edge_s: float
) -> Floats:
    """With each end in place of a zero that is within ``edge_s`` of it, inside or outside."""
    ends_s = knots_s[[0, -1]]
    inward_s = np.array([1, -1]) * min(100 * edge_s, ends_s[1] - ends_s[0])
    at_ends, inside = function(np.append(ends_s, np.clip(ends_s + inward_s, *ends_s))).reshape(2, 2)
    rates = (inside - at_ends) / inward_s
    wanted = {"up": rates > 0, "down": rates < 0, "either": True}[direction]
    for end_s in ends_s[wanted & (abs(at_ends) < edge_s * abs(rates))]:
        found_s = np.union1d(found_s[abs(found_s - end_s) > 2 * edge_s], [end_s])
    return found_s


def _with_burns(found_s: Floats, orbits: Orbits, trajectory: Trajectory, direction: str) -> Floats:
    """A level burn in level flight is at an apsis of the orbit before it, and at one of the orbit after."""
    (first_s, last_s), burns_s = trajectory.knots_s[[0, -1]], fields(Burn, trajectory.burns).t_s
    burns_s = burns_s[(burns_s > first_s) & (burns_s < last_s)]
    for t_s in burns_s[_is_level(orbits(burns_s))] if burns_s.size else ():
        just_before = orbits(np.nextafter([t_s], -np.inf))
        sides = np.array([-1, 1])
        around = orbits(np.clip(t_s + 10 * _NEAR_RAD * _radian_s(just_before) * sides, first_s, last_s))
        if not _is_level(just_before).all() or _is_level(around).all():
            continue
        rises = (sides * _climb(around) > 0)[~_is_level(around)]
        here = abs(found_s - t_s) < SAME_EVENT_S
        if not np.any(rises == (direction == "up")):
            found_s = found_s[~here]
        elif not here.any():
            found_s = np.union1d(found_s, [t_s])
    return found_s
