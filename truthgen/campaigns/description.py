"""The manifest of a campaign."""

from collections.abc import Mapping, Sequence

import navcore
from navcore.dataset.checksums import Checksums
from navcore.dataset.manifest import CONVENTIONS, FORMAT_VERSION, Manifest, ScoringRecord
from navcore.dataset.tables import dataset_id, nanoseconds
from truthgen.campaigns.campaign import Campaign
from truthgen.campaigns.frozen import membership
from truthgen.campaigns.origins import origin_of
from truthgen.campaigns.plan import mission_plan


def manifest_of(campaign: Campaign, files: Mapping[str, str], warnings: Sequence[str] = ()) -> Manifest:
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
        scoring=ScoringRecord(phases_s=scenario.scoring.phases_s, converged_m=scenario.scoring.converged_m),
        sensors={recorder.name: recorder.manifest_record() for recorder in campaign.recorders},
        filters=scenario.filters,
        inputs=list(world.inputs.records.values()),
        origin=origin_of(campaign.recorders),
        truth_is_known=scenario.truth_is_known,
        seed=scenario.seed,
        scenario=scenario.model_dump(mode="json", exclude_none=True),
        burns=mission.burn_records,
        warnings=list(warnings),
        suite=membership(scenario),
        files=Checksums.of(files),
    )
