"""A regularised Rao-Blackwellized particle filter.

Position is sampled; given it, each particle carries a Kalman filter over the other states. A particle also
keeps a Gaussian kernel in position, so that it can move to meet a measurement far sharper than the prior (an
iterated Kalman update is the proposal) and so that copies of it can part again. With a width of zero this is
the textbook filter. Sampling a kernel leaves the distribution as it was, so it adds no spread.

While the models are linear across the cloud, all particles would have the same covariance, and they share
one. Where a measurement or the motion bends, each takes its own, with its own Jacobians.
"""

from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import address_of, call, kernel
from navcore.compiled.records import offsets, width
from navcore.dataset.filter_settings import FilterSettings
from navcore.errors import ConfigError
from navcore.maths.matrices import copy_matrix, copy_row, padded
from navfilters.estimators.base import Arc, Estimator, Outcome
from navfilters.estimators.cloud import (
    Cloud,
    draw_along,
    effective_size,
    factor_count,
    new_cloud,
    part,
    resample,
    share,
)
from navfilters.estimators.ensemble import add_spread, carry_factor, weighted_mean
from navfilters.estimators.narrowing import (
    FOURTH_MOMENT,
    LINEAR_SIGMAS,
    Probes,
    motion_bend,
    narrow,
    new_probes,
)
from navfilters.estimators.proposal import Proposal, new_proposal, weigh_and_move
from navfilters.estimators.workspace import Workspace, add_covariance, new_workspace
from navfilters.measurements.rows import Rows
from navfilters.motion.base import Motion, advance
from navfilters.state import Processes, carry_processes

_WIDEST = 0.85
_CALM_UPDATES = 10  # in a row and linear across the cloud, after which the particles share a covariance again
_MOST_BYTES = 4e9


class _Tuning(NamedTuple):
    narrowest: float
    widest: float
    resample_below: float
    always_shares: bool


class _Status(NamedTuple):
    coast_bend: float
    """The sum of `motion_bend` since the last update."""
    calm_updates: int


_STATUS = offsets(_Status)


class _Belief(NamedTuple):
    motion: Motion
    processes: Processes
    rows: Rows
    tuning: _Tuning
    cloud: Cloud
    proposal: Proposal
    probes: Probes
    status: Floats
    addresses: tuple[int, int]
    """Of `narrow` and `weigh_and_move`, which are so compiled once for all motion models."""
    work: Workspace


def run_particles(arc: Arc, settings: FilterSettings, seed: tuple[int, ...], sampled: int = 3) -> Outcome:
    """``sampled`` is the number of leading states that are position."""
    n, work, given = len(arc.mean), new_workspace(arc), settings.kernel_width
    if (needed := 8 * settings.particles * n * padded(n)) > _MOST_BYTES:
        raise ConfigError(
            f"particles: the covariances of {settings.particles} particles with {n} states would take "
            f"{needed / 1e9:.0f} GB; use fewer"
        )
    # With kernels narrower than this, the particles would leave gaps in a plane.
    narrowest = min(settings.particles**-0.25, _WIDEST)
    tuning = _Tuning(
        narrowest if given is None else float(given),
        _WIDEST if given is None else float(given),
        float(settings.resample_below),
        settings.shared_covariance,
    )
    cloud = new_cloud(work, settings.particles, np.random.default_rng([settings.seed, *seed]))
    proposal = new_proposal(
        cloud, sampled, arc.most_rows, settings.gate_chi2, not tuning.always_shares, work.result
    )
    rows, probes, status = arc.rows, new_probes(n, sampled, work.result), np.zeros(width(_Status))
    addresses = (
        address_of(narrow, rows, 0, 0, cloud, probes, tuning.narrowest, tuning.widest),
        address_of(weigh_and_move, rows, 0, 0, cloud, proposal, probes, status),
    )
    belief = _Belief(
        arc.motion, arc.processes, rows, tuning, cloud, proposal, probes, status, addresses, work
    )
    return Estimator(_predict, _update, _summarize).run(belief, cloud.states[0], arc)


@kernel
def _predict(belief: _Belief, start_s: float, stop_s: float) -> None:
    motion, processes, work = belief.motion, belief.processes, belief.work
    tuning, cloud, probes, status = belief.tuning, belief.cloud, belief.probes, belief.status
    n, bend = work.mean.size, 0.0
    if not tuning.always_shares:
        bend = motion_bend(motion, processes, start_s, stop_s, cloud, probes, work)
    is_bent = status[_STATUS.coast_bend] + bend > LINEAR_SIGMAS
    if is_bent:
        draw_along(cloud, probes.gauge, 0.0, tuning.narrowest)
        part(cloud)
        bend = motion_bend(motion, processes, start_s, stop_s, cloud, probes, work)
        for particle in range(cloud.weights.size):
            copy_row(cloud.states[1 + particle], work.motion_points[0], motion.size)
            advance(motion, start_s, stop_s, work.motion_points[:1], work.transition, work.noise)
            _add_bend(probes.bend, status[_STATUS.coast_bend] / bend if bend else 0.0, work.noise)
            carry_factor(processes, start_s, stop_s, cloud.factors[particle], True, work)
            copy_matrix(work.factor[:n], cloud.factors[particle], n)
    status[_STATUS.coast_bend] += bend
    # Moved together, the particles keep one reference attitude.
    advance(motion, start_s, stop_s, cloud.states, work.transition, work.noise)
    carry_processes(processes, start_s, stop_s, cloud.states, motion.size)
    for index in range(0 if is_bent else factor_count(cloud)):
        carry_factor(processes, start_s, stop_s, cloud.factors[index], index == 0, work)
        copy_matrix(work.factor[:n], cloud.factors[index], n)
    weighted_mean(cloud.states, cloud.weights)


@kernel
def _add_bend(bend: Floats, steps_before: float, noise: Floats) -> None:
    """What still bends within a kernel counts as noise, whose sigma grows as the sum of the steps' bends."""
    for i in range(bend.size):
        for j in range(bend.size):
            noise[i, j] += FOURTH_MOMENT * (1.0 + 2.0 * steps_before) * bend[i] * bend[j]


@kernel
def _update(belief: _Belief, first: int, count: int, tally: Floats) -> None:
    rows, tuning, cloud, probes, status = (
        belief.rows,
        belief.tuning,
        belief.cloud,
        belief.probes,
        belief.status,
    )
    narrowing, weighing = belief.addresses
    call(narrowing, (rows, first, count, cloud, probes, tuning.narrowest, tuning.widest))
    call(weighing, (rows, first, count, cloud, belief.proposal, probes, tally))
    is_calm = probes.is_linear[0] and status[_STATUS.coast_bend] <= LINEAR_SIGMAS
    status[_STATUS.calm_updates] = status[_STATUS.calm_updates] + 1 if is_calm else 0
    status[_STATUS.coast_bend] = 0.0
    if cloud.is_apart[0] and (tuning.always_shares or status[_STATUS.calm_updates] >= _CALM_UPDATES):
        share(cloud, belief.work.factor)
    if effective_size(cloud.weights) < tuning.resample_below * cloud.weights.size:
        resample(cloud)
    weighted_mean(cloud.states, cloud.weights)


@kernel
def _summarize(belief: _Belief, mean: Floats, variances: Floats, covariance: Floats) -> None:
    cloud = belief.cloud
    for index in range(factor_count(cloud)):
        weight = cloud.weights[index] if cloud.is_apart[0] else 1.0
        add_covariance(cloud.factors[index], weight, variances, covariance)
    add_spread(cloud.states, cloud.weights, mean, variances, covariance)
