"""Batch least squares: the trajectory that best fits the prior and all of an arc's measurements.

Gauss-Newton steps start from the smoother's answer. Unlike the smoother, which keeps the filter's Jacobians
and verdicts, the fit linearises about its own result and edits each row by its residual against all others.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from navcore.arrays import Bools, Floats, Ints
from navcore.dataset.filter_settings import FilterSettings
from navcore.doubts import warn
from navfilters.estimators.base import NIS_COUNT, NIS_SUM, Arc, Outcome, Track
from navfilters.estimators.fleet import Vehicles
from navfilters.estimators.smoother import check_room, run_smoother, smoothing_bytes
from navfilters.estimators.sweep import log_bytes, new_log, sweep
from navfilters.state import ORBIT_STATES

_MOST_ITERATIONS = 25
_SETTLED = 0.1  # a step of this many sigmas
_SHORTEST_STEP = 1 / 8  # as a share of Gauss-Newton's
_KNOT_BYTES = 1e8  # for knots at the times of measurements
_MEDIAN_CHI2 = 0.455
_WORST_SHARE = 0.1  # an outlier spoils its neighbours' residuals, so only those near the worst go at once
_MOST_READMISSIONS = 2
_MISFIT_CHI2, _FEWEST_ROWS = 3.0, 20  # a typical square that means a poor fit, and the rows needed to tell
_SLACK, _FALSE_ALARM = 1.1, 1e-6  # of the chi-square test on all the residuals


def run_batch(arc: Arc, settings: FilterSettings, seed: tuple[int, ...], vehicles: Vehicles = ()) -> Outcome:
    stop_s = arc.epochs_s[-1] if len(arc.epochs_s) else arc.start_s
    rows = slice(*np.searchsorted(arc.rows.t_s, [arc.start_s, np.nextafter(stop_s, math.inf)]).tolist())
    fine = replace(arc, epochs_s=_knot_times_s(arc, rows), wants_residuals=False)
    check_room(fine, log_bytes(fine, rows))
    first_guess = replace(fine, rows=arc.rows._replace(notes=arc.rows.notes.copy()))
    guess = run_smoother(first_guess, settings, seed, vehicles)
    orbits = np.zeros(len(arc.mean), bool)
    for first in (0, *(first for first, _ in vehicles)):
        orbits[first : first + len(ORBIT_STATES)] = True
    outcome, step = _iterate(fine, rows, guess, orbits, settings)
    if outcome.failed_at_s is not None:
        empty = Track(*(column[:0] for column in outcome.track))
        return Outcome(empty, outcome.steps, arc.start_s, "the least-squares fit diverges")
    if len(arc.epochs_s):
        _warn_of_doubts(outcome.track, step, settings, f"run {seed[0]}: " if seed else "", arc.start_s)
    return outcome._replace(track=_at_epochs(outcome.track, arc.epochs_s))


def _knot_times_s(arc: Arc, rows: slice) -> Floats:
    """The start, the epochs, and as many of the measurements' times as there is room for."""
    measured_s = np.unique(arc.rows.t_s[rows])
    every = math.ceil(smoothing_bytes(len(arc.mean), len(measured_s) + 1) / _KNOT_BYTES)
    return np.unique(np.concatenate([[arc.start_s], arc.epochs_s, measured_s[::every]]))


def _iterate(
    arc: Arc, rows: slice, guess: Outcome, orbits: Bools, settings: FilterSettings
) -> tuple[Outcome, float]:
    """Returns the last fit and, unless it has settled, the size of the last step in sigmas of ``orbits``."""
    log, knots, steps = new_log(arc, rows), guess.track.means, guess.steps
    readmissions, share, step = np.zeros(len(log.edited), np.int64), 1.0, math.inf
    for iteration in range(_MOST_ITERATIONS):
        gate_chi2 = math.inf if iteration else settings.gate_chi2
        outcome, squares = sweep(arc, knots, log, settings.batch_process_noise, gate_chi2)
        steps += outcome.steps
        if outcome.failed_at_s is not None:
            break
        means, last_step, step = outcome.track.means, step, math.inf
        if len(knots) == len(means):
            change, variances = means[:, orbits] - knots[:, orbits], outcome.track.variances[:, orbits]
            step = float(np.max(abs(change) / np.sqrt(np.where(variances > 0, variances, np.inf))))
        has_edited = _edit(log.edited, squares, readmissions, settings.gate_chi2)
        if step * share < _SETTLED and not has_edited:
            step = 0.0
            break
        # Where a model has kinks, as terrain does, whole steps can go back and forth for ever.
        if last_step * 0.8 < step < math.inf and iteration > 1 and not has_edited:
            share = max(share / 2, _SHORTEST_STEP)
        knots = means.copy()
        if share < 1:
            knots[:, orbits] -= (1 - share) * change
    return outcome._replace(steps=steps), step


def _edit(edited: Bools, squares: Floats, readmissions: Ints, gate_chi2: float) -> bool:
    """Judge each row anew. Returns whether any verdict has changed."""
    judged = np.isfinite(squares)
    if not judged.any():
        return False
    # While the fit is poor, the gate widens with the residuals.
    misfit = np.median(squares[judged]) / _MEDIAN_CHI2 if judged.sum() >= _FEWEST_ROWS else 1.0
    limit = gate_chi2 * (misfit if misfit > _MISFIT_CHI2 else 1.0)
    worst = squares[judged & ~edited].max(initial=0.0)
    dropped = ~edited & (squares > max(limit, _WORST_SHARE * worst))
    taken_back = edited & judged & (squares <= limit) & (readmissions < _MOST_READMISSIONS)
    readmissions += taken_back
    edited ^= dropped | taken_back
    return bool((dropped | taken_back).any())


def _warn_of_doubts(track: Track, step: float, settings: FilterSettings, run: str, start_s: float) -> None:
    if step > _SETTLED:
        warn(
            f"{run}the fit of the arc from {start_s:,.0f} s has not converged: the last of its "
            f"{_MOST_ITERATIONS} steps was {step:.2g} sigma. The models may be too far from linear across "
            "the prior; try rbpf or gsf, or a shorter arc."
        )
    nis_sum, used = track.innovations[:, [NIS_SUM, NIS_COUNT]].sum(axis=0)
    if not settings.batch_process_noise and used and chdtrc(used, nis_sum / _SLACK) < _FALSE_ALARM:
        warn(
            "the initial state alone leaves residuals too large for their noise, so the fit is "
            "overconfident; set batch_process_noise = true."
        )


def _at_epochs(track: Track, epochs_s: Floats) -> Track:
    kept = np.searchsorted(track.t_s, epochs_s)
    innovations = np.zeros_like(track.innovations[kept])
    if len(kept):
        np.add.at(innovations, np.searchsorted(epochs_s, track.t_s), track.innovations)
    return Track(*(column[kept] for column in track))._replace(innovations=innovations)
