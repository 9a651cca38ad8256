"""The geometry of the signals that reach a receiver."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from navcore.arrays import Bools, Floats, Ints
from navcore.compiled.jit import kernel
from navcore.compiled.records import fields, unpack
from navcore.constants import SPEED_OF_LIGHT_M_S
from navcore.gnss import frequencies_hz
from navcore.maths.vectors import add_scaled, load, store, subtract
from truthgen.geometry import angles_between, lengths
from truthgen.gnss.constellation import Constellation
from truthgen.gnss.rows import SatelliteState


@dataclass(frozen=True)
class Signals:
    """One row for each time and satellite. States are Earth-centred, and those of the antennas."""

    sample: Ints
    prn: Ints
    t_s: Floats
    receiver: Floats
    now: Floats
    """The satellite at the time of reception."""
    sent: Floats
    """The satellite when the signal left it."""

    @cached_property
    def line_m(self) -> Floats:
        return self.sent[:, :3] - self.receiver[:, :3]

    @cached_property
    def elevation_deg(self) -> Floats:
        """Above the plane that is square to the receiver's geocentric position."""
        return 90.0 - np.degrees(angles_between(self.line_m, self.receiver[:, :3]))

    @cached_property
    def wavelengths_m(self) -> Floats:
        """Shape (2, N)."""
        return SPEED_OF_LIGHT_M_S / frequencies_hz(self.prn).T

    def rows(self, kept: Bools) -> "Signals":
        return self if kept.all() else Signals(*(one.compress(kept, axis=0) for one in self._columns))

    @classmethod
    def joined(cls, parts: Sequence["Signals"]) -> "Signals":
        return cls(*map(np.concatenate, zip(*(part._columns for part in parts), strict=True)))

    @property
    def _columns(self) -> list[Any]:
        return [getattr(self, name) for name in self.__dataclass_fields__]


def signals_to(receiver: Floats, t_s: Floats, samples: slice, constellation: Constellation) -> Signals:
    """At some of the samples, from every satellite, seen or not."""
    prns, chosen = constellation.prns, np.arange(*samples.indices(len(t_s)))
    sample, satellite = chosen.repeat(len(prns)), np.tile(np.arange(len(prns)), len(chosen))
    receiver, t_s = receiver.take(sample, axis=0), t_s[sample]
    now = constellation.states(satellite, t_s)
    # Straight-line motion gives the light time to a nanosecond, in which a satellite moves microns.
    delay_s, line_m = np.zeros(len(sample)), np.empty((len(sample), 3))
    for _ in range(3):
        _fill_lines(now, receiver, delay_s, line_m)
        delay_s = lengths(line_m) / SPEED_OF_LIGHT_M_S
        delay_s[np.isnan(delay_s)] = 0.0
    sent = constellation.states(satellite, t_s - delay_s)
    if constellation.antennas:
        state = fields(SatelliteState, now)
        offsets_m = constellation.antennas.offsets_m(satellite, t_s, state.r_m, state.v_m_s)
        for states in (now, sent):
            fields(SatelliteState, states).r_m[:] += offsets_m
    return Signals(sample, prns[satellite], t_s, receiver, now, sent)


@kernel
def _fill_lines(satellites: Floats, receivers: Floats, delay_s: Floats, line_m: Floats) -> None:
    for row in range(delay_s.size):
        r_m, v_m_s, _, _ = unpack(SatelliteState, satellites[row])
        store(line_m[row], 0, subtract(add_scaled(r_m, -delay_s[row], v_m_s), load(receivers[row], 0)))
