"""Linear combinations of a receiver's codes and phases, each of which is one channel of a filter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.columns import Columns
from navcore.constants import GPS_L1_HZ
from navcore.dataset.filter_settings import FilterSettings
from navcore.dataset.manifest import ErrorStatistics, Quantity
from navcore.errors import ConfigError
from navcore.gnss import CODES, PHASES, SYSTEMS

_ONES = np.ones(len(SYSTEMS))
_FREQUENCIES_HZ = np.array([system.frequencies_hz for system in SYSTEMS.values()]).T
_DELAYS = (GPS_L1_HZ / _FREQUENCIES_HZ) ** 2
_DISPERSIONS = dict(zip(CODES + PHASES, [*_DELAYS, *-_DELAYS], strict=True))
_IONOSPHERE_FREE = np.array([system.ionosphere_free_weights for system in SYSTEMS.values()]).T


@dataclass(frozen=True)
class Combination:
    """Arrays run over the satellite systems."""

    weights: dict[str, Floats]
    """By quantity. They add up to one."""

    @property
    def dispersion(self) -> Floats:
        """Its share of the ionosphere's delay of a code on L1."""
        return np.round(sum(weight * _DISPERSIONS[name] for name, weight in self.weights.items()), 12)

    @property
    def code_gain(self) -> Floats:
        """On an error that each code has independently."""
        return self._gain(CODES)

    @property
    def phase_gain(self) -> Floats:
        return self._gain(PHASES)

    def _gain(self, names: tuple[str, ...]) -> Floats:
        return np.sqrt(sum(self.weights.get(name, 0 * _ONES) ** 2 for name in names))

    def values_m(self, table: Columns, system: Ints) -> tuple[Floats, Floats]:
        """With the sigmas. Both are NaN where a row lacks a part."""
        parts = [(name, weight[system]) for name, weight in self.weights.items()]
        variances = np.sum([(weight * table[f"{name}_sigma_m"]) ** 2 for name, weight in parts], axis=0)
        return np.sum([weight * table[f"{name}_m"] for name, weight in parts], axis=0), np.sqrt(variances)

    def quantity(self, stated: Mapping[str, Quantity], systems: Ints) -> Quantity:
        """With the slow errors that the parts have for all satellites alike."""
        parts = [(abs(weight[systems]).max(), stated[name].errors) for name, weight in self.weights.items()]
        sizes = {
            key: math.hypot(*(weight * getattr(errors, key) for weight, errors in parts))
            for key in ("white", "bias", "markov", "walk", "scale", "outlier")
        }
        _, slowest = max(parts, key=lambda part: part[0] * part[1].markov)
        chance = 1 - math.prod(1 - errors.outlier_probability for _, errors in parts)
        errors = ErrorStatistics(**sizes, markov_tau_s=slowest.markov_tau_s, outlier_probability=chance)
        return Quantity(unit="m", errors=errors)


def chosen_combinations(
    sensor: str, measured: Mapping[str, Quantity], settings: FilterSettings, is_flight: bool
) -> dict[str, Combination]:
    """By channel. A real ionosphere is too rough for the model of it to serve a phase."""
    has = {name for name in measured if settings.carrier_phase or name not in PHASES}
    kind = settings.gnss_combination
    if kind is None:
        kind = (
            "ionosphere-free" if has >= set(CODES) else "graphic" if is_flight and "phase" in has else "none"
        )
    if kind == "none":
        return {name: Combination({name: _ONES}) for name in CODES + PHASES if name in has}
    needed = ("pseudorange", "phase") if kind == "graphic" else CODES
    if not has >= set(needed):
        raise ConfigError(f"gnss_combination: {kind!r} needs {' and '.join(needed)} of {sensor}")
    if kind == "graphic":
        return {"graphic": Combination(dict.fromkeys(needed, _ONES / 2))}
    return {
        f"ionosphere_free_{pair[0]}": Combination(dict(zip(pair, _IONOSPHERE_FREE, strict=True)))
        for pair in (CODES, PHASES)
        if has >= set(pair)
    }
