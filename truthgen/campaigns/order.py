"""What a user has asked to be generated, checked but not yet prepared."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from navcore.compiled.lanes import WIDTH
from navcore.dataset.manifest import InputRecord
from navcore.progress import Progress, silent
from navcore.text.config import Overrides, parse_overrides
from navcore.user_code import INPUT_VERSION, CodeNames, UserCode, loading
from truthgen.campaigns.campaign import Campaign, prepare
from truthgen.campaigns.regeneration import check_same_inputs, source_manifest, stored_scenario
from truthgen.scenario.loading import ScenarioSource, load_scenario
from truthgen.scenario.schema import Scenario

Seed = int | Literal["secret"] | None
SMALLEST_SECRET = 2**80
BATCH_RUNS = WIDTH
"""`Campaign.tables_of` flies this many at once."""


@dataclass(frozen=True)
class Order:
    scenario: Scenario
    data: Sequence[str | Path]
    required_inputs: list[InputRecord] | None
    """Those of the dataset that is being made again."""
    code: Mapping[str, UserCode]
    """The user's classes that the scenario names."""
    expected_id: str | None = None
    """That of the dataset that is being made again with nothing changed."""

    def prepare(self, progress: Progress = silent) -> Campaign:
        campaign = prepare(self.scenario, self.data, progress=progress)
        for source, code in self.code.items():
            record = InputRecord(name=source, version=INPUT_VERSION, sha256=code.sha256)
            campaign.mission.world.inputs.records[source] = record
        if self.required_inputs is not None:
            check_same_inputs(self.required_inputs, campaign.mission.world.inputs.records.values())
        return campaign


def read_order(
    source: ScenarioSource,
    runs: int | None,
    seed: Seed,
    overrides: Overrides,
    data: Sequence[str | Path],
    allow_other_inputs: bool,
    allow_code: CodeNames = (),
) -> Order:
    """The arguments are those of `generate`."""
    earlier = source_manifest(source)
    seed = secret_seed() if seed == "secret" else seed
    given = {key: value for key, value in (("runs", runs), ("seed", seed)) if value is not None}
    with loading(only=allow_code if earlier else None) as code:
        scenario = load_scenario(
            stored_scenario(earlier) if earlier else source, parse_overrides(overrides) | given
        )
    inputs = earlier.inputs if earlier and not allow_other_inputs else None
    is_unchanged = earlier and not (given or parse_overrides(overrides))
    return Order(scenario, data, inputs, code, earlier.dataset_id if earlier and is_unchanged else None)


def secret_seed(recorded: int | None = None) -> int:
    """The one ``recorded`` by an earlier attempt, unless that could be guessed."""
    return recorded if recorded and recorded >= SMALLEST_SECRET else secrets.randbits(128)
