"""Writing a campaign out as a dataset."""

import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import navcore
from navcore.config import Overrides, parse_overrides
from navcore.dataset import (
    CARD,
    MANIFEST,
    Dataset,
    dataset_id,
    is_dataset_file,
    nanoseconds,
    open_dataset,
    write_file,
    write_tables,
)
from navcore.manifest import CONVENTIONS, FORMAT_VERSION, Manifest
from navcore.output import atomic_folder, check_output
from navcore.progress import Progress, silent, track
from truthgen.campaigns.campaign import Campaign, prepare
from truthgen.campaigns.card import dataset_card
from truthgen.campaigns.plan import mission_plan
from truthgen.scenario.loading import ScenarioSource, load_scenario
from truthgen.sharing.regeneration import check_same_inputs, source_manifest


def generate(
    scenario: ScenarioSource,
    out: str | Path,
    *,
    runs: int | None = None,
    seed: int | Literal["secret"] | None = None,
    overrides: Overrides = (),
    data: Sequence[str | Path] = (),
    allow_other_inputs: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Dataset:
    """Generate a dataset in the folder ``out``, which appears whole or not at all.

    Parameters
    ----------
    scenario
        A standard name, a TOML file, its contents as a mapping, or a `Scenario`. A dataset or its manifest
        is made again.
    runs, seed
        Default: those of the scenario. A "secret" seed is 128 random bits, as a blind copy needs.
    overrides
        Scenario keys to change, as ``{"dotted.key": value}`` or ``["dotted.key=value"]``.
    data
        Further folders in which to look for the files that the scenario names.
    allow_other_inputs
        Make a dataset again even if a reference file is not the one that its manifest records.
    overwrite
        Replace a dataset that is already there. Other files are never deleted.
    """
    seed = secrets.randbits(128) if seed == "secret" else seed
    if earlier := source_manifest(scenario):
        scenario = earlier.scenario or {}
    given = {key: value for key, value in (("runs", runs), ("seed", seed)) if value is not None}
    resolved = load_scenario(scenario, parse_overrides(overrides) | given)
    out = Path(out)
    replaceable = is_dataset_file(out)
    check_output(out, overwrite, replaceable)
    campaign = prepare(resolved, data)
    if earlier and not allow_other_inputs:
        check_same_inputs(earlier.inputs, campaign.mission.world.inputs.records.values())
    with atomic_folder(out, overwrite, replaceable) as folder:
        files = write_tables(folder, campaign.shared_tables(), None)
        for run in track(range(resolved.runs), "Generating runs", progress):
            tables = campaign.run_tables(run)
            files |= write_tables(folder, tables, run)
        files |= write_file(folder, CARD, dataset_card(_manifest(campaign, files), tables).encode())
        write_file(folder, MANIFEST, _manifest(campaign, files).model_dump_json(indent=1).encode() + b"\n")
    return open_dataset(out)


def _manifest(campaign: Campaign, files: dict[str, str]) -> Manifest:
    scenario, mission, world = campaign.scenario, campaign.mission, campaign.mission.world
    return Manifest(
        format_version=FORMAT_VERSION,
        generator=f"truthgen {navcore.__version__}",
        dataset_id=dataset_id(files),
        name=scenario.name,
        description=scenario.description,
        caveats=list(dict.fromkeys(world.caveats)),
        conventions=CONVENTIONS,
        runs=scenario.runs,
        center=world.center,
        epoch_tai_ns=world.epoch_tai_ns,
        stop_tai_ns=world.epoch_tai_ns + int(nanoseconds(mission.duration_s)),
        state_columns=list(campaign.state_columns),
        has_attitude=bool(scenario.attitude),
        dynamics=mission.forces.record,
        plan=mission_plan(scenario, mission),
        sensors={recorder.name: recorder.manifest_record() for recorder in campaign.recorders},
        filters=scenario.filters,
        inputs=list(world.inputs.records.values()),
        seed=scenario.seed,
        scenario=scenario.model_dump(mode="json", exclude_none=True),
        burns=mission.burn_records,
        files=dict(sorted(files.items())),
    )
