"""A bank of Gaussian beliefs, one for each mode, and how they pass into one another (Blom and Bar-Shalom,
1988). It knows no motion model, and so is compiled only once."""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Bools, Floats
from navcore.compiled.jit import kernel
from navcore.compiled.records import fields, unpack
from navcore.dataset.filter_settings import FilterSettings
from navcore.maths.matrices import cholesky, copy_row, new_matrix, triangularize
from navfilters.estimators.base import Arc
from navfilters.estimators.copies import keep_belief, restore_belief
from navfilters.estimators.modes import Mode, duration_s, span_s
from navfilters.estimators.time_update import apply_transition, spread_factor
from navfilters.estimators.workspace import Workspace, add_covariance, new_workspace
from navfilters.state import Processes, carry_processes


class Bank(NamedTuple):
    modes: Floats
    onset_hz: float
    """From each mode to each other one."""
    duration_s: float
    threshold: float
    beliefs: Floats
    """As `keep_belief` has them. Between steps, the quiet mode's is in the Kalman filter instead."""
    laws: Floats
    """The chances of the laws of noise, as each mode has learnt them."""
    chances: Floats
    trial_s: Floats
    """One number: for how long the quiet mode has not been the likeliest."""
    mixed_beliefs: Floats
    mixed_laws: Floats
    counts: Bools
    flows: Floats
    """[to, from]: the chance of both."""
    moved: Floats
    """The quiet mode's mean after a step."""
    work: Workspace


def memory_size(arc: Arc, modes: Floats, laws_size: int) -> int:
    n = len(arc.mean)
    return 1 + len(modes) * ((n + 1) * n + laws_size + 1)


def new_bank(arc: Arc, settings: FilterSettings, modes: Floats, laws: Floats, memory: Floats) -> Bank:
    """``memory`` is to hold all that changes from step to step."""
    n, count, work = len(arc.mean), len(modes), new_workspace(arc)
    trial_s, chances, own_laws, beliefs = np.split(memory, np.cumsum([1, count, count * laws.size]))
    own_laws, beliefs = own_laws.reshape(count, -1), beliefs.reshape(count, n + 1, n)
    own_laws[:], beliefs[:, :n], beliefs[:, n] = laws.ravel(), work.factor[:n, :n], work.mean
    chances[:] = np.where(fields(Mode, modes).density > 0, settings.mode_onsets, np.arange(count) == 0)
    chances /= chances.sum()
    mixed = np.zeros_like(beliefs), np.zeros_like(own_laws)
    counts, flows = np.zeros(count, bool), np.zeros((count, count))
    tuning = settings.mode_onsets / span_s(arc), duration_s(arc, settings), float(settings.mode_threshold)
    return Bank(
        modes, *tuning, beliefs, own_laws, chances, trial_s, *mixed, counts, flows, new_matrix(1, n), work
    )


@kernel
def _best_chance(bank: Bank) -> float:
    best = 0.0
    for chance in bank.chances:
        best = max(best, chance)
    return best


@kernel
def _find_those_that_count(bank: Bank) -> float:
    """Returns their chance together."""
    total, least = 0.0, bank.threshold * _best_chance(bank)
    for mode in range(bank.chances.size):
        chance = bank.chances[mode]
        bank.counts[mode] = chance > 0.0 and (mode == 0 or chance >= least)
        total += chance * bank.counts[mode]
    return total


@kernel
def _fill_flows(bank: Bank, dt_s: float) -> None:
    """Merging a wide Gaussian into a narrow one loses the narrow one, however little the wide one weighs.
    So a mode that does not count passes nothing on, and a jump joins the quiet mode only after a trial."""
    count, flows = bank.chances.size, bank.flows
    _find_those_that_count(bank)
    bank.trial_s[0] = bank.trial_s[0] + dt_s if bank.chances[0] < _best_chance(bank) else 0.0
    flows[:] = 0.0
    for source in range(count):
        chance = bank.chances[source]
        if not bank.counts[source]:
            flows[source, source] = chance * math.exp(-dt_s / bank.duration_s)
            continue
        for target in range(count):
            flows[target, source] = -chance * math.expm1(-count * bank.onset_hz * dt_s) / count
        is_over = bank.trial_s[0] > bank.duration_s and unpack(Mode, bank.modes[source]).jump_variance > 0.0
        flows[0 if is_over else source, source] += chance * math.exp(-count * bank.onset_hz * dt_s)


