"""Weighted particles, each with a Gaussian kernel: drawing from the kernels, resampling, and sharing one."""

import math
from typing import NamedTuple

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.compiled.jit import inlined, kernel
from navcore.maths.matrices import (
    combine_rows,
    copy_matrix,
    copy_row,
    new_matrix,
    row_add,
    row_dot,
    triangularize,
)
from navfilters.estimators.workspace import Workspace

_REGROWN = 0.8  # a kernel is drawn from only if that narrows it to less than this share of its variance
_FEWEST_MATCHED = 8.0  # effective particles, below which matching the draws' moments would distort them


class Cloud(NamedTuple):
    states: Floats
    """The weighted mean, along which models are linearised, then one row for each particle."""
    factors: Floats
    """Square roots of the kernels' covariances, which a prediction leaves lower triangular."""
    is_apart: Bools
    """One flag: each particle has its own factor. Otherwise all share the first."""
    log_weights: Floats
    weights: Floats
    """Normalised."""
    rng: np.random.Generator
    places: Floats
    draws: Floats
    copies: Ints
    column: Floats
    direction: Floats


def new_cloud(work: Workspace, particles: int, rng: np.random.Generator) -> Cloud:
    n = len(work.mean)
    states, factors = new_matrix(1 + particles, n), new_matrix(particles, n, n)
    states[:, :n], factors[0, :, :n] = work.mean, work.factor[:n, :n]
    return Cloud(
        states=states,
        factors=factors,
        is_apart=np.zeros(1, bool),
        log_weights=np.zeros(particles),
        weights=np.full(particles, 1 / particles),
        rng=rng,
        places=np.zeros(particles),
        draws=np.zeros(particles),
        copies=np.zeros(particles, np.int64),
        column=new_matrix(n),
        direction=new_matrix(n),
    )


@inlined
def factor_count(cloud: Cloud) -> int:
    return cloud.weights.size if cloud.is_apart[0] else 1


@kernel
def pilot(cloud: Cloud) -> tuple[int, int]:
    """The state and the factor that stand for all: the mean's, or the likeliest particle's."""
    best = 0
    for particle in range(factor_count(cloud)):
        if cloud.weights[particle] > cloud.weights[best]:
            best = particle
    return best + 1 if cloud.is_apart[0] else 0, best


@kernel
def effective_size(weights: Floats) -> float:
    return 1.0 / _weighted_product(weights, weights, weights[:0])


@kernel
def _weighted_product(weights: Floats, a: Floats, b: Floats) -> float:
    """The weighted mean of a b, or of a if b is empty."""
    total = 0.0
    for i in range(weights.size):
        total += weights[i] * a[i] * (b[i] if b.size else 1.0)
    return total


@kernel
def part(cloud: Cloud) -> None:
    """Give each particle its own factor."""
    for particle in range(factor_count(cloud), cloud.weights.size):
        copy_matrix(cloud.factors[0], cloud.factors[particle], cloud.factors.shape[1])
    cloud.is_apart[0] = True


@kernel
def share(cloud: Cloud, joint: Floats) -> None:
    """Replace the kernels' covariances by their weighted mean. ``joint`` is a workspace's factor."""
    n = cloud.factors.shape[1]
    joint[:n] = 0.0
    for particle in range(cloud.weights.size):
        root = math.sqrt(cloud.weights[particle])
        for i in range(n):
            for j in range(n):
                joint[i, n + j] = root * cloud.factors[particle, i, j]
        triangularize(joint, n, 2 * n)
    copy_matrix(joint[:n], cloud.factors[0], n)
    cloud.is_apart[0] = False


