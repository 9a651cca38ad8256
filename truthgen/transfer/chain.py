"""Multiple shooting: an extremal held as a chain of legs, each flown from a node of its own.

The arrival of a long spiral is thousands of times more sensitive to its timing than to anything else, so
Newton's method on the first co-states alone reaches almost nowhere. Here the nodes lie where the motion is
slow, about one to a turn, and their times are unknowns too. A node keeps its place on its orbit while the
timing changes, and the equations are then nearly linear.
"""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from navcore.arrays import Bools, Floats
from truthgen.transfer.dynamics import (
    AT,
    COSTATE,
    ORBIT,
    POSITION,
    SIZE,
    STATE,
    VELOCITY,
    Model,
    barrier_cost,
    hamiltonian,
)
from truthgen.transfer.propagation import Legs, Path, fly_legs, trace
from truthgen.transfer.shooting import ARRIVAL_ROWS, Case

_VECTORS = np.array([AT.position, AT.velocity, AT.position_costate, AT.velocity_costate])
_ORBIT_COSTATE = slice(AT.position_costate, AT.mass_costate)
_NUDGE = 1e-4
_TIME = SIZE  # a node's change has its time after its state and co-state

# A leg is at most about two turns, or one TU, or a mixture of the two, and at least a share of that.
_LEG_RAD, _LEG_TU, _SHORTEST_LEG = 16.0, 1.0, 0.3
_STIFFNESS = 0.01  # against changing a leg's duration; it matters only where the spacecraft is nearly at rest
_COSTATE_WEIGHT = 0.3  # they enter the equations almost linearly


@dataclass(frozen=True, eq=False)
class Chain:
    """The nodes of a case's extremal. Its legs need not meet."""

    case: Case
    times_tu: Floats  # (legs,), from 0
    nodes: Floats  # (legs, SIZE)

    @property
    def durations_tu(self) -> Floats:
        return np.diff(self.times_tu, append=self.case.duration_tu)

    @property
    def costates(self) -> Floats:
        return self.nodes[0, COSTATE]

    @property
    def cost_slope(self) -> float:
        """The cost's derivative by the time of flight."""
        return hamiltonian(self.case.model, self.nodes[-1])

    @functools.cached_property
    def legs(self) -> Legs:
        return fly_legs(self.case.model, self.nodes, self.durations_tu, self.case.tolerance)

    @property
    def fuel_fraction(self) -> float:
        return 1.0 - float(self.legs.ends[-1, AT.mass])

    def posed(self, case: Case) -> Self:
        return replace(self, case=case)

    def fly(self, with_transitions: bool = False) -> Legs | None:
        """None if a leg has no length or stops early."""
        durations_tu = self.durations_tu
        if not (durations_tu.min() > 0.0 and np.isfinite(self.nodes).all()):
            return None
        legs = fly_legs(self.case.model, self.nodes, durations_tu, self.case.tolerance, with_transitions)
        return legs if legs.are_whole else None

    def gaps(self, legs: Legs) -> Floats:
        """From each next node to the end of the leg before it, and last from the arrival; (legs, SIZE)."""
        gaps = legs.ends.copy()
        gaps[:-1] -= self.nodes[1:]
        gaps[-1, ARRIVAL_ROWS] -= self.case.arrival
        return gaps

    def path(self) -> Path:
        model, tolerance = self.case.model, self.case.tolerance
        legs = [trace(model, *leg, tolerance) for leg in zip(self.nodes, self.durations_tu, strict=True)]
        knots_tu = [t_tu + leg.knots_tu[:-1] for t_tu, leg in zip(self.times_tu, legs, strict=True)]
        return Path(
            np.concatenate([*knots_tu, [self.case.duration_tu]]),
            np.concatenate([leg.regimes for leg in legs]),
            np.concatenate([leg.dense for leg in legs]),
        )


