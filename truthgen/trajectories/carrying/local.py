"""A plan flown leg by leg, and the quadratic model of its cost and gaps, in scaled variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from navcore.arrays import Floats, Ints
from navcore.errors import SolverError
from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import units
from truthgen.trajectories.carrying.plan import NODE, Plan
from truthgen.trajectories.carrying.surroundings import Surroundings
from truthgen.trajectories.carrying.variations import MASS, Variations, floor_cost
from truthgen.trajectories.orbits import ORBIT, POSITION, VELOCITY

_BARRIER = 1e-7  # of the mass, times the logarithm of each arc's length: the most that a useless arc costs
_POLE = np.array([0.0, 0.0, 1.0])
_TURNS = 2  # of the departure orbit: about the pole, and in its own plane
_SWITCH_UNIT_S = 1e4
_ARC_WEIGHT = 0.1  # in the size of a step, of the squared relative change in an arc's length

Solve = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From a slope and gaps, the step that closes those gaps at the least cost, and its multipliers."""


@dataclass(frozen=True)
class Flown:
    plan: Plan
    legs: list[Trajectory]
    gaps: Floats
    """(legs, 7): the end of each leg, less the next node."""
    cost: float
    """The share of the mass that is burnt, and what the floors and the barrier add."""

    @classmethod
    def of(cls, plan: Plan, around: Surroundings, tolerance_m: float) -> "Flown":
        arcs_s = np.diff(plan.switches_s)
        if not (np.all(arcs_s > 0) and np.all(plan.nodes[:, MASS] > 0)):
            raise SolverError("a step has left an arc no time, or the vehicle no mass")
        legs = plan.legs(around.forces, tolerance_m)
        gaps = np.array([leg.final_state()[:NODE] for leg in legs]) - plan.nodes[1:]
        cost = plan.fuel_kg / plan.nodes[0, MASS] - _BARRIER * np.log(arcs_s).sum()
        return cls(plan, legs, gaps, cost + sum(floor_cost(plan, leg, around) for leg in legs))


