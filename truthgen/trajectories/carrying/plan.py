"""What the optimiser varies: when the engine is on, where it points, and the states that legs start from."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from truthgen.dynamics.force_model import ForceModel
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import dots, lengths, units
from truthgen.trajectories.orbits import ORBIT_AND_MASS, POSITION, VELOCITY
from truthgen.trajectories.thrust import segments

NODE = ORBIT_AND_MASS.stop
"""The numbers in a node: position, velocity and mass."""


@dataclass(frozen=True, eq=False)
class Plan:
    """Arcs of full thrust and of coasting, in turn.

    A *place* is an arc's number plus a fraction of that arc. Knots and nodes keep their places, so they move
    with the switches, and a burn that follows its perigee to another time stays much the same burn.
    """

    thrust_n: float
    exhaust_speed_m_s: float
    starts_burning: bool
    switches_s: Floats
    """The ends of the arcs, from 0 to the arrival."""
    knots: Floats
    """The places at which the direction is given. Both ends of every burn are among them."""
    directions: Floats
    """(knots, 3): unit vectors on ICRF axes."""
    marks: Floats
    """The places of the nodes, from the departure to the arrival. A leg runs from each to the next."""
    nodes: Floats
    """(marks, 7), from the Earth."""

    @property
    def duration_s(self) -> float:
        return float(self.switches_s[-1])

    @property
    def burning(self) -> Bools:
        """For each arc."""
        return np.arange(len(self.switches_s) - 1) % 2 != self.starts_burning

    @property
    def flow_kg_s(self) -> float:
        return self.thrust_n / self.exhaust_speed_m_s

    @property
    def fuel_kg(self) -> float:
        return self.flow_kg_s * float(np.diff(self.switches_s) @ self.burning)

    def arcs_at(self, t_s: Floats) -> Ints:
        return np.searchsorted(self.switches_s[1:-1], t_s, side="right")

    def places(self, t_s: Floats) -> Floats:
        return np.interp(t_s, self.switches_s, np.arange(len(self.switches_s)))

    def times_s(self, places: Floats) -> Floats:
        return np.interp(places, np.arange(len(self.switches_s)), self.switches_s)

    @cached_property
    def knots_s(self) -> Floats:
        return self.times_s(self.knots)

    @cached_property
    def marks_s(self) -> Floats:
        return self.times_s(self.marks)

    @cached_property
    def sideways(self) -> Floats:
        """(knots, 3, 2): two unit vectors at right angles to each direction, along which it is varied."""
        first = units(np.cross(self.directions, np.eye(3)[abs(self.directions).argmin(axis=1)]))
        return np.stack([first, np.cross(self.directions, first)], axis=2)

    @cached_property
    def thrust(self) -> Floats:
        """As segments of `navcore.physics.commands`."""
        thrust_n = self.thrust_n * self.burning[self.knots[:-1].astype(int)]
        return segments(self.knots_s, thrust_n, self.directions, self.exhaust_speed_m_s)

    @property
    def size(self) -> int:
        """Of a change, which lists the nodes, then the switches, then two angles for each knot."""
        return self.nodes.size + len(self.switches_s) + 2 * len(self.knots)

    def node_columns(self, node: int) -> Ints:
        return NODE * node + np.arange(NODE)

    def switch_columns(self, switches: Ints) -> Ints:
        return self.nodes.size + switches

    def knot_columns(self, knots: Ints) -> Ints:
        return self.nodes.size + len(self.switches_s) + (2 * knots[:, None] + np.arange(2)).ravel()

    def changed(self, change: Floats) -> "Plan":
        """What the change leaves alone keeps its last bit."""
        nodes, switches_s, angles_rad = np.split(
            change.copy(), np.cumsum([self.nodes.size, len(self.switches_s)])
        )
        angles_rad = angles_rad.reshape(-1, 2)
        turned = units(self.directions + np.einsum("kij,kj->ki", self.sideways, angles_rad))
        nodes = nodes.reshape(self.nodes.shape)
        for part in POSITION, VELOCITY:
            nodes[:, part] = _on_an_arc(self.nodes[:, part], nodes[:, part])
        return replace(
            self,
            nodes=self.nodes + nodes,
            switches_s=self.switches_s + switches_s,
            directions=np.where(angles_rad.any(axis=1, keepdims=True), turned, self.directions),
        )

    def propagator(self, forces: ForceModel, tolerance_m: float) -> Propagator:
        return Propagator.nominal(forces, self.thrust, self.duration_s, tolerance_m)

    def legs(self, forces: ForceModel, tolerance_m: float) -> list[Trajectory]:
        """The flight from each node to the time of the next. They may pass underground."""
        fly = replace(self.propagator(forces, tolerance_m), solid_bodies=False).fly
        return list(map(fly, self.marks_s[:-1], self.nodes[:-1], self.marks_s[1:]))


def _on_an_arc(vectors: Floats, changes: Floats) -> Floats:
    """The same changes to first order, bent so that one which turns an orbit does not also enlarge it."""
    wanted = lengths(vectors) + dots(units(vectors), changes)
    return changes + (wanted / lengths(vectors + changes) - 1)[:, None] * (vectors + changes)
