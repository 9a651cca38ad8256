"""The path between rows by the dynamics, and its estimated error.

Each step is a flight from its first row, plus the cubic that brings it to the last. Where a burn starts or
ends, the flight includes the push or the impulse that best explains the step.
"""

from typing import NamedTuple

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.constants import NS_PER_S
from truthgen.dynamics.trajectory import dense_fit
from truthgen.geometry import lengths
from truthgen.trajectories import hermite
from truthgen.trajectories.reconstruction.coasting import Coasts, Pieces, Pushes
from truthgen.trajectories.reconstruction.misses import Misses
from truthgen.trajectories.steps import Steps, merged, recentered, steps_through
from truthgen.trajectories.tabulated import Table

_NEGLIGIBLE_M = 0.01  # a polynomial through the rows that is this near the flight is kept
_PUSH_ITERATIONS = 20
_MOST_TURN_RAD = 0.5
_PUSH_SETTLED_M_S = 1e-7
_INSIDE_NS = 1000  # an impulse stays off the rows, so that they hold
_SAME_STEP = 1e-3
_SHORTEST_PUSH_NS = NS_PER_S // 10
_MARGIN = 2.5  # for forces that change faster than the rows show; found on orbits with known truth
_SLOPE = 3.1  # the greatest slope of an error that goes as x^2 (1 - x)^2, over its greatest value


class Bridged(NamedTuple):
    steps: Steps
    errors_m: Floats
    """For each step of the table."""
    errors_m_s: Floats
    is_changed: bool


def bridged(table: Table, coasts: Coasts, flights: Pieces, misses: Misses) -> Bridged:
    """A step keeps its polynomial through the rows unless the flight is surely better."""
    h_s, follows = coasts.length_ns / NS_PER_S, np.append(False, np.diff(table.segment) == 0)
    burns = misses.burns & ~misses.jumps
    is_alone = ~_has_neighbour(burns, follows)
    edges = burns & (is_alone | _has_neighbour(~burns, follows))
    flights, widths_s = _closed(coasts, flights, misses, edges, is_alone & _is_usual(h_s, follows))

    errors_m = _smooth_errors_m(h_s, misses, follows, np.where(edges | misses.jumps, -1, burns))
    errors_m = np.where(burns, _burn_errors_m(widths_s, misses, follows, edges, errors_m), errors_m)
    errors_m[misses.jumps] = 0.0
    apart_m, plain_errors_m = _apart_m(table, coasts, flights), hermite.errors_m(table.steps.coefficients_m)
    changed = (apart_m > errors_m + _NEGLIGIBLE_M) & (plain_errors_m > errors_m)
    changed |= edges | misses.jumps | table.is_broken
    errors_m = np.where(changed, errors_m, np.minimum(np.maximum(errors_m, apart_m), plain_errors_m))
    errors_m = np.maximum(np.where(burns, 1.0, _MARGIN) * errors_m, table.velocity_error_m_s * h_s / 4)
    errors_m_s = _SLOPE * errors_m / np.where(widths_s * NS_PER_S < _SHORTEST_PUSH_NS, h_s, widths_s)
    flown = _as_steps(table, coasts, Pieces._make(column[changed[flights.step]] for column in flights))
    steps = merged([table.steps.chosen(~changed), flown])
    return Bridged(steps, errors_m, np.maximum(errors_m_s, table.velocity_error_m_s), bool(changed.any()))


def _closed(
    coasts: Coasts, flights: Pieces, misses: Misses, edges: Bools, is_impulse: Bools
) -> tuple[Pieces, Floats]:
    """The flights brought to the last rows, and how long each step's acceleration may have lasted."""
    h_s, left = coasts.length_ns / NS_PER_S, np.hstack([misses.r_m, misses.v_m_s])
    left[misses.jumps, :3] = h_s[misses.jumps, None] * misses.v_m_s[misses.jumps] / 2  # all but the jump
    widths_s = h_s.copy()
    if (rows := np.flatnonzero(edges)).size:
        pushed, left[rows], widths_s[rows] = _with_pushes(coasts.chosen(rows), left[rows], is_impulse[rows])
        parts = [column[~edges[flights.step]] for column in flights], pushed._replace(step=rows[pushed.step])
        flights = Pieces._make(map(np.concatenate, zip(*parts, strict=True)))
    step = flights.step
    return flights._replace(
        states=flights.states + _cubic(_node_times_s(flights) / h_s[step, None], h_s[step], left[step])
    ), widths_s