def chain_along(case: Case, path: Path) -> Chain:
    """Choose nodes among a path's knots: each is the slowest within a leg's reach of the one before."""
    states = path.dense[:, 0]
    rates = _Surroundings.of(case.model, states).rate_rad_tu
    loads = np.cumsum(np.diff(path.knots_tu) * (rates / _LEG_RAD + 1.0 / _LEG_TU))
    loads, total = np.append(0.0, loads[:-1]), loads[-1]
    chosen = [0]
    while total - loads[chosen[-1]] > 1.0:
        here = loads[chosen[-1]]
        first, last = np.searchsorted(loads, [here + _SHORTEST_LEG, min(here + 1.0, total - _SHORTEST_LEG)])
        if first == loads.size:
            break
        chosen.append(int(first + rates[first : max(last, first + 1)].argmin()))
    nodes = states[chosen]
    nodes[0, STATE] = case.departure
    return Chain(case, path.knots_tu[chosen], nodes)


class _Surroundings(NamedTuple):
    """Of each of some states: the body whose tide is the stronger, and the scales that follow from it."""

    near_earth: Bools
    distance_lu: Floats
    rate_rad_tu: Floats
    spin: Floats  # the change per radian of a turn about the Earth's z axis; zero near the Moon

    @classmethod
    def of(cls, model: Model, y: Floats) -> Self:
        mu = model.mass_ratio
        earth_lu, moon_lu = (np.linalg.norm(y[:, POSITION] - [x - mu, 0.0, 0.0], axis=1) for x in (0, 1))
        earth_tide, moon_tide = (1.0 - mu) / earth_lu**3, mu / moon_lu**3
        near_earth = earth_tide > moon_tide
        distance_lu = np.where(near_earth, earth_lu, moon_lu)
        return cls(
            near_earth, distance_lu, np.sqrt(earth_tide + moon_tide), _spin(mu, y) * near_earth[:, None]
        )

    def split(self, change: Floats) -> tuple[Floats, Floats]:
        """A change as an angle about the Earth's z axis, and what is left."""
        angles_rad = np.sum(self.spin[:, POSITION] * change[:, POSITION], axis=1) / self.distance_lu**2
        return angles_rad, change - angles_rad[:, None] * self.spin

    def weights(self, y: Floats, exhaust_speed_lu_tu: float) -> Floats:
        """One over the typical size of each component, shape (N, SIZE)."""
        primer = np.hypot(
            np.linalg.norm(y[:, _VECTORS[2] : _VECTORS[3]], axis=1) / self.rate_rad_tu,
            np.linalg.norm(y[:, _VECTORS[3] : AT.mass_costate], axis=1),
        )
        one, costate = np.ones_like(primer), np.maximum(primer, primer.mean()) / _COSTATE_WEIGHT
        sizes = [self.distance_lu, self.distance_lu * self.rate_rad_tu, one]
        sizes += [costate * self.rate_rad_tu, costate * one, costate * exhaust_speed_lu_tu * one]
        return 1.0 / np.repeat(np.column_stack(sizes), [3, 3, 1, 3, 3, 1], axis=1)


def turned(y: Floats, angles_rad: Floats | float, centre_x_lu: float = 0.0) -> Floats:
    """Rows of state and co-state, or changes of them, turned about an axis parallel to z."""
    centre, turn = np.array([centre_x_lu, 0.0, 0.0, 0.0]), np.exp(1j * np.reshape(angles_rad, (-1, 1)))
    planar = (y[:, _VECTORS] - centre + 1j * y[:, _VECTORS + 1]) * turn
    y = y.copy()
    y[:, _VECTORS], y[:, _VECTORS + 1] = planar.real + centre, planar.imag
    return y


