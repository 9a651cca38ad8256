"""One page that ranks the filters of many scorings, dataset by dataset, and sums up each track."""

import json
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from navcore.columns import Columns, select_rows
from navcore.dataset.contests import common_version, suite_text
from navcore.dataset.manifest import ORIGINS, SuiteRecord
from navcore.doubts import collected, warn
from navcore.errors import DataError
from navcore.storage import parquet
from navcore.storage.locations import Location, read_file, reading
from navcore.text.decoding import decode
from navcore.text.display import tag
from navfilters.report.html import write_page
from navfilters.report.score_tables import LEGEND, breakdown, score_table
from navfilters.scoring.blocks import samples_of
from navfilters.scoring.ranking import CONFIDENCE, Entry, ranks
from navfilters.scoring.scores import RUN_SCORES, SCORES
from navfilters.scoring.settling import TIMES
from navfilters.scoring.tables import HEADLINE_KEYS, headline_table, range_text, with_references
from navfilters.scoring.tracks import in_order_of_tracks, track_of, track_summaries, track_table, track_title

FILES = ("leaderboard.json", "leaderboard.html")
_NEEDED = ("position_rmse_m", "nll", "coverage", "lost_fraction", "intervals")
_KEPT = (*HEADLINE_KEYS, "intervals", "complete", "blocks", "phases", "settling", *TIMES.values())
_OPENING = (
    "Rank rewards small errors with an honest covariance, so it need not follow RMSE. Rows in brackets are "
    "references. The terms are explained at the end."
)
_TRACK_NOTE = (
    "An entry counts as last on a dataset that it did not enter. The last two columns are means over those "
    "that it did enter, and that of RMSE is geometric."
)


def write_leaderboard(results: Sequence[Location], folder: Path) -> None:
    boards: dict[str, dict[str, Any]] = {}
    with collected() as warnings:
        scorings = [(given, *_read(given)) for given in results]
        common_version({str(given): _record(found) for given, found, _ in scorings})
        for given, found, entries in scorings:
            board = boards.setdefault(found["dataset_id"], found | {"filters": {}, "results": []})
            board["results"].append(_folder_name(given))
            if found["references"] and not board["references"]:
                board |= found | {"suite": board["suite"]}
            if found["suite"] != board["suite"]:
                board["suite"] = None
                warn(
                    f"{found['name']} is listed in no version of the suite, since only some of its scores "
                    "belong to one; score all the estimates against the suite's dataset."
                )
            for name, entry in entries.items():
                board["filters"][f"{name} ({given})" if name in board["filters"] else name] = entry
    for board in boards.values():
        entries = board["filters"]
        board["filters"] = {name: {**entries[name].summary, "rank": n} for name, n in ranks(entries).items()}
    datasets = in_order_of_tracks(boards.values())
    document = {
        "suite_version": common_version({board["dataset_id"]: _record(board) for board in datasets}),
        "datasets": datasets,
        "tracks": track_summaries(datasets),
        "warnings": warnings,
    }
    (folder / FILES[0]).write_text(json.dumps(document, indent=1) + "\n", encoding="utf-8")
    write_page(folder / FILES[1], "Leaderboard", _body(document))


def _record(about: Mapping[str, Any]) -> SuiteRecord | None:
    return SuiteRecord(**about["suite"]) if about.get("suite") else None


def _folder_name(given: Location) -> str:
    place = given.resolve() if isinstance(given, Path) else given
    return (place.parent if place.name.endswith(".json") else place).name


