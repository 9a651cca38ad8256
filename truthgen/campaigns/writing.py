"""Writing a campaign out as a dataset."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from navcore.columns import Columns
from navcore.dataset.checksums import Checksums
from navcore.dataset.manifest import Manifest
from navcore.dataset.manifest_file import manifest_pieces
from navcore.dataset.tables import (
    CARD,
    MANIFEST,
    MEASUREMENTS,
    Dataset,
    dataset_id,
    encode_tables,
    file_name,
    is_dataset_file,
    open_dataset,
)
from navcore.doubts import collected, warn, warn_each
from navcore.errors import DataError, OutputError
from navcore.progress import Progress, silent
from navcore.storage import parquet
from navcore.storage.locations import Location, locate
from navcore.storage.resuming import (
    Receipt,
    Recipe,
    Stage,
    as_recipe,
    check_can_start,
    is_same_recipe,
    staged_output,
    unfinished_recipe,
)
from navcore.text.config import Overrides
from navcore.user_code import CodeNames
from navcore.workers import Workers, open_workers, software_versions
from truthgen.campaigns.campaign import Campaign
from truthgen.campaigns.card import dataset_card
from truthgen.campaigns.description import manifest_of
from truthgen.campaigns.order import BATCH_RUNS, Order, Seed, read_order, secret_seed
from truthgen.campaigns.sizing import check_room
from truthgen.scenario.loading import ScenarioSource


def generate(
    scenario: ScenarioSource,
    out: str | Location,
    *,
    runs: int | None = None,
    seed: Seed = None,
    overrides: Overrides = (),
    data: Sequence[str | Path] = (),
    allow_other_inputs: bool = False,
    allow_code: CodeNames = (),
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Dataset:
    """Generate a dataset in the folder or at the URL ``out``. It opens only once it is whole.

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
    allow_code
        Each ``module:Class`` that a dataset may run as it is made again. A scenario of your own needs none.
    workers, scheduler
        Share the runs among this many processes, or among the workers of the Dask scheduler at this address.
    resume
        Keep the runs that the same call finished before it was interrupted.
    overwrite
        Replace a dataset that is already there. Other files are never deleted.
    """
    out = locate(out)
    if resume and seed == "secret":
        seed = secret_seed(_recorded_seed(out))
    order = read_order(scenario, runs, seed, overrides, data, allow_other_inputs, allow_code)
    if not resume:
        check_can_start(out, overwrite, is_dataset_file(out))
    with open_workers(workers, scheduler, most=order.scenario.runs, preload=__name__) as pool:
        return write_dataset(order, out, pool, resume, overwrite, progress)


def write_dataset(
    order: Order, out: Location, pool: Workers, resume: bool, overwrite: bool, progress: Progress
) -> Dataset:
    with collected() as warnings:
        dataset = _write(order, out, pool, resume, overwrite, progress, warnings) or open_dataset(out)
    return replace(dataset, files=dataset.checksums, code=order.code)


def _write(
    order: Order,
    out: Location,
    pool: Workers,
    resume: bool,
    overwrite: bool,
    progress: Progress,
    warnings: list[str],
) -> Dataset | None:
    """Returns the dataset only if it was there already. ``warnings`` grows as the runs are written."""
    campaign = order.prepare(progress)
    recipe = _recipe(manifest_of(campaign, {}))
    if resume and not unfinished_recipe(out) and (done := _finished(out, recipe, overwrite, progress)):
        warn_each(done.manifest.warnings)
        return done
    recipe |= software_versions()
    with staged_output(
        out, recipe, resume=resume, overwrite=overwrite, is_replaceable=is_dataset_file(out)
    ) as stage:
        files = Checksums(stage.write(encode_tables(campaign.shared_tables(), None)))
        job, runs = _RunWriter(campaign, stage), campaign.scenario.runs
        for run, receipt in enumerate(pool.map(job, runs, "Generating runs", progress, BATCH_RUNS)):
            files.update(receipt.files)
            warn_each(receipt.note.get("warnings", ()))
            if run == 0:
                check_room(stage, receipt.size_bytes, runs)
        columns = {
            name: parquet.column_names((stage.folder / f"{MEASUREMENTS}/{name}/{file_name(0)}").read_bytes())
            for name in campaign.scenario.sensors
        }
        files.update(stage.write({CARD: dataset_card(manifest_of(campaign, {}), columns).encode()}))
        if order.expected_id and order.expected_id != dataset_id(files):
            warn(
                f"The dataset_id is not the manifest's, {order.expected_id}, so estimates made on that "
                "dataset do not score on this one. Another processor, library or input gives other last "
                "digits, and a later truthgen may have corrected a wrong result."
            )
        stage.finish(files, {MANIFEST: manifest_pieces(manifest_of(campaign, files, warnings))})
    return None


@dataclass(frozen=True)
class _RunWriter:
    campaign: Campaign
    stage: Stage

    def __call__(self, runs: range) -> Iterator[Receipt]:
        receipts = {run: self.stage.finished(str(run)) for run in runs}
        tables = self.campaign.tables_of([run for run in runs if not receipts[run]])
        for run in runs:
            yield receipts[run] or self._save(run, tables)

    def _save(self, run: int, tables: Iterator[dict[str, Columns]]) -> Receipt:
        with collected(passes_on=False) as warnings:
            contents = encode_tables(next(tables), run)
        return self.stage.save(str(run), contents, {"warnings": warnings})


def _recipe(manifest: Manifest) -> Recipe:
    inputs = {record.name: record.sha256 for record in manifest.inputs}
    return as_recipe({"generator": manifest.generator, "scenario": manifest.scenario, "inputs": inputs})


def _dataset_at(out: Location) -> Dataset | None:
    try:
        return open_dataset(out)
    except DataError:
        return None


def _recorded_seed(out: Location) -> int | None:
    if recipe := unfinished_recipe(out):
        return recipe.get("scenario", {}).get("seed")
    dataset = _dataset_at(out)
    return dataset.manifest.seed if dataset else None


def _finished(out: Location, recipe: Recipe, overwrite: bool, progress: Progress) -> Dataset | None:
    """The dataset at ``out``, if it is already the one asked for."""
    dataset = _dataset_at(out)
    if not (dataset and is_same_recipe(out, _recipe(dataset.manifest), recipe, may_differ=overwrite)):
        return None
    problems = dataset.problems(progress)
    if problems and not overwrite:
        raise OutputError(f"{out} was finished, but {problems[0]}; pass --overwrite to make it again")
    return None if problems else dataset
