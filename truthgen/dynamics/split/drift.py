"""The drift of one run over one piece, by adaptive quadrature of the small forces along its foreseen path.

An interval has Lobatto's five nodes. It ends at each leg, and one that fails its check is cut at the edge of
a shadow or else halved. NRLMSISE-00 is called once a piece, and its logarithm is interpolated from the last
eight calls. Where that fails its check, or the indices have just changed, it is called at every node.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial

from navcore.arrays import Floats, Ints
from navcore.compiled.jit import inlined, kernel
from navcore.compiled.lanes import (
    WIDTH,
    broadcast,
    load_broadcast,
    load_lanes,
    multiply_add,
    store_lanes,
    total,
)
from navcore.compiled.lanes import pack as pack_lanes
from navcore.compiled.records import offsets, unpack, width
from navcore.compiled.references import Reference, follow
from navcore.constants import EARTH_RADIUS_M
from navcore.maths.dop853 import DENSE_TERMS
from navcore.maths.grids import interpolate
from navcore.maths.matrices import new_matrix
from navcore.maths.vectors import Vector, add_scaled, load, norm, scale, store, subtract
from navcore.physics.gravity import EARTH, Gravity, body_position, orbital_time_scale_s
from navcore.physics.terms import SUMS, Batch, Linked, regime_of, sum_terms
from truthgen.dynamics.equations import LEG
from truthgen.dynamics.gauss_jackson import NODES, PIECE_START, PIECE_STEPS
from truthgen.dynamics.split.tube import DENSITYS_SHARE, log_density_in
from truthgen.dynamics.surfaces.nrlmsise import LOG_DENSITY
from truthgen.dynamics.trajectory import STATE, STATES, dense_powers

SHIFTS = NODES + 1  # the multistep method's nodes, and the one that it is predicting
MOTION = STATE.mass_kg  # components of position and velocity
POINTS, DEEPEST = 5, 64
# What an interval may miss the force by, as shares of the force. The tolerance decides in between.
FINEST_SHARE, _COARSEST_SHARE = 1e-6, 3e-3
LONGEST_S = 450.0  # so that only the faintest graze of a shadow can fall between two nodes
_SHORTEST_S = 1e-3
_SAMPLES = 8
_MISS_OF_TOP_POWER = 96.0  # the most that x (x - 1) (x + 1) ... (x + 5) comes to between 0 and 1
_SCALE_HEIGHT = 0.1  # of the altitude: no force here changes faster with position

_FRACTIONS = 0.5 + 0.5 * np.array([-1.0, -math.sqrt(3 / 7), 0.0, math.sqrt(3 / 7), 1.0])
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(2 * _FRACTIONS - 1, POINTS - 1)).copy()
_TO_POWERS = np.linalg.inv(np.vander(np.arange(2.0 - _SAMPLES, 2.0), increasing=True)).T.flatten()


def _integrals() -> Floats:
    """From forces at the nodes to each dense term, in lanes of position and then of velocity."""
    powers = np.linalg.inv(np.vander(_FRACTIONS, increasing=True))
    weights = np.zeros((DENSE_TERMS, POINTS, WIDTH))
    for first, times in ((STATE.r_m, 2), (STATE.v_m_s, 1)):
        terms = dense_powers()[1][:, : POINTS + times] @ polynomial.polyint(powers, times)
        weights[..., first : first + 3] = terms[..., None]
    return weights.flatten()


_INTEGRALS = _integrals()


class Progress(NamedTuple):
    """Of one run, at the end of its last interval."""

    drift_m: Vector
    drift_m_s: Vector
    force_m_s2: Vector  # without the random acceleration
    jerk_m_s3: Vector  # the mean over the last piece
    size_m_s2: float  # of the force lately
    leg: int
    top_power: float  # of the last piece's polynomial for the density
    log_densities: tuple[float, float, float, float, float, float, float, float]  # at the pieces' ends


PROGRESS = offsets(Progress)


class Drifts(NamedTuple):
    """The small forces, and all that is kept for each run."""

    gravity: Gravity
    terms: Linked
    density: Linked
    tube: Floats
    tolerance_m: float
    finest_share: float
    legs: Floats  # [run, leg, column]; the last leg goes on for ever
    paths: Floats  # [run, 0, power, component]: the piece ahead, in its fraction
    progress: Floats
    counts: Ints
    starts_s: Floats  # [run, interval]
    dense: Floats  # [run, interval, term, component]
    shifts: Floats  # [step of a ring, component of the drift in lanes]
    errors_m: Floats
    skies: Floats  # [node, channel], which the next run finds ready if it has the same nodes
    skies_s: Floats
    scratch: Floats  # a row for the force at each node, one for a state, and one for sums
    ends_s: Floats  # of the intervals that wait for their first part


class Piece(NamedTuple):
    run: int
    number: int
    start_s: float
    stop_s: float
    is_changed: bool  # the atmosphere's indices are not those of the piece before


@kernel
def cross(reference: Reference[Drifts], piece: Piece) -> None:
    """Add the piece's intervals and shifts. A run that cannot go on gets an infinite error."""
    drifts, span_s = follow(reference), piece.stop_s - piece.start_s
    own, path = drifts.progress[piece.run], drifts.paths[piece.run, 0]
    before = unpack(Progress, own)
    foreseen_m = _add_foreseen(before, drifts.legs[piece.run, before.leg], span_s, path)
    own[PROGRESS.size_m_s2] *= 0.5
    last = _batch(drifts, piece, POINTS - 1, piece.stop_s, math.inf)
    r_m = load(last.states, STATE.r_m)
    allowed_m_s = drifts.tolerance_m / orbital_time_scale_s(drifts.gravity, last.sky, r_m)
    share = _share(drifts, DENSITYS_SHARE * allowed_m_s / span_s, before.size_m_s2)
    height_m = _SCALE_HEIGHT * (norm(subtract(r_m, body_position(last.sky, EARTH))) - EARTH_RADIUS_M)
    is_direct = (
        len(drifts.density.entries) > 0 and not _sample_density(drifts, piece, last, own, path) <= share
    )
    if not (height_m > 0.0 and _walk(reference, piece, allowed_m_s, is_direct)):
        drifts.errors_m[piece.run] = math.inf
        return
    after = unpack(Progress, own)
    store(own, PROGRESS.jerk_m_s3, scale(1.0 / span_s, subtract(after.force_m_s2, before.force_m_s2)))
    if (
        after.size_m_s2 > 0.0
    ):  # the forces were taken along the foreseen path, which must have been near enough
        missed = norm(subtract(after.drift_m, foreseen_m)) / (share * height_m)
        drifts.errors_m[piece.run] = max(drifts.errors_m[piece.run], missed * drifts.tolerance_m)


