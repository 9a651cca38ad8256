"""A scenario's ``[forces]``, loaded: what the kernels need and what the vehicle is told."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from navcore.arrays import Floats
from navcore.columns import Columns
from navcore.compiled.records import fields
from navcore.dataset.manifest import Dynamics
from navcore.physics.commands import Motion
from navcore.physics.gravity import Gravity, build_gravity, first_free_channel
from navcore.physics.terms import Sums, Term, Terms, channels_of, sums_along
from truthgen.dynamics.equations import gravity_along_m_s2
from truthgen.dynamics.forces import Forces
from truthgen.dynamics.forces.gravity import load_gravity
from truthgen.dynamics.split.parts import Parts, split_terms
from truthgen.dynamics.surfaces.exposure import Exposure
from truthgen.dynamics.surfaces.uncertainty import Drawn
from truthgen.reference.world import World
from truthgen.streams import Streams

_NO_RANDOM_ACCELERATION = {"random_acceleration_hold_s": 60.0}


@dataclass(frozen=True)
class ForceModel:
    gravity: Gravity
    terms: Terms
    keys: tuple[str, ...]
    """Each term's, under ``[forces]``."""
    record: Dynamics
    onboard_tables: dict[str, Columns]
    omitted_keys: tuple[str, ...] = ()
    exposures: dict[str, Exposure] = field(default_factory=dict)
    """Of drag and radiation pressure, by key."""
    may_split: bool = False
    """The multistep method may fly orbits on which small forces switch, by integrating those apart."""

    @cached_property
    def parts(self) -> Parts | None:
        return split_terms(self.terms, self.keys, self.exposures) if self.may_split else None

    def with_exposure(self, key: str, exposure: Exposure) -> "ForceModel":
        members = dict(zip(self.keys, self.terms.members, strict=True)) | {key: exposure.term()}
        terms = replace(self.terms, members=tuple(members.values()))
        return replace(self, terms=terms, exposures=self.exposures | {key: exposure})

    def free_fall_m_s2(self, t_s: Floats, states: Floats) -> Floats:
        """On a path that was not integrated, whose specific force is whatever this leaves over.

        ``states`` are rows of position, velocity and mass.
        """
        sums = sums_along(self.gravity.sky, self.terms.unsensed, t_s, states, np.zeros(self.terms.draws))
        pulls_m_s2 = gravity_along_m_s2(self.gravity, t_s, fields(Motion, states).r_m)
        return pulls_m_s2 + np.array(fields(Sums, sums).free_fall_m_s2)

    def draws(self, streams: Streams, starts_s: Floats) -> Floats:
        """One run's, for all the terms, each from a stream of its own: a row for the leg from each time."""
        columns = []
        for key, term in zip(self.keys, self.terms.members, strict=True):
            if term.draws and key in self.exposures:
                columns.append(self.exposures[key].uncertainty.rows(streams, key, starts_s))
            else:
                normals = streams.generator("force", key).standard_normal(term.draws)
                columns.append(np.tile(normals, (len(starts_s), 1)))
        return np.hstack(columns)

    def draw_columns(self, key: str) -> slice:
        """Those of one term among `draws`."""
        index, counts = self.keys.index(key), [term.draws for term in self.terms.members]
        return slice(sum(counts[:index]), sum(counts[: index + 1]))

    def specific_force_m_s2(self, key: str, t_s: Floats, states: Floats, streams: Streams) -> Floats:
        """Of one surface force in one run, along rows of position, velocity and mass."""
        plain, doubled = np.zeros((2, self.terms.draws))
        fields(Drawn, doubled[self.draw_columns(key)]).excess[...] = 1.0
        sums = [sums_along(self.gravity.sky, self.terms.linked, t_s, states, row) for row in (doubled, plain)]
        uncertainty = self.exposures[key].uncertainty
        factors = uncertainty.scale(streams, key) * (
            uncertainty.wander(streams, key, t_s) if len(t_s) else 1.0
        )
        return fields(Sums, sums[0] - sums[1]).force_n * (factors / fields(Motion, states).mass_kg)[:, None]

    def drawn_factors(self, streams: Streams, t_s: Floats) -> Columns:
        """By which one run's surface forces differ from the nominal ones."""
        factors = {}
        for key, exposure in self.exposures.items():
            if exposure.uncertainty.scale_sigma:
                factors[f"{key}_factor"] = np.full(len(t_s), exposure.uncertainty.scale(streams, key))
            if exposure.uncertainty.wander_sigma:
                factors["density_factor"] = exposure.uncertainty.wander(streams, key, t_s)
        return factors


def load_forces(
    forces: Forces, world: World, mass_kg: float | None, pulling: dict[str, float], onboard_degree: int
) -> ForceModel:
    """``pulling`` gives GM for the bodies that pull whether or not the scenario lists them."""
    harmonics, gravity = load_gravity(
        forces.point_masses, forces.gravity, world, pulling, onboard_degree, forces.solid_tides
    )
    told: dict[str, Any] = {"mass_kg": mass_kg} | _NO_RANDOM_ACCELERATION | gravity.told
    tables = dict(gravity.onboard_tables)
    terms: dict[str, Term] = {}
    exposures: dict[str, Exposure] = {}
    omitted_keys = []
    for key, force in forces.listed().items():
        loaded = force.load(world, mass_kg)
        told |= loaded.told
        tables |= loaded.onboard_tables
        terms |= {key: loaded.term} if loaded.term else {}
        exposures |= {key: loaded.exposure} if loaded.exposure else {}
        omitted_keys += [key] if loaded.is_omitted else []
    record = Dynamics(**told)
    pull = build_gravity(world.ephemeris, record.gm_m3_s2, harmonics, channels_of(terms.values()))
    listed = Terms(tuple(terms.values()), first_free_channel(pull))
    return ForceModel(pull, listed, tuple(terms), record, tables, tuple(omitted_keys), exposures)
