"""A receiver's clock: an offset and a rate, each driven by white noise."""

import math

import numpy as np
from pydantic import StrictBool, field_validator

from navcore.arrays import Floats
from navcore.constants import SPEED_OF_LIGHT_M_S
from navcore.errors import suggestion
from navcore.text.config import NonNegative, Section, read_toml
from truthgen.packaged import CATALOGS

_PERFECT, _WHITE = "perfect", "white"
_QUIET = {"h0_s": 0.0, "h_minus_2_hz": 0.0}
_OSCILLATORS = read_toml(CATALOGS / "oscillators.toml") | {_PERFECT: _QUIET, _WHITE: _QUIET}


class Clock(Section):
    oscillator: str = "ocxo"
    """tcxo-low, tcxo, ocxo, rubidium, cesium; perfect, which has no offset either; or white, whose offset
    and rate are new at each sample, for a clock that is steered, steps or is not known."""
    h0_s: NonNegative | None = None
    """White frequency noise, in place of the oscillator's."""
    h_minus_2_hz: NonNegative | None = None
    """Random-walk frequency noise, in place of the oscillator's."""
    offset_sigma_s: NonNegative = 1e-5
    """The sigma of the clock offset at the epoch."""
    rate_sigma: NonNegative = 1e-9
    """The sigma of the clock drift at the epoch, in s/s."""
    relativity: StrictBool = False
    """The clock keeps the vehicle's proper time: times c, it gains up to 0.21 m/s on GPS time."""

    @field_validator("oscillator")
    @classmethod
    def _is_known(cls, name: str) -> str:
        if name.lower() not in _OSCILLATORS:
            raise ValueError(f"unknown oscillator {name!r}; {suggestion(name, _OSCILLATORS)}")
        return name.lower()

    @property
    def is_white(self) -> bool:
        return self.oscillator == _WHITE

    def model_settings(self) -> dict[str, float]:
        """The same in metres."""
        noise = _OSCILLATORS[self.oscillator] | self.model_dump(
            include={"h0_s", "h_minus_2_hz"}, exclude_none=True
        )
        c = SPEED_OF_LIGHT_M_S
        return {
            "bias_sigma_m": c * self.offset_sigma_s * (self.oscillator != _PERFECT),
            "drift_sigma_m_s": c * self.rate_sigma * (self.oscillator != _PERFECT),
            "bias_density_m2_s": c**2 * noise["h0_s"] / 2,
            "drift_density_m2_s3": c**2 * 2 * math.pi**2 * noise["h_minus_2_hz"],
        }

    def draw(self, t_s: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Bias in m and drift in m/s at increasing times, discretised exactly."""
        figures, gaps_s = self.model_settings(), np.diff(t_s, prepend=0.0)
        if self.is_white:
            bias_m, drift_m_s = rng.normal(
                0, [figures["bias_sigma_m"], figures["drift_sigma_m_s"]], (len(t_s), 2)
            ).T
            return bias_m, drift_m_s
        first_bias_m, first_drift_m_s = rng.normal(0, [figures["bias_sigma_m"], figures["drift_sigma_m_s"]])
        draws = rng.standard_normal((len(t_s), 2))
        changes_m_s = draws[:, 0] * np.sqrt(figures["drift_density_m2_s3"] * gaps_s)
        drift_m_s = first_drift_m_s + np.cumsum(changes_m_s)
        unexplained_m2 = (
            figures["bias_density_m2_s"] * gaps_s + figures["drift_density_m2_s3"] * gaps_s**3 / 12
        )
        steps_m = (drift_m_s - changes_m_s / 2) * gaps_s + draws[:, 1] * np.sqrt(unexplained_m2)
        return first_bias_m + np.cumsum(steps_m), drift_m_s