def _read(given: Location) -> tuple[dict[str, Any], dict[str, Entry]]:
    """What a scoring says of its dataset, and its entries. Earlier releases wrote fewer keys."""
    with reading(given):
        path = given if given.is_file() else given / SCORES
    try:
        document = json.loads(decode(read_file(path), Path(str(path))))
        about = {key: document["dataset"][key] for key in ("name", "dataset_id", "runs")}
        about["description"], about["bound"] = document["dataset"].get("description", ""), document["bound"]
        about["origin"] = document["dataset"].get("origin", "simulated")
        about["suite"] = (record := _record(document["dataset"])) and record.model_dump()
        if not document["dataset"].get("truth_is_known", True):
            raise DataError(f"{path}: its dataset has no truth, so its filters cannot be ranked")
        about["references"] = {name: _kept(one) for name, one in document.get("references", {}).items()}
        summaries = {name: _kept(one) for name, one in document["filters"].items()}
    except (json.JSONDecodeError, ValidationError, KeyError, TypeError, AttributeError):
        raise DataError(f"{path}: not a {SCORES} from `navfilters score` or `evaluate`") from None
    runs = _read_runs(path.parent / RUN_SCORES, list(summaries), about["runs"])
    return about, {
        name: Entry(summary, samples_of(summary, runs.get(name))) for name, summary in summaries.items()
    }


def _kept(summary: Mapping[str, Any]) -> dict[str, Any]:
    kept = {key: summary[key] if key in _NEEDED else summary.get(key) for key in _KEPT}
    return kept | {"complete": summary.get("complete", summary["coverage"] == 1)}


def _read_runs(path: Location, names: Sequence[str], count: int) -> dict[str, Columns]:
    with reading(path):
        exists = path.is_file()
    if not exists:
        warn(
            f"{path} is missing, so {', '.join(names)} cannot be compared run by run and may share ranks "
            "that a paired test would separate; give the whole folder of scores."
        )
        return {}
    table = parquet.decode(read_file(path), path)
    has_columns = {"filter", "epochs", "nll", "position_mse_m2"} <= set(table)
    if not has_columns or any((table["filter"] == name).sum() != count for name in names):
        raise DataError(f"{path} does not belong with the {SCORES} beside it")
    return {name: select_rows(table, table["filter"] == name) for name in names}


def _body(document: Mapping[str, Any]) -> Iterator[str]:
    version = document["suite_version"]
    yield tag("h1", f"Leaderboard of suite version {version}" if version else "Leaderboard")
    yield tag("p", _OPENING, "note")
    yield from (tag("p", text, "warning") for text in document["warnings"])
    for track, summaries in document["tracks"].items():
        boards = {i: one for i, one in enumerate(document["datasets"]) if track_of(one) == track}
        if len(document["datasets"]) > 1:
            title = track_title(track, document["datasets"])
            links = " ".join(f'<a href="#d{i}">{escape(one["name"])}</a>' for i, one in boards.items())
            yield tag("h2", title) + f"<nav>{links}</nav>" + score_table(track_table(summaries))
            yield tag("p", _TRACK_NOTE, "note")
    for index, board in enumerate(document["datasets"]):
        yield f'<h2 id="d{index}">{escape(board["name"])}</h2>' + tag("p", board["description"])
        rows = with_references(board["filters"], board["references"], board["bound"])
        yield score_table(headline_table(rows))
        if more := breakdown(rows):
            yield f"<details><summary>Phases, convergence and recovery</summary>{more}</details>"
        yield tag("p", _provenance(board), "note")
    yield tag("h2", "How to read it") + "".join(tag("p", text) for text in LEGEND)


def _provenance(board: Mapping[str, Any]) -> str:
    ends = (board["bound"] or {}).get("intervals", {}).get("position_rmse_m")
    bound = f" The bound's {CONFIDENCE:.0%} interval is {range_text(ends)} m." if ends else ""
    places = ", ".join(dict.fromkeys(board["results"]))
    origin = ORIGINS.get(board["origin"], board["origin"])
    suite = f"Suite {suite_text([record])}" if (record := _record(board)) else "In no version of the suite"
    dataset = f"Dataset {board['dataset_id']}, scored in {places}"
    return f"{origin}. Runs: {board['runs']}.{bound} {suite}. {dataset}."
