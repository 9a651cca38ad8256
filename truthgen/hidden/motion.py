"""Burns that nobody announces, and engines that do not do as they are told."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import model_validator

from navcore.arrays import Floats
from navcore.compiled.records import fields, pack, width
from navcore.physics import commands
from navcore.physics.commands import BURN, SEGMENT, Burn, Segment
from navcore.text.config import Triple
from truthgen.dynamics.equations import LEG, Leg
from truthgen.dynamics.execution import Engine
from truthgen.dynamics.force_model import ForceModel
from truthgen.dynamics.propagator import Propagator
from truthgen.dynamics.surfaces.uncertainty import Drawn
from truthgen.dynamics.trajectory import Trajectory
from truthgen.geometry import lengths, units
from truthgen.hidden.episodes import (
    Episode,
    Fact,
    NonNegativeRange,
    Passing,
    PositiveRange,
    Range,
    Record,
    episodes_of,
)
from truthgen.reference.time_settings import AfterEpoch
from truthgen.streams import Streams
from truthgen.trajectories.states import frame_axes

_KICKS = 200  # stand for a finite burn; the path then errs by the burn's own displacement over 160,000
_STORM_KICK_S = 30.0


class Moving(Passing):
    """It changes the trajectory."""


class HiddenBurn(Moving):
    """An unplanned change of velocity, such as a manoeuvre, a vent or a leak. It uses no mass."""

    type: Literal["burn"] = "burn"
    start_s: Range[AfterEpoch]
    """Seconds from the epoch. Here and below, [least, most] is drawn uniformly for each episode."""
    duration_s: Range[AfterEpoch] | None = None
    """The duration of a constant acceleration, fixed on ICRF axes. Default: an impulse."""
    delta_v_m_s: PositiveRange
    """The magnitude of the delta-v."""
    direction: Triple | None = None
    """Default: drawn uniformly over the sphere."""
    frame: Literal["icrf", "vnb", "rtn"] = "rtn"
    """Of the direction, on the nominal orbit about the centre at the start."""

    @model_validator(mode="after")
    def _points_somewhere(self) -> "HiddenBurn":
        if self.direction == (0, 0, 0):
            raise ValueError("direction is a zero vector")
        return self


class ThrustFault(Moving):
    """The engines give more or less than is commanded, in finite thrust and impulsive burns alike."""

    type: Literal["thrust"] = "thrust"
    factor: NonNegativeRange
    """The true thrust over the commanded; 0 is an outage. Mass flow follows it."""


class Storm(Moving):
    """The air is denser than the atmosphere has it: the excess rises and falls as the square of a sine."""

    type: Literal["storm"] = "storm"
    duration_s: Range[AfterEpoch]
    """From its onset until it has died away."""
    factor: PositiveRange
    """The factor on the density at the storm's peak."""


