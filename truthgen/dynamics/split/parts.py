"""Which forces are integrated apart."""

from dataclasses import dataclass, replace

import numpy as np

from navcore.arrays import Floats
from navcore.compiled.records import fields
from navcore.constants import SOLAR_IRRADIANCE_W_M2, SPEED_OF_LIGHT_M_S
from navcore.physics.terms import Linked, Terms
from truthgen.dynamics.surfaces import nrlmsise
from truthgen.dynamics.surfaces.activity import Activity
from truthgen.dynamics.surfaces.exposure import Exposure
from truthgen.dynamics.surfaces.plates import mean_cross_section_m2

_PRESSURE_PA = SOLAR_IRRADIANCE_W_M2 / SPEED_OF_LIGHT_M_S


@dataclass(frozen=True)
class Parts:
    terms: Terms
    """All of them. Drag in NRLMSISE-00 expects to be handed its density."""
    is_small: tuple[bool, ...]
    density: Terms
    """What gives that density, if anything."""
    changes_s: Floats
    """When the atmosphere's indices change."""
    sunlight_n: float
    """Roughly, the force that a shadow takes away."""

    def linked(self, is_small: bool) -> Linked:
        entries, figures = self.terms.linked
        return Linked(entries[np.array(self.is_small, bool) == is_small], figures)

    @property
    def rest(self) -> Terms:
        pairs = zip(self.terms.members, self.is_small, strict=True)
        return Terms(tuple(term for term, is_small in pairs if not is_small))


def split_terms(terms: Terms, keys: tuple[str, ...], exposures: dict[str, Exposure]) -> Parts | None:
    """None if the forces that are left do not suit the multistep method."""
    members, density, changes_s = dict(zip(keys, terms.members, strict=True)), Terms(), np.zeros(0)
    for key, exposure in exposures.items():
        if (air := exposure.air) and air.activity is not None:
            members[key] = replace(exposure, air=air._replace(is_handed=True)).term()
            density = Terms((nrlmsise.log_density_term(air.activity, air.is_three_hourly),))
            changes_s = fields(Activity, air.activity).start_s[1:]
    sunlight_n = sum(_PRESSURE_PA * _area_m2(one) for one in exposures.values() if not one.air)
    is_small = tuple(key in exposures for key in keys)
    parts = Parts(replace(terms, members=tuple(members.values())), is_small, density, changes_s, sunlight_n)
    return parts if parts.rest.is_smooth else None


def _area_m2(exposure: Exposure) -> float:
    return exposure.size * (mean_cross_section_m2(exposure.plates) if exposure.has_plates else 1.0)