@inlined
def _add_foreseen(now: Progress, leg: Floats, span_s: float, path: Floats) -> Vector:
    """The drift, if the force goes on as it has. Returns that at the end."""
    force_m_s2 = add_scaled(now.force_m_s2, 1.0, load(leg, LEG.acceleration_m_s2))
    derivatives = now.drift_m, now.drift_m_s, force_m_s2, now.jerk_m_s3, (0.0, 0.0, 0.0)
    factor, end_m = 1.0, (0.0, 0.0, 0.0)
    for power in range(4):
        row, value, rate = path[power], derivatives[power], derivatives[power + 1]
        store(row, STATE.r_m, add_scaled(load(row, STATE.r_m), factor, value))
        store(row, STATE.v_m_s, add_scaled(load(row, STATE.v_m_s), factor, rate))
        factor, end_m = factor * span_s / (power + 1), add_scaled(end_m, factor, value)
    return end_m


@inlined
def _share(drifts: Drifts, allowed_m_s2: float, size_m_s2: float) -> float:
    return max(min(allowed_m_s2 / size_m_s2, _COARSEST_SHARE), drifts.finest_share)


@inlined
def _batch(drifts: Drifts, piece: Piece, node: int, t_s: float, until_s: float) -> Batch:
    """The run on its foreseen path, with the sky in the row of ``node``."""
    if drifts.skies_s[node] != t_s:
        drifts.skies_s[node] = t_s
        interpolate(drifts.gravity.sky, t_s, drifts.skies[node])
    path, state = drifts.paths[piece.run, 0], drifts.scratch[POINTS]
    fraction, value = broadcast((t_s - piece.start_s) / (piece.stop_s - piece.start_s)), broadcast(0.0)
    for power in range(DENSE_TERMS - 1, -1, -1):
        value = multiply_add(value, fraction, load_lanes(path[power], 0))
    store_lanes(state, 0, value)
    draws = drifts.legs[piece.run][int(drifts.progress[piece.run, PROGRESS.leg]) :]
    return Batch(t_s, until_s, 1, 1, state, drifts.skies[node], draws, drifts.scratch[POINTS + 1])


