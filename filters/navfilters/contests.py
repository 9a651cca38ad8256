"""Entering and judging all the datasets that `truthgen suite` writes, in one go."""

import contextlib
import json
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from navcore.dataset.contests import BASELINES, DATASET, LEADERBOARD, common_version
from navcore.dataset.tables import MANIFEST, Dataset, open_dataset
from navcore.doubts import collected, warn, warn_each
from navcore.errors import ConfigError, DataError
from navcore.progress import Progress, silent
from navcore.storage.output import atomic_folder
from navcore.text.config import Overrides
from navcore.workers import open_workers
from navfilters.estimates import ESTIMATES, Submission, open_submissions
from navfilters.scoring.run_errors import check_has_truth
from navfilters.scoring.scores import SCORES, compute_scores
from navfilters.workflows import is_estimate_file, is_score_file, leaderboard, run, write_scores

_SUFFIXES = ("", ".parquet", ".csv", ".tsv")


def enter(
    suite: str | Path,
    out: str | Path,
    filters: Sequence[str] = (),
    *,
    overrides: Overrides = (),
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> list[str]:
    """`run` on each dataset of a suite, or of its blind copies, into ``out/NAME``. Returns the names."""
    datasets = _datasets_in(Path(suite))
    with atomic_folder(Path(out), overwrite, lambda file: is_estimate_file(Path(*file.parts[1:]))) as folder:
        for name, dataset in datasets.items():
            with _warnings_named(name):
                run(dataset, folder / name, filters, overrides=overrides, workers=workers, progress=progress)
    return list(datasets)


def judge(
    suite: str | Path,
    entries: Sequence[str | Path] | str | Path,
    out: str | Path,
    *,
    filters: Sequence[str] = (),
    overrides: Overrides = (),
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Score entries on each dataset of a suite, and rank them with its baselines in ``out/leaderboard``.

    Returns what leaderboard.json holds. Each dataset's scores and report are in ``out/NAME``.

    Parameters
    ----------
    entries
        Folders that hold estimates under each dataset's name: a folder, NAME.parquet or NAME.csv.
    filters, overrides
        Filters to run here and to score too, as for `run`.
    """
    datasets, folders = _datasets_in(Path(suite)), _named_folders(entries)
    if not (folders or filters):
        raise ConfigError("there is nothing to judge; give a folder of estimates, or --filter")
    if overrides and not filters:
        raise ConfigError("--set changes the settings of a --filter, and none was given")
    if (own_name := Path(out).resolve().name) in folders and filters:
        raise ConfigError(
            f"{folders[own_name]} and the filters run here would both go by {own_name!r}; rename one"
        )
    for dataset in datasets.values():
        check_has_truth(dataset)
    common_version({name: dataset.manifest.suite for name, dataset in datasets.items()})
    answers = {entry: _answers_in(folder, datasets) for entry, folder in folders.items()}
    with atomic_folder(Path(out), overwrite, _is_judged_file) as folder:
        results = [
            found.parent for name in datasets for found in Path(suite, name).glob(f"{BASELINES}/{SCORES}")
        ]
        for name, dataset in datasets.items():
            with _warnings_named(name), tempfile.TemporaryDirectory() as own:
                paths = {entry: found[name] for entry, found in answers.items() if name in found}
                if filters:
                    run(dataset, own, filters, overrides=overrides, workers=workers, progress=progress)
                    paths[own_name] = Path(own)
                if submissions := [one for pair in paths.items() for one in _submissions(*pair, dataset)]:
                    with open_workers(workers, None, most=dataset.manifest.runs, preload=__name__) as pool:
                        scores = compute_scores(dataset, submissions, pool, progress)
                    (folder / name).mkdir()
                    write_scores(scores, folder / name)
                    results.append(folder / name)
        leaderboard(results, folder / LEADERBOARD)
        return dict(json.loads((folder / LEADERBOARD / "leaderboard.json").read_bytes()))


def _datasets_in(suite: Path) -> dict[str, Dataset]:
    found = {path.parent.name: path.parent for path in suite.glob(f"*/{MANIFEST}")}
    found |= {path.parents[1].name: path.parent for path in suite.glob(f"*/{DATASET}/{MANIFEST}")}
    if not found:
        raise DataError(f"{suite} is not a suite: it has no NAME/{DATASET}/{MANIFEST} or NAME/{MANIFEST}")
    return {name: open_dataset(found[name]) for name in sorted(found)}


def _named_folders(entries: Sequence[str | Path] | str | Path) -> dict[str, Path]:
    folders: dict[str, Path] = {}
    for folder in map(Path, [entries] if isinstance(entries, str | Path) else entries):
        if (name := folder.resolve().name) in folders:
            raise ConfigError(f"{folder} and {folders[name]} would both go by {name!r}; rename one")
        folders[name] = folder
    return folders


def _answers_in(entry: Path, datasets: Mapping[str, Dataset]) -> dict[str, Path]:
    found = {}
    for name in datasets:
        paths = [path for suffix in _SUFFIXES if (path := entry / f"{name}{suffix}").exists()]
        if len(paths) > 1:
            raise DataError(f"{entry} has both {paths[0].name} and {paths[1].name}; keep one")
        if paths:
            found[name] = paths[0]
    if not found:
        raise DataError(
            f"{entry} has no estimates under the name of a dataset, such as {next(iter(datasets))}"
        )
    if missing := [name for name in datasets if name not in found]:
        warn(f"{entry} has no estimates for {', '.join(missing)}, where it counts as last.")
    return found


def _submissions(entry: str, path: Path, dataset: Dataset) -> list[Submission]:
    """Each goes by its entry's name on every dataset, and by its filter's too if it came from `run`."""
    return [
        replace(
            one,
            name=f"{entry}/{one.name}" if one.path.name == ESTIMATES and one.path.parent != path else entry,
        )
        for one in open_submissions([path], dataset.manifest)
    ]


@contextlib.contextmanager
def _warnings_named(name: str) -> Iterator[None]:
    with collected(passes_on=False) as warnings:
        yield
    warn_each(f"{name}: {sentence}" for sentence in warnings)


def _is_judged_file(file: Path) -> bool:
    is_board = re.fullmatch(rf"{LEADERBOARD}/leaderboard\.(json|html)", file.as_posix())
    return bool(is_board) or is_score_file(Path(*file.parts[1:]))
