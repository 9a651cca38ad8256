"""Optimising a scenario's transfer once, and storing the result for every later dataset."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from navcore.errors import ConfigError
from navcore.progress import Progress, silent
from navcore.storage.output import atomic_folder, check_output
from navcore.text.config import parse_overrides
from truthgen.campaigns.campaign import inputs_of
from truthgen.missions.carried import carried, scenario_transfer
from truthgen.scenario.loading import load_scenario
from truthgen.trajectories.carrying.record import PLAN_FILE, plan_text
from truthgen.trajectories.carrying.solution import Solution


def write_thrust_plan(
    source: str,
    out: Path,
    overrides: Sequence[str] = (),
    data: Sequence[str] = (),
    overwrite: bool = False,
    progress: Progress = silent,
) -> Solution:
    """Always from the three-body transfer, whatever plan the scenario names."""
    scenario = load_scenario(source, parse_overrides(overrides))
    if not (scenario.trajectory and scenario.trajectory.transfer and scenario.trajectory.in_ephemeris):
        raise ConfigError(f"{source}: it needs a trajectory.transfer, with trajectory.in_ephemeris = true")
    afresh = scenario.model_copy(
        update={"trajectory": scenario.trajectory.model_copy(update={"thrust_plan": None})}
    )

    def is_a_plan(relative: Path) -> bool:
        return relative == Path(PLAN_FILE)

    check_output(out, overwrite, is_a_plan)
    inputs = inputs_of(scenario, data)
    transfer = scenario_transfer(scenario.trajectory.transfer, inputs)
    solution = carried(afresh, transfer, inputs, progress).solution
    settings = [word for change in overrides for word in ("--set", change)]
    command = shlex.join(["truthgen", "carry", source, "-o", "DIR", *settings])
    with atomic_folder(out, overwrite, is_a_plan) as folder:
        (folder / PLAN_FILE).write_text(plan_text(solution, scenario.epoch_tai_ns, transfer.fuel_kg, command))
    return solution