@inlined
def _sample_density(drifts: Drifts, piece: Piece, last: Batch, own: Floats, path: Floats) -> float:
    """Put its polynomial in the path, and return that polynomial's error. It is NaN with too few samples."""
    has_tube, r_m = piece.number < len(drifts.tube), load(last.states, STATE.r_m)
    last.sums[0] = log_density_in(drifts.tube[piece.number], r_m) if has_tube else math.nan
    if math.isnan(last.sums[0]):
        sum_terms(drifts.density, last)
    powers = broadcast(0.0)
    for sample in range(_SAMPLES):
        place = PROGRESS.log_densities + sample
        own[place] = (
            last.sums[0] if sample == _SAMPLES - 1 else math.nan if piece.is_changed else own[place + 1]
        )
        powers = multiply_add(load_broadcast(own, place), load_lanes(_TO_POWERS, sample * WIDTH), powers)
    store_lanes(last.sums, 0, powers)
    for power in range(_SAMPLES):
        path[power, LOG_DENSITY] = last.sums[power]
    # One piece's may be near zero by chance.
    before, own[PROGRESS.top_power] = own[PROGRESS.top_power], abs(last.sums[_SAMPLES - 1])
    return float(
        _MISS_OF_TOP_POWER * (before if before > own[PROGRESS.top_power] else own[PROGRESS.top_power])
    )


@inlined
def _walk(reference: Reference[Drifts], piece: Piece, allowed_m_s: float, is_direct: bool) -> bool:
    """False if a force is not finite, or there is no more room."""
    drifts, t_s, waiting = follow(reference), piece.start_s, 0
    own, legs, ends_s = drifts.progress[piece.run], drifts.legs[piece.run], drifts.ends_s
    is_known = drifts.counts[piece.run] > 0  # the force at t_s
    while t_s < piece.stop_s:
        leg = int(own[PROGRESS.leg])
        until_s = legs[leg, LEG.stop_s]
        if until_s <= t_s and leg + 1 < len(legs):
            own[PROGRESS.leg], is_known = leg + 1, False
            continue
        if not waiting:
            end_s = min(until_s, piece.stop_s) if leg + 1 < len(legs) else piece.stop_s
            parts = math.ceil((end_s - t_s) / LONGEST_S) if len(drifts.terms.entries) else 1
            ends_s[0], waiting = end_s if parts == 1 else t_s + (end_s - t_s) / parts, 1
        end_s = ends_s[waiting - 1]
        miss_m_s2 = _try(drifts, piece, t_s, end_s, until_s, is_known, is_direct)
        if not miss_m_s2 < math.inf or drifts.counts[piece.run] == drifts.starts_s.shape[1]:
            return False
        size_m_s2, is_known = own[PROGRESS.size_m_s2], True
        share = _share(drifts, allowed_m_s / (end_s - t_s), size_m_s2)
        if miss_m_s2 <= share * size_m_s2 or end_s - t_s < _SHORTEST_S or waiting == DEEPEST:
            _accept(drifts, piece, t_s, end_s, load(legs[leg], LEG.acceleration_m_s2))
            t_s, waiting = end_s, waiting - 1
        else:
            ends_s[waiting], waiting = _cut_s(reference, piece, t_s, end_s, until_s, share), waiting + 1
    return True


@inlined
def _twice(vector: Vector) -> Any:
    """In the lanes of position, and in those of velocity."""
    x, y, z = vector
    return pack_lanes((x, y, z, x, y, z, 0.0, 0.0))


@inlined
def _try(
    drifts: Drifts, piece: Piece, t_s: float, end_s: float, until_s: float, is_known: bool, is_direct: bool
) -> float:
    """Take the force at each node, and estimate what a polynomial through them misses."""
    own, forces = drifts.progress[piece.run], drifts.scratch
    if not len(drifts.terms.entries):
        return 0.0
    first = third = fourth = broadcast(0.0)
    largest_m2_s4 = 0.0
    for node in range(POINTS):
        x, y, z = load(own, PROGRESS.force_m_s2)
        if node or not is_known:
            node_s = end_s if node == POINTS - 1 else t_s + _FRACTIONS[node] * (end_s - t_s)
            batch = _batch(drifts, piece, node, node_s, until_s)
            if is_direct:
                sum_terms(drifts.density, batch)
                batch.states[LOG_DENSITY] = batch.sums[0]
            sum_terms(drifts.terms, batch)
            x, y, z = scale(1.0 / batch.states[STATE.mass_kg], load(batch.sums, SUMS.force_n))
        if node == 0:
            store(own, PROGRESS.force_m_s2, (x, y, z))
        force, largest_m2_s4 = _twice((x, y, z)), max(largest_m2_s4, x * x + y * y + z * z)
        store_lanes(forces[node], 0, force)
        first, third = first + _TO_LEGENDRE[1, node] * force, third + _TO_LEGENDRE[3, node] * force
        fourth = fourth + _TO_LEGENDRE[4, node] * force
    own[PROGRESS.size_m_s2] = max(own[PROGRESS.size_m_s2], math.sqrt(largest_m2_s4))
    # A penumbra is odd about its middle and has no fourth part, so the fifth is guessed from the odd ones.
    odd = total(third * third)
    fifth = odd * odd / max(total(first * first), odd) if odd > 0.0 else 0.0
    return math.sqrt(0.5 * (total(fourth * fourth) + fifth))


