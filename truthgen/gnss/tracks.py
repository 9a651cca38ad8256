"""Joining SP3 files into one track for each satellite, broken wherever it must not be interpolated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from navcore.arrays import Bools, Floats
from truthgen.gnss.interpolation import Track

# One lost sample makes two steps. A leap second or a change of time system makes a little over one.
LONGEST_STEPS = 1.5

# By the measure of `_jumps_m`, sound orbits stay under 0.7 m: at midnights, and on eccentric Galileo orbits.
_ORBIT_JUMP_M = 2.0
_JUMP_POINTS = 12
# Several times the dither of Selective Availability, the roughest that sound clocks have been.
_CLOCK_JUMP_S = 1e-6


class Piece(NamedTuple):
    """What one file says of one satellite's orbit or clock."""

    t_s: Floats
    values: Floats  # (N, channels), NaN where absent
    event: Bools  # a discontinuity since the sample before
    step_s: float


def orbit_track(pieces: Sequence[Piece]) -> Track:
    """From positions in metres, in order of the files' starts. Also broken at jumps that bear no flag."""
    track = _merge(pieces, channels=3)
    if len(track.t_s) >= _JUMP_POINTS:
        unbroken = sliding_window_view(track.joined[1:], _JUMP_POINTS - 1).all(axis=1)
        windows = np.flatnonzero(unbroken & (_jumps_m(track) > _ORBIT_JUMP_M))
        track.joined[windows + _JUMP_POINTS // 2] = False
    return track


def clock_track(pieces: Sequence[Piece]) -> Track:
    """The same from clock offsets in seconds."""
    track = _merge(pieces, channels=1)
    elapsed_s, change_s = np.diff(track.t_s), np.diff(track.values[:, 0])
    if track.joined.any():
        drift_s_s = np.median((change_s / elapsed_s)[track.joined[1:]])
        track.joined[1:] &= np.abs(change_s - drift_s_s * elapsed_s) <= _CLOCK_JUMP_S
    return track


def _merge(pieces: Sequence[Piece], channels: int) -> Track:
    """A later piece replaces the earlier ones over its whole span, so two solutions never alternate."""
    rows = np.empty((0, 2 + channels))  # time, step, values
    for piece in pieces:
        new = np.column_stack([piece.t_s, np.full(len(piece.t_s), piece.step_s), piece.values])
        new = new[np.isfinite(new).all(axis=1)]
        if len(new):
            clearance_s = rows[:, 1] / 2
            before, after = rows[:, 0] + clearance_s <= new[0, 0], rows[:, 0] - clearance_s >= new[-1, 0]
            rows = np.concatenate([rows[before], new, rows[after]])
    t_s = rows[:, 0]
    joined = np.zeros(len(t_s), dtype=bool)
    joined[1:] = np.diff(t_s) <= LONGEST_STEPS * rows[:-1, 1]
    for piece in pieces:  # a flag holds even if its sample has been replaced
        for event_s in piece.t_s[piece.event]:
            first = np.searchsorted(t_s, event_s - piece.step_s, "right")
            joined[first : np.searchsorted(t_s, event_s) + 1] = False
    return Track(t_s, rows[:, 2:], joined)


def _jumps_m(track: Track) -> Floats:
    """For each window of samples, the step at its middle that would explain its highest difference."""
    nodes_s = sliding_window_view(track.t_s, _JUMP_POINTS)
    weights = np.ones(nodes_s.shape)
    for shift in range(1, _JUMP_POINTS):
        weights /= nodes_s - np.roll(nodes_s, shift, axis=1)
    difference = np.einsum("wn,wcn->wc", weights, sliding_window_view(track.values, _JUMP_POINTS, axis=0))
    return np.linalg.norm(difference, axis=1) / np.abs(weights[:, _JUMP_POINTS // 2 :].sum(axis=1))
