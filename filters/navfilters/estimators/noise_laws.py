"""Measurement noise that may not be as stated: with heavier tails, or of another size.

A law is a mixture of Gaussians whose variances are multiples of the stated one, as Student's t is. Each
channel follows one of a few laws and now and then changes to another. Its rows tell which, by Bayes's rule.
A row then moves the belief to the mean and the variance that it has under all the laws together.
"""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import kernel
from navcore.dataset.filter_settings import FilterSettings
from navfilters.estimators.workspace import Workspace
from navfilters.measurements.rows import NOTE, Rows

_LEVELS: Floats = np.exp2(np.arange(-4.0, 21.0))  # close enough for their sum to stand for an integral
_FREEDOMS, _HEAVY_CHANCE = (8.0, 4.0, 2.0, 1.0), 0.02  # of each, before any row
# The chance of a level falls as it leaves the stated one, so that all together add little variance.
_LEVEL_CHANCE = 0.02
_WILD_DENSITY = 1e-3  # times a residual's size: one row in a hundred is wild, over four decades
_LEAST_INFORMATION = 1e-3  # as a share of what a row's weight gives


class Laws(NamedTuple):
    levels: Floats
    """Multiples of the stated variance, rising. With none, the noise is taken as stated."""
    shares: Floats
    """[law, level]."""
    log_scales: Floats
    """Of each law: of the variance that the gate goes by."""
    first_chances: Floats
    change_chance: float
    """That a channel draws its law afresh, at each row."""
    wild_density: float
    chances: Floats
    """[channel, law], and in a last row the log likelihood of the epoch."""
    kept: Floats
    densities: Floats
    weights: Floats


class _Family(NamedTuple):
    levels: Floats
    shares: Floats
    scales: Floats
    chances: Floats


def _family(settings: FilterSettings) -> _Family:
    one = np.ones(1)
    if settings.estimator == "robust":
        freedoms = np.array([settings.tail_freedom] if settings.tail_freedom else _FREEDOMS)[:, None]
        shares = (_LEVELS * np.exp(1 / _LEVELS)) ** (-freedoms / 2)  # the inverse gamma law, in the logarithm
        shares /= shares.sum(axis=1, keepdims=True)
        if settings.tail_freedom:
            return _Family(_LEVELS, shares, one, one)
        chances = np.append(1 - _HEAVY_CHANCE * len(shares), np.full(len(shares), _HEAVY_CHANCE))
        return _Family(_LEVELS, np.vstack([_LEVELS == 1, shares]), np.ones(len(chances)), chances)
    if settings.estimator not in ("adaptive", "imm"):
        return _Family(one[:0], one[None], one, one)
    # The IMM learns the noise only so as not to take it for a manoeuvre, and fewer levels will do.
    levels = _LEVELS if settings.estimator == "adaptive" else _LEVELS[_LEVELS >= 1][::2]
    levels = np.array(levels if settings.noise_change_chance else one)
    chances = np.where(levels == 1, 1.0, _LEVEL_CHANCE * np.minimum(levels, 1 / levels))
    return _Family(levels, np.eye(len(levels)), levels, chances / chances.sum())


def memory_size(rows: Rows, settings: FilterSettings) -> int:
    return (len(rows.channels) + 1) * len(_family(settings).chances)


def new_laws(settings: FilterSettings, memory: Floats) -> Laws:
    family = _family(settings)
    chances = memory.reshape(-1, len(family.chances))
    chances[:-1] = family.chances
    return Laws(
        family.levels,
        family.shares,
        np.log(family.scales),
        family.chances,
        float(settings.noise_change_chance),
        _WILD_DENSITY * settings.editing,
        chances,
        chances.copy(),
        *np.zeros((2, len(family.levels))),
    )


@kernel
def start_pass(is_first: bool, laws: Laws) -> None:
    """An iterated update meets its rows again, and must learn from them only once."""
    laws.chances[-1, 0] = 0.0
    source, target = (laws.chances, laws.kept) if is_first else (laws.kept, laws.chances)
    for channel in range(len(source)):
        for law in range(source.shape[1]):
            target[channel, law] = source[channel, law]


@kernel
def log_likelihood(laws: Laws) -> float:
    """Of the rows of the last update."""
    return laws.chances[-1, 0]


@kernel
def weigh(laws: Laws, rows: Rows, row: int, k: int, predicted: float, work: Workspace) -> tuple[float, float]:
    """Learn from a row, and put in its place the Gaussian one that has the same effect.

    Returns the squared innovation and the variance that the gate should hold it against.
    """
    chances, stated, innovation = laws.chances[rows.channel[row]], rows.variance[row], work.innovations[k]
    others, square, log_scale = predicted + work.variances[k] - stated, innovation**2, 0.0
    if not (math.isfinite(square + others) and others + stated > 0.0):  # as off a map: it counts as wild
        laws.chances[-1, 0] += math.log(_WILD_DENSITY) - 0.5 * math.log(1e6 * stated + 1e-300)
        return square, others + stated
    for law in range(chances.size):
        chances[law] += laws.change_chance * (laws.first_chances[law] - chances[law])
        log_scale += chances[law] * laws.log_scales[law]
    _learn(laws, chances, square, others, stated)

    total = precision = precision_squared = 0.0
    for level in range(laws.levels.size):
        weight, variance = laws.weights[level], others + laws.levels[level] * stated
        total += weight
        precision += weight / variance
        precision_squared += weight / variance**2
    if laws.levels.size > 1 and total > 0.0:
        precision /= total
        spread = max(precision_squared / total - precision**2, 0.0)
        replace_row(k, precision, spread, predicted, laws.levels[0] * stated, work)
    rows.notes[row, NOTE.variance] += math.expm1(log_scale) * stated
    return square, others + math.exp(log_scale) * stated


@kernel
def replace_row(
    k: int, precision: float, spread: float, predicted: float, least: float, work: Workspace
) -> None:
    """From the mean and the variance, over a mixture, of the reciprocal of the innovation's variance.

    They give the first two derivatives of the log likelihood, and those the update (Masreliez, 1975).
    """
    information = max(precision - work.innovations[k] ** 2 * spread, _LEAST_INFORMATION * precision)
    work.innovations[k] *= precision / information
    work.variances[k] = max(1.0 / information - predicted, least)


@kernel
def _learn(laws: Laws, chances: Floats, square: float, others: float, stated: float) -> None:
    """Update the chance of each law, and leave the weight of each level. A wild row teaches nothing."""
    log_wild = math.log(laws.wild_density) - 0.5 * math.log(square + others + stated)
    shift = max(-0.5 * square / (others + laws.levels[-1] * stated), log_wild)
    for level in range(laws.levels.size):
        variance = others + laws.levels[level] * stated
        laws.densities[level] = math.exp(-0.5 * square / variance - shift) / math.sqrt(math.tau * variance)
        laws.weights[level] = 0.0
    total, wild = 0.0, math.exp(log_wild - shift)
    for law in range(chances.size):
        joint = chances[law] * wild
        for level in range(laws.levels.size):
            share = chances[law] * laws.shares[law, level] * laws.densities[level]
            laws.weights[level] += share
            joint += share
        chances[law] = joint
        total += joint
    for law in range(chances.size):
        chances[law] = chances[law] / total if total > 0.0 else laws.first_chances[law]
    laws.chances[-1, 0] += math.log(total) + shift
