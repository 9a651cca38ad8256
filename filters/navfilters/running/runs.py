"""Running the chosen filters over every run of a dataset, and writing their estimates."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol

from pydantic import ValidationError

from navcore.columns import Columns
from navcore.dataset.filter_settings import FilterSettings
from navcore.dataset.tables import VehicleData, encode_tables, file_name, with_run_column
from navcore.doubts import collected, warn_each
from navcore.errors import ConfigError
from navcore.progress import Progress
from navcore.storage import parquet
from navcore.storage.locations import Location, files_under, read_file
from navcore.storage.output import writing
from navcore.storage.remembering import remember, remembered, remembering
from navcore.storage.resuming import Recipe, Stage, as_recipe, is_same_recipe, is_unfinished
from navcore.text.config import Overrides
from navcore.workers import Workers, software_versions
from navfilters.assembly import Filter, RunResult
from navfilters.estimates import (
    ESTIMATES,
    RECORD,
    RESIDUALS,
    Failure,
    FilterRecord,
    NoiseProposal,
    Submission,
    Trouble,
    failure_sentences,
    read_residuals,
    trouble_sentences,
)
from navfilters.noise.proposals import PROPOSING
from navfilters.running.plugins import Plugin, PluginSettings, is_causal
from navfilters.running.selection import select_filters

_BATCH_RUNS = 4
_MOST_UNASKED_RESIDUALS = 200_000  # of run 0, which the report draws; about 6 MB


class Sequel(Protocol):
    """Further work on each run, while its tables and estimates are still in memory."""

    @property
    def job(self) -> Callable[[int], Any]:
        """It may be called in any process."""

    def add(self, result: Any, /) -> None:
        """Takes each result of the job, in the order of the runs."""


class Lineup:
    """The filters of one command, each assembled, so that a wrong setting shows before any work."""

    def __init__(
        self, data: VehicleData, names: Sequence[str], overrides: Overrides, residuals: bool = False
    ) -> None:
        self._data, self._residuals = data, residuals
        self._filters: dict[str, Filter | Plugin] = {}
        self._warnings: dict[str, list[str]] = {}
        for name, settings in select_filters(data.manifest, names, overrides).items():
            self._filters[name], self._warnings[name] = _assemble(name, data, settings)
        self.records = self._blank_records()

    def recipe(self) -> Recipe:
        code = {
            name: one.settings.code.sha256
            for name, one in sorted(self._filters.items())
            if isinstance(one, Plugin)
        } | {source: one.sha256 for source, one in self._data.code.items()}
        return (
            _recipe(self._blank_records())
            | {"code": code, "residuals": self._residuals}
            | software_versions()
        )

    def estimate_files(self) -> Iterator[str]:
        runs = range(self._data.manifest.runs)
        return (_path_of(name, ESTIMATES, run) for name in self._filters for run in runs)

    def run(self, stage: Stage, pool: Workers, progress: Progress, sequel: Sequel | None = None) -> None:
        """Fills in `records`. Each run goes through every filter in turn, and is read only once."""
        manifest = self._data.manifest
        writers = [_RunWriter(name, one, stage, self._residuals) for name, one in self._filters.items()]
        job = partial(_filter_runs, writers, sequel.job if sequel else None)
        label = f"Running {', '.join(self._filters)}"
        warnings = {name: dict.fromkeys(sentences) for name, sentences in self._warnings.items()}
        for notes, result in pool.map(job, manifest.runs, label, progress, _BATCH_RUNS):
            for (name, record), note in zip(self.records.items(), notes, strict=True):
                record.steps += note["steps"]
                record.seconds += note["seconds"]
                record.residual_runs += note["has_residuals"]
                record.failures += [Failure(**failure) for failure in note["failures"]]
                record.troubles += [Trouble(**trouble) for trouble in note["troubles"]]
                record.noise += [NoiseProposal(**one) for one in note.get("noise", ())]
                warnings[name] |= dict.fromkeys(note.get("warnings", ()))
            if sequel:
                sequel.add(result)
        for name, record in self.records.items():
            failed = failure_sentences(record.failures, manifest)
            record.warnings = [*warnings[name], *failed, *trouble_sentences(record.troubles, manifest)]
        warn_of(self.records)

    def finished_records(
        self, out: Location, overwrite: bool, also: str | None = None
    ) -> dict[str, FilterRecord] | None:
        """The records at ``out``, if it already holds these filters' estimates, and the file ``also``."""
        with writing(out):
            present = set(files_under(out))
        try:
            found = {
                name.removesuffix(f"/{RECORD}"): FilterRecord.model_validate_json(read_file(out / name))
                for name in present
                if name.endswith(f"/{RECORD}")
            }
        except ValidationError:
            return None
        if not found or is_unfinished(out):
            return None
        is_same = is_same_recipe(out, _recipe(found), _recipe(self._blank_records()), may_differ=overwrite)
        is_whole = present.issuperset(self.estimate_files()) and also in (None, *present)
        if is_same and self._residuals:
            built_in = (name for name, one in self._filters.items() if isinstance(one, Filter))
            is_whole &= all(found[name].residual_runs == self._data.manifest.runs for name in built_in)
        return {name: found[name] for name in self._filters} if is_same and is_whole else None

    def _blank_records(self) -> dict[str, FilterRecord]:
        return {
            name: FilterRecord(
                dataset_id=self._data.manifest.dataset_id,
                settings=one.settings.model_dump(),
                causal=is_causal(one.settings),
            )
            for name, one in self._filters.items()
        }


