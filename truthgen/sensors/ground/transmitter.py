"""The vehicle's own oscillator, which a station hears in one-way Doppler."""

from navcore.arrays import Floats
from navcore.constants import SPEED_OF_LIGHT_M_S
from navcore.text.config import NonNegative, Positive, Section
from truthgen.sensors.error_terms import random_walk
from truthgen.streams import Streams

_C = SPEED_OF_LIGHT_M_S


class Transmitter(Section):
    """For one-way Doppler. Filters estimate its offset and its drift."""

    frequency_hz: Positive
    """The nominal frequency. The measurement is the received frequency minus this."""
    offset_sigma_hz: NonNegative = 1000.0
    """The sigma of the frequency offset at the epoch."""
    drift_sigma_hz_s: NonNegative = 1e-4
    """The sigma of the frequency drift, which is constant over a run."""
    walk_hz_sqrt_s: NonNegative = 0.0
    """A random walk of the frequency, as its sigma after one second."""

    def doppler_hz(
        self, rate_m_s: Floats, delays_m_s: dict[str, Floats], clock_m_s: Floats
    ) -> tuple[Floats, dict[str, Floats]]:
        """The ideal shift and the effects on it, from the rates of the path, its delays and proper time."""
        hz_by_m_s = -self.frequency_hz / _C
        effects_m_s = delays_m_s | {"relativity": -clock_m_s * (1 - rate_m_s / _C)}
        return hz_by_m_s * rate_m_s, {name: hz_by_m_s * one for name, one in effects_m_s.items()}

    def offsets_hz(self, t_s: Floats, streams: Streams) -> Floats:
        """Of the signals that arrive at these times."""
        offset, drift = streams.generator("transmitter").standard_normal(2)
        walk_hz = random_walk(t_s, self.walk_hz_sqrt_s, streams.generator("transmitter walk"))
        return self.offset_sigma_hz * offset + self.drift_sigma_hz_s * drift * t_s + walk_hz