def _momenta(model: Model, y: Floats) -> tuple[Floats, Floats]:
    """The co-states of time (the Hamiltonian) and of a turn about the Earth, shape (N, 2).

    Also their slopes by the co-states of position and velocity, with the engine off; shape (N, 2, 6).
    """
    mu, position, velocity = model.mass_ratio, y[:, POSITION], y[:, VELOCITY]
    acceleration = position * [1.0, 1.0, 0.0] + velocity[:, [1, 0, 2]] * [2.0, -2.0, 0.0]
    for x_lu, gm in ((-mu, 1.0 - mu), (1.0 - mu, mu)):
        offset = position - [x_lu, 0.0, 0.0]
        acceleration -= gm * offset / np.linalg.norm(offset, axis=1, keepdims=True) ** 3
    slopes = np.stack([np.hstack([velocity, acceleration]), _spin(mu, y)[:, ORBIT]], axis=1)
    momenta = (slopes @ y[:, _ORBIT_COSTATE, None])[:, :, 0]
    primer = np.linalg.norm(y[:, AT.velocity_costate : AT.mass_costate], axis=1)
    gain = model.smoothing - 1.0 + y[:, AT.mass_costate] + model.exhaust_speed_lu_tu * primer / y[:, AT.mass]
    throttle = np.clip(gain / max(2.0 * model.smoothing, 1e-12), 0.0, 1.0)
    flow = model.thrust_lu_tu2 / model.exhaust_speed_lu_tu
    momenta[:, 0] += flow * throttle * (model.smoothing * throttle - gain)
    momenta[:, 0] += barrier_cost(model, np.linalg.norm(position - [1.0 - mu, 0.0, 0.0], axis=1))
    return momenta, slopes


def _steering(slopes: Floats, weights: Floats) -> Floats:
    """The least changes of the co-states that change each of `_momenta` by 1; shape (N, 6, 2)."""
    spread = (slopes / weights[:, None, _ORBIT_COSTATE] ** 2).transpose(0, 2, 1)
    gram = slopes @ spread
    gram += _NUDGE * gram * np.eye(2)  # on a circle the two are alike
    return spread @ np.linalg.inv(gram)


def _spin(mass_ratio: float, y: Floats) -> Floats:
    """The change of each row per radian of a turn about the Earth."""
    spin = np.zeros_like(y)
    spin[:, _VECTORS], spin[:, _VECTORS + 1] = -y[:, _VECTORS + 1], y[:, _VECTORS]
    spin[:, AT.position + 1] += mass_ratio
    return spin


