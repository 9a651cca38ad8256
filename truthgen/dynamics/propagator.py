"""Flying a state through forces, thrust and impulsive burns."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.records import fields
from navcore.dataset.manifest import BurnErrors, SlewErrors, ThrustErrors
from navcore.physics import commands
from truthgen.dynamics.disturbances import disturbed_legs, nominal_legs
from truthgen.dynamics.equations import LEG, Equations, build_equations
from truthgen.dynamics.execution import Engine, slew_kicks
from truthgen.dynamics.force_model import ForceModel
from truthgen.dynamics.forces.random_acceleration import RandomAcceleration
from truthgen.dynamics.integrator import integrate, leg_at
from truthgen.dynamics.multistep import integrate_smoothly
from truthgen.dynamics.split.flight import integrate_split
from truthgen.dynamics.trajectory import STATE, STATES, Trajectory, joined
from truthgen.streams import Streams


@dataclass(frozen=True)
class Disturbances:
    """The statistics of all that makes one run differ from another, up to ``stop_s``."""

    stop_s: float
    random: RandomAcceleration | None
    thrust_errors: ThrustErrors
    burn_errors: BurnErrors
    slew_errors: SlewErrors
    slews_s: Floats


class Span(NamedTuple):
    """The time from one jump in velocity to the next."""

    start_s: float
    stop_s: float
    kicks: tuple[Floats, ...]
    """The burns and slews at its start, as they really happen."""

    def kicked(self, state: Floats) -> Floats:
        """All ten components after them."""
        after = np.zeros(STATES)
        after[: len(state)] = state
        for kick in self.kicks:
            commands.apply_burn(kick, after)
            after[STATE.sensed_m_s :] += kick[commands.BURN.delta_v_m_s : commands.BURN.mass_ratio]
        return after


@dataclass(frozen=True)
class Propagator:
    forces: ForceModel
    thrust: Floats
    legs: Floats
    tolerance_m: float
    solid_bodies: bool = True
    """Stop on going underground. A targeter's trials pass through instead."""
    engine: Engine | None = None
    slews: Floats = field(default_factory=lambda: commands.NO_BURNS)

    @classmethod
    def nominal(cls, forces: ForceModel, thrust: Floats, stop_s: float, tolerance_m: float) -> "Propagator":
        return cls(forces, thrust, nominal_legs(forces, thrust, stop_s), tolerance_m)

    def equations(self, runs: int = 1) -> Equations:
        return build_equations(self.forces.gravity, self.forces.terms, self.thrust, runs)

    def disturbed(self, by: Disturbances, streams: Streams) -> "Propagator":
        """The same with one run's random accelerations, thrust and burn errors, and slews."""
        return replace(
            self,
            legs=disturbed_legs(self.forces, self.thrust, by.stop_s, by.random, by.thrust_errors, streams),
            engine=Engine(by.burn_errors, streams),
            slews=slew_kicks(by.slews_s, by.slew_errors, streams),
        )

    def undisturbed(self) -> "Propagator":
        """With every draw zero, but legs and slews at the same times."""
        stops_s, slews = self.legs[:, LEG.stop_s], self.slews.copy()
        fields(commands.Burn, slews).delta_v_m_s[:] = 0.0
        legs = nominal_legs(self.forces, self.thrust, stops_s[-1], stops_s)
        return replace(self, legs=legs, engine=None, slews=slews)

    def executed(self, burn: Floats) -> Floats:
        return self.engine.executed(burn) if self.engine else burn

    def spans(self, start_s: float, stop_s: float, burns: Floats) -> list[Span]:
        """``burns`` are commands from ``start_s`` on. Those at or after ``stop_s`` are not made."""
        kicks = np.vstack(
            [*map(self.executed, burns), self.slews[self.slews[:, commands.BURN.t_s] >= start_s]]
        )
        spans = [Span(start_s, stop_s, ())]
        for kick in sorted(kicks, key=lambda row: row[commands.BURN.t_s]):
            if (t_s := kick[commands.BURN.t_s]) >= stop_s:
                break
            if t_s > spans[-1].start_s:
                spans[-1:] = spans[-1]._replace(stop_s=t_s), Span(t_s, stop_s, ())
            spans[-1] = spans[-1]._replace(kicks=(*spans[-1].kicks, kick))
        return spans

    def pieces(self, start_s: float, state: Floats, stop_s: float, burns: Floats) -> Iterator[Trajectory]:
        """The flight over each of the `spans`, up to one that ends underground."""
        equations = self.equations()
        for span in self.spans(start_s, stop_s, burns):
            piece = self.piece(equations, span.start_s, span.kicked(state), span.stop_s)
            yield piece
            if piece.knots_s[-1] < span.stop_s:
                return
            state = piece.final_state()

    def piece(self, equations: Equations, start_s: float, state: Floats, stop_s: float) -> Trajectory:
        """The flight over one span, by the fastest method that keeps to the tolerance."""
        flight, flown = (self.legs, start_s, state, stop_s, self.tolerance_m), None
        if self.forces.terms.is_smooth and self.legs[leg_at(self.legs, start_s), LEG.stop_s] >= stop_s:
            flown = integrate_smoothly(equations, *flight)
        elif self.forces.parts:
            flown = integrate_split(equations, self.forces.parts, *flight)
        return flown or integrate(equations, *flight, self.solid_bodies)

    def fly(
        self, start_s: float, state: Floats, stop_s: float, burns: Floats = commands.NO_BURNS
    ) -> Trajectory:
        return joined(list(self.pieces(start_s, state, stop_s, burns)), burns, self.thrust)
