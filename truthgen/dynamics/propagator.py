"""Flying a state through forces, thrust and impulsive burns."""

from dataclasses import dataclass

import numpy as np

from navcore import commands
from navcore.arrays import Floats
from truthgen.dynamics.equations import Equations
from truthgen.dynamics.integrator import integrate
from truthgen.dynamics.trajectory import SENSED, STATES, Trajectory, joined


@dataclass(frozen=True)
class Propagator:
    equations: Equations
    legs: Floats
    tolerance_m: float
    solid_bodies: bool = True
    """Stop on going underground. A targeter's trials pass through instead."""

    def fly(
        self, start_s: float, state: Floats, stop_s: float, burns: Floats = commands.NO_BURNS
    ) -> Trajectory:
        """``burns`` are in order of time, from ``start_s`` on; those at or after ``stop_s`` are not made."""
        pieces, state = [], np.pad(state, (0, STATES - len(state)))
        for burn in [*burns[burns[:, commands.BURN_TIME] < stop_s], None]:
            until_s = stop_s if burn is None else burn[commands.BURN_TIME]
            if until_s > start_s:
                piece = integrate(
                    self.equations, self.legs, start_s, state, until_s, self.tolerance_m, self.solid_bodies
                )
                pieces.append(piece)
                if piece.knots_s[-1] < until_s:
                    break
                start_s, state = until_s, piece.final_state()
            if burn is not None:
                commands.apply_burn(burn, state)
                state[SENSED:] += burn[commands.BURN_DELTA_V : commands.BURN_MASS_RATIO]
        return joined(pieces, burns, self.equations.thrust)