@kernel
def mix(bank: Bank, quiet: Workspace, dt_s: float) -> None:
    """Start each mode's step from the mean and covariance of all that may have led to it."""
    keep_belief(quiet.mean, quiet.factor, bank.beliefs[0])
    _fill_flows(bank, dt_s)
    for mode in range(bank.chances.size):
        bank.chances[mode] = bank.flows[mode].sum()
        if bank.chances[mode] > 0.0:
            _merge(bank, bank.flows[mode], bank.chances[mode], bank.mixed_laws[mode])
            keep_belief(bank.work.mean, bank.work.factor, bank.mixed_beliefs[mode])
    if bank.chances[0] > 0.0:
        restore_belief(bank.mixed_beliefs[0], quiet.mean, quiet.factor)
    copy_row(quiet.mean, bank.mixed_beliefs[0, quiet.mean.size], quiet.mean.size)


@kernel
def _merge(bank: Bank, weights: Floats, total: float, laws: Floats) -> None:
    """Into ``bank.work``."""
    n, mean, factor = bank.work.mean.size, bank.work.mean, bank.work.factor
    _fill_mean(bank, weights, total, mean)
    factor[:], laws[:], start = 0.0, 0.0, 0
    for mode in range(weights.size):
        if weights[mode] > 0.0:
            share, belief = weights[mode] / total, bank.beliefs[mode]
            root = math.sqrt(share)
            for i in range(laws.size):
                laws[i] += share * bank.laws[mode, i]
            for i in range(n):
                for j in range(n):
                    factor[i, start + j] = root * belief[i, j]
                factor[i, start + n] = root * (belief[n, i] - mean[i])
            if start:
                triangularize(factor, n, start + n + 1)
            start = n + 1
    triangularize(factor, n, n + 1)


@kernel
def _fill_mean(bank: Bank, weights: Floats, total: float, mean: Floats) -> None:
    """By differences from the quiet mode's, so that a state which all share comes out exactly."""
    n = mean.size
    for i in range(n):
        offset = 0.0
        for mode in range(1, weights.size):
            if weights[mode] > 0.0:
                offset += weights[mode] * (bank.beliefs[mode, n, i] - bank.beliefs[0, n, i])
        mean[i] = bank.beliefs[0, n, i] + offset / total


@kernel
def carry(bank: Bank, processes: Processes, start_s: float, stop_s: float) -> None:
    """Take the other modes through the quiet one's step, which ``bank.work`` and ``bank.moved`` hold."""
    work, n, size = bank.work, bank.work.mean.size, len(bank.work.transition)
    cholesky(work.noise, size)
    for mode in range(bank.chances.size):
        if bank.chances[mode] > 0.0:
            copy_row(bank.mixed_laws[mode], bank.laws[mode], bank.laws.shape[1])
        if mode and bank.chances[mode] > 0.0:
            before, quiet_before = bank.mixed_beliefs[mode, n], bank.mixed_beliefs[0, n]
            restore_belief(bank.mixed_beliefs[mode], work.mean, work.factor)
            for i in range(size):
                offset = 0.0
                for j in range(size):
                    offset += work.transition[i, j] * (before[j] - quiet_before[j])
                work.mean[i] = bank.moved[0, i] + offset
            carry_processes(processes, start_s, stop_s, work.mean[None], size)
            apply_transition(work)
            begun = 1.0 - bank.flows[mode, mode] / bank.chances[mode]
            spread_factor(
                processes, start_s, stop_s, _add_noise(bank.modes[mode], begun, stop_s - start_s, work), work
            )
            keep_belief(work.mean, work.factor, bank.beliefs[mode])


@kernel
def _add_noise(packed: Floats, begun: float, dt_s: float, work: Workspace) -> int:
    """A jump at any time within a step has the covariance of white noise. Returns the columns in use."""
    mode, n = unpack(Mode, packed), work.mean.size
    sigma = math.sqrt(max(begun, 0.0) * mode.jump_variance + mode.density * dt_s)
    for axis in range(mode.size):
        work.factor[mode.first + axis, n + 2 * axis] = sigma
        if mode.integral >= 0:
            work.factor[mode.integral + axis, n + 2 * axis] = 0.5 * dt_s * sigma
            work.factor[mode.integral + axis, n + 2 * axis + 1] = dt_s * sigma / math.sqrt(12.0)
    return n + 2 * mode.size


@kernel
def summarize(bank: Bank, quiet: Workspace, mean: Floats, variances: Floats, covariance: Floats) -> None:
    """Over the modes that count."""
    keep_belief(quiet.mean, quiet.factor, bank.beliefs[0])
    total, weights = _find_those_that_count(bank), bank.flows[0]
    for mode in range(weights.size):
        weights[mode] = bank.chances[mode] if bank.counts[mode] else 0.0
    _merge(bank, weights, total, bank.mixed_laws[0])
    copy_row(bank.work.mean, mean, mean.size)
    add_covariance(bank.work.factor, 1.0, variances, covariance)
