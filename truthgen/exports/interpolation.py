"""How well the rows of an OEM's segment interpolate, and more rows where they do not."""

from collections.abc import Callable

import numpy as np

from navcore.arrays import Floats, Ints, sorted_union
from navcore.columns import POSITION
from truthgen.formats.dates import rounded
from truthgen.formats.oem.writing import DEGREE
from truthgen.geometry import lengths
from truthgen.trajectories import hermite

PROMISED_M = 1.0
CENTRED = DEGREE // 2
"""The column of `misses_m` for the usual choice of rows, with as many before the step as after it."""

_TOLERANCE_M = PROMISED_M / 4  # at the probes, so that the promise holds between them
# Crowded rows magnify a reader's rounding: GMAT's of times is 1 mm in a low orbit.
_LARGEST_GAIN = 300.0
PROBES = np.array([0.23, 0.5, 0.79])  # no simple fractions, which a whole number of periods could hide from
_FINEST_NS = 1_000_000
_CHUNK_STEPS = 10_000

States = Callable[[Ints], Floats]
"""Shape (N, 6) at each ``t_tai_ns``."""


def uncrowded(t_tai_ns: Ints) -> Ints:
    """The indices of the rows that are not all but the same as another. The first and last stay."""
    gaps_ns = np.diff(t_tai_ns)
    if len(gaps_ns) < 2:
        return np.arange(len(t_tai_ns))
    apart = gaps_ns >= min(_FINEST_NS, gaps_ns.max() / 4)
    kept = np.flatnonzero(np.append(True, apart))
    return np.append(kept[:-1], len(t_tai_ns) - 1)


def table_misses_m(t_tai_ns: Ints, states: Floats) -> tuple[Floats, bool]:
    """An estimate of `misses_m` from the rows' own velocities, and whether the rows will do."""
    if len(t_tai_ns) < 2:
        return np.zeros((0, DEGREE)), True
    coefficients_m = hermite.fit_steps(t_tai_ns, states)
    expected_m = (PROBES[:, None] ** np.arange(coefficients_m.shape[1])) @ coefficients_m
    misses, gains = misses_m(t_tai_ns, states, np.arange(len(t_tai_ns) - 1), expected_m)
    return misses, bool(misses.max() <= _TOLERANCE_M and gains.max() <= _LARGEST_GAIN)


def refined(t_tai_ns: Ints, true_states: States) -> tuple[Ints, Floats, float]:
    """These times and enough between them, the states there, and the largest miss in metres that is left."""
    while len(t_tai_ns) <= DEGREE and (gaps_ns := np.diff(t_tai_ns)).max() >= 2 * _FINEST_NS:
        t_tai_ns = sorted_union(t_tai_ns, _middles_ns(t_tai_ns, gaps_ns.argmax(axis=0, keepdims=True)))
    steps, left_m = np.arange(len(t_tai_ns) - 1), 0.0
    while True:
        states, gaps_ns = true_states(t_tai_ns), t_tai_ns[steps + 1] - t_tai_ns[steps]
        probes_ns = t_tai_ns[steps, None] + np.rint(gaps_ns[:, None] * PROBES).astype(np.int64)
        expected_m = true_states(probes_ns.ravel()).reshape(*probes_ns.shape, -1)[..., : len(POSITION)]
        misses, gains = misses_m(t_tai_ns, states, steps, expected_m)
        can_halve = gaps_ns >= 2 * _FINEST_NS
        left_m = max(left_m, misses[~can_halve, CENTRED].max(initial=0.0))
        halved = steps[can_halve & ((misses.max(axis=1) > _TOLERANCE_M) | (gains > _LARGEST_GAIN))]
        if not len(halved):
            return t_tai_ns, states, left_m
        middles_ns = _middles_ns(t_tai_ns, halved)
        t_tai_ns = sorted_union(t_tai_ns, middles_ns)
        nearby = np.searchsorted(t_tai_ns, middles_ns)[:, None] + np.arange(-DEGREE - 1, DEGREE + 1)
        steps = np.unique(nearby.clip(0, len(t_tai_ns) - 2))


def _middles_ns(t_tai_ns: Ints, steps: Ints) -> Ints:
    """On whole milliseconds, which every reader keeps."""
    return rounded((t_tai_ns[steps] + t_tai_ns[steps + 1]) // 2, _FINEST_NS)


def misses_m(t_tai_ns: Ints, states: Floats, steps: Ints, expected_m: Floats) -> tuple[Floats, Floats]:
    """How far Lagrange's polynomial is from the positions expected at the probes of each of the ``steps``.

    The standard does not say which rows a reader takes, so there is a column for every run of rows that
    spans the step. The second result is the most by which any of them magnifies an error of the rows.
    """
    count, r_m = min(DEGREE + 1, len(t_tai_ns)), states[:, : len(POSITION)]
    misses, gains = np.empty((len(steps), DEGREE)), np.zeros(len(steps))
    for first in range(0, len(steps), _CHUNK_STEPS):
        part = slice(first, first + _CHUNK_STEPS)
        step = steps[part, None]
        for back in range(DEGREE):
            rows = (step - back).clip(0, len(t_tai_ns) - count) + np.arange(count)
            weights = _weights((t_tai_ns[rows] - t_tai_ns[step]) / (t_tai_ns[step + 1] - t_tai_ns[step]))
            errors_m = weights @ (r_m[rows] - r_m[step]) - (expected_m[part] - r_m[step])
            misses[part, back] = lengths(errors_m).max(axis=1)
            gains[part] = np.maximum(gains[part], abs(weights).sum(axis=2).max(axis=1))
    return misses, gains


def _weights(nodes: Floats) -> Floats:
    """Lagrange's, of shape (steps, probes, nodes), for nodes in fractions of each step."""
    spans = (nodes[:, :, None] - nodes[:, None, :] + np.eye(nodes.shape[1])).prod(axis=2)
    offsets = PROBES[:, None] - nodes[:, None, :]
    return offsets.prod(axis=2, keepdims=True) / (offsets * spans[:, None, :])