@dataclass(frozen=True)
class Mishaps:
    """What befalls one run's motion."""

    burns: list[tuple[Episode[HiddenBurn], Floats]]
    """With the change of velocity on ICRF axes."""
    faults: list[tuple[Episode[ThrustFault], float]]
    """With the factor."""
    storms: list[tuple[Episode[Storm], float]]
    """The same."""

    @classmethod
    def drawn(cls, facts: Mapping[str, Fact], nominal: Trajectory, streams: Streams) -> "Mishaps":
        return cls(
            [(one, _delta_v_m_s(one, nominal)) for one in episodes_of(facts, HiddenBurn, streams)],
            [(one, one.drawn("factor", one.fact.factor)) for one in episodes_of(facts, ThrustFault, streams)],
            [(one, one.drawn("factor", one.fact.factor)) for one in episodes_of(facts, Storm, streams)],
        )

    def befalling(self, propagator: Propagator) -> Propagator:
        """``propagator`` has the run's other disturbances already."""
        legs = _cut(propagator.legs, np.union1d(self._edges_s(), self._storm_steps_s()))
        starts_s, columns = np.append(0.0, legs[:-1, LEG.stop_s]), fields(Leg, legs)
        columns.thrust_factor[:] *= self._thrust_factors(starts_s)
        for episode, delta_v_m_s in self.burns:
            push_m_s2 = delta_v_m_s / (episode.stop_s - episode.start_s)
            columns.acceleration_m_s2[episode.covers(starts_s)] += push_m_s2
        if self.storms:
            factors = self._density_factors((starts_s + columns.stop_s) / 2)
            drag = fields(Drawn, legs[:, width(Leg) :][:, propagator.forces.draw_columns("drag")])
            drag.excess[:] = (1.0 + drag.excess) * factors - 1.0
            drag.excess_hz[:] *= factors
        impulses = [
            _kicks(episode, delta_v) for episode, delta_v in self.burns if not episode.fact.duration_s
        ]
        assert propagator.engine is not None
        engine = _FaultyEngine(propagator.engine.errors, propagator.engine.streams, self)
        return replace(propagator, legs=legs, slews=np.vstack([propagator.slews, *impulses]), engine=engine)

    def records(self) -> list[Record]:
        records = [Record(*fault) for fault in self.faults] + [Record(*storm) for storm in self.storms]
        for episode, delta_v_m_s in self.burns:
            lasting = episode if episode.fact.duration_s else replace(episode, stop_s=episode.start_s)
            records.append(Record(lasting, float(lengths(delta_v_m_s)), vector=delta_v_m_s))
        return records

    def true_burns(self, flown: Trajectory, forces: ForceModel, streams: Streams) -> Floats:
        """What a vehicle that knew all this would have been told."""
        pushes = [_kicks(*burn) for burn in self.burns] + [self._storm_kicks(flown, forces, streams)]
        burns = np.vstack([self.delivered(flown.burns), *pushes])
        return burns[np.argsort(burns[:, BURN.t_s], kind="stable")]

    def true_thrust(self, commanded: Floats) -> Floats:
        for t_s in self._edges_s():
            commanded = _cut_segments(commanded, t_s)
        thrust = commanded.copy()
        thrust[:, SEGMENT.thrust_n] *= self._thrust_factors(thrust[:, SEGMENT.start_s])
        return thrust[thrust[:, SEGMENT.thrust_n] > 0]

    def delivered(self, commanded: Floats) -> Floats:
        burns = commanded.copy()
        columns = fields(Burn, burns)
        factors = self._thrust_factors(columns.t_s)
        columns.delta_v_m_s[:] *= factors[:, None]
        columns.mass_ratio[:] **= factors
        return burns

    def _edges_s(self) -> Floats:
        lasting = [one for one, _ in self.faults] + [one for one, _ in self.burns if one.fact.duration_s]
        return np.unique([(episode.start_s, episode.stop_s) for episode in lasting])

    def _storm_steps_s(self) -> Floats:
        """The density's factor holds over each."""
        return np.unique([np.linspace(one.start_s, one.stop_s, _KICKS + 1) for one, _ in self.storms])

    def _density_factors(self, t_s: Floats) -> Floats:
        factors = np.ones(len(t_s))
        for episode, peak in self.storms:
            step = np.floor(_KICKS * (t_s - episode.start_s) / (episode.stop_s - episode.start_s))
            factors *= 1 + episode.covers(t_s) * (peak - 1) * np.sin(np.pi * (step + 0.5) / _KICKS) ** 2
        return factors

    def _storm_kicks(self, flown: Trajectory, forces: ForceModel, streams: Streams) -> Floats:
        if not self.storms:
            return commands.NO_BURNS
        t_s = np.arange(_STORM_KICK_S / 2, flown.knots_s[-1], _STORM_KICK_S)
        t_s = t_s[self._density_factors(t_s) != 1]
        extra_m_s2 = forces.specific_force_m_s2("drag", t_s, flown.state(t_s), streams)
        extra_m_s2 *= self._density_factors(t_s)[:, None] - 1
        return pack(Burn, t_s=t_s, delta_v_m_s=extra_m_s2 * _STORM_KICK_S, mass_ratio=1.0)

    def _thrust_factors(self, t_s: Floats) -> Floats:
        factors = np.ones(len(t_s))
        for episode, factor in self.faults:
            factors[episode.covers(t_s)] *= factor
        return factors


@dataclass(frozen=True)
class _FaultyEngine(Engine):
    mishaps: Mishaps

    def executed(self, burn: Floats) -> Floats:
        return super().executed(self.mishaps.delivered(burn[None])[0])


def _delta_v_m_s(episode: Episode[HiddenBurn], nominal: Trajectory) -> Floats:
    burn = episode.fact
    if burn.direction is None:
        direction = episode.streams.generator("direction").standard_normal(3)
    else:
        orbit = nominal.state(np.array([min(episode.start_s, nominal.knots_s[-1])]))[0]
        direction = frame_axes(burn.frame, orbit) @ burn.direction
    return episode.drawn("size", burn.delta_v_m_s) * units(direction)


def _kicks(episode: Episode[HiddenBurn], delta_v_m_s: Floats) -> Floats:
    t_s = np.array([episode.start_s])
    if episode.fact.duration_s:
        t_s = t_s + (episode.stop_s - episode.start_s) * (np.arange(_KICKS) + 0.5) / _KICKS
    return pack(Burn, t_s=t_s, delta_v_m_s=delta_v_m_s / len(t_s), mass_ratio=1.0)


def _cut(legs: Floats, t_s: Floats) -> Floats:
    """The same legs, which also end at these times."""
    stops_s = np.union1d(legs[:, LEG.stop_s], t_s[(t_s > 0) & (t_s < legs[-1, LEG.stop_s])])
    rows = legs[np.searchsorted(legs[:, LEG.stop_s], stops_s)]
    rows[:, LEG.stop_s] = stops_s
    return rows


def _cut_segments(thrust: Floats, t_s: float) -> Floats:
    (index,) = commands.segment_at(thrust, np.array([t_s]))
    if index < 0 or thrust[index, SEGMENT.start_s] == t_s:
        return thrust
    cut = np.insert(thrust, index, thrust[index], axis=0)
    whole, before, after = (fields(Segment, row) for row in (thrust[index], cut[index], cut[index + 1]))
    share = (t_s - whole.start_s) / (whole.stop_s - whole.start_s)
    between = (1 - share) * whole.start_direction + share * whole.stop_direction
    cut[index, SEGMENT.stop_s] = cut[index + 1, SEGMENT.start_s] = t_s
    before.stop_direction[:] = after.start_direction[:] = between
    return cut
