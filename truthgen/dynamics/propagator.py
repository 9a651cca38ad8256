"""Flying a state through forces, thrust and impulsive burns."""

from dataclasses import dataclass, field, replace

import numpy as np

from navcore import commands
from navcore.arrays import Floats
from truthgen.dynamics.disturbances import disturbed_legs, nominal_legs
from truthgen.dynamics.equations import Equations, build_equations
from truthgen.dynamics.execution import Engine, slew_kicks
from truthgen.dynamics.force_model import ForceModel
from truthgen.dynamics.integrator import integrate
from truthgen.dynamics.trajectory import SENSED, STATES, Trajectory, joined
from truthgen.scenario.schema import Scenario
from truthgen.streams import Streams


@dataclass(frozen=True)
class Propagator:
    equations: Equations
    legs: Floats
    tolerance_m: float
    solid_bodies: bool = True
    """Stop on going underground. A targeter's trials pass through instead."""
    engine: Engine | None = None
    slews: Floats = field(default_factory=lambda: commands.NO_BURNS)

    @classmethod
    def nominal(cls, scenario: Scenario, forces: ForceModel, thrust: Floats, stop_s: float) -> "Propagator":
        equations = build_equations(forces.gravity, forces.surfaces, thrust)
        return cls(equations, nominal_legs(thrust, stop_s), scenario.integrator.tolerance_m)

    def disturbed(self, scenario: Scenario, stop_s: float, streams: Streams) -> "Propagator":
        """The same with one run's random accelerations, thrust and burn errors, and slews."""
        random, thrust = scenario.forces.random_acceleration, self.equations.thrust
        return replace(
            self,
            legs=disturbed_legs(thrust, stop_s, random, scenario.thrust_errors, streams),
            engine=Engine(scenario.burn_errors, streams),
            slews=slew_kicks(scenario.slew_times_s(stop_s), scenario.slews, streams),
        )

    def executed(self, burn: Floats) -> Floats:
        return self.engine.executed(burn) if self.engine else burn

    def fly(
        self, start_s: float, state: Floats, stop_s: float, burns: Floats = commands.NO_BURNS
    ) -> Trajectory:
        """``burns`` are commands from ``start_s`` on. Those at or after ``stop_s`` are not made."""
        kicks = np.vstack(
            [*map(self.executed, burns), self.slews[self.slews[:, commands.BURN_TIME] >= start_s]]
        )
        kicks = kicks[np.argsort(kicks[:, commands.BURN_TIME], kind="stable")]
        pieces, state = [], np.pad(state, (0, STATES - len(state)))
        for kick in [*kicks[kicks[:, commands.BURN_TIME] < stop_s], None]:
            until_s = stop_s if kick is None else kick[commands.BURN_TIME]
            if until_s > start_s:
                piece = integrate(
                    self.equations, self.legs, start_s, state, until_s, self.tolerance_m, self.solid_bodies
                )
                pieces.append(piece)
                if piece.knots_s[-1] < until_s:
                    break
                start_s, state = until_s, piece.final_state()
            if kick is not None:
                commands.apply_burn(kick, state)
                state[SENSED:] += kick[commands.BURN_VECTOR]
        return joined(pieces, burns, self.equations.thrust)
