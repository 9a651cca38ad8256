"""Pseudo-arclength continuation: carry a chain along a family of cases, and round the family's folds."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from truthgen.transfer.chain import Chain, Linearised, chain_along, turned
from truthgen.transfer.propagation import Legs
from truthgen.transfer.shooting import Case

# Steps and corrections are measured by the largest entry of `Linearised.scaled`.
_FIRST_STEP, _LARGEST_STEP, _SMALLEST_STEP = 0.2, 0.8, 2e-4
_ON_THE_WAY, _AT_THE_END = 1e-3, 1e-5
_SHORT_STEP, _NEARLY = 0.02, 0.99
_SLOW = 0.35  # of the correction before
_SHARE_WEIGHT = 1.0
_ITERATIONS, _EASY_ITERATIONS = 12, 4
_MAX_ATTEMPTS = 150
_STEPS_PER_MESH = 4
_DIFFERENCE = 1e-4


class Stalled(Exception):
    """No solution was found beyond ``reached``, which is ``share`` of the way."""

    def __init__(self, reached: Chain, share: float) -> None:
        super().__init__(reached, share)
        self.reached, self.share = reached, share

    def __str__(self) -> str:
        return f"continuation stalled at a share of {self.share:.3g}"


@dataclass(frozen=True, eq=False)
class Family:
    """Cases from a share of 0 to 1. ``gaps_at`` gives those that are to stay open, and none at 1."""

    case_at: Callable[[float], Case]
    gaps_at: Callable[[float], Floats] | None = None
    furthest_back: float = 1.0  # a family that has turned back by this share is leading elsewhere

    def misses(self, chain: Chain, legs: Legs, share: float) -> Floats:
        return chain.gaps(legs) - (self.gaps_at(share) if self.gaps_at else 0.0)


class _Slopes(NamedTuple):
    linear: Linearised
    by_share: Floats  # the change of the nodes along the family
    tangent: Floats  # the same, scaled, with the share last


class _Point(NamedTuple):
    chain: Chain
    share: float
    slopes: _Slopes
    twist_rad: Floats  # of each node and the arrival, since the slopes were taken


def follow(chain: Chain, family: Family, attempts: int = _MAX_ATTEMPTS) -> Iterator[Chain]:
    """The solutions met on the way from ``chain``, the last at a share of 1. Raises `Stalled`."""
    here, heading, step, age = _point(family, chain, 0.0), 1.0, _FIRST_STEP, 0
    if here is None:
        raise Stalled(chain, 0.0)
    furthest = 0.0
    for _ in range(attempts):
        speed = np.abs(here.slopes.tangent).max()
        share = min(here.share + heading * step / speed, 1.0)
        step = abs(share - here.share) * speed
        change = (share - here.share) * here.slopes.by_share
        guess, _ = here.slopes.linear.moved(here.chain, here.twist_rad, change, family.case_at(share))
        following, iterations = _correct(family, guess, share, step)
        if following is None:
            step /= 2.5
            if step < _SMALLEST_STEP:
                break
        else:
            before, after = here.slopes, following.slopes
            if after.tangent @ before.tangent < 0.0 and after.linear.orientation != before.linear.orientation:
                heading = -heading  # the family has gone round a fold
            here, age = following, age + 1
            yield here.chain
            if here.share == 1.0:
                return
            if here.share < (furthest := max(furthest, here.share)) - family.furthest_back:
                break
            step = min(step * (1.8 if iterations <= _EASY_ITERATIONS else 1.15), _LARGEST_STEP)
        if family.gaps_at is None and age >= (1 if following is None else _STEPS_PER_MESH):
            fresh = _point(family, chain_along(here.chain.case, here.chain.path()), here.share)
            here, age = fresh or here, 0
    # Next to no smoothing, the slope along the family is too steep to be measured.
    leap = here.chain.posed(family.case_at(1.0))
    if here.share < _NEARLY or (last := _correct(family, leap, 1.0, 0.0)[0]) is None:
        raise Stalled(here.chain, here.share)
    yield last.chain


def reach(chain: Chain, family: Family, attempts: int = _MAX_ATTEMPTS) -> Chain:
    """The solution at the family's end."""
    *_, last = follow(chain, family, attempts)
    return last


