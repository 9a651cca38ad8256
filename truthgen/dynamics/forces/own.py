"""A user's force, named as ``module:Class``, in the form that ours have."""

import builtins
from typing import Any, Literal

from pydantic import (
    ModelWrapValidatorHandler,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from navcore.errors import ConfigError, suggestion
from navcore.physics.terms import Term
from navcore.text.config import NonNegative, Positive, Section
from navcore.user_code import load
from navcore.user_forces.definition import UserForce, force_class
from navcore.user_forces.term import user_term
from truthgen.dynamics.forces.base import Force, Loaded
from truthgen.reference.bodies import BODIES
from truthgen.reference.world import World


class StatedSize(Section):
    """What filters are told of the force, in place of what is measured along the nominal trajectory."""

    sigma_m_s2: NonNegative
    """Root mean square, on each axis."""
    tau_s: Positive
    """How long it keeps its size and direction on those axes."""
    axes: Literal["rtn", "icrf"] = "rtn"


class OwnForce(Force):
    """A [force of your own](../guides/add-a-force.md). Every other key is a setting of its class."""

    type: str
    """`"module:Class"`, or `"module:function"`."""
    stated: StatedSize | None = None

    _given: Any = PrivateAttr()
    _settings: dict[str, Any] = PrivateAttr()

    @model_validator(mode="wrap")
    @classmethod
    def _with_its_class(cls, table: Any, validate_ours: ModelWrapValidatorHandler["OwnForce"]) -> "OwnForce":
        if not isinstance(table, dict):
            return validate_ours(table)
        force = validate_ours({key: value for key, value in table.items() if key in cls.model_fields})
        try:
            force._given = load(force.type).kind
            kind = force_class(force._given)
        except ConfigError as error:
            raise ValueError(str(error)) from None
        if taken := set(kind.model_fields) & set(cls.model_fields):
            raise ValueError(f"{kind.__name__} cannot have a setting {min(taken)!r}, which every force has")
        for body in kind.bodies:
            if body not in BODIES:
                raise ValueError(
                    f"{kind.__name__}.bodies: there is no {body!r}; {suggestion(str(body), BODIES)}"
                )
        own = kind.model_validate({key: value for key, value in table.items() if key not in cls.model_fields})
        force._settings = own.model_dump(mode="json")
        return force

    @model_serializer(mode="wrap")
    def _with_its_settings(self, dump_ours: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return dump_ours(self) | self._settings

    @property
    def kind(self) -> builtins.type[UserForce]:
        return force_class(self._given)

    @property
    def told_settings(self) -> dict[str, Any]:
        return {key: value for key, value in self._settings.items() if key not in self.kind.truth_only}

    def bodies(self) -> set[str]:
        return set(self.kind.bodies)

    def needs_earth_orientation(self) -> bool:
        return self.kind.uses_earth_orientation

    def load(self, world: World, mass_kg: float | None) -> Loaded:
        """What the vehicle is told waits for the nominal trajectory."""
        return Loaded(user_term(self._given, self._settings, world.ephemeris, mass_kg is not None), {})

    def told_term(self, world: World, mass_kg: float | None) -> Term:
        """As filters that are allowed its code will model it."""
        return user_term(self._given, self.told_settings, world.ephemeris, mass_kg is not None)