def _node_times_s(flights: Pieces) -> Floats:
    lengths_ns = flights.stop_ns - flights.start_ns
    return np.asarray(flights.start_ns[:, None] + lengths_ns[:, None] * dense_fit()[0]) / NS_PER_S


def _apart_m(table: Table, coasts: Coasts, flights: Pieces) -> Floats:
    """The furthest that each step's polynomial lies from its flight."""
    plain, since_s = table.steps.chosen(flights.step), _node_times_s(flights)
    t_s = coasts.start_s[flights.step, None] + since_s
    states = recentered(plain.at_fractions(since_s / plain.unit_s[:, None]), plain.center, t_s, coasts.world)
    apart_m = np.zeros(len(coasts.start_s))
    np.maximum.at(
        apart_m, flights.step, np.linalg.norm((states - flights.states)[..., :3], axis=2).max(axis=1)
    )
    return apart_m


def _as_steps(table: Table, coasts: Coasts, flights: Pieces) -> Steps:
    """Over the same times as the table's steps, which may be cut short or reach over a seam."""
    plain = table.steps.chosen(flights.step)
    starts, stops = plain.origin_tai_ns + flights.start_ns, plain.origin_tai_ns + flights.stop_ns
    steps = steps_through(starts, stops, flights.states, coasts.world.center)
    stops = np.where(flights.stop_ns == coasts.length_ns[flights.step], plain.stop_tai_ns, stops)
    return steps._replace(stop_tai_ns=stops).within(plain.start_tai_ns, plain.stop_tai_ns)


def _has_neighbour(kind: Bools, follows: Bools) -> Bools:
    return np.asarray((follows & np.roll(kind, 1)) | np.roll(follows & kind, -1))


def _is_usual(h_s: Floats, follows: Bools) -> Bools:
    """A writer that breaks its usual step at a burn has put a row at the ignition or the cut-off."""
    is_as_before = follows & (abs(h_s / np.roll(h_s, 1) - 1) < _SAME_STEP)
    return np.asarray(is_as_before | np.roll(is_as_before, -1))