def tightened(chain: Chain) -> Chain:
    """A solution after Newton's method has closed its gaps as far as rounding allows."""
    previous = math.inf
    for _ in range(_ITERATIONS):
        if (legs := chain.fly(with_transitions=True)) is None:
            break
        linear = Linearised(chain, legs, chain.gaps(legs))
        try:
            change = linear.change(chain.gaps(legs))
        except np.linalg.LinAlgError:
            break
        if not (size := np.abs(linear.scaled(change)).max()) < previous:
            break
        chain, previous = linear.moved(chain, np.zeros(len(change)), change, chain.case)[0], size
    return chain


def _point(family: Family, chain: Chain, share: float) -> _Point | None:
    legs = chain.fly(with_transitions=True)
    slopes = legs and _slopes(family, chain, legs, share)
    return _Point(chain, share, slopes, np.zeros(len(chain.nodes) + 1)) if slopes else None


def _slopes(family: Family, chain: Chain, legs: Legs, share: float) -> _Slopes | None:
    if not np.isfinite(legs.transitions).all():
        return None
    nudge = math.copysign(_DIFFERENCE, 0.5 - share)
    case = family.case_at(share + nudge)
    nearby = chain.posed(case.with_duration(chain.case.duration_tu))
    nearby_legs = legs if case.model == chain.case.model else nearby.fly()
    if nearby_legs is None:
        return None
    misses = family.misses(chain, legs, share)
    widening = family.misses(nearby, nearby_legs, share + nudge) - misses
    linear, longer_tu = Linearised(chain, legs, misses), case.duration_tu - chain.case.duration_tu
    try:
        by_share = linear.change(widening, longer_tu, case.departure - chain.case.departure) / nudge
    except np.linalg.LinAlgError:  # the engine never fires
        return None
    tangent = np.append(linear.scaled(by_share), _SHARE_WEIGHT)
    return _Slopes(linear, by_share, tangent) if np.isfinite(tangent).all() else None


def _correct(family: Family, chain: Chain, share: float, step: float) -> tuple[_Point | None, int]:
    """Newton's method across the family, or at the share of 1. It keeps its slopes while they serve."""
    at_end, slopes, previous = share == 1.0, None, math.inf
    for iteration in range(1, _ITERATIONS + 1):
        is_fresh = slopes is None
        legs = chain.fly(with_transitions=is_fresh)
        if legs is None or (slopes := slopes or _slopes(family, chain, legs, share)) is None:
            break
        if is_fresh:
            twist_rad = np.zeros(len(chain.nodes) + 1)
        change = slopes.linear.change(turned(family.misses(chain, legs, share), -twist_rad[1:]))
        scaled, tangent = np.append(slopes.linear.scaled(change), 0.0), slopes.tangent
        slide = 0.0 if at_end else -float(scaled @ tangent / (tangent @ tangent))
        size = np.abs(scaled + slide * tangent).max()
        # A long correction may land on another family.
        if not size < min(previous, max(step, _FIRST_STEP)):
            break
        if share + slide >= 1.0:
            slide, at_end = 1.0 - share, True
        share = 1.0 if at_end else share + slide
        if share < -family.furthest_back:
            break
        change += slide * slopes.by_share
        chain, twist_rad = slopes.linear.moved(chain, twist_rad, change, family.case_at(share))
        if size < (_AT_THE_END if at_end else min(_ON_THE_WAY, 0.02 * step)):
            return _Point(chain, share, slopes, twist_rad), iteration
        if at_end and step < _SHORT_STEP:
            slopes, size = None, math.inf  # the last of the smoothing can change a burn abruptly
        elif size > _SLOW * previous and not is_fresh:
            slopes, size = None, 2 * size
        previous = size
    return None, iteration
