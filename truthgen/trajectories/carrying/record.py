"""A thrust plan as a JSON file: what it costs, the command that made it, and all that flies it again."""

import json
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictInt, model_validator

from navcore import __version__
from navcore.errors import ConfigError, DataError
from navcore.text.config import Number, Positive, validate
from navcore.text.decoding import read_text
from truthgen.geometry import lengths
from truthgen.trajectories.carrying.plan import NODE, Plan
from truthgen.trajectories.carrying.solution import Optimality, Solution
from truthgen.trajectories.orbits import POSITION, VELOCITY

PLAN_FILE = "thrust_plan.json"

_Bounded = Annotated[Number, Field(ge=-1e12, le=1e12)]
_Numbers = Annotated[list[_Bounded], Field(min_length=2)]


class _Record(BaseModel):
    """The keys that are read back; the others follow from these."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    format_version: Literal[1]
    epoch_tai_ns: StrictInt
    three_body_fuel_kg: Positive
    joined_fuel_kg: Number
    left_kg: Number
    primer_violation: Number
    thrust_n: Positive
    exhaust_speed_m_s: Positive
    starts_burning: StrictBool
    switches_s: _Numbers
    knots: _Numbers
    directions: list[tuple[_Bounded, _Bounded, _Bounded]]
    marks: _Numbers
    nodes: list[Annotated[list[_Bounded], Field(min_length=NODE, max_length=NODE)]]

    @property
    def plan(self) -> Plan:
        arrays = map(np.array, (self.switches_s, self.knots, self.directions, self.marks, self.nodes))
        return Plan(self.thrust_n, self.exhaust_speed_m_s, self.starts_burning, *arrays)

    @model_validator(mode="after")
    def _can_be_flown(self) -> Self:
        plan, arcs = self.plan, len(self.switches_s) - 1
        for key in ("switches_s", "knots", "marks"):
            if np.diff(getattr(self, key)).min() <= 0:
                raise ValueError(f"{key} must increase")
        if self.switches_s[0] != 0 or (self.marks[0], self.marks[-1]) != (0, arcs):
            raise ValueError(f"switches_s must start at 0, and marks run from 0 to {arcs}")
        if len(self.directions) != len(self.knots) or len(self.nodes) != len(self.marks):
            raise ValueError("there must be a direction for each knot, and a node for each mark")
        burns = np.flatnonzero(plan.burning)
        if (
            not np.isin([burns, burns + 1], plan.knots).all()
            or not (np.isin(np.floor(plan.knots), burns) | np.isin(plan.knots, burns + 1)).all()
        ):
            raise ValueError("knots must lie in the burns, and include both ends of each")
        if abs(lengths(plan.directions) - 1).max() > 1e-6:
            raise ValueError("directions must be unit vectors")
        if min(lengths(plan.nodes[:, part]).min() for part in (POSITION, VELOCITY)) == 0:
            raise ValueError("nodes must each have a position and a velocity")
        return self


class Stored(NamedTuple):
    epoch_tai_ns: int
    three_body_fuel_kg: float
    """It tells the transfers of one problem apart."""
    plan: Plan
    optimality: Optimality


def plan_text(solution: Solution, epoch_tai_ns: int, three_body_fuel_kg: float, command: str | None) -> str:
    plan, miss = solution.plan, solution.path.final_state()[:NODE] - solution.plan.nodes[-1]
    document = {
        "format_version": 1,
        "command": command,
        "truthgen_version": __version__,
        "epoch_tai_ns": epoch_tai_ns,
        "fuel_kg": plan.fuel_kg,
        "three_body_fuel_kg": three_body_fuel_kg,
        **solution.optimality._asdict(),
        "burns": int(plan.burning.sum()),
        "position_miss_m": lengths(miss[POSITION]),
        "velocity_miss_m_s": lengths(miss[VELOCITY]),
        **{key: getattr(plan, key) for key in Plan.__dataclass_fields__},
    }
    lines = [f" {json.dumps(key)}: {json.dumps(np.array(value).tolist())}" for key, value in document.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_plan(file: Path) -> Stored:
    try:
        document = json.loads(read_text(file))
    except (ValueError, RecursionError) as error:
        raise DataError(f"{file}: not valid JSON: {error}") from None
    if not isinstance(document, dict) or "switches_s" not in document:
        raise DataError(f"{file}: not a thrust plan, as `truthgen carry` writes them")
    try:
        record = validate(_Record, document, str(file))
    except ConfigError as error:
        raise DataError(str(error)) from None
    optimality = Optimality(*(getattr(record, key) for key in Optimality._fields))
    return Stored(record.epoch_tai_ns, record.three_body_fuel_kg, record.plan, optimality)