class LocalModel:
    """Its variables are the departure's turns, the inner nodes, the last mass, the inner switches and the
    knots' angles. A node counts in units of its own orbit, and so does the gap before it."""

    def __init__(self, flown: Flown, around: Surroundings) -> None:
        self.plan = plan = flown.plan
        self.around, self.cost = around, flown.cost
        self.legs = [Variations(plan, index, leg, around) for index, leg in enumerate(flown.legs)]
        lengths_m, rates_rad_s = around.scales(plan.marks_s, plan.nodes[:, POSITION])
        self._units = np.column_stack(
            [*[lengths_m] * 3, *[lengths_m * rates_rad_s] * 3, np.full(len(lengths_m), plan.nodes[0, MASS])]
        )
        self._axes = np.array([_POLE, units(np.cross(plan.nodes[0, POSITION], plan.nodes[0, VELOCITY]))])
        self._to_change = self._changes()
        rows = [plan.node_columns(index) for index in range(len(self.legs))]
        shape = (flown.gaps.size, plan.size)
        ends = _assembled([leg.end_slopes for leg in self.legs], rows, self._columns, shape)
        by_change = sparse.diags(1 / self._units[1:].ravel()) @ (ends - sparse.eye(*shape, k=NODE))
        self.gap_slopes = (by_change @ self._to_change).tocsr()

        arcs_s, slope = np.diff(plan.switches_s), np.zeros(plan.size)
        for leg in self.legs:
            slope[leg.columns] += leg.cost_slopes
        shape = (len(arcs_s), plan.size)
        arcs = sparse.eye(*shape, k=plan.nodes.size + 1) - sparse.eye(*shape, k=plan.nodes.size)
        slope += arcs.T @ (plan.burning * plan.flow_kg_s / plan.nodes[0, MASS] - _BARRIER / arcs_s)
        self.cost_slopes = self._to_change.T @ slope
        self._stretches = sparse.diags(1 / arcs_s) @ arcs @ self._to_change
        self.metric = self._summed([leg.metric(around) for leg in self.legs])
        self.metric += self.stretching(np.full(len(arcs_s), _ARC_WEIGHT))

    def gaps(self, flown: Flown) -> Floats:
        return (flown.gaps / self._units[1:]).ravel()

    def costates(self, multipliers: Floats) -> Floats:
        """(legs, 7), at the end of each, in SI units."""
        return multipliers.reshape(-1, NODE) / self._units[1:]

    def curvature(self, multipliers: Floats) -> sparse.csr_matrix:
        """Of the cost plus the multipliers times the gaps."""
        costates = self.costates(multipliers)
        legs = self._summed([leg.curvature(at_end) for leg, at_end in zip(self.legs, costates, strict=True)])
        # The departure moves on a curve as its orbit turns.
        at_start, vectors = self.legs[0].costates(costates[0])[0, 0, ORBIT], self._departure
        (pole, normal), turns = self._axes, np.arange(_TURNS)
        pairs = [[(pole, pole), (pole, normal)], [(pole, normal), (normal, normal)]]
        bends = [[at_start @ np.cross(a, np.cross(b, vectors)).ravel() for a, b in row] for row in pairs]
        departure = _assembled([np.array(bends)], [turns], [turns], self.metric.shape)
        return legs + departure + self.stretching(np.full(len(self.plan.burning), _BARRIER))

    def solver(self, curvature: sparse.spmatrix, first_leg: int = 0) -> Solve:
        """Nothing that bears on the legs before ``first_leg`` may change."""
        rows = slice(NODE * first_leg, None)
        free = np.flatnonzero(abs(self.gap_slopes[: rows.start]).sum(axis=0).A1 == 0)
        free = free[(free >= _TURNS) | self.around.may_turn_departure]
        slopes = self.gap_slopes[rows][:, free]
        try:
            factors = splu(sparse.bmat([[curvature.tocsr()[free][:, free], slopes.T], [slopes, None]], "csc"))
        except RuntimeError:
            raise SolverError("the burns cannot steer every part of the arrival") from None

        def solve(slope: Floats, gaps: Floats) -> tuple[Floats, Floats]:
            step = np.zeros(len(slope))
            step[free], multipliers = np.split(
                factors.solve(-np.append(slope[free], gaps[rows])), [len(free)]
            )
            return step, multipliers

        return solve

    def size(self, step: Floats) -> float:
        return float(np.sqrt(step @ (self.metric @ step)))

    def losses(self, step: Floats) -> Floats:
        """The share of its length that each arc loses."""
        return -(self._stretches @ step)

    def stretching(self, weights: Floats) -> sparse.csr_matrix:
        """The weighted sum of the squares of those shares, as a quadratic form."""
        return self._stretches.T @ sparse.diags(weights) @ self._stretches

    def primer(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """Times through the whole flight, and the primer vector at each."""
        plan, vectors = self.plan, []
        for leg, at_end in zip(self.legs, self.costates(multipliers), strict=True):
            costates = leg.costates(at_end)
            fuel_cost = leg.states[..., MASS] * (1 / plan.nodes[0, MASS] - costates[..., MASS])
            vectors.append(-plan.exhaust_speed_m_s * costates[..., VELOCITY] / fuel_cost[..., None])
        t_s, first = np.unique(np.concatenate([leg.t_s for leg in self.legs]), return_index=True)
        return t_s, np.concatenate(vectors).reshape(-1, 3)[first]

    def moved(self, step: Floats) -> Plan:
        plan = self.plan.changed(self._to_change @ step)
        if not step[:_TURNS].any():
            return plan
        about_pole, in_plane = Rotation.from_rotvec(step[:_TURNS, None] * self._axes)
        nodes = plan.nodes.copy()
        nodes[0, ORBIT] = (about_pole * in_plane).apply(self._departure).ravel()
        return replace(plan, nodes=nodes)

    @property
    def _departure(self) -> Floats:
        return self.plan.nodes[0, ORBIT].reshape(2, 3)

    @property
    def _columns(self) -> list[Ints]:
        return [leg.columns for leg in self.legs]

    def _changes(self) -> sparse.csr_matrix:
        """The change to the plan for a unit of each variable."""
        plan = self.plan
        nodes, switches = self._units.copy(), np.full(len(plan.switches_s), _SWITCH_UNIT_S)
        nodes[0] = nodes[-1, ORBIT] = switches[[0, -1]] = 0.0
        sizes = np.concatenate([nodes.ravel(), switches, np.ones(2 * len(plan.knots))])
        turns = np.zeros((plan.size, _TURNS))
        turns[ORBIT] = np.array([np.cross(axis, self._departure).ravel() for axis in self._axes]).T
        return sparse.hstack([sparse.csc_matrix(turns), sparse.diags(sizes).tocsc()[:, sizes > 0]], "csr")

    def _summed(self, blocks: Sequence[Floats]) -> sparse.csr_matrix:
        """A quadratic form in the variables, from each leg's."""
        by_change = _assembled(blocks, self._columns, self._columns, (self.plan.size, self.plan.size))
        return self._to_change.T @ by_change @ self._to_change


def _assembled(
    blocks: Sequence[Floats], rows: Sequence[Ints], columns: Sequence[Ints], shape: tuple[int, int]
) -> sparse.csr_matrix:
    """The sum of dense blocks, each at its own rows and columns."""
    places = [np.meshgrid(*lines, indexing="ij") for lines in zip(rows, columns, strict=True)]
    indices = np.hstack([np.reshape(place, (2, -1)) for place in places])
    return sparse.csr_matrix((np.concatenate([block.ravel() for block in blocks]), tuple(indices)), shape)
