"""The public functions behind the commands."""

import contextlib
import json
import math
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from navcore.dataset.filter_settings import FilterSettings
from navcore.dataset.tables import Dataset, VehicleData, open_dataset, write_file
from navcore.doubts import collected, warn, warn_each
from navcore.errors import ConfigError, DataError
from navcore.progress import Progress, silent
from navcore.storage import parquet
from navcore.storage.locations import Location, local_copy, locate
from navcore.storage.output import atomic_folder
from navcore.storage.resuming import Stage, has_earlier_output, is_unfinished, staged_output, unfinished_text
from navcore.text.config import Overrides
from navcore.user_code import CodeNames, load, names_of
from navcore.workers import Workers, open_workers
from navfilters.assembly import Filter
from navfilters.covariance.analysis import LinCov, analyze
from navfilters.estimates import ESTIMATES, RECORD, RESIDUALS, FilterRecord, NoiseProposal, open_submissions
from navfilters.models.run_model import RunModel
from navfilters.noise.proposals import PROPOSING
from navfilters.running.plugins import PluginSettings
from navfilters.running.runs import Lineup, own_submissions, warn_of
from navfilters.running.selection import select_filters
from navfilters.scoring.leakage import Estimates, Leakage, measure_leakage
from navfilters.scoring.run_errors import check_can_be_scored, check_has_truth
from navfilters.scoring.scores import (
    EPOCH_SCORES,
    REPORT,
    RUN_SCORES,
    SCORES,
    Scores,
    Scoring,
    compute_scores,
)

DatasetSource = Dataset | str | Location
_LINCOV_FILES = ("lincov.json", "lincov.parquet", "lincov.html")