class Linearised:
    """How a chain's nodes must change to close its gaps, to first order.

    The nodes swing far round the Earth as their times change. Gaps and changes are therefore taken on axes
    that have swung with them, by ``twist_rad``, on which these slopes stay good.
    """

    def __init__(self, chain: Chain, legs: Legs, gaps: Floats) -> None:
        model, count = chain.case.model, len(chain.nodes)
        # The state at arrival counts as one more node in the size of a change.
        y = np.vstack([chain.nodes, legs.ends[-1]])
        self._around = _Surroundings.of(model, y)
        self._weights = self._around.weights(y, model.exhaust_speed_lu_tu)
        self._weights[-1, COSTATE] = 0.0

        # Each leg's duration changes so that its end moves least, as seen from the body that it circles.
        spin, metric = self._around.spin[1:], np.zeros((count, SIZE))
        metric[:, ORBIT] = self._weights[1:, ORBIT] ** 2
        flow = legs.end_rates + spin
        resistance = np.sum(metric * flow**2, axis=1) + _STIFFNESS / chain.durations_tu**2
        by_end = -metric * flow / resistance[:, None]
        delay = np.column_stack([by_end, np.sum(by_end * spin, axis=1)])
        delay[-1] = -np.eye(SIZE + 1)[_TIME]  # the last leg ends at a given time
        self._onward = np.column_stack([legs.end_rates, np.ones(count)])
        self._retiming = np.eye(SIZE + 1) + self._onward[:, :, None] * delay[:, None, :]
        self._transitions = self._retiming.copy()
        self._transitions[:-1, :SIZE] = (
            self._across(model, legs.ends[:-1], gaps[:-1]) @ self._retiming[:-1, :SIZE]
        )
        self._transitions[:, :, :SIZE] = self._transitions[:, :, :SIZE] @ legs.transitions

        self._by_costates = np.zeros((count + 1, SIZE + 1, 7))
        self._by_costates[0, COSTATE] = np.diag(1.0 / self._weights[0, COSTATE])
        for leg, transition in enumerate(self._transitions):
            self._by_costates[leg + 1] = transition @ self._by_costates[leg]

    @property
    def orientation(self) -> float:
        """+1 or -1; it changes at a fold."""
        return float(np.linalg.slogdet(self._by_costates[-1, ARRIVAL_ROWS])[0])

    def change(self, gaps: Floats, longer_tu: float = 0.0, departure_shift: Floats | float = 0.0) -> Floats:
        """Of the nodes and the arrival, shape (legs + 1, SIZE + 1), if the case changes a little too."""
        pushes = (self._retiming[:, :, :SIZE] @ gaps[:, :, None])[:, :, 0]
        change = np.zeros((len(gaps) + 1, SIZE + 1))
        change[0, STATE] = departure_shift
        # A departure that turns about the Earth is one that leaves earlier from the same place in the sky.
        earlier_tu = self._around.split(change[:, :SIZE])[0][0]
        change[0, _TIME] = -earlier_tu
        pushes[-1] += (longer_tu - earlier_tu) * self._onward[-1]
        for leg, transition in enumerate(self._transitions):
            change[leg + 1] = transition @ change[leg] + pushes[leg]
        first = np.linalg.solve(self._by_costates[-1, ARRIVAL_ROWS], -change[-1, ARRIVAL_ROWS])
        change += self._by_costates @ first
        change[-1, :SIZE] -= gaps[-1]
        change[:, _TIME] += earlier_tu
        return change

    def moved(self, chain: Chain, twist_rad: Floats, change: Floats, case: Case) -> tuple[Chain, Floats]:
        """A chain and its twist after a change, whose turn about the Earth is made exactly."""
        angles_rad, rest = self._around.split(change[:, :SIZE])
        angles_rad[-1] = 0.0
        nodes = chain.nodes + turned(rest, twist_rad)[:-1]
        nodes = turned(nodes, angles_rad[:-1], -case.model.mass_ratio)
        nodes[0, STATE] = case.departure
        if np.abs(change).max() > _NUDGE**2:  # else its own rounding would do more harm than good
            self._straighten(chain, turned(change[:, :SIZE], twist_rad)[:-1], case.model, nodes)
        return Chain(case, chain.times_tu + change[:-1, _TIME], nodes), twist_rad + angles_rad

    def _straighten(self, chain: Chain, change: Floats, model: Model, nodes: Floats) -> None:
        """Nudge the co-states of ``nodes`` so that `_momenta` have changed just as the linear model has it.

        They are small differences of large products, and a second-order error in them is enough to move a
        long spiral by days.
        """
        before, nearby = (
            chain.case.model,
            Model(*np.add(chain.case.model, _NUDGE * np.subtract(model, chain.case.model))),
        )
        old = _momenta(before, chain.nodes)[0]
        wanted = old + (_momenta(nearby, chain.nodes + _NUDGE * change)[0] - old) / _NUDGE
        reached, slopes = _momenta(model, nodes)
        nodes[:, _ORBIT_COSTATE] += (_steering(slopes, self._weights[:-1]) @ (wanted - reached)[:, :, None])[
            :, :, 0
        ]

    def _across(self, model: Model, ends: Floats, gaps: Floats) -> Floats:
        """Matrices that carry a change over each gap and keep what it does to `_momenta`."""
        weights = self._weights[1:-1]
        steps = np.eye(SIZE + 1, SIZE) * (_NUDGE / weights[:, None])
        near, far = (
            _momenta(model, (y[:, None] + steps).reshape(-1, SIZE))[0].reshape(-1, SIZE + 1, 2)
            for y in (ends, ends - gaps)
        )
        lost = (near - far).transpose(0, 2, 1)
        lost = (lost[:, :, :SIZE] - lost[:, :, SIZE:]) * weights[:, None] / _NUDGE
        across = np.tile(np.eye(SIZE), (len(ends), 1, 1))
        across[:, _ORBIT_COSTATE] += _steering(_momenta(model, ends - gaps)[1], weights) @ lost
        return across

    def scaled(self, change: Floats) -> Floats:
        """A change as a flat vector of numbers that are 1 where it is as large as the thing changed."""
        angles_rad, rest = self._around.split(change[:, :SIZE])
        return np.append(rest * self._weights, angles_rad * self._around.distance_lu)
