"""A user's sensor, named as ``module:Class``, in the form that ours have."""

import functools
from typing import Any, ClassVar

import numpy as np
from pydantic import (
    ConfigDict,
    ModelWrapValidatorHandler,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import RUN, TIME, with_unit
from navcore.constants import NS_PER_S
from navcore.errors import ConfigError, suggestion
from navcore.text.config import validate
from navcore.user_code import load
from navcore.user_sensors import (
    OWN_SETTINGS,
    TARGET,
    Situation,
    UserSensor,
    answer,
    by_quantity,
    check_declarations,
    sensor_class,
)
from truthgen.reference.bodies import BODIES
from truthgen.reference.world import World
from truthgen.sensors.base import Installation, Instrument, Observation, Reading, Sensor
from truthgen.sensors.error_terms import Errors, keys_in
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight

_CHECKED_SAMPLES = 50


class OwnSensor(Sensor):
    """A [sensor of your own](../guides/add-a-sensor.md). Every other key is a setting of its class."""

    needs_schedule: ClassVar[bool] = True
    type: str
    """`"module:Class"`."""
    errors: dict[str, dict[str, Any]] = {}
    """By quantity, its [error terms](sensors.md#error-terms)."""

    _own: UserSensor = PrivateAttr()

    @model_validator(mode="wrap")
    @classmethod
    def _with_its_class(
        cls, table: Any, validate_ours: ModelWrapValidatorHandler["OwnSensor"]
    ) -> "OwnSensor":
        if not isinstance(table, dict):
            return validate_ours(table)
        try:
            kind = sensor_class(load(table["type"]))
            if taken := set(kind.model_fields) & set(cls.model_fields):
                raise ConfigError(
                    f"{kind.__name__} cannot have a setting {min(taken)!r}, which every sensor has"
                )
            own = kind.model_validate(
                {key: value for key, value in table.items() if key not in cls.model_fields}
            )
            sensor = validate_ours({key: value for key, value in table.items() if key in cls.model_fields})
            sensor._own = own
            sensor._check()
        except ConfigError as error:
            raise ValueError(str(error)) from None
        return sensor

    @model_serializer(mode="wrap")
    def _with_its_settings(self, dump_ours: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return dump_ours(self) | self._own.model_dump(mode="json")

    def _check(self) -> None:
        check_declarations(self._own)
        quantities = self._own.quantities
        for key, names, choices in (
            ("errors", self.errors, quantities),
            ("bodies", self._own.bodies, BODIES),
        ):
            for name in names:
                if name not in choices:
                    raise ConfigError(f"{key}: there is no {name!r}; {suggestion(name, choices)}")
        columns = [with_unit(name + end, unit) for name, unit in quantities.items() for end in ("", "_sigma")]
        if len({RUN, TIME, TARGET, *columns}) < len(columns) + 3:
            raise ConfigError(
                f"quantities: the columns {columns} must differ from each other, {RUN} and {TARGET}"
            )
        self.errors_by_quantity()

    def errors_by_quantity(self) -> dict[str, Errors]:
        return {
            name: validate(_errors_in(unit), self.errors.get(name, {}), f"errors.{name}")
            for name, unit in self._own.quantities.items()
        }

    def errors_key(self, quantity: str) -> str | None:
        return f"errors.{quantity}"

    def bodies(self) -> set[str]:
        return set(self._own.bodies)

    def needs_earth_orientation(self) -> bool:
        return self._own.uses_earth_orientation

    def uses_attitude(self) -> bool:
        return self._own.uses_attitude

    def install(self, site: Installation) -> Instrument:
        own, targets = self._own, [str(name) for name in answer(self._own, "targets")]
        if len(set(targets)) < len(targets):
            raise ValueError(f"{type(own).__name__}.targets names one twice")
        t_s = self.sampling.times_ns(site.nominal, site.world.ephemeris, "schedule") / NS_PER_S
        _check_rows_stand_alone(own, targets, site, t_s[:: 1 + len(t_s) // _CHECKED_SAMPLES])
        told = own.model_dump(mode="json", exclude=set(own.truth_only))
        return Instrument(
            functools.partial(_observe, own, targets, site.world),
            {OWN_SETTINGS: told, "targets": targets},
            candidates=max(len(targets), 1),
        )


@functools.cache
def _errors_in(unit: str) -> type[Errors]:
    return type(
        "OwnErrors",
        (Errors,),
        {"model_config": ConfigDict(alias_generator=keys_in(unit)), "unit": unit, "__module__": __name__},
    )


def _observe(
    own: UserSensor, targets: list[str], world: World, flight: Flight, t_s: Floats, streams: Streams
) -> Observation:
    count = max(len(targets), 1)
    sample, target = np.divmod(np.arange(len(t_s) * count), count)
    seen = (
        _visible(own, _situation(own, world, flight, t_s[sample], target)) if len(t_s) else np.zeros(0, bool)
    )
    sample, target = sample[seen], target[seen]
    values = sigmas = np.zeros((len(own.quantities), 0))
    if seen.any():
        at = _situation(own, world, flight, t_s[sample], target)
        values, sigmas = _finite(own, "measure", at, answer(own, "measure", at)), _noise(own, at)
    return Observation(
        sample,
        {
            name: Reading(values[i], sigma=sigmas[i], wraps=name in own.wraps)
            for i, name in enumerate(own.quantities)
        },
        {TARGET: np.array(targets)[target]} if targets else {},
        {f"{type(own).__name__}.visible false": int((~seen).sum())},
    )


def _check_rows_stand_alone(own: UserSensor, targets: list[str], site: Installation, t_s: Floats) -> None:
    """A norm without its axis, or a difference along the rows, gives a wrong truth and no other sign."""
    observe = functools.partial(_observe, own, targets, site.world, site.nominal, streams=Streams(0, 0))
    together = observe(t_s)
    for sample in together.sample[[0, -1]] if len(together.sample) else ():
        alone = observe(t_s[[sample]])
        for name, reading in together.readings.items():
            among, single = reading.ideal[together.sample == sample], alone.readings[name].ideal
            # An iteration, as for light time, may stop at another pass.
            if among.shape != single.shape or abs(among - single).max() > 1e-7 * abs(reading.ideal).max():
                raise ConfigError(
                    f"{type(own).__name__}: {name} at {t_s[sample]:g} s is {among} among other rows and "
                    f"{single} alone; each row must follow from that row only. Is an axis missing?"
                )


def _situation(own: UserSensor, world: World, flight: Flight, t_s: Floats, target: Ints) -> Situation:
    position_m, velocity_m_s, _ = np.hsplit(flight.trajectory.state(t_s), [3, 6])
    attitude = flight.attitude(t_s) if own.uses_attitude else None
    return Situation(
        t_s, position_m, velocity_m_s, target.copy(), world.epoch_tai_ns, world.ephemeris, attitude
    )


def _visible(own: UserSensor, at: Situation) -> Bools:
    seen = np.asarray(answer(own, "visible", at))
    if seen.dtype != bool or seen.shape not in ((), at.t_s.shape):
        raise ConfigError(
            f"{type(own).__name__}.visible should return booleans of shape {at.t_s.shape}, "
            f"not {seen.dtype} of shape {seen.shape}"
        )
    return np.broadcast_to(seen, at.t_s.shape)


def _noise(own: UserSensor, at: Situation) -> Floats:
    given = answer(own, "noise", at)
    if isinstance(given, dict):
        zeros = np.zeros(len(at.t_s))
        given = dict.fromkeys(own.quantities, zeros) | {
            name: zeros + one if np.ndim(one) == 0 else one for name, one in given.items()
        }
    return _finite(own, "noise", at, given)


def _finite(own: UserSensor, method: str, at: Situation, given: Any) -> Floats:
    values = by_quantity(own, method, given, at.t_s.shape)
    for name, row in zip(own.quantities, values, strict=True):
        if not np.isfinite(row).all():
            raise ConfigError(
                f"{type(own).__name__}.{method}: {name} is not finite {at.t_s[~np.isfinite(row)][0]:g} s "
                "after the epoch; leave such rows out with a method visible(self, at)"
            )
    return values
