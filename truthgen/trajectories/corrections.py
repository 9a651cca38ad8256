"""Aiming timed burns at a state: several at once for the nominal, or one back at the nominal in a run."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import spiceypy

from navcore.arrays import Floats
from navcore.compiled.records import fields
from navcore.physics.commands import MOTION, Burn
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.trajectory import Trajectory
from truthgen.trajectories.orbits import ORBIT, POSITION, VELOCITY
from truthgen.trajectories.sensitivity import differenced_flight
from truthgen.trajectories.targeting.newton import near_root, vary
from truthgen.trajectories.transition import transition

_TOLERANCES = np.repeat([1.0, 1e-3], 3)  # m and m/s
_FIRST_HOP_S, _HOP_ITERATIONS = 300.0, 6
_PROBES = np.repeat([1.0, 1e-4], 3)
_BURN_PROBE_M_S = 1e-5
_STAGES = 8
_STEP_RAD = 0.1


def earlier_state(
    propagator: Propagator, gm_m3_s2: float, state: Floats, t_s: float, earlier_s: float
) -> Floats:
    """The position, velocity and mass that coast to ``state``, about a centre with this GM.

    The integrator runs forwards only. Over a short hop Kepler's motion, run backwards, is near enough to
    correct each guess; the hops grow as they leave the end, which is often a periapsis.
    """
    state, hop_s = state.copy(), _FIRST_HOP_S
    while t_s > earlier_s:
        start_s = max(t_s - hop_s, earlier_s)
        state[ORBIT] = wanted = spiceypy.prop2b(gm_m3_s2, state[ORBIT].copy(), start_s - t_s)
        for _ in range(_HOP_ITERATIONS):
            reached = propagator.fly(start_s, state, t_s).final_state()[ORBIT].copy()
            state[ORBIT] += wanted - spiceypy.prop2b(gm_m3_s2, reached, start_s - t_s)
        t_s, hop_s = start_s, 1.5 * hop_s
    return state


def joint_burns(
    propagator: Propagator,
    state: Floats,
    burns: Floats,
    varied: list[int],
    arrival_s: float,
    wanted: Floats,
    gm_m3_s2: float,
) -> tuple[Floats, Floats]:
    """Change the ``varied`` rows of ``burns`` as little as reaches a position and velocity at a time.

    Returns the burns and what is still missed, in m and mm/s. Near a periapsis a miss is far from linear in
    the burns, so they are first aimed at where the wanted state was long before.
    """

    def with_values(values: Floats) -> Floats:
        changed = burns.copy()
        fields(Burn, changed).delta_v_m_s[varied] = values.reshape(-1, 3)
        return changed

    def miss(t_s: float, goal: Floats, values: Floats) -> Floats:
        reached = propagator.fly(0.0, state, t_s, with_values(values)).final_state()
        return (reached[ORBIT] - goal[ORBIT]) / _TOLERANCES

    planned = fields(Burn, burns)
    values = planned.delta_v_m_s[varied].ravel()
    last_burn = max([*varied, *np.flatnonzero(planned.delta_v_m_s.any(axis=1))])
    halfway_s = 0.5 * (planned.t_s[last_burn] + arrival_s)
    wanted = np.append(wanted, state[MOTION.mass_kg])
    for t_s in (halfway_s, arrival_s):
        goal = earlier_state(propagator, gm_m3_s2, wanted, arrival_s, t_s)
        values = vary(partial(miss, t_s, goal), values, list(range(values.size)), _BURN_PROBE_M_S)
    return with_values(values), miss(arrival_s, wanted, values)


@dataclass(frozen=True)
class Correction:
    """Sends a run from wherever it is at a burn to the nominal position at a later time."""

    burn: Floats
    later_burns: Floats
    aim_s: float
    nominal_state: Floats
    """Just before the burn."""
    aim: Floats
    """Position and velocity."""
    gain: Floats
    """(3, 6): the linear answer, from which the search starts."""
    reach: Floats
    """(3, 3): the same for a change of the aim."""

    @classmethod
    def about(cls, propagator: Propagator, state: Floats, burns: Floats, aim_s: float) -> "Correction":
        """For the first of the nominal ``burns``."""
        end, partials = differenced_flight(
            propagator, float(fields(Burn, burns[0]).t_s), state, aim_s, _PROBES, burns
        )
        reach = np.linalg.pinv(partials[POSITION, VELOCITY]).astype(float)
        later = burns[1:][fields(Burn, burns[1:]).t_s < aim_s]
        return cls(burns[0], later, aim_s, state, end, -reach @ partials[POSITION], reach)

    def delta_v_m_s(
        self, model: Propagator, state: Floats, offset_m: Floats, delay_s: float, *, quick: bool
    ) -> Floats | None:
        """On ICRF axes, to arrive that far from the aim and that much later; None if no burn was found.

        The ``quick`` search flies no probes, but takes its slopes from gravity alone, and gives up sooner.
        """
        burns = np.vstack([self.burn, self.later_burns])
        nominal, tried = fields(Burn, self.burn), fields(Burn, burns[0])
        flight: Trajectory

        def miss(share: float, delta_v_m_s: Floats) -> Floats:
            nonlocal flight
            tried.delta_v_m_s[:] = delta_v_m_s
            flight = model.fly(float(nominal.t_s), state, self.aim_s + share * delay_s, burns)
            missed_m = flight.final_state()[POSITION] - self.aim[POSITION] - share * offset_m
            return missed_m / _TOLERANCES[POSITION]

        def slopes(_: Floats) -> Floats:
            partials = transition(model.forces.gravity, flight, np.inf, _STEP_RAD)
            return partials[POSITION, VELOCITY] / _TOLERANCES[POSITION, None]

        guess_m_s = nominal.delta_v_m_s + self.gain @ (state[ORBIT] - self.nominal_state[ORBIT])
        change_m_s = self.reach @ (offset_m - delay_s * self.aim[VELOCITY])
        if quick:
            return near_root(partial(miss, 1.0), slopes, guess_m_s + change_m_s)
        # Near a periapsis a far aim is beyond the reach of the linear answer, and is approached in stages.
        for shares in ([1.0], np.linspace(0, 1, _STAGES + 1)):
            found, reached = guess_m_s, 0.0
            for share in shares:
                start_m_s = found + (share - reached) * change_m_s
                found, reached = vary(partial(miss, share), start_m_s, [0, 1, 2], _BURN_PROBE_M_S), share
            if abs(miss(1.0, found)).max() < 1:
                return found
        return None
