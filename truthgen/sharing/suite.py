"""The standard scenarios, generated, evaluated and ranked in one go."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from navcore import __version__
from navcore.dataset.contests import BASELINES, DATASET, LEADERBOARD, PUBLIC, TRACKS, suite_text
from navcore.dataset.manifest import SuiteRecord
from navcore.dataset.tables import Dataset
from navcore.doubts import collected, warn_each
from navcore.errors import ConfigError, DataError, suggestion
from navcore.progress import Progress, silent
from navcore.storage.locations import remove_folder
from navcore.storage.output import atomic_folder
from truthgen.campaigns.frozen import frozen_suite, track_for
from truthgen.campaigns.writing import generate
from truthgen.packaged import SCENARIOS
from truthgen.scenario.loading import load_scenario
from truthgen.sharing.filtering import run_navfilters
from truthgen.sharing.publishing import blind_refusals, publish
from truthgen.standard import list_scenarios

SPLITS = ("train", "test")
_DATASET_FILE = r"(manifest\.json|README\.md|[^/]+/[^/]+/(all|run-\d+)\.parquet)"
_OWN_FILE = re.compile(
    rf"{LEADERBOARD}/leaderboard\.(json|html)"
    rf"|[^/]+/{DATASET}/{_DATASET_FILE}"
    rf"|{PUBLIC}/[^/]+/({_DATASET_FILE}|dataset\.zip|SHA256SUMS|croissant\.json)"
    rf"|[^/]+/{BASELINES}/(scores\.json|(epochs|runs)\.parquet|report\.html)"
    rf"|[^/]+/{BASELINES}/[^/]+/(_filter\.json|(estimates|residuals)/run-\d+\.parquet)"
)
_NOT_FROZEN = (
    "It belongs to no version of the suite, since its files cover another span than the frozen one, or its "
    "scenario has been changed."
)
_PLAIN_FILTERS = ("ekf", "ukf")  # where the models are true, the others tie with them at many times the cost


def run_suite(
    out: str | Path,
    names: Sequence[str] = (),
    *,
    tracks: Sequence[str] = (),
    split: Literal["train", "test"] = "train",
    filters: Sequence[str] = (),
    runs: int | None = None,
    data: Sequence[str | Path] = (),
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress = silent,
) -> dict[str, str]:
    """Write ``out/NAME/dataset``, ``out/NAME/results`` and ``out/leaderboard``.

    A scenario that is not named is left out if its reference data is missing, or if the split is "test" and
    it cannot be blind. Returns the reason for each one left out.

    Parameters
    ----------
    names, tracks
        Standard scenarios, and whole tracks: "core", "hard" or "flight". Default: every track.
    split
        "train" has each scenario's own seed. "test" has secret ones, and blind copies in ``out/public``.
    runs
        Default: each scenario's own. One of recorded data always has one run.
    filters
        Default: on the hard track those that suit each dataset, and elsewhere the EKF and the UKF.
    """
    if split not in SPLITS:
        raise ConfigError(f"--split: there is no split {split!r}; {suggestion(split, SPLITS)}")
    names, tracks = ([one] if isinstance(one, str) else one for one in (names, tracks))
    chosen, left_out, results = suite_names(names, tracks), {}, []
    with atomic_folder(
        Path(out), overwrite, lambda file: bool(_OWN_FILE.fullmatch(file.as_posix()))
    ) as folder:
        for name in chosen:
            scenario = SCENARIOS / f"{name}.toml"  # never a file of that name in the current folder
            try:
                with collected(passes_on=False) as warnings:
                    dataset = generate(
                        scenario,
                        folder / name / DATASET,
                        runs=None if load_scenario(scenario).recorded_sensors else runs,
                        seed="secret" if split == "test" else None,
                        data=data,
                        workers=workers,
                        progress=progress,
                    )
                    if split == "test":
                        _publish_blind(dataset, folder / PUBLIC / name, progress)
            except DataError as error:
                if name in names:
                    raise
                left_out[name] = str(error)
                remove_folder(folder / name)
                continue
            if name in frozen_suite().scenarios and not dataset.manifest.suite:
                warnings.append(_NOT_FROZEN)
            warn_each(f"{name}: {sentence}" for sentence in warnings)
            results.append(folder / name / BASELINES)
            wanted = filters or (() if track_for(name) == "hard" else _PLAIN_FILTERS)
            options = [*(f"--filter={one}" for one in wanted), f"--workers={workers or 1}"]
            run_navfilters("evaluate", dataset.path, "-o", results[-1], *options)
        if not results:
            raise DataError(next(iter(left_out.values())))
        run_navfilters("leaderboard", *results, "-o", folder / LEADERBOARD)
    return left_out


def suite_names(names: Sequence[str] = (), tracks: Sequence[str] = ()) -> list[str]:
    """Those named and those of the tracks."""
    standard = list_scenarios()
    for name in names:
        if name not in standard:
            raise ConfigError(f"'{name}' is not a standard scenario; {suggestion(name, standard)}")
    for track in tracks:
        if track not in TRACKS:
            raise ConfigError(f"--track: there is no track {track!r}; {suggestion(track, TRACKS)}")
    tracks = tracks or (() if names else TRACKS)
    return list(dict.fromkeys([*names, *(name for track in tracks for name in frozen_suite().names(track))]))


def citation(out: Path) -> str:
    """What to cite for the output of `run_suite`. A track is named only if all of it was run."""
    boards = json.loads((out / LEADERBOARD / "leaderboard.json").read_bytes())["datasets"]
    records = {board["name"]: SuiteRecord(**board["suite"]) for board in boards if board["suite"]}
    outside = [board["name"] for board in boards if not board["suite"]]
    sentences, parts = [f"The truthgen authors, truthgen {__version__}."], list[str]()
    for track in TRACKS:
        names = [name for name, record in records.items() if record.track == track]
        parts += [f"the {track} track"] if set(names) == set(frozen_suite().names(track)) else names
    if records:
        sentences.append(f"Standard suite, {suite_text(records.values())}: {', '.join(parts)}.")
    if outside:
        sentences.append(f"In no version of the suite: {', '.join(outside)}.")
    return " ".join(sentences)


def _publish_blind(dataset: Dataset, out: Path, progress: Progress) -> None:
    if dataset.manifest.recorded_sensors:
        raise DataError(f"{dataset.manifest.name} cannot be blind: its true orbit is a public file")
    if reasons := blind_refusals(dataset.manifest):
        raise DataError(f"{dataset.manifest.name} cannot be blind: {reasons[0]}")
    publish(dataset, out, blind=True, progress=progress)
