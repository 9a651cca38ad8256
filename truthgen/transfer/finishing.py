"""The last stage: a minimum-fuel solution at the final tolerance, in one flight if rounding allows."""

from dataclasses import replace

import numpy as np

from navcore.arrays import Floats
from truthgen.transfer.arclength import tightened
from truthgen.transfer.chain import Chain
from truthgen.transfer.dynamics import SIZE
from truthgen.transfer.propagation import Flight
from truthgen.transfer.shooting import ARRIVAL_ROWS, FINAL_TOLERANCE, MISS_WEIGHTS, Case, Shot, polish

_SAFE_RESIDUAL = 1e-7  # a hundredth of what is accepted, so that other rounding will do too
_CLOSED = 1e-9  # a gap in any component; 0.4 m and 1 micrometre a second at the Moon's distance


def finish(solution: Chain, case: Case) -> Shot:
    """Some sixty turns and a flyby magnify the rounding of the first co-states to kilometres.

    Such a solution keeps its legs.
    """
    legged = in_legs(solution.posed(case))
    single = polish(case, legged.costates)
    is_same = single.is_final and single.turns == legged.turns
    return single if is_same and (single.residual < _SAFE_RESIDUAL or not legged.is_final) else legged


def in_legs(chain: Chain) -> Shot:
    """A chain at the final tolerance, as a shot whose residual counts its gaps. A closed one is unchanged."""
    chain = chain.posed(replace(chain.case, tolerance=FINAL_TOLERANCE))
    if not _widest_gap(chain) < _CLOSED:
        chain = tightened(chain)
    legs, gaps = chain.legs, chain.gaps(chain.legs)
    is_closed = legs.are_whole and _widest_gap(chain) < _CLOSED
    flight = Flight(
        y=legs.ends[-1],
        variations=np.empty((SIZE, 0)),
        time_left_tu=0.0 if is_closed else chain.case.duration_tu,
        steps=0,
        turns=legs.turns,
        closest_earth_lu=legs.closest_earth_lu,
        closest_moon_lu=legs.closest_moon_lu,
    )
    misses = MISS_WEIGHTS * gaps[-1, ARRIVAL_ROWS]
    cost = float(misses @ misses + np.sum(gaps[:-1] ** 2))
    restarts = np.column_stack([chain.times_tu, chain.nodes])[1:]
    return Shot(chain.case, chain.costates, flight, misses, cost, restarts)


def chain_of(case: Case, costates: Floats, restarts: Floats | None) -> Chain:
    rows = np.append(0.0, case.start(costates))[None]
    if restarts is not None:
        rows = np.vstack([rows, restarts])
    return Chain(case, rows[:, 0], np.ascontiguousarray(rows[:, 1:]))


def _widest_gap(chain: Chain) -> float:
    gaps = np.abs(chain.gaps(chain.legs))
    return float(np.append(gaps[:-1], gaps[-1, ARRIVAL_ROWS]).max())
