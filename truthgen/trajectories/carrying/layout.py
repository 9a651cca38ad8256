"""Laying out a plan's burns, knots and nodes: from a three-body transfer, and again from co-states."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.constants import DAY_S
from navcore.physics.ephemeris import Ephemeris
from navcore.physics.rotating import moon_from_earth, rotating_frame
from truthgen.geometry import lengths, units
from truthgen.trajectories.carrying.plan import Plan
from truthgen.trajectories.orbits import ORBIT, POSITION
from truthgen.trajectories.trims import even_marks
from truthgen.transfer import Transfer

_KNOT_TURN_RAD, _KNOT_S = 0.15, 3 * 3600.0
_SHORTEST_LEG_RAD, _LONGEST_LEG_RAD = 0.1, 12.0
_SLOW_RAD_S = 1.0 / DAY_S  # where orbits turn slower than this, there is a node on every day
_SHORTEST_ARC, _NEW_ARC = 1e-4, 1e-3  # of the time under thrust
_WORTH_AN_ARC = 0.02  # of the primer


class Primer(NamedTuple):
    """Lawden's vector along a plan. Its length is what thrust is worth, over the fuel that it uses."""

    t_s: Floats
    vectors: Floats

    def directions(self, t_s: Floats) -> Floats:
        return units(np.column_stack([np.interp(t_s, self.t_s, axis) for axis in units(self.vectors).T]))

    def violations(self, plan: Plan) -> Floats:
        """By how much its length is above 1 in a coast or below 1 in a burn, as it never is at an optimum."""
        return np.where(plan.burning[plan.arcs_at(self.t_s)], -1, 1) * (lengths(self.vectors) - 1)


def first_plan(
    transfer: Transfer, ephemeris: Ephemeris, ends: Sequence[Floats | None] = (None, None)
) -> Plan:
    """The transfer on the real Earth-Moon axes of its arrival, with those of its ``ends`` that are given."""
    burns_s, marks_s = transfer.burn_intervals_s, _marks_s(transfer)
    [axes] = rotating_frame(ephemeris, marks_s[-1:]).to_icrf

    def turned(vectors: Floats) -> Floats:
        return np.einsum("ij,nj->ni", axes, vectors.reshape(-1, 3)).reshape(vectors.shape)

    nodes, moon = transfer.inertial_state(marks_s), turned(transfer.moon_state(marks_s))
    nodes[:, ORBIT] = turned(nodes[:, ORBIT])
    # Near the Moon a node goes with the real Moon, and near the Earth it stays. The ends do one or the other.
    earth_m, moon_m = lengths(nodes[:, POSITION]), lengths((nodes[:, ORBIT] - moon)[:, POSITION])
    shares = earth_m**2 / (earth_m**2 + (2 * moon_m) ** 2)
    shares[[0, -1]] = (earth_m > moon_m)[[0, -1]]
    nodes[:, ORBIT] += shares[:, None] * (moon_from_earth(ephemeris, marks_s) - moon)
    for index, end in zip((0, -1), ends, strict=True):
        nodes[index, ORBIT] = nodes[index, ORBIT] if end is None else end
    none = np.zeros(0)
    bare = Plan(
        transfer.thrust_n, transfer.exhaust_speed_m_s, burns_s[0, 0] == 0, none, none, none, none, nodes
    )
    switches_s = np.unique(np.append([0.0, transfer.duration_s], burns_s))
    return _laid(
        bare, switches_s, marks_s, transfer.knots_s, lambda t_s: turned(transfer.thrust_direction(t_s))
    )


def revised(plan: Plan, primer: Primer, may_add: bool) -> Plan | None:
    """Without the arcs that have shrunk to nothing, and with a short one wherever the primer asks for it.

    None if there are neither.
    """
    burning_s, violations = plan.fuel_kg / plan.flow_kg_s, primer.violations(plan)
    arcs_s, arcs = np.diff(plan.switches_s), plan.arcs_at(primer.t_s)
    is_spent = arcs_s < _SHORTEST_ARC * burning_s
    windows_s = np.zeros((0, 2))
    for arc in np.unique(arcs[(violations > _WORTH_AN_ARC) & ~is_spent[arcs] & may_add]):
        worst_s = primer.t_s[np.where(arcs == arc, violations, 0.0).argmax()]
        window_s = worst_s + min(_NEW_ARC * burning_s, 0.1 * arcs_s[arc]) * np.array([-0.5, 0.5])
        windows_s = np.vstack([windows_s, window_s.clip(*plan.switches_s[arc : arc + 2])])
    if not (is_spent.any() or len(windows_s)):
        return None
    edges_s = np.union1d(plan.switches_s, windows_s)
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2
    is_new = np.any((windows_s[:, :1] < middles_s) & (middles_s < windows_s[:, 1:]), axis=0)
    lasting = np.flatnonzero(~is_spent)  # each takes over the spent arcs after it
    heirs = lasting[(np.searchsorted(lasting, plan.arcs_at(middles_s), side="right") - 1).clip(min=0)]
    burning = plan.burning[heirs] ^ is_new
    switches_s = edges_s[np.r_[True, burning[1:] != burning[:-1], True]]
    return _laid(
        replace(plan, starts_burning=burning[0]), switches_s, plan.marks_s, primer.t_s, primer.directions
    )


def _laid(
    plan: Plan, switches_s: Floats, marks_s: Floats, steps_s: Floats, directions: Callable[[Floats], Floats]
) -> Plan:
    """``steps_s`` are near enough together to follow the ``directions``."""
    plan, knots_s = replace(plan, starts_burning=bool(plan.starts_burning), switches_s=switches_s), []
    for start_s, stop_s in np.column_stack([switches_s[:-1], switches_s[1:]])[plan.burning]:
        fine_s = np.union1d(np.linspace(start_s, stop_s, 200), steps_s.clip(start_s, stop_s))
        knots_s += [start_s, *even_marks(fine_s, directions(fine_s), _KNOT_TURN_RAD, _KNOT_S)[1:-1], stop_s]
    t_s = np.array(knots_s)
    return replace(plan, knots=plan.places(t_s), directions=directions(t_s), marks=plan.places(marks_s))


def _marks_s(transfer: Transfer) -> Floats:
    """At each apoapsis, where a flight is most nearly linear in its start, and daily in slow stretches."""
    steps = len(transfer.knots_s) - 1
    t_s = np.interp(np.linspace(0, steps, 8 * steps + 1), np.arange(steps + 1), transfer.knots_s)
    r_m = transfer.inertial_state(t_s)[:, POSITION]
    rates_rad_s = np.sqrt(
        transfer.gm_earth_m3_s2 / lengths(r_m) ** 3
        + transfer.gm_moon_m3_s2 / lengths(r_m - transfer.moon_state(t_s)[:, POSITION]) ** 3
    )
    turned_rad = np.append(0.0, np.cumsum(rates_rad_s[1:] * np.diff(t_s)))
    is_wanted = (np.diff(t_s // DAY_S, prepend=0.0) > 0) & (rates_rad_s < _SLOW_RAD_S)
    is_wanted[1:-1] |= np.diff(np.sign(np.diff(rates_rad_s))) > 0
    kept = [0]
    for index in np.flatnonzero(turned_rad < turned_rad[-1] - _SHORTEST_LEG_RAD):
        leg_rad = turned_rad[index] - turned_rad[kept[-1]]
        if leg_rad > (_SHORTEST_LEG_RAD if is_wanted[index] else _LONGEST_LEG_RAD):
            kept.append(int(index))
    return np.append(t_s[kept], transfer.duration_s)
