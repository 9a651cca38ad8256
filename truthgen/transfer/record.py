"""transfer.json: what a solved transfer costs, and all that is needed to fly it again."""

import json
import math
from collections import Counter
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from navcore import __version__
from navcore.errors import ConfigError, DataError, UserError
from navcore.text.config import Count, Number, Positive, validate
from navcore.text.decoding import read_text
from truthgen.transfer.dynamics import ORBIT, POSITION, SIZE, VELOCITY
from truthgen.transfer.finishing import chain_of, in_legs
from truthgen.transfer.problem import Problem, Seven
from truthgen.transfer.recipe import command_for
from truthgen.transfer.shooting import fuel_case, polish
from truthgen.transfer.solution import LocalMinimum, Transfer, as_transfer

RECORD_FILE = "transfer.json"
FORMAT_VERSION = 1

# Of the mass. Polished again on another machine, a solution moves by about its residual, at most 1e-6.
_FUEL_AGREEMENT = 1e-6
_MAX_COSTATE = 1e9  # real ones are below 100; far larger ones overflow


class _Record(BaseModel):
    """The keys that are read back; the others follow from these."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)

    format_version: Literal[1]
    fuel_kg: Number
    time_of_flight_days: Positive
    burns: Count
    turns: Annotated[int, Field(strict=True)]
    costates: Seven
    restarts: tuple[Annotated[tuple[Number, ...], Field(min_length=SIZE + 1, max_length=SIZE + 1)], ...] = ()
    barrier_lu: Annotated[Number, Field(ge=0, le=100)] = 0.0
    local_minima: tuple[LocalMinimum, ...]
    problem: Problem
    seed: Count


def as_record(transfer: Transfer, source: str | Path | None = None) -> dict[str, Any]:
    """The contents of transfer.json. ``source`` is the name or file that the problem was loaded from."""
    problem, system = transfer.problem, transfer.problem.system
    miss = transfer.shot.flight.y[ORBIT] - transfer.shot.case.arrival[ORBIT]
    restarts, extras = transfer.shot.restarts, dict[str, Any]()
    if barrier_lu := transfer.shot.case.model.barrier_lu:
        extras["barrier_lu"] = barrier_lu
    if restarts is not None:
        extras["restarts"] = restarts.tolist()
    return {
        "format_version": FORMAT_VERSION,
        "fuel_kg": transfer.fuel_kg,
        "time_of_flight_days": transfer.time_of_flight_days,
        "burns": transfer.burns,
        "turns": transfer.turns,
        "delta_v_m_s": -transfer.exhaust_speed_m_s * math.log1p(-transfer.shot.fuel_fraction),
        "costates": transfer.costates.tolist(),
        "residual": transfer.shot.residual,
        "position_miss_m": math.hypot(*miss[POSITION]) * system.length_unit_m,
        "velocity_miss_m_s": math.hypot(*miss[VELOCITY]) * system.speed_unit_m_s,
        "closest_earth_m": transfer.closest_earth_m,
        "closest_moon_m": transfer.closest_moon_m,
        "command": command_for(problem, transfer.seed, source),
        "seed": transfer.seed,
        "truthgen_version": __version__,
        "burn_intervals_s": transfer.burn_intervals_s.tolist(),
        "local_minima": [asdict(minimum) for minimum in transfer.local_minima],
        "problem": problem.model_dump(mode="json", exclude_none=True),
    } | extras


def read_transfer(path: str | Path) -> Transfer:
    """Load a transfer.json, or the folder that holds one, and converge its co-states again.

    Raises `DataError` if the file is damaged, or if its co-states no longer give the solution it states.
    """
    file = Path(path) / RECORD_FILE if Path(path).is_dir() else Path(path)
    record = _parse(file)
    problem, days = record.problem, record.time_of_flight_days
    try:
        case = fuel_case(problem).with_duration(days / problem.system.time_unit_days)
    except UserError as error:
        raise DataError(f"{file}: {error}") from None
    case = case.with_barrier(record.barrier_lu)
    if record.restarts:
        solution = in_legs(chain_of(case, np.array(record.costates), np.array(record.restarts)))
    else:
        solution = polish(case, np.array(record.costates))
    advice = "solve it again with `truthgen transfer`"
    if not solution.is_final:
        raise DataError(
            f"{file}: the co-states do not solve the problem (residual {solution.residual:.2g}); {advice}"
        )
    transfer = as_transfer(problem, solution, days, record.seed)
    fuel_differs = abs(transfer.fuel_kg - record.fuel_kg) > _FUEL_AGREEMENT * problem.spacecraft.mass_kg
    if fuel_differs or (transfer.turns, transfer.burns) != (record.turns, record.burns):
        raise DataError(
            f"{file}: states {_outline(record)}, but its co-states lead to {_outline(transfer)}; {advice}"
        )
    return replace(transfer, local_minima=record.local_minima)


def _parse(file: Path) -> _Record:
    try:
        document = json.loads(read_text(file), object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{file}: not valid JSON: {error}") from None
    if not isinstance(document, dict) or "format_version" not in document:
        raise DataError(f"{file}: not written by `truthgen transfer`")
    if isinstance(version := document["format_version"], int) and version > FORMAT_VERSION:
        raise DataError(f"{file}: format_version {version} needs a later truthgen than {__version__}")
    try:
        record = validate(_Record, document, str(file))
    except ConfigError as error:
        raise DataError(str(error)) from None
    if max(map(abs, record.costates)) > _MAX_COSTATE:
        raise DataError(f"{file}: costates: no solution has one above {_MAX_COSTATE:g}")
    times_tu = [0.0, *(row[0] for row in record.restarts)]
    times_tu.append(record.time_of_flight_days / record.problem.system.time_unit_days)
    if min(np.diff(times_tu)) <= 0.0 or np.abs(record.restarts).max(initial=0.0) > _MAX_COSTATE:
        raise DataError(f"{file}: restarts: should be in order within the flight, in canonical units")
    plan = record.problem.flight
    if round(abs(record.time_of_flight_days - plan.time_of_flight_days) - plan.time_slack_days, 9) > 0:
        raise DataError(f"{file}: time_of_flight_days is outside the range that problem.flight allows")
    return record


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    for key, count in Counter(key for key, _ in pairs).items():
        if count > 1:
            raise ValueError(f"the key {key!r} is given twice")
    return dict(pairs)


def _outline(solution: _Record | Transfer) -> str:
    return f"{solution.fuel_kg:.4f} kg, {solution.turns} turns and {solution.burns} burns"