def run(
    dataset: DatasetSource,
    out: str | Location,
    filters: Sequence[str] = (),
    *,
    overrides: Overrides = (),
    residuals: bool = False,
    allow_code: CodeNames = (),
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> dict[str, FilterRecord]:
    """Run filters and write ``out/FILTER/estimates/``. The dataset's truth is never opened.

    Parameters
    ----------
    filters
        Estimators, the dataset's presets, or ``module:Class`` for your own. Default: all that apply.
    overrides
        Settings to change: ``alpha`` for every filter, ``ukf.alpha`` for one.
    residuals
        Write ``out/FILTER/residuals/`` for every run of each built-in filter, and not only for the first.
    allow_code
        Each ``module:Class`` of the dataset's sensors and forces that may be run. No other is imported.
    workers, scheduler
        Share the runs among this many processes, or among the workers of the Dask scheduler at this address.
    resume
        Keep the runs that the same call finished before it was interrupted.
    overwrite
        Replace earlier output in ``out``. Other files are never deleted.
    """
    data, out = open_dataset(dataset, allow_code=allow_code).vehicle_data(), locate(out)
    with open_workers(workers, scheduler, most=data.manifest.runs, preload=__name__) as pool:
        lineup = Lineup(data, filters, overrides, residuals)
        if resume and (records := lineup.finished_records(out, overwrite)):
            warn_of(records)
            return records
        with staged_output(
            out, lineup.recipe(), resume=resume, overwrite=overwrite, is_replaceable=is_estimate_file
        ) as stage:
            lineup.run(stage, pool, progress)
            stage.finish(lineup.estimate_files(), _record_files(lineup.records))
    return lineup.records


def score(
    dataset: DatasetSource,
    estimates: Sequence[str | Location] | str | Location,
    out: str | Location,
    *,
    references: bool = True,
    report: bool = True,
    allow_code: CodeNames = (),
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Scores:
    """Score anyone's estimates, and write scores.json, two Parquet tables and report.html in ``out``.

    Parameters
    ----------
    references
        Work out the bound and the references, which takes about as long as running two EKFs.
    report
        Draw report.html. A search over settings is quicker without it.
    """
    dataset = open_dataset(dataset, allow_code=allow_code)
    sources = [locate(one) for one in ([estimates] if isinstance(estimates, str | Location) else estimates)]
    if not sources:
        raise ConfigError("no estimates were given to score")
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(atomic_folder(locate(out), overwrite, is_score_file))
        paths = [stack.enter_context(local_copy(_whole(source))) for source in sources]
        with open_workers(workers, None, most=dataset.manifest.runs, preload=__name__) as pool:
            submissions = open_submissions(paths, dataset.manifest)
            scores = compute_scores(dataset, submissions, pool, progress, references)
        write_scores(scores, folder, report)
    return scores


def evaluate(
    dataset: DatasetSource,
    out: str | Location,
    filters: Sequence[str] = (),
    *,
    overrides: Overrides = (),
    residuals: bool = False,
    references: bool = True,
    report: bool = True,
    allow_code: CodeNames = (),
    workers: int | None = None,
    scheduler: str | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Scores:
    """`run`, then `score`, into one folder. Recorded data with no truth gets residuals and health alone."""
    dataset, out = open_dataset(dataset, allow_code=allow_code), locate(out)
    check_can_be_scored(dataset)  # better to find it missing before the filters run than after
    with collected(), open_workers(workers, scheduler, most=dataset.manifest.runs, preload=__name__) as pool:
        lineup = Lineup(dataset.vehicle_data(), filters, overrides, residuals)
        if resume and (records := lineup.finished_records(out, overwrite, also=SCORES)):
            return compute_scores(dataset, own_submissions(out, records), pool, progress, references)
        with staged_output(
            out,
            lineup.recipe(),
            resume=resume,
            overwrite=overwrite,
            is_replaceable=lambda file: is_estimate_file(file) or is_score_file(file),
        ) as stage:
            scores = _run_and_score(dataset, lineup, stage, pool, progress, references)
            with tempfile.TemporaryDirectory() as folder:
                write_scores(scores, Path(folder), report)
                pages = {file.name: file.read_bytes() for file in Path(folder).iterdir()}
            stage.finish(lineup.estimate_files(), _record_files(lineup.records) | pages)
    return scores


def _run_and_score(
    dataset: Dataset, lineup: Lineup, stage: Stage, pool: Workers, progress: Progress, references: bool
) -> Scores:
    submissions = own_submissions(stage.folder, lineup.records)
    if not dataset.manifest.truth_is_known:
        lineup.run(stage, pool, progress)
        return compute_scores(dataset, submissions, pool, progress)
    lineup.run(stage, pool, progress, scoring := Scoring(dataset, submissions, pool, progress, references))
    return scoring.scores()


def model(
    dataset: DatasetSource | VehicleData,
    run: int = 0,
    overrides: Overrides = (),
    *,
    filter: str = "ekf",
    allow_code: CodeNames = (),
) -> RunModel:
    """The built-in filters' models of one run, for a filter of your own. The truth is never opened.

    Parameters
    ----------
    filter, overrides
        The built-in filter or preset whose settings shape the models, and the settings to change.
    """
    if isinstance(dataset, VehicleData):
        data = replace(
            dataset,
            files=dataset.checksums,
            code={**dataset.code, **{name: load(name) for name in names_of(allow_code)}},
        )
    else:
        data = open_dataset(dataset, allow_code=allow_code).vehicle_data()
    return RunModel(Filter(data, _built_in_settings(data, filter, overrides)), run)


def _built_in_settings(data: VehicleData, name: str, overrides: Overrides) -> FilterSettings:
    (settings,) = select_filters(data.manifest, [name], overrides).values()
    if isinstance(settings, PluginSettings):
        raise ConfigError(f"--filter {name}: only a built-in filter or a preset has settings for the models")
    return settings


def lincov(
    dataset: DatasetSource,
    out: str | Location,
    *,
    filter: str = "ekf",
    run: int = 0,
    sweeps: Mapping[str, Sequence[float]] | None = None,
    overrides: Overrides = (),
    allow_code: CodeNames = (),
    overwrite: bool = False,
    progress: Progress = silent,
) -> LinCov:
    """Linear covariance analysis; writes lincov.json, lincov.parquet and lincov.html. Needs no truth.

    Parameters
    ----------
    filter, overrides
        The settings whose noise the filter assumes. The true noise is what the dataset states.
    run
        Models are linearised along the EKF's estimate of this run, with its measurement times.
    sweeps
        For sources in the error budget, factors by which to scale their sigmas.
    """
    from navfilters.report.lincov_page import write_lincov_page

    data = open_dataset(dataset, allow_code=allow_code).vehicle_data()
    settings = _built_in_settings(data, filter, overrides)
    with atomic_folder(locate(out), overwrite, lambda file: file.as_posix() in _LINCOV_FILES) as folder:
        result = analyze(data, settings, run, sweeps or {}, progress)
        summary, epochs, page = _LINCOV_FILES
        write_file(folder, summary, json.dumps(result.summary, indent=1, allow_nan=False).encode() + b"\n")
        write_file(folder, epochs, parquet.encode(result.epochs))
        write_lincov_page(result, data.manifest, folder / page)
    warn_each(result.summary["warnings"])
    return result


def propose_noise(
    dataset: DatasetSource,
    *,
    filter: str = "ekf",
    run: int = 0,
    overrides: Overrides = (),
    allow_code: CodeNames = (),
) -> list[NoiseProposal]:
    """Propose each sensor's white and correlated noise from a filter's residuals. Needs no truth.

    Parameters
    ----------
    filter, overrides
        The EKF, the IEKF, the UKF or a preset of one, and the settings to change.
    run
        The run whose residuals are used.
    """
    data = open_dataset(dataset, allow_code=allow_code).vehicle_data()
    if run not in range(data.manifest.runs):
        raise ConfigError(f"there is no run {run}: the dataset has runs 0 to {data.manifest.runs - 1}")
    if (settings := _built_in_settings(data, filter, overrides)).estimator not in PROPOSING:
        raise ConfigError(
            f"--filter {filter}: noise is proposed from the residuals of {', '.join(PROPOSING)}"
        )
    result = (made := Filter(data, settings)).run(run, math.inf)
    if result.failed_at_tai_ns is not None or result.troubles:
        warn(
            f"{filter} was in trouble with the stated noise, so the proposal is rough; state it, or a larger "
            "noise, and ask again."
        )
    if not (proposals := made.proposed_noise(result.residuals or {}, data.manifest.sensors)):
        raise DataError(f"{data.path}: no sensor has enough residuals to propose its noise from")
    return proposals


def leaderboard(results: Sequence[str | Location], out: str | Location, *, overwrite: bool = False) -> None:
    """Rank the filters in outputs of `score` and `evaluate` by dataset, in leaderboard.html and .json."""
    from navfilters.report.leaderboard import FILES, write_leaderboard

    sources = [_whole(locate(one)) for one in results]
    with atomic_folder(locate(out), overwrite, lambda file: str(file) in FILES) as folder:
        write_leaderboard(sources, folder)


def leakage(
    dataset: DatasetSource,
    estimates: str | Location | None = None,
    *,
    runs: int = 100,
    allow_code: CodeNames = (),
    workers: int | None = None,
    progress: Progress = silent,
) -> Leakage:
    """What an entrant would gain by fusing a filter with the mean and spread of runs of the scenario.

    Parameters
    ----------
    estimates
        Those of one filter, with covariances. Default: the EKF is run.
    runs
        The most runs to filter and fuse. The mean and spread are always those of all.
    """
    dataset = open_dataset(dataset, allow_code=allow_code)
    if dataset.manifest.recorded_sensors:
        raise DataError(
            f"{dataset.path} is of one recorded flight, so its scenario has no other runs to tell of"
        )
    check_has_truth(dataset)
    if runs < 1:
        raise ConfigError(f"--runs: should be at least 1, not {runs}")
    runs = min(runs, dataset.manifest.runs)
    opener: Callable[[], Estimates] = partial(_ekf_estimates, dataset.vehicle_data())
    with contextlib.ExitStack() as stack:
        if estimates is not None:
            path = stack.enter_context(local_copy(_whole(locate(estimates))))
            first, *others = open_submissions([path], dataset.manifest)
            if others:
                raise ConfigError(f"{estimates} holds several filters; name the folder of one")
            opener = partial(getattr, first, "read_run")
        pool = stack.enter_context(open_workers(workers, None, most=runs, preload=__name__))
        found = measure_leakage(dataset, opener, runs, pool, progress)
    warn_each(found.warnings())
    return found


def _ekf_estimates(data: VehicleData) -> Estimates:
    with collected(passes_on=False):
        ekf = Filter(data, _built_in_settings(data, "ekf", ()))
    return lambda run: ekf.run(run).estimates


def verify(dataset: DatasetSource, *, progress: Progress = silent) -> int:
    """Check every file against the manifest and return their number. Raises `DataError` otherwise."""
    dataset = open_dataset(dataset)
    if problems := dataset.problems(progress):
        more = [f"and {len(problems) - 20} more"] if len(problems) > 20 else []
        raise DataError("\n  ".join([f"{dataset.path} does not match its manifest:", *problems[:20], *more]))
    return len(dataset.checksums)


def _whole(results: Location) -> Location:
    if is_unfinished(results) and not has_earlier_output(results):
        raise DataError(unfinished_text(results))
    return results


def _record_files(records: Mapping[str, FilterRecord]) -> dict[str, bytes]:
    return {f"{name}/{RECORD}": record.model_dump_json(indent=1).encode() for name, record in records.items()}


def write_scores(scores: Scores, folder: Path, report: bool = True) -> None:
    scores.write(folder)
    if report:
        from navfilters.report.page import write_report  # `run` should not wait for Matplotlib

        write_report(scores, folder / REPORT)


def is_estimate_file(file: Path) -> bool:
    return bool(
        re.fullmatch(rf"[^/]+/({RECORD}|({ESTIMATES}|{RESIDUALS})/run-\d+\.parquet)", file.as_posix())
    )


def is_score_file(file: Path) -> bool:
    return file.as_posix() in (SCORES, EPOCH_SCORES, RUN_SCORES, REPORT)
