"""Ranges, Doppler and bearings from the first vehicle to others, tagged when the first receives them."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from navcore.arrays import Bools, Floats
from navcore.columns import TIME, Columns, concatenate, select_rows
from navcore.constants import SPEED_OF_LIGHT_M_S
from navcore.dataset.tables import nanoseconds
from navcore.dataset.vehicles import CLOCK_COLUMNS, TARGET
from navcore.errors import ConfigError, suggestion
from navcore.physics.ephemeris import Ephemeris
from navcore.text.config import Name, NonNegative, Number, Positive
from truthgen.geometry import latitude_longitude_rad
from truthgen.reference.world import World
from truthgen.sensors.base import Installation, Instrument, Observation, Reading, Sensor, seen_rows
from truthgen.sensors.crosslink.partners import LinkClock, Partner
from truthgen.sensors.crosslink.paths import Path, solve_path
from truthgen.sensors.crosslink.wander import clock_at
from truthgen.sensors.error_terms import AngleErrors, Errors, FrequencyErrors, LengthErrors, SpeedErrors
from truthgen.sensors.gps.clock import Clock
from truthgen.sensors.sight import aberrated
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight

_C = SPEED_OF_LIGHT_M_S
_TWO_WAY, _ONE_WAY, _BEARINGS = {"range", "range_rate"}, {"pseudorange", "doppler"}, "bearings"
_IDEAL = "ideal"
_NEAREST_M = 0.01


class Crosslink(Sensor):
    """Links to other [vehicles](vehicles.md). Biases and other correlated error terms are common to all of
    them."""

    type: Literal["crosslink"] = "crosslink"
    vehicles: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None
    """Those that it measures, each whenever it is in view. Default: all."""
    observables: Annotated[
        tuple[Literal["range", "range_rate", "pseudorange", "doppler", "bearings"], ...], Field(min_length=1)
    ] = ("range", "range_rate")
    """The first two are two-way. The next two are one-way, to the first vehicle. Bearings are the right
    ascension and declination at which it sees the other."""
    clock: LinkClock = Clock()
    """The receiver's, for pseudorange and Doppler."""
    frequency_hz: Positive = 2492.028e6
    """Of the carrier, for Doppler. The default is LunaNet's."""
    min_elevation_deg: Annotated[Number, Field(ge=-90, le=90)] = -90.0
    """The lowest elevation above the first vehicle's local horizontal, relative to whichever body appears
    larger from it."""
    grazing_altitude_m: NonNegative = 0.0
    """A signal must pass this far above the Earth and the Moon, or else above the lower of its ends."""
    max_range_m: Positive | None = None
    """Nothing further away is measured."""
    range_errors: LengthErrors = LengthErrors.model_validate({"white_m": 1.0})
    range_rate_errors: SpeedErrors = SpeedErrors.model_validate({"white_m_s": 1e-3})
    pseudorange_errors: LengthErrors = LengthErrors.model_validate({"white_m": 1.0})
    doppler_errors: FrequencyErrors = FrequencyErrors.model_validate({"white_hz": 0.05})
    angle_errors: AngleErrors = AngleErrors.model_validate({"white_rad": 1e-4})

    @model_validator(mode="after")
    def _is_simulated(self) -> "Crosslink":
        if self.recorded:
            raise ValueError("recorded: a crosslink's measurements can only be simulated")
        return self

    def errors_by_quantity(self) -> dict[str, Errors]:
        errors: dict[str, Errors] = {
            "range": self.range_errors,
            "range_rate": self.range_rate_errors,
            "pseudorange": self.pseudorange_errors,
            "doppler": self.doppler_errors,
        }
        angles = ("right_ascension", "declination") if _BEARINGS in self.observables else ()
        chosen = {name: one for name, one in errors.items() if name in self.observables}
        return chosen | dict.fromkeys(angles, self.angle_errors)

    def install(self, site: Installation) -> Instrument:
        partners: Mapping[str, Partner] = site.nominal.partners
        if not partners:
            raise ConfigError("type: a crosslink needs another vehicle; add a [vehicles.NAME]")
        names = list(dict.fromkeys(self.vehicles or partners))
        for name in (name for name in names if name not in partners):
            raise ConfigError(f"vehicles: there is no vehicle {name!r}; {suggestion(name, partners)}")
        site.world.add_caveat(
            "Crosslinks join centres of mass in a vacuum, with no Shapiro delay. Only the spheres of the "
            "Earth and the Moon block them, and neither terrain nor the pattern of an antenna does."
        )
        if _ONE_WAY & set(self.observables):
            site.world.add_caveat("The clocks of crosslinks keep coordinate time, and not proper time.")
        records = {name: partners[name].record for name in names}
        if any(record.broadcast for record in records.values()):
            site.world.add_caveat(
                "A vehicle's broadcast errors are random processes, and follow no dynamics."
            )
        settings = {
            "vehicles": {name: record.model_dump(mode="json") for name, record in records.items()},
            "clock": self.clock.model_settings(),
            "frequency_hz": self.frequency_hz,
        }
        return Instrument(partial(self._observe, site.world, names), settings, candidates=len(names))

    def _observe(
        self, world: World, names: list[str], flight: Flight, t_s: Floats, streams: Streams
    ) -> Observation:
        own, has_clocks = flight.trajectory.state(t_s)[:, :6], bool(_ONE_WAY & set(self.observables))
        clock = np.array(
            clock_at(t_s, self.clock.model_settings(), streams.within("clock")) if has_clocks else []
        )
        links, told, hidden = [], [], dict[str, int]()
        for name in names:
            partner: Partner = flight.partners[name]
            down = solve_path(partner.trajectory, own, t_s)
            up = None
            if _TWO_WAY & set(self.observables):
                up = solve_path(flight.trajectory, down.sender, down.sent_s)
            seen, lost = seen_rows(len(t_s), self._obstacles(world.ephemeris, down, up))
            hidden = {cause: hidden.get(cause, 0) + count for cause, count in lost.items()}
            rows = {"sample": np.arange(len(t_s)), TARGET: np.full(len(t_s), name)}
            rows |= self._geometry(down, up) | (self._clock_terms(down, clock, partner) if has_clocks else {})
            links.append(select_rows(rows, seen))
            if partner.record.broadcast:
                states, errors = partner.broadcast(world.ephemeris, t_s[seen])
                tags = {TIME: world.epoch_tai_ns + nanoseconds(t_s[seen]), TARGET: links[-1][TARGET]}
                told.append(tags | states)
                links[-1] |= errors
        table = _in_order(links, "sample")
        readings = {name: _reading(name, table) for name in self.errors_by_quantity()}
        return Observation(
            table["sample"],
            readings,
            {TARGET: table[TARGET]},
            hidden,
            truth={name: column for name, column in table.items() if name.startswith("broadcast_")},
            onboard_tables={"broadcast": _in_order(told, TIME)} if told else {},
        )

    def _obstacles(self, ephemeris: Ephemeris, down: Path, up: Path | None) -> dict[str, Bools]:
        paths = [down, up] if up else [down]
        blocked = {
            f"the {body.capitalize()} in the way": np.any(
                [path.is_blocked(ephemeris, body, self.grazing_altitude_m) for path in paths], axis=0
            )
            for body in ("earth", "moon")
        }
        return blocked | {
            "the signal sent before the epoch": paths[-1].sent_s < 0,
            "the other under min_elevation_deg": np.degrees(down.elevation_rad(ephemeris))
            < self.min_elevation_deg,
            "the other beyond max_range_m": down.length_m > (self.max_range_m or np.inf),
            "both vehicles in one place": down.length_m < _NEAREST_M,
        }

    def _geometry(self, down: Path, up: Path | None) -> Columns:
        """Each quantity's ideal value, under "quantity.ideal"."""
        ideal = {"pseudorange": down.length_m, "doppler": -self.frequency_hz / _C * down.rate_m_s}
        if up:
            ideal["range"] = (down.length_m + up.length_m) / 2
            ideal["range_rate"] = (down.rate_m_s + (1 - down.rate_m_s / _C) * up.rate_m_s) / 2
        if _BEARINGS in self.observables:
            with np.errstate(invalid="ignore"):  # vehicles in one place, whose row is lost
                apparent = aberrated(down.direction, down.receiver[:, 3:] / _C)
            ideal["declination"], ideal["right_ascension"] = latitude_longitude_rad(apparent)
        return {f"{quantity}.{_IDEAL}": values for quantity, values in ideal.items()}

    def _clock_terms(self, down: Path, receiver: Floats, partner: Partner) -> Columns:
        """The sender's clock is read at the tag, and carried back over the light time at its drift."""
        bias_m, drift_m_s = map(partner.clock(down.received_s).__getitem__, CLOCK_COLUMNS)
        hz_per_m_s = -self.frequency_hz / _C
        return {
            "pseudorange.receiver_clock": receiver[0],
            "pseudorange.sender_clock": -(bias_m - drift_m_s * down.length_m / _C),
            "doppler.receiver_clock": hz_per_m_s * receiver[1],
            "doppler.sender_clock": -hz_per_m_s * drift_m_s * (1 - down.rate_m_s / _C),
        }


def _in_order(tables: list[Columns], key: str) -> Columns:
    whole = concatenate(tables)
    return select_rows(whole, np.argsort(whole[key], kind="stable"))


def _reading(quantity: str, table: Columns) -> Reading:
    terms = {name.partition(".")[2]: one for name, one in table.items() if name.startswith(f"{quantity}.")}
    return Reading(
        terms.pop(_IDEAL), terms, wraps=quantity == "right_ascension", folds=quantity == "declination"
    )