@kernel
def _cut_s(
    reference: Reference[Drifts], piece: Piece, t_s: float, end_s: float, until_s: float, share: float
) -> float:
    """Just past the first switch of a force within an interval, or else its middle."""
    before_s, after_s = t_s, end_s
    regime = _regime(reference, piece, 0, t_s, until_s)
    if _regime(reference, piece, POINTS - 1, end_s, until_s) != regime:
        while after_s - before_s > 0.2 * share * (end_s - t_s):
            middle_s = 0.5 * (before_s + after_s)
            if not before_s < middle_s < after_s:
                break
            if _regime(reference, piece, 0, middle_s, until_s) == regime:
                before_s = middle_s
            else:
                after_s = middle_s
    return after_s if after_s < end_s else 0.5 * (t_s + end_s)


@kernel
def _regime(reference: Reference[Drifts], piece: Piece, node: int, t_s: float, until_s: float) -> int:
    drifts = follow(reference)
    return regime_of(drifts.terms, _batch(drifts, piece, node, t_s, until_s))


@inlined
def _accept(drifts: Drifts, piece: Piece, t_s: float, end_s: float, random_m_s2: Vector) -> None:
    """Integrate the forces that `_try` took, and keep the drift as dense terms and as shifts."""
    own, count, h = drifts.progress[piece.run], drifts.counts[piece.run], end_s - t_s
    dense, random = drifts.dense[piece.run, count], _twice(random_m_s2)
    (x, y, z), (u, v, w) = load(own, PROGRESS.drift_m), load(own, PROGRESS.drift_m_s)
    lengths = pack_lanes((h * h, h * h, h * h, h, h, h, 0.0, 0.0))
    start = pack_lanes((x, y, z, u, v, w, 0.0, 0.0))
    store_lanes(dense[0], 0, start)
    for term in range(1, DENSE_TERMS):
        value = broadcast(0.0)
        for node in range(POINTS):
            weights = load_lanes(_INTEGRALS, (term * POINTS + node) * WIDTH)
            value = multiply_add(weights, load_lanes(drifts.scratch[node], 0) + random, value)
        value = lengths * value
        if term == 1:
            value = value + h * pack_lanes((u, v, w, 0.0, 0.0, 0.0, 0.0, 0.0))
        store_lanes(dense[term], 0, value)
    for i in range(MOTION):
        own[PROGRESS.drift_m + i] += dense[1, i]
    store(own, PROGRESS.force_m_s2, load(drifts.scratch[POINTS - 1], 0))
    drifts.starts_s[piece.run, count], drifts.counts[piece.run] = t_s, count + 1
    _shift(drifts, piece, t_s, end_s, dense)


@inlined
def _shift(drifts: Drifts, piece: Piece, t_s: float, end_s: float, dense: Floats) -> None:
    """Note the drift at each step that ends within the interval."""
    state, lanes = drifts.scratch[POINTS], drifts.shifts.shape[1] // MOTION
    for step in range(1, PIECE_STEPS + 1):
        step_s = piece.stop_s - (piece.stop_s - piece.start_s) * (1.0 - step / PIECE_STEPS)
        if t_s < step_s <= end_s:
            fraction, value = (step_s - t_s) / (end_s - t_s), broadcast(0.0)
            for term in range(DENSE_TERMS - 1, 0, -1):
                value = (value + load_lanes(dense[term], 0)) * (fraction if term % 2 else 1.0 - fraction)
            store_lanes(state, 0, value + load_lanes(dense[0], 0))
            shifts = drifts.shifts[(PIECE_START + PIECE_STEPS * piece.number + step) % SHIFTS]
            for i in range(MOTION):
                shifts[i * lanes + piece.run] = state[i]


def new_drifts(
    gravity: Gravity,
    forces: tuple[Linked, Linked, Floats],
    tolerances: tuple[float, float],
    legs: Floats,
    lanes: int,
    room: int,
) -> Drifts:
    """``forces`` and ``tolerances`` are its next fields. There is ``room`` for so many intervals."""
    runs = len(legs)
    progress = np.zeros((runs, width(Progress)))
    progress[:, PROGRESS.log_densities :] = math.nan
    return Drifts(
        gravity,
        *forces,
        *tolerances,
        legs,
        np.empty((runs, 1, DENSE_TERMS, STATES)),
        progress,
        np.zeros(runs, np.int64),
        np.empty((runs, room)),
        np.empty((runs, room, DENSE_TERMS, STATES)),
        np.zeros((SHIFTS, MOTION * lanes)),
        np.zeros(runs),
        new_matrix(POINTS, gravity.sky.width),
        np.full(POINTS, math.nan),
        new_matrix(POINTS + 2, WIDTH),
        np.empty(DEEPEST),
    )
