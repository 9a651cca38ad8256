"""Solving for a burn: a first guess from Lambert's problem, and damped Gauss-Newton steps."""

import contextlib
import itertools
from collections.abc import Callable

import numpy as np
from numpy.linalg import norm

from navcore.arrays import Floats
from navcore.errors import SolverError

_MAX_ITERATIONS, _MAX_HALVINGS = 60, 20


def vary(
    misses: Callable[[Floats], Floats | None], guess_m_s: Floats, free: list[int], probe_m_s: float = 1e-3
) -> Floats:
    """Change the ``free`` components by as little as brings every miss under 1; else the best found.

    ``misses`` gives None where it has no answer, as when the event aimed at no longer occurs.
    """

    def tried(delta_v_m_s: Floats) -> Floats | None:
        with contextlib.suppress(SolverError):  # a wild trial may fall to a body's centre
            return misses(delta_v_m_s)
        return None

    delta_v, missed = guess_m_s, tried(guess_m_s)
    probes = probe_m_s * np.eye(len(guess_m_s))[free]
    for _ in range(_MAX_ITERATIONS):
        if missed is None or abs(missed).max() < 1:
            break
        probed = [tried(delta_v + probe) for probe in probes]
        slopes = np.column_stack([0 * missed if other is None else other - missed for other in probed])
        # Each miss counts by the speed that would cure it, or else metres would drown degrees.
        weights = 1 / np.maximum(norm(slopes, axis=1), 1e-6)
        step = np.linalg.lstsq(weights[:, None] * slopes, -weights * missed, rcond=1e-9)[0] @ probes
        for halving in range(_MAX_HALVINGS):
            trial = delta_v + step / 2**halving
            trial_missed = tried(trial)
            if trial_missed is not None and norm(weights * trial_missed) < norm(weights * missed):
                delta_v, missed = trial, trial_missed
                break
        else:
            break
    return delta_v


def lambert_delta_v(gm_m3_s2: float, orbit: Floats, destination_m: Floats, flight_s: float) -> Floats:
    """The smallest two-body burn that reaches a position in a given time; zero if there is no such arc."""
    from boinor.core.iod import izzo  # it compiles for seconds, so only a scenario that needs it pays

    r_m = np.array(orbit[:3])
    lowest_m = min(norm(r_m), norm(destination_m))
    most_turns = int(flight_s / (2 * np.pi * np.sqrt((0.5 * lowest_m) ** 3 / gm_m3_s2)))
    burns = []
    for turns, prograde, low_path in itertools.product(range(most_turns + 1), (True, False), (True, False)):
        with contextlib.suppress(ValueError, RuntimeError, ZeroDivisionError):
            departure_m_s, _ = izzo(
                gm_m3_s2, r_m, destination_m, flight_s, turns, prograde, low_path, 35, 1e-10
            )
            burns.append(departure_m_s - orbit[3:6])
    return min(burns, key=norm, default=np.zeros(3))
