"""Interacting multiple models: the EKF as the quiet mode, and beside it one for each thing that may happen.

The IMM's modes are manoeuvres and faults of sensors. The adaptive filter's are levels of process noise.
Every mode has its own update. They share the quiet one's linearisation of the motion, which follows
whichever mode takes over, since each passes into it.
"""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import address_of, call, kernel
from navcore.dataset.filter_settings import FilterSettings
from navcore.maths.matrices import copy_row
from navfilters.estimators import bow, kalman, mixing, noise_laws
from navfilters.estimators.base import Arc, Estimator, Outcome
from navfilters.estimators.copies import keep_belief, restore_belief
from navfilters.estimators.correction import Method, correct
from navfilters.estimators.ensemble import normalize
from navfilters.estimators.modes import modes_of
from navfilters.estimators.recovery import new_guard
from navfilters.estimators.workspace import Workspace
from navfilters.measurements.rows import Rows
from navfilters.motion.base import advance


class _Correction(NamedTuple):
    """All that an update needs, which is nothing of the motion."""

    address: int
    rows: Rows
    method: Method
    bow: bow.Bow
    quiet: Workspace
    memory: Floats
    """The Kalman filter's own."""
    kept_memory: Floats
    laws: Floats
    """That part of it which each mode has for itself."""
    log_chances: Floats
    notes: Floats
    tallies: Floats
    """Of one mode, and of the likeliest."""


class _Addresses(NamedTuple):
    """Called by address, these are not compiled again for each motion model or estimator."""

    predict: int
    mix: int
    carry: int
    update: int
    summarize: int


class _Belief(NamedTuple):
    kalman: kalman.Belief
    bank: mixing.Bank
    correction: _Correction
    addresses: _Addresses

    @property
    def notes_rows(self) -> bool:
        return True


def run_multiple(arc: Arc, settings: FilterSettings, seed: tuple[int, ...]) -> Outcome:
    modes, vector = modes_of(arc, settings), np.zeros(0)
    spare = mixing.memory_size(arc, modes, noise_laws.memory_size(arc.rows, settings))
    quiet = kalman.new_belief(arc, settings, seed, spare)
    work, memory, laws = quiet.work, quiet.memory[:-spare], quiet.method.laws.chances.reshape(-1)
    bank = mixing.new_bank(arc, settings, modes, laws, quiet.memory[-spare:])
    parts = arc.rows, quiet.method, quiet.bow, work
    room = np.zeros(len(modes)), np.zeros((arc.most_rows, arc.rows.notes.shape[1])), np.zeros((2, 3))
    correction = _Correction(
        address_of(correct, *parts, 0, 0, vector), *parts, memory, memory.copy(), laws, *room
    )
    addresses = _Addresses(
        address_of(kalman.predict, quiet, 0.0, 0.0),
        address_of(mixing.mix, bank, work, 0.0),
        address_of(mixing.carry, bank, arc.processes, 0.0, 0.0),
        address_of(_update_each, bank, correction, 0, 0, vector),
        address_of(mixing.summarize, bank, work, vector, vector, np.zeros((2, 2))),
    )
    guard = new_guard(work.mean, work.factor, quiet.memory, arc, settings)
    belief = _Belief(quiet, bank, correction, addresses)
    outcome = Estimator(_predict, _update, _summarize).run(belief, work.mean, arc, guard)
    return outcome._replace(bowed_at_s=bow.unallowed_at_s(quiet.bow))


@kernel
def _predict(belief: _Belief, start_s: float, stop_s: float) -> None:
    quiet, bank = belief.kalman, belief.bank
    call(belief.addresses.mix, (bank, quiet.work, stop_s - start_s))
    copy_row(quiet.work.mean, bank.moved[0], quiet.motion.size)
    advance(quiet.motion, start_s, stop_s, bank.moved, bank.work.transition, bank.work.noise)
    call(belief.addresses.carry, (bank, quiet.processes, start_s, stop_s))
    call(belief.addresses.predict, (quiet, start_s, stop_s))


@kernel
def _update(belief: _Belief, first: int, count: int, tally: Floats) -> None:
    call(belief.addresses.update, (belief.bank, belief.correction, first, count, tally))


@kernel
def _summarize(belief: _Belief, mean: Floats, variances: Floats, covariance: Floats) -> None:
    call(belief.addresses.summarize, (belief.bank, belief.kalman.work, mean, variances, covariance))
    bow.add_bow(belief.kalman.bow, variances, covariance)


@kernel
def _update_each(bank: mixing.Bank, own: _Correction, first: int, count: int, tally: Floats) -> None:
    """The quiet mode comes last, and so keeps its memory. The notes and the tally are the likeliest's."""
    notes, best = own.rows.notes, -math.inf
    copy_row(own.memory, own.kept_memory, own.memory.size)
    for mode in range(bank.chances.size - 1, -1, -1):
        own.log_chances[mode] = -math.inf
        if mode and bank.chances[mode] == 0.0:
            continue
        work = bank.work if mode else own.quiet
        if mode:
            restore_belief(bank.beliefs[mode], work.mean, work.factor)
        copy_row(own.kept_memory, own.memory, own.memory.size)
        copy_row(bank.laws[mode], own.laws, own.laws.size)
        own.tallies[0] = 0.0
        call(own.address, (own.rows, own.method, own.bow, work, first, count, own.tallies[0]))
        copy_row(own.laws, bank.laws[mode], own.laws.size)
        keep_belief(work.mean, work.factor, bank.beliefs[mode])
        log_chance = math.log(bank.chances[mode]) + noise_laws.log_likelihood(own.method.laws)
        if math.isfinite(log_chance + work.mean[0]):
            own.log_chances[mode] = log_chance
        if own.log_chances[mode] >= best:
            best = own.log_chances[mode]
            copy_row(own.tallies[0], own.tallies[1], tally.size)
            for k in range(count):
                copy_row(notes[first + k], own.notes[k], notes.shape[1])
    if best > -math.inf:
        normalize(own.log_chances, bank.chances)
    for k in range(count):
        copy_row(own.notes[k], notes[first + k], notes.shape[1])
    for i in range(tally.size):
        tally[i] += own.tallies[1, i]