@kernel
def resample(cloud: Cloud) -> None:
    """Systematic resampling. Survivors stay where they are, and their copies take the others' places."""
    count, n, copies = cloud.weights.size, cloud.factors.shape[1], cloud.copies
    copies[:] = 0
    source, reached, offset = 0, cloud.weights[0], cloud.rng.random()
    for particle in range(count):
        while reached < (particle + offset) / count and source < count - 1:
            source += 1
            reached += cloud.weights[source]
        copies[source] += 1
    source = 0
    for particle in range(count):
        if copies[particle] == 0:
            while copies[source] < 2:
                source += 1
            copies[source] -= 1
            copy_row(cloud.states[1 + source], cloud.states[1 + particle], n)
            if cloud.is_apart[0]:
                copy_matrix(cloud.factors[source], cloud.factors[particle], n)
    cloud.log_weights[:] = 0.0
    cloud.weights[:] = 1.0 / count


@kernel
def spread_along(cloud: Cloud, gauge: Floats) -> float:
    """The variance among the particles of gauge . state. Their deviations are left in ``places``."""
    origin = row_dot(gauge, cloud.states[0], 0, gauge.size)
    for particle in range(cloud.weights.size):
        cloud.places[particle] = row_dot(gauge, cloud.states[1 + particle], 0, gauge.size) - origin
    return _weighted_product(cloud.weights, cloud.places, cloud.places)


@kernel
def column_along(cloud: Cloud, factor: Floats, gauge: Floats) -> float:
    """A kernel's variance of gauge . state. ``column`` becomes the change of state that goes with one sigma
    of that, which is the factor times the unit vector ``direction``."""
    n = len(factor)
    combine_rows(gauge, factor, n, n, cloud.direction)
    variance = row_dot(cloud.direction, cloud.direction, 0, n)
    for i in range(n):
        cloud.direction[i] *= variance**-0.5 if variance > 0.0 else 0.0
    for i in range(n):
        cloud.column[i] = row_dot(factor[i], cloud.direction, 0, n)
    return variance


@kernel
def draw_along(cloud: Cloud, gauge: Floats, wanted: float, width: float) -> None:
    """Move the kernels' variance of gauge . state into the particles, all but the share ``wanted``.

    No kernel is made narrower than ``width`` times the whole cloud. A draw moves the conditional mean of
    every other state too, and leaves the distribution as it was.
    """
    n, spread, is_drawn = cloud.factors.shape[1], spread_along(cloud, gauge), False
    for index in range(factor_count(cloud)):
        factor = cloud.factors[index]
        variance = column_along(cloud, factor, gauge)
        kept = max(wanted, width**2 * (1.0 + spread / variance))
        if not (variance > 0.0 and kept < _REGROWN):
            continue
        if not is_drawn:
            _fill_draws(cloud, spread)
            is_drawn = True
        for particle in range(index, index + 1 if cloud.is_apart[0] else cloud.weights.size):
            step = math.sqrt(1.0 - kept) * cloud.draws[particle]
            row_add(cloud.states[1 + particle], step, cloud.column, 0, n)
        for i in range(n):
            row_add(factor[i], (math.sqrt(kept) - 1.0) * cloud.column[i], cloud.direction, 0, n)
        triangularize(factor, n, n)


@kernel
def _fill_draws(cloud: Cloud, spread: float) -> None:
    """Normal draws with exactly zero mean, unit variance and no correlation with the particles' places.

    Chance errors in those moments would otherwise add up, in states that are never forgotten.
    """
    draws, weights = cloud.draws, cloud.weights
    for particle in range(draws.size):
        draws[particle] = cloud.rng.standard_normal()
    if effective_size(weights) < _FEWEST_MATCHED:
        return
    slope = _weighted_product(weights, draws, cloud.places) / spread if spread > 0.0 else 0.0
    for particle in range(draws.size):
        draws[particle] -= slope * cloud.places[particle]
    mean = _weighted_product(weights, draws, draws[:0])
    sigma = math.sqrt(_weighted_product(weights, draws, draws) - mean**2)
    for particle in range(draws.size):
        draws[particle] = (draws[particle] - mean) / sigma
