"""One summary of each entry across the datasets of a track."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from navcore.dataset.contests import TRACKS, suite_text
from navcore.dataset.manifest import SuiteRecord
from navfilters.scoring.tables import figure

Board = Mapping[str, Any]
"""One dataset's part of leaderboard.json."""
OTHER = "other"
"""Stands for the track of datasets that belong to no version of the suite."""


def track_of(board: Board) -> str:
    return str(board["suite"]["track"]) if board["suite"] else OTHER


def in_order_of_tracks(boards: Iterable[Board]) -> list[Board]:
    places = {track: place for place, track in enumerate(TRACKS)}
    return sorted(boards, key=lambda board: places.get(track_of(board), len(places)))


def track_title(track: str, boards: Sequence[Board]) -> str:
    if track == OTHER:
        return "Datasets in no version of the suite"
    records = [SuiteRecord(**board["suite"]) for board in boards if track_of(board) == track]
    return f"The {track} track of suite {suite_text(records)}"


def track_summaries(boards: Sequence[Board]) -> dict[str, dict[str, dict[str, Any]]]:
    """By track and then by entry, in the order of the mean rank."""
    tracks = dict.fromkeys(map(track_of, boards))
    return {track: _summaries([one for one in boards if track_of(one) == track]) for track in tracks}


def track_table(summaries: Mapping[str, Mapping[str, Any]]) -> list[list[str]]:
    rows = [
        [
            name,
            f"{one['mean_rank']:.2f}",
            str(one["firsts"]),
            f"{one['entered']} of {one['entered'] + one['missed']}",
            "-" if one["rmse_over_bound"] is None else figure(one["rmse_over_bound"], 3),
            "-" if one["lost_fraction"] is None else f"{one['lost_fraction']:.1%}",
        ]
        for name, one in summaries.items()
    ]
    return [["Filter", "Mean rank", "First, or tied for it", "Entered", "RMSE over the bound", "Lost"], *rows]


def _summaries(boards: Sequence[Board]) -> dict[str, dict[str, Any]]:
    names = dict.fromkeys(name for board in boards for name in board["filters"])
    found = {name: _summary(name, boards) for name in names}
    return dict(sorted(found.items(), key=lambda item: item[1]["mean_rank"]))


def _summary(name: str, boards: Sequence[Board]) -> dict[str, Any]:
    """An entry is last on a dataset that it did not enter, so it gains nothing by picking the easy ones."""
    entered = [(board["filters"][name], board["bound"]) for board in boards if name in board["filters"]]
    missed = [len(board["filters"]) + 1 for board in boards if name not in board["filters"]]
    ratios = [
        one["position_rmse_m"] / bound["position_rmse_m"]
        for one, bound in entered
        if bound and one["position_rmse_m"]
    ]
    lost = [one["lost_fraction"] for one, _ in entered if one["lost_fraction"] is not None]
    return {
        "mean_rank": statistics.fmean([*(one["rank"] for one, _ in entered), *missed]),
        "entered": len(entered),
        "missed": len(missed),
        "firsts": sum(one["rank"] == 1 for one, _ in entered),
        "rmse_over_bound": statistics.geometric_mean(ratios) if ratios else None,
        "lost_fraction": statistics.fmean(lost) if lost else None,
    }
