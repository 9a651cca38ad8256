"""First and second derivatives of a leg, from the variational equations along the path that was flown.

Moving the switches is a warp of time, t + w(t), with w linear over each arc. In the unwarped time the motion
is x' = (1 + w') f(x, t + w, d), for the thrust direction d, and no force jumps at a time that varies. Only
gravity and thrust are differentiated. The other forces are in the flights, and so in every gap and cost.
"""

import itertools
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats, Ints
from truthgen.dynamics.trajectory import Trajectory
from truthgen.trajectories.carrying.plan import NODE, Plan
from truthgen.trajectories.carrying.surroundings import Surroundings
from truthgen.trajectories.orbits import POSITION, VELOCITY

# What the rates depend on: the state, with the floors' cost as its last part; the warp; and the direction.
MASS, _COST, _WARP, _STRETCH, _DIRECTION = NODE - 1, NODE, NODE + 1, NODE + 2, slice(NODE + 3, NODE + 6)
_STATES, _ARGUMENTS = _WARP, _DIRECTION.stop
_PLACE_AND_TIME = np.r_[POSITION, _WARP]
_PULL_AND_COST = np.r_[VELOCITY, _COST]

_STEP_RAD = 0.05
_SIMPSON = np.array([1, 4, 1]) / 6
_PROBE = 1e-4  # of the distance from the nearer body
_PROBE_SPEED_M_S = 1e3  # the Moon's, so that the probe in time moves it as far
_PAIRS = list(itertools.combinations(range(len(_PLACE_AND_TIME)), 2))


def steps_s(plan: Plan, leg: Trajectory, around: Surroundings) -> Floats:
    """(steps, 3): the start, middle and end of each. No step spans a knot or a switch."""
    _, rates_rad_s = around.scales(leg.knots_s, leg.state(leg.knots_s)[:, POSITION])
    turned_rad = np.append(0.0, np.cumsum((rates_rad_s[1:] + rates_rad_s[:-1]) / 2 * np.diff(leg.knots_s)))
    edges_s = np.unique(np.append(plan.knots_s, plan.switches_s).clip(*leg.knots_s[[0, -1]]))
    edges_rad = np.interp(edges_s, leg.knots_s, turned_rad)
    counts = np.append(0, np.cumsum(np.ceil(np.diff(edges_rad) / _STEP_RAD).clip(min=1))).astype(int)
    t_s = np.interp(np.interp(np.arange(counts[-1] + 1), counts, edges_rad), turned_rad, leg.knots_s)
    t_s[counts] = edges_s
    return np.column_stack([t_s[:-1], (t_s[:-1] + t_s[1:]) / 2, t_s[1:]])


def floor_cost(plan: Plan, leg: Trajectory, around: Surroundings) -> float:
    distances_m = around.distances_m(leg.knots_s, leg.state(leg.knots_s)[:, POSITION]).min(axis=1)
    if all(d_m > 1.02 * sum(floor) for d_m, floor in zip(distances_m, around.floors, strict=True)):
        return 0.0
    t_s = steps_s(plan, leg, around)
    costs_hz = around.floor_cost_hz(t_s.ravel(), leg.state(t_s.ravel())[:, POSITION])
    return float(_weights_s(t_s).ravel() @ costs_hz)


def _weights_s(t_s: Floats) -> Floats:
    return np.ptp(t_s, axis=1, keepdims=True) * _SIMPSON


class _Field(NamedTuple):
    """Gravity and the floors' cost, with derivatives by position and time, at each point of each step."""

    values: Floats
    slopes: Floats
    curvatures: Floats


def _field(around: Surroundings, t_s: Floats, r_m: Floats) -> _Field:
    """By central differences. A step's end is the next one's start, and is worked out once."""
    t_s, first, back = np.unique(t_s, return_index=True, return_inverse=True)
    r_m, axes = r_m.reshape(-1, 3)[first], np.eye(len(_PLACE_AND_TIME))
    probes = _PROBE * around.scales(t_s, r_m)[0][:, None] * [1.0, 1.0, 1.0, 1 / _PROBE_SPEED_M_S]
    ways = np.vstack([axes, [axes[i] + axes[j] for i, j in _PAIRS]])
    points = np.column_stack([r_m, t_s])[:, None] + probes[:, None] * np.vstack([0 * axes[0], ways, -ways])
    where_m, when_s = points[..., :3].reshape(-1, 3), points[..., 3].flatten()
    is_low = around.floor_cost_hz(t_s, r_m).any()
    costs_hz = around.floor_cost_hz(when_s, where_m) if is_low else np.zeros(len(when_s))
    values = np.column_stack([around.gravity_m_s2(when_s, where_m), costs_hz]).reshape(points.shape)
    middle, ahead, behind = np.split(values.swapaxes(1, 2), [1, 1 + len(ways)], axis=2)
    bends = ahead + behind - 2 * middle
    curvatures = bends[..., : len(axes), None] * axes
    for pair, (i, j) in enumerate(_PAIRS, len(axes)):
        curvatures[..., i, j] = curvatures[..., j, i] = (bends[..., pair] - bends[..., i] - bends[..., j]) / 2
    slopes = (ahead - behind)[..., : len(axes)] / (2 * probes[:, None])
    curvatures /= probes[:, None, :, None] * probes[:, None, None, :]
    back = back.reshape(-1, len(_SIMPSON))
    return _Field(middle[back, :, 0], slopes[back], curvatures[back])


