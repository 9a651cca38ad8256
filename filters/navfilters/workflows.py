"""The public functions behind the commands."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from navcore import parquet
from navcore.config import Overrides
from navcore.dataset import Dataset, open_dataset, write_file, write_tables
from navcore.errors import ConfigError, DataError
from navcore.output import atomic_folder
from navcore.progress import Progress, silent, track
from navfilters.assembly import Filter
from navfilters.covariance.analysis import LinCov, analyze
from navfilters.estimates import ESTIMATES, RECORD, Failure, FilterRecord, open_submissions
from navfilters.plugins import Plugin, PluginSettings
from navfilters.scoring.run_errors import check_has_truth
from navfilters.scoring.scores import EPOCH_SCORES, REPORT, RUN_SCORES, SCORES, Scores, compute_scores
from navfilters.selection import select_filters

DatasetSource = Dataset | str | Path
_LINCOV_FILES = ("lincov.json", "lincov.parquet", "lincov.html")


def run(
    dataset: DatasetSource,
    out: str | Path,
    filters: Sequence[str] = (),
    *,
    overrides: Overrides = (),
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
    overwrite
        Replace earlier output in ``out``. Other files are never deleted.
    """
    dataset = open_dataset(dataset)
    with atomic_folder(Path(out), overwrite, _is_estimate_file) as folder:
        return _run_filters(dataset, filters, overrides, folder, progress)


def score(
    dataset: DatasetSource,
    estimates: Sequence[str | Path] | str | Path,
    out: str | Path,
    *,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Scores:
    """Score anyone's estimates, and write scores.json, two Parquet tables and report.html in ``out``."""
    dataset = open_dataset(dataset)
    paths = [estimates] if isinstance(estimates, str | Path) else estimates
    with atomic_folder(Path(out), overwrite, _is_score_file) as folder:
        return _score(dataset, paths, folder, progress)


def evaluate(
    dataset: DatasetSource,
    out: str | Path,
    filters: Sequence[str] = (),
    *,
    overrides: Overrides = (),
    overwrite: bool = False,
    progress: Progress = silent,
) -> Scores:
    """`run`, then `score`, into one folder."""
    dataset = open_dataset(dataset)
    check_has_truth(dataset)  # better to find it missing before the filters run than after
    with atomic_folder(
        Path(out), overwrite, lambda file: _is_estimate_file(file) or _is_score_file(file)
    ) as folder:
        names = _run_filters(dataset, filters, overrides, folder, progress)
        return _score(dataset, [folder / name for name in names], folder, progress)


def lincov(
    dataset: DatasetSource,
    out: str | Path,
    *,
    filter: str = "ekf",
    run: int = 0,
    sweeps: Mapping[str, Sequence[float]] | None = None,
    overrides: Overrides = (),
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

    data = open_dataset(dataset).vehicle_data()
    (settings,) = select_filters(data.manifest, [filter], overrides).values()
    if isinstance(settings, PluginSettings):
        raise ConfigError(f"--filter {filter}: only the built-in filters' settings can be analysed")
    with atomic_folder(Path(out), overwrite, lambda file: file.as_posix() in _LINCOV_FILES) as folder:
        result = analyze(data, settings, run, sweeps or {}, progress)
        summary, epochs, page = _LINCOV_FILES
        write_file(folder, summary, json.dumps(result.summary, indent=1, allow_nan=False).encode() + b"\n")
        write_file(folder, epochs, parquet.encode(result.epochs))
        write_lincov_page(result, data.manifest, folder / page)
    return result


def leaderboard(results: Sequence[str | Path], out: str | Path, *, overwrite: bool = False) -> None:
    """Rank the filters in outputs of `score` and `evaluate` by dataset, in leaderboard.html and .json."""
    from navfilters.report.leaderboard import FILES, write_leaderboard

    with atomic_folder(Path(out), overwrite, lambda file: file.as_posix() in FILES) as folder:
        write_leaderboard(list(map(Path, results)), folder)


def verify(dataset: DatasetSource, *, progress: Progress = silent) -> int:
    """Check every file against the manifest and return their number. Raises `DataError` otherwise."""
    dataset = open_dataset(dataset)
    if problems := dataset.problems(progress):
        more = [f"and {len(problems) - 20} more"] if len(problems) > 20 else []
        raise DataError("\n  ".join([f"{dataset.path} does not match its manifest:", *problems[:20], *more]))
    return len(dataset.files)


def _run_filters(
    dataset: Dataset, names: Sequence[str], overrides: Overrides, folder: Path, progress: Progress
) -> dict[str, FilterRecord]:
    data, records = dataset.vehicle_data(), {}
    filters: dict[str, Filter | Plugin] = {}
    for name, settings in select_filters(data.manifest, names, overrides).items():
        try:
            filters[name] = (
                Plugin(data, settings) if isinstance(settings, PluginSettings) else Filter(data, settings)
            )
        except ConfigError as error:
            raise ConfigError(f"filter {name}: {error}") from None
    for name, assembled in filters.items():
        record = FilterRecord(dataset_id=data.manifest.dataset_id, settings=assembled.settings.model_dump())
        for number in track(range(data.manifest.runs), f"Running {name}", progress):
            result = assembled.run(number)
            write_tables(folder / name, {ESTIMATES: result.estimates}, number)
            record.steps += result.steps
            record.seconds += result.seconds
            if result.failed_at_tai_ns is not None:
                record.failures.append(
                    Failure(run=number, t_tai_ns=result.failed_at_tai_ns, reason=result.reason)
                )
        write_file(folder / name, RECORD, record.model_dump_json(indent=1).encode())
        records[name] = record
    return records


def _score(dataset: Dataset, paths: Sequence[str | Path], folder: Path, progress: Progress) -> Scores:
    from navfilters.report.page import write_report  # `run` should not wait for Matplotlib

    if not paths:
        raise ConfigError("no estimates were given to score")
    scores = compute_scores(dataset, open_submissions(paths, dataset.manifest), progress)
    scores.write(folder)
    write_report(scores, folder / REPORT)
    return scores


def _is_estimate_file(file: Path) -> bool:
    return bool(re.fullmatch(rf"[^/]+/({RECORD}|{ESTIMATES}/run-\d+\.parquet)", file.as_posix()))


def _is_score_file(file: Path) -> bool:
    return file.as_posix() in (SCORES, EPOCH_SCORES, RUN_SCORES, REPORT)
