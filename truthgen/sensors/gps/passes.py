"""Errors that last for one pass of a satellite: multipath, and the ambiguity of a carrier's phase."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from navcore.arrays import Bools, Floats, Ints
from navcore.text.config import NonNegative, Positive, Probability, Section
from truthgen.sensors.error_terms import gauss_markov
from truthgen.sensors.gps.signals import Signals
from truthgen.streams import Streams

_LONGEST_STEPS = 1.5  # one lost sample makes two
_MOST_CYCLES = 1_000_000  # of an ambiguity


@dataclass(frozen=True)
class Passes:
    """Rows by satellite and then by time. A pass ends where its satellite misses a sample."""

    prn: Ints
    row_times_s: Floats
    interval_s: float

    @cached_property
    def order(self) -> Ints:
        return np.lexsort((self.row_times_s, self.prn))

    @cached_property
    def t_s(self) -> Floats:
        return self.row_times_s[self.order]

    @cached_property
    def starts(self) -> Bools:
        is_gap = np.diff(self.t_s, prepend=-np.inf) > _LONGEST_STEPS * self.interval_s
        return is_gap | (np.diff(self.prn[self.order], prepend=-1) != 0)

    @property
    def steps_s(self) -> Floats:
        return np.where(self.starts, 0.0, np.diff(self.t_s, prepend=0.0))

    def by_row(self, values: Floats) -> Floats:
        """In the order in which the rows were given."""
        rows = np.empty_like(values)
        rows[self.order] = values
        return rows

    def sums(self, values: Floats) -> Floats:
        """Running, within each pass."""
        total = np.cumsum(values)
        return total - _latest(total - values, self.starts)

    def lock_times_s(self, lost: Bools) -> Floats:
        """By row, since the start of its pass or the last of the rows that ``lost`` marks."""
        return self.by_row(self.t_s - _latest(self.t_s, self.starts | lost[self.order]))


def _latest(values: Floats, marks: Bools) -> Floats:
    return values[np.maximum.accumulate(np.where(marks, np.arange(len(marks)), 0))]


class Multipath(Section):
    """Pseudorange errors that depend on the pass. Each frequency has its own."""

    sigma_m: NonNegative = 0.0
    """The sigma of a Gauss-Markov error that restarts with each pass."""
    tau_s: Positive = 300.0
    """Its correlation time."""
    zenith_bias_m: NonNegative = 0.0
    """The sigma of a bias that is drawn once for each run and is proportional to the sine of the elevation.
    It represents the offset between an antenna's code and phase centres."""
    horizon_white_m: NonNegative = 0.0
    """White noise at and under the local horizontal, for an antenna that faces up in a low orbit."""
    fading_deg: Positive = 16.0
    """The rise in elevation over which that noise falls by a factor of e."""

    def draw(self, passes: Passes, signals: Signals, streams: Streams) -> dict[str, Floats]:
        terms = {}
        if self.sigma_m:
            apart_s = np.cumsum(np.where(passes.starts, 50 * self.tau_s, passes.steps_s))
            slow_m = gauss_markov(apart_s, self.sigma_m, self.tau_s, streams.generator("multipath"))
            terms["multipath"] = passes.by_row(slow_m)
        if self.zenith_bias_m:
            bias_m = streams.generator("zenith bias").normal(0.0, self.zenith_bias_m)
            terms["zenith_bias"] = bias_m * np.sin(np.radians(signals.elevation_deg))
        if self.horizon_white_m:
            sigmas_m = self.horizon_white_m * np.exp(-signals.elevation_deg.clip(min=0.0) / self.fading_deg)
            terms["horizon_white"] = streams.generator("horizon").normal(0.0, sigmas_m)
        return terms


class Carrier(Section):
    """Errors of the carrier phase, which has an integer ambiguity drawn for each pass and frequency."""

    walk_m_sqrt_s: NonNegative = 2e-4
    """A random walk on each frequency. It stands for wind-up, antenna patterns and multipath."""
    slip_probability: Probability = 0.0
    """The chance at each sample that a satellite's phases slip."""
    slip_cycles: Positive = 10.0
    """The sigma of a slip on each frequency. It is rounded away from zero."""
    flagged_share: Annotated[NonNegative, Field(le=1)] = 1.0
    """The fraction of slips that the receiver detects, and that therefore restart its lock_time_s."""

    def slips(self, count: int, streams: Streams) -> tuple[Bools, Bools]:
        """The rows that slip, and those of them that are flagged."""
        chances = streams.generator("slips").random(count)
        return chances < self.slip_probability, chances < self.slip_probability * self.flagged_share

    def draw(
        self, passes: Passes, slipped: Bools, wavelengths_m: Floats, streams: Streams
    ) -> dict[str, Floats]:
        rng, count = streams.generator("ambiguity"), len(slipped)
        first, sizes = (
            rng.integers(-_MOST_CYCLES, _MOST_CYCLES, count),
            rng.normal(0, self.slip_cycles, count),
        )
        slips = np.copysign(np.ceil(abs(sizes)), sizes) * slipped[passes.order]
        terms = {
            "ambiguity": wavelengths_m * passes.by_row(passes.sums(np.where(passes.starts, first, slips)))
        }
        if self.walk_m_sqrt_s:
            steps_m = streams.generator("carrier walk").normal(
                0, self.walk_m_sqrt_s * np.sqrt(passes.steps_s)
            )
            terms["carrier_walk"] = passes.by_row(passes.sums(steps_m))
        return terms