def _recipe(records: Mapping[str, FilterRecord]) -> Recipe:
    return as_recipe(
        {
            "dataset_id": next(iter(records.values())).dataset_id,
            "filters": {name: records[name].model_dump(mode="json")["settings"] for name in sorted(records)},
        }
    )


def warn_of(records: Mapping[str, FilterRecord]) -> None:
    warn_each(f"{name}: {sentence}" for name, record in records.items() for sentence in record.warnings)


def _assemble(
    name: str, data: VehicleData, settings: FilterSettings | PluginSettings
) -> tuple[Filter | Plugin, list[str]]:
    """With what it warns of."""
    try:
        with collected(passes_on=False) as warnings:
            made = Plugin(data, settings) if isinstance(settings, PluginSettings) else Filter(data, settings)
        return made, warnings
    except ConfigError as error:
        raise ConfigError(f"filter {name}: {error}") from None


def _filter_runs(
    writers: Sequence["_RunWriter"], then: Callable[[int], Any] | None, runs: range
) -> Iterator[tuple[list[dict[str, Any]], Any]]:
    for run in runs:
        with remembering():
            done = [writer.note(run) for writer in writers], then and then(run)
        yield done


@dataclass(frozen=True)
class _RunWriter:
    name: str
    filter: Filter | Plugin
    stage: Stage
    residuals: bool

    def note(self, run: int) -> dict[str, Any]:
        """Filters the run and writes its files, unless an earlier attempt did."""
        key = f"{self.name}/{run}"
        return (self.stage.finished(key) or self.stage.save(key, *self._files_and_note(run))).note

    def _files_and_note(self, run: int) -> tuple[dict[str, bytes], dict[str, Any]]:
        with collected(passes_on=False) as warnings:
            result, failures = self._result(run), []
        if result.failed_at_tai_ns is not None:
            failure = Failure(run=run, t_tai_ns=result.failed_at_tai_ns, reason=result.reason)
            failures.append(failure.model_dump())
        note = {
            "steps": int(result.steps),
            "seconds": result.seconds,
            "failures": failures,
            "troubles": [trouble.model_dump() for trouble in result.troubles],
            "warnings": warnings,
            "has_residuals": result.residuals is not None,
            "noise": [one.model_dump() for one in self._noise(result)],
        }
        path, estimates = _path_of(self.name, ESTIMATES, run), with_run_column(run, result.estimates)
        files = {path: parquet.encode(estimates, is_dense=True)}
        if isinstance(self.filter, Filter):  # a user's class may go on to change its arrays
            remember(path, estimates)
        if result.residuals:
            files |= encode_tables({f"{self.name}/{RESIDUALS}": result.residuals}, run)
        return files, note

    def _result(self, run: int) -> RunResult:
        if not isinstance(self.filter, Filter):
            return self.filter.run(run)
        is_asked = self.residuals or self.filter.data.manifest.recorded_sensors
        return self.filter.run(run, math.inf if is_asked else 0 if run else _MOST_UNASKED_RESIDUALS)

    def _noise(self, result: RunResult) -> list[NoiseProposal]:
        """Only a plain Kalman filter's innovations are known to be white under the stated noise."""
        recorded = self.filter.data.manifest.recorded_sensors
        if not (recorded and result.residuals and isinstance(self.filter, Filter)):
            return []
        is_plain = self.filter.settings.estimator in PROPOSING
        return self.filter.proposed_noise(result.residuals, recorded) if is_plain else []

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker assembles its own filter: ours holds addresses, and a user's may hold anything."""
        return _rebuild, (self.name, self.filter.data, self.filter.settings, self.stage, self.residuals)


def _rebuild(
    name: str, data: VehicleData, settings: FilterSettings | PluginSettings, stage: Stage, residuals: bool
) -> _RunWriter:
    with writing(stage.out):
        stage.check_owner()
    return _RunWriter(name, _assemble(name, data, settings)[0], stage, residuals)


def own_submissions(folder: Location, records: Mapping[str, FilterRecord]) -> list[Submission]:
    """What `Lineup.run` writes. Unlike in other people's estimates, a missing file is an error."""
    return [
        Submission(
            name,
            Path(name, ESTIMATES),
            record,
            partial(_read_run, folder, name),
            partial(read_residuals, folder / name),
        )
        for name, record in records.items()
    ]


def _path_of(name: str, kind: str, run: int) -> str:
    return f"{name}/{kind}/{file_name(run)}"


def _read_run(folder: Location, name: str, run: int) -> Columns:
    path = _path_of(name, ESTIMATES, run)
    return remembered(path, lambda: parquet.decode(read_file(folder / path), folder / path))
