"""From one spiral to another with more or fewer turns, by repeating or cutting out its first ones."""

import math
from dataclasses import replace

import numpy as np

from navcore.arrays import Floats
from truthgen.transfer.arclength import Family, Stalled, reach
from truthgen.transfer.chain import Chain, chain_along, turned
from truthgen.transfer.dynamics import POSITION, STATE, Model
from truthgen.transfer.propagation import Path
from truthgen.transfer.shooting import Case

TURNS_PER_STRIDE = 12  # a spiral takes one more turn in its stride for every so many that it has

_ATTEMPTS = 40
_LEAP = 1.25


def rescaled(case: Case, duration_tu: float) -> Case:
    """The like problem in another time: the same thrust times time, and departure among the stars."""
    if duration_tu == case.duration_tu:
        return case
    thrust = case.model.thrust_lu_tu2 * case.duration_tu / duration_tu
    return replace(_leaving_earlier(case, duration_tu), model=case.model._replace(thrust_lu_tu2=thrust))


def stretch(chain: Chain, goal: Case) -> Chain:
    """Carry a solution of a `rescaled` and shorter ``goal`` to it, adding turns in proportion to the time."""
    if chain.case.duration_tu == goal.duration_tu:
        return chain
    revolutions = float(_swept(chain.case.model, chain.path())[0][-1])
    each_tu = chain.case.duration_tu / revolutions
    while (now_tu := chain.case.duration_tu) < goal.duration_tu:
        stride = max(round(revolutions / TURNS_PER_STRIDE), 1)
        try:
            next_tu = min(max(now_tu + each_tu / 2, (revolutions + stride) * each_tu), goal.duration_tu)
            change = min(round(next_tu / each_tu - revolutions), stride)
            chain, revolutions = change_turns(chain, change, rescaled(goal, next_tu)), revolutions + change
        except Stalled:
            # Without a gap in it, and with further to go, a chain can be taken round a wider fold.
            chain = change_turns(chain, 0, rescaled(goal, min(_LEAP * now_tu, goal.duration_tu)))
    return chain


def change_turns(chain: Chain, change: int, goal: Case | None = None) -> Chain:
    """The solution of its own case or a `rescaled` one with ``change`` more turns. Raises `Stalled`."""
    case, goal = chain.case, goal or chain.case
    spliced = _spliced(chain, change) if change else chain
    if (legs := spliced.fly()) is None:
        raise Stalled(chain, 0.0)

    def case_at(share: float) -> Case:
        duration_tu = spliced.case.duration_tu + share * (goal.duration_tu - spliced.case.duration_tu)
        thrust = case.model.thrust_lu_tu2 + share * (goal.model.thrust_lu_tu2 - case.model.thrust_lu_tu2)
        between = replace(
            _leaving_earlier(case, duration_tu), model=case.model._replace(thrust_lu_tu2=thrust)
        )
        return goal if share == 1.0 else between

    def gaps_at(share: float) -> Floats:
        angle_rad = share * (goal.duration_tu - spliced.case.duration_tu)
        return (1.0 - share) * turned(gaps, angle_rad)

    if change == 0:
        return reach(chain, Family(case_at))
    gaps = spliced.gaps(legs)
    return chain_along(goal, reach(spliced, Family(case_at, gaps_at, furthest_back=0.3), _ATTEMPTS).path())


def _leaving_earlier(case: Case, duration_tu: float) -> Case:
    """With the same arrival, and a departure from the same place among the stars."""
    y = case.start(np.zeros(7))[None]
    departure = turned(y, duration_tu - case.duration_tu, -case.model.mass_ratio)[0, STATE]
    return replace(case, departure=departure, duration_tu=duration_tu)


def _spliced(chain: Chain, change: int) -> Chain:
    """With a gap where the flight jumps back or ahead by whole revolutions, to or from its first apogee."""
    case, path = chain.case, chain.path()
    swept, radii_lu = _swept(case.model, path)
    apogee = 1 + int(radii_lu[1 : max(2, int(np.searchsorted(swept, 1.0)))].argmax())
    if swept[apogee] + abs(change) > swept[-1]:
        raise Stalled(chain, 0.0)
    first_tu = path.knots_tu[apogee]
    second_tu = float(np.interp(swept[apogee] + abs(change), swept, path.knots_tu[:-1]))
    leave_tu, rejoin_tu = (second_tu, first_tu) if change > 0 else (first_tu, second_tu)
    extra_tu = leave_tu - rejoin_tu
    before_tu = chain.times_tu[chain.times_tu < leave_tu - 0.1 * first_tu]
    after_tu = np.append(rejoin_tu, chain.times_tu[chain.times_tu > rejoin_tu + 0.1 * first_tu])
    nodes = np.vstack([turned(path.at(before_tu), extra_tu, -case.model.mass_ratio), path.at(after_tu)])
    longer = _leaving_earlier(case, case.duration_tu + extra_tu)
    return Chain(longer, np.append(before_tu, after_tu + extra_tu), nodes)


def _swept(model: Model, path: Path) -> tuple[Floats, Floats]:
    """At the start of each step: the revolutions made among the stars, and the distance from the Earth."""
    offsets_lu = turned(path.dense[:, 0], path.knots_tu[:-1], -model.mass_ratio)[:, POSITION]
    offsets_lu[:, 0] += model.mass_ratio
    radii_lu = np.linalg.norm(offsets_lu, axis=1)
    chords = np.linalg.norm(np.diff(offsets_lu / radii_lu[:, None], axis=0), axis=1)
    return np.append(0.0, np.cumsum(np.arcsin(chords / 2.0))) / math.pi, radii_lu
