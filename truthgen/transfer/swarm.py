"""A particle swarm, to give the shooting method varied starts."""

from collections.abc import Callable

import numpy as np

from navcore.arrays import Floats
from navcore.progress import Progress, silent, track

_INERTIA, _ATTRACTION = 0.7, 1.49
_FIRST_SPEED = 0.2  # of the box


def swarm(
    costs_of: Callable[[Floats], Floats],
    lower: Floats,
    upper: Floats,
    particles: int,
    iterations: int,
    rng: np.random.Generator,
    progress: Progress = silent,
) -> Floats:
    """The best point that each particle met in the box, cheapest first.

    A particle hears only its two neighbours on a ring, which keeps the swarm spread over many minima.
    """
    shape = (particles, lower.size)
    positions = rng.uniform(lower, upper, shape)
    velocities = _FIRST_SPEED * (upper - lower) * rng.uniform(-1.0, 1.0, shape)
    bests, best_costs = positions.copy(), costs_of(positions)
    everyone = np.arange(particles)
    rings = np.column_stack([np.roll(everyone, shift) for shift in (1, 0, -1)])
    for _ in track(range(iterations), "Swarm", progress):
        leaders = bests[rings[everyone, best_costs[rings].argmin(axis=1)]]
        pull = rng.random(shape) * (bests - positions) + rng.random(shape) * (leaders - positions)
        velocities = _INERTIA * velocities + _ATTRACTION * pull
        unbounded = positions + velocities
        positions = np.clip(unbounded, lower, upper)
        velocities[positions != unbounded] = 0.0
        costs = costs_of(positions)
        improved = costs < best_costs
        bests[improved], best_costs[improved] = positions[improved], costs[improved]
    return bests[np.argsort(best_costs, kind="stable")]


def spread_out(points: Floats, separation: float, count: int) -> list[Floats]:
    """Up to ``count`` points, in order, skipping any within ``separation`` of one already taken."""
    taken: list[Floats] = []
    for point in points:
        if len(taken) < count and all(np.linalg.norm(point - other) >= separation for other in taken):
            taken.append(point)
    return taken