def _with_pushes(coasts: Coasts, misses: Floats, is_impulse: Bools) -> tuple[Pieces, Floats, Floats]:
    """The flights, what they still miss by, and the longest that each push may have lasted.

    A push has the size and the mean time that the miss asks for, and reaches the nearer end of its step.
    What the miss has across the push is taken for a turn.
    """
    h_ns, inside_ns = coasts.length_ns, np.minimum(_INSIDE_NS, coasts.length_ns // 2)
    delta_v_m_s, moved_m = np.zeros((2, len(misses), 3))
    for _ in range(_PUSH_ITERATIONS):
        delta_v_m_s, moved_m = delta_v_m_s + misses[:, 3:], moved_m + misses[:, :3]
        lead_s = np.sum(moved_m * delta_v_m_s, axis=1) / np.sum(delta_v_m_s**2, axis=1)
        middle_ns = (h_ns - lead_s * NS_PER_S).clip(inside_ns, h_ns - inside_ns).astype(np.int64)
        reach_ns = np.minimum(middle_ns, h_ns - middle_ns)
        half_ns = np.where(is_impulse | (2 * reach_ns < _SHORTEST_PUSH_NS), 0, reach_ns)
        across_m, width_s = moved_m - lead_s[:, None] * delta_v_m_s, 2 * half_ns / NS_PER_S
        most_m = _MOST_TURN_RAD * lengths(delta_v_m_s) * width_s / 12
        across_m *= np.minimum(1.0, most_m / lengths(across_m).clip(min=1e-12))[:, None]
        jerk_m_s3 = -12 * across_m / width_s.clip(min=1e-9)[:, None] ** 3
        moved_m, before = delta_v_m_s * ((h_ns - middle_ns) / NS_PER_S)[:, None] + across_m, misses
        pieces, misses = coasts.fly(Pushes(middle_ns - half_ns, middle_ns + half_ns, delta_v_m_s, jerk_m_s3))
        if abs(misses - before)[:, 3:].max() < _PUSH_SETTLED_M_S:
            break
    return pieces, misses, 2 * reach_ns / NS_PER_S


def _cubic(x: Floats, h_s: Floats, misses: Floats) -> Floats:
    """From rest at the fraction 0 to each miss at 1. Shape (steps, points, 6)."""
    x, h_s, r_m, v_m_s = x[..., None], h_s[:, None, None], misses[:, None, :3], misses[:, None, 3:]
    square_m, cube_m = 3 * r_m - h_s * v_m_s, h_s * v_m_s - 2 * r_m
    return np.concatenate([(square_m + cube_m * x) * x**2, (2 * square_m + 3 * cube_m * x) * x / h_s], axis=2)


def _smooth_errors_m(h_s: Floats, misses: Misses, follows: Bools, kind: Ints) -> Floats:
    """From how badly each cubic's acceleration foretells that of its neighbours of the same kind.

    A curvature c of the acceleration leaves c h^4 / 384, and a mean over a step shows about half of c.
    """
    mean_m_s2 = misses.v_m_s / h_s[:, None]
    offset_m = misses.r_m - h_s[:, None] * misses.v_m_s / 2
    jerk_m_s3 = -12 * offset_m / h_s[:, None] ** 3
    estimates_m = [lengths(offset_m) + h_s * lengths(misses.v_m_s) / 8]  # all that the cubic adds
    sums_m, counts = np.zeros((2, len(h_s)))
    for side, is_joined in ((1, follows), (-1, np.roll(follows, -1))):
        apart_s = (h_s + np.roll(h_s, side)) / 2
        surprise_m_s2 = np.roll(mean_m_s2, side, axis=0) - mean_m_s2 + side * apart_s[:, None] * jerk_m_s3
        # The mean over a much shorter step is mostly its rounding.
        counted = is_joined & (np.roll(kind, side) == kind) & (np.roll(h_s, side) > h_s / 4)
        sums_m += counted * 2 * (2 * lengths(surprise_m_s2) / apart_s**2) * h_s**4 / 384
        counts += counted
    estimates_m.append(np.where(counts > 0, sums_m / counts.clip(min=1), np.inf))
    return np.asarray(np.min(estimates_m, axis=0))


def _burn_errors_m(
    widths_s: Floats, misses: Misses, follows: Bools, edges: Bools, smooth_m: Floats
) -> Floats:
    """An impulse and a steady push differ by dv w / 8. A push like the next step's is far less in doubt."""
    burns, gained_m_s = misses.burns & ~misses.jumps, lengths(misses.v_m_s)
    thrust_m_s2 = misses.v_m_s / widths_s.clip(min=1e-6)[:, None]
    errors_m = gained_m_s * widths_s / 8
    for side, is_joined in ((1, follows), (-1, np.roll(follows, -1))):
        next_m_s2 = np.roll(thrust_m_s2, side, axis=0)
        # The push follows most of a turn.
        change_m_s2 = abs(lengths(next_m_s2) - lengths(thrust_m_s2)) + lengths(next_m_s2 - thrust_m_s2) / 5
        errors_m = np.where(
            is_joined & np.roll(burns, side), np.minimum(errors_m, change_m_s2 * widths_s**2 / 16), errors_m
        )
    return np.where(edges, errors_m, np.minimum(errors_m, smooth_m))