class _Between(NamedTuple):
    """Linear interpolation in a list of times, for the points of each step."""

    used: Ints
    shares: Floats  # (steps, 3, used)
    rates_hz: Floats  # (steps, 1, used)


def _between(times_s: Floats, t_s: Floats) -> _Between:
    before = (np.searchsorted(times_s, t_s[:, 1], side="right") - 1).clip(0, len(times_s) - 2)
    used = np.arange(before[0], before[-1] + 2)
    is_before, is_after = (used == (before + ahead)[:, None, None] for ahead in (0, 1))
    rates_hz = (1.0 * is_after - is_before) / np.diff(times_s)[before, None, None]
    return _Between(used, is_before + rates_hz * (t_s - times_s[before, None])[..., None], rates_hz)


class Variations:
    """Of one leg, by the entries `columns` of a change to the plan."""

    def __init__(self, plan: Plan, index: int, leg: Trajectory, around: Surroundings) -> None:
        self.t_s = t_s = steps_s(plan, leg, around)
        self.states = leg.state(t_s.ravel()).reshape(*t_s.shape, NODE)
        self._field = _field(around, t_s, self.states[..., POSITION])
        switches, knots = _between(plan.switches_s, t_s), _between(plan.knots_s, t_s)
        self.burning = plan.burning[plan.arcs_at(t_s[:, 1])]
        blend = np.where(self.burning[:, None, None], knots.shares @ plan.directions[knots.used], 1.0)
        self._blend_length = np.linalg.norm(blend, axis=2, keepdims=True)
        self._direction = blend / self._blend_length
        self._push_m_s2 = plan.thrust_n * self.burning[:, None, None] / self.states[..., MASS:]
        self.columns = np.concatenate(
            [plan.node_columns(index), plan.switch_columns(switches.used), plan.knot_columns(knots.used)]
        )
        self._arguments = np.zeros((*t_s.shape, _ARGUMENTS, len(self.columns)))
        first_angle = NODE + len(switches.used)
        self._arguments[..., _WARP, NODE:first_angle] = switches.shares
        self._arguments[..., _STRETCH, NODE:first_angle] = switches.rates_hz
        turns = knots.shares[:, :, None, :, None] * plan.sideways[knots.used].swapaxes(0, 1)
        self._arguments[..., _DIRECTION, first_angle:] = turns.reshape(*t_s.shape, 3, -1)
        self._slopes = self._rate_slopes(plan.flow_kg_s)
        self._integrate()

    @property
    def end_slopes(self) -> Floats:
        """Of the position, velocity and mass at the leg's end."""
        return self._arguments[-1, -1, :NODE]

    @property
    def cost_slopes(self) -> Floats:
        return self._arguments[-1, -1, _COST]

    def costates(self, at_end: Floats) -> Floats:
        """(steps, 3, 8): the slopes of the cost plus ``at_end`` times the end, by the state on the way."""
        edges = [np.append(at_end, 1.0)]
        for transition in self._transitions[::-1]:
            edges.append(edges[-1] @ transition)
        columns = np.array(edges[::-1])[..., None]
        return self._filled(columns, -self._slopes[..., :_STATES].swapaxes(2, 3), np.zeros((1, 3, 1, 1)))[
            ..., 0
        ]

    def curvature(self, at_end: Floats) -> Floats:
        """The second derivatives of the same, which are the integral of the Hamiltonian's."""
        costates = self.costates(at_end)
        second = np.zeros((*self.t_s.shape, _ARGUMENTS, _ARGUMENTS))
        second[..., _STRETCH, :] = second[..., _STRETCH] = np.einsum("spi,spij->spj", costates, self._slopes)
        second[..., _STRETCH, _STRETCH] = 0.0
        second[..., _PLACE_AND_TIME[:, None], _PLACE_AND_TIME] = np.einsum(
            "spi,spijk->spjk", costates[..., _PULL_AND_COST], self._field.curvatures
        )
        direction, length, mass_kg = self._direction, self._blend_length, self.states[..., MASS:]
        worth = self._push_m_s2 * costates[..., VELOCITY]
        along = np.sum(worth * direction, axis=2, keepdims=True)
        across = worth - along * direction
        mixed = direction[..., None] * across[..., None, :]
        second[..., MASS, MASS] = (2 * along / mass_kg**2)[..., 0]
        second[..., MASS, _DIRECTION] = second[..., _DIRECTION, MASS] = -across / (mass_kg * length)
        second[..., _DIRECTION, _DIRECTION] = (
            -(along[..., None] * self._across + mixed + mixed.swapaxes(2, 3)) / length[..., None] ** 2
        )
        return self._integral(second @ self._arguments)

    def metric(self, around: Surroundings) -> Floats:
        """The square of how far a change moves the whole leg, in units of the local orbit, over its angle.

        A burn that slips from its perigee is a large change by this measure, and one that follows it is not.
        """
        scales = around.scales(self.t_s.ravel(), self.states[..., POSITION].reshape(-1, 3))
        lengths_m, rates_rad_s = np.reshape(scales, (2, *self.t_s.shape, 1))
        weights = np.zeros((*self.t_s.shape, _ARGUMENTS))
        weights[..., POSITION], weights[..., VELOCITY] = lengths_m**-2, (lengths_m * rates_rad_s) ** -2
        weights[..., _DIRECTION] = self._push_m_s2 / (lengths_m * rates_rad_s**2)
        return self._integral((rates_rad_s * weights)[..., None] * self._arguments)

    def _integral(self, weighed: Floats) -> Floats:
        """Step by step, since BLAS would share one large product among threads, and wait for them."""
        shape = len(self.t_s), -1, len(self.columns)
        weighed = (_weights_s(self.t_s)[..., None, None] * weighed).reshape(shape)
        return np.sum(self._arguments.reshape(shape).swapaxes(1, 2) @ weighed, axis=0)

    @property
    def _across(self) -> Floats:
        return np.eye(3) - self._direction[..., None] * self._direction[..., None, :]

    def _rate_slopes(self, flow_kg_s: float) -> Floats:
        """(steps, 3, states, arguments)."""
        slopes, push_m_s2 = (
            np.zeros((*self.t_s.shape, _STATES, _ARGUMENTS)),
            self._push_m_s2 * self._direction,
        )
        slopes[..., POSITION, VELOCITY] = np.eye(3)
        slopes[..., _PULL_AND_COST[:, None], _PLACE_AND_TIME] = self._field.slopes
        slopes[..., VELOCITY, MASS] = -push_m_s2 / self.states[..., MASS:]
        slopes[..., VELOCITY, _DIRECTION] = (self._push_m_s2 / self._blend_length)[..., None] * self._across
        slopes[..., POSITION, _STRETCH] = self.states[..., VELOCITY]
        slopes[..., _PULL_AND_COST, _STRETCH] = self._field.values
        slopes[..., VELOCITY, _STRETCH] += push_m_s2
        slopes[..., MASS, _STRETCH] = -flow_kg_s * self.burning[:, None]
        return slopes

    def _integrate(self) -> None:
        """Fill in the state's rows of the arguments, by the classical Runge-Kutta method."""
        own, driven = self._slopes[..., :_STATES], self._slopes @ self._arguments
        steps_s, start = np.ptp(self.t_s, axis=1)[:, None, None], np.eye(_STATES, _STATES + len(self.columns))
        stage, gained = np.zeros_like(start), np.zeros_like(start)
        for point, reach, weight in ((0, 0.0, 1), (1, 0.5, 2), (1, 0.5, 2), (2, 1.0, 1)):
            stage = own[:, point] @ (start + reach * steps_s * stage)
            stage[..., _STATES:] += driven[:, point]
            gained = gained + weight / 6 * steps_s * stage
        self._transitions, pushes = np.split(start + gained, [_STATES], axis=2)
        edges = [np.eye(_STATES, len(self.columns)) * (np.arange(len(self.columns)) < NODE)]
        for transition, push in zip(self._transitions, pushes, strict=True):
            edges.append(transition @ edges[-1] + push)
        self._arguments[..., :_STATES, :] = self._filled(np.array(edges), own, driven)

    def _filled(self, edges: Floats, own: Floats, driven: Floats) -> Floats:
        """A solution of y' = own y + driven at all points, from its values between steps; after Hermite."""
        first, last = edges[:-1], edges[1:]
        bend = own[:, 0] @ first + driven[:, 0] - own[:, -1] @ last - driven[:, -1]
        middle = (first + last) / 2 + np.ptp(self.t_s, axis=1)[:, None, None] / 8 * bend
        return np.stack([first, middle, last], axis=1)
