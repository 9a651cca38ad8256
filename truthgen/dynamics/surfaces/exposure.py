"""What drag or radiation pressure acts on, from which its `Term` is built."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.jit import inlined
from navcore.compiled.records import pack, unpack, width
from navcore.maths.vectors import Matrix, Vector, multiply, subtract, unit
from navcore.physics.gravity import SUN, body_position
from navcore.physics.terms import Batch, Own, Term, motion_of
from truthgen.dynamics.surfaces.turns import NO_TURN, body_axes_at
from truthgen.dynamics.surfaces.uncertainty import Drawn, Uncertainty


class Air(NamedTuple):
    profile: tuple[Floats, Floats]
    """Altitudes and densities."""
    activity: Floats | None = None
    """With it, NRLMSISE-00 takes the profile's place."""
    is_three_hourly: bool = False
    is_handed: bool = False
    """The force does not call NRLMSISE-00, but finds its density beside the state."""


class Layout(NamedTuple):
    """The start of a term's figures. The plates follow, then the turns, and then the force's own."""

    size: float
    has_plates: bool
    has_draws: bool
    first_turn: int
    first_own: int


_LAYOUT = width(Layout)


@dataclass(frozen=True)
class Exposure:
    build: Callable[["Exposure"], Term]
    """The force's own part of `term`."""
    size: float
    """A sphere's area times its coefficient, or the coefficient of plates."""
    span_s: float
    uncertainty: Uncertainty
    air: Air | None = None
    channels: Floats | None = None
    """`velocity_channels`, for plates only."""
    plates: Floats = field(default_factory=lambda: np.zeros(0))
    """There are none, and so no force, until a first flight has given the attitude."""
    turns: Floats = field(default_factory=NO_TURN.copy)
    jumps_s: tuple[float, ...] = ()

    @property
    def has_plates(self) -> bool:
        return self.channels is not None

    def as_sphere(self, area_m2: float) -> "Exposure":
        return replace(self, size=area_m2, channels=None, uncertainty=Uncertainty())

    def term(self) -> Term:
        own, first_turn = self.build(self), _LAYOUT + self.plates.size
        layout = pack(
            Layout,
            size=self.size,
            has_plates=self.has_plates,
            has_draws=self.uncertainty.draws > 0,
            first_turn=first_turn,
            first_own=first_turn + self.turns.size,
        )
        return replace(
            own,
            figures=np.concatenate([layout, self.plates, self.turns, own.figures]),
            breaks_s=(*own.breaks_s, *self.jumps_s, *self.uncertainty.knots_s(self.span_s)[1:-1]),
            is_smooth=own.is_smooth and not self.has_plates,
            channels=self.channels,
            draws=self.uncertainty.draws,
            remake=self.term,
        )


@inlined
def drawn_factor(own: Own, batch: Batch, run: int) -> float:
    if not unpack(Layout, own.figures).has_draws:
        return 1.0
    drawn = unpack(Drawn, batch.draws[run, own.first_draw :])
    return 1.0 + drawn.excess + drawn.excess_hz * batch.t_s


@inlined
def turned_plates(own: Own, batch: Batch, run: int) -> tuple[Floats, Matrix, Vector]:
    """The plates, the body's axes as rows, and the direction of the Sun on those axes."""
    layout, (r_m, v_m_s, _), error_rad = unpack(Layout, own.figures), motion_of(batch, run), (0.0, 0.0, 0.0)
    if layout.has_draws:
        error_rad = unpack(Drawn, batch.draws[run, own.first_draw :]).pointing_rad
    turns, times_s = own.figures[layout.first_turn : layout.first_own], (batch.t_s, batch.until_s)
    axes = body_axes_at(turns, times_s, batch.sky, own.first_channel, r_m, v_m_s, error_rad)
    to_sun = multiply(axes, unit(subtract(body_position(batch.sky, SUN), r_m)))
    return own.figures[_LAYOUT : layout.first_turn], axes, to_sun
