"""Freeze the standard suite in datasets/suite.json, with its scores in datasets/baselines.json.

Each DIR is an output of `truthgen suite`, and scenarios that are in none keep their baselines. With neither
option, the script only checks that nothing would change.
"""

import argparse
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import navcore
from navcore.dataset.contests import BASELINES, DATASET, LEADERBOARD
from navcore.dataset.tables import open_dataset
from navcore.storage import parquet
from truthgen.campaigns.frozen import RECORD, FrozenScenario, FrozenSuite, digest, keys_of, track_for
from truthgen.packaged import SCENARIOS, standard_files
from truthgen.scenario.loading import load_scenario
from truthgen.scenario.schema import Scenario

RMSES = ("position_rmse_m", "velocity_rmse_m_s")
SCORES = ("rank", *RMSES, "position_median_m", "nll", "anees", "coverage", "lost_fraction")
ADVICE = (
    "A frozen version never changes. Undo the change, or make a new version: run `truthgen suite NAME... -o "
    "DIR` on what changed, and then `python scripts/write_suite.py DIR --new-version`."
)


def candidates() -> dict[str, Scenario]:
    """All the standard scenarios but those that repeat a paper or a flight."""
    files = standard_files(SCENARIOS)
    return {
        name: load_scenario(files[name]) for name in sorted(files) if not name.endswith(("-paper", "-twin"))
    }


def entry_of(scenario: Scenario, keys: Mapping[str, list[str]], from_files: dict[str, Any]) -> FrozenScenario:
    return FrozenScenario(
        track=track_for(scenario.name),
        seed=scenario.seed,
        runs=scenario.runs,
        digest=digest(scenario, keys),
        from_files=from_files,
    )


def changes(suite: FrozenSuite, scenarios: Mapping[str, Scenario]) -> dict[str, str]:
    """By name, how each scenario departs from the record."""
    found = {name: "was removed" for name in suite.scenarios if name not in scenarios}
    for name, scenario in scenarios.items():
        if not (frozen := suite.scenarios.get(name)):
            found[name] = "was added"
        elif entry_of(scenario, suite.keys, frozen.from_files) != frozen:
            found[name] = "has changed, in its file, in a default or in a packaged file that it names"
    return found


def filled_in(name: str, scenario: Scenario, folder: Path) -> dict[str, Any]:
    """What imported files added. Any other difference shows that the dataset is not the scenario's."""
    made = load_scenario(open_dataset(folder / name / DATASET).manifest.scenario or {})
    ours, theirs = (one.model_dump(mode="json", exclude_none=True) for one in (scenario, made))
    differences = dict(_differences(ours | {"description": made.description}, theirs))
    source = scenario.trajectory or scenario.initial_state
    written = scenario.model_dump(mode="json", exclude_unset=True)
    for key in differences:
        if not (source and source.is_imported) or key in ("seed", "runs") or _has(written, key):
            raise SystemExit(f"{folder / name} is not today's {name} on its own seed and runs: {key} differs")
    return differences


def _differences(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key in dict.fromkeys([*ours, *theirs]):
        if isinstance(ours.get(key), dict) and isinstance(theirs.get(key), dict):
            yield from ((f"{key}.{inner}", value) for inner, value in _differences(ours[key], theirs[key]))
        elif ours.get(key) != theirs.get(key):
            yield key, theirs.get(key)


def _has(table: Mapping[str, Any], dotted: str) -> bool:
    key, _, rest = dotted.partition(".")
    return key in table and (not rest or _has(table[key], rest))


def baseline_of(board: Mapping[str, Any], track: str, folder: Path) -> dict[str, Any]:
    filters = {name: {key: one[key] for key in SCORES} for name, one in board["filters"].items()}
    # A run does not depend on the others, so a test can afford to repeat the first for a few filters.
    repeated = {"ekf", "ukf" if track == "core" else next(iter(filters))}
    path = folder / board["name"] / BASELINES / "runs.parquet"
    runs = parquet.decode(path.read_bytes(), path)
    for row, name in enumerate(runs["filter"]):
        if name in repeated and runs["run"][row] == 0 and runs["epochs"][row]:
            filters[name]["first_run"] = {key: float(runs[key][row]) for key in ("position_mse_m2", "anees")}
    baseline = {
        "bound": board["bound"] and {key: board["bound"][key] for key in RMSES},
        "references": {name: {key: one[key] for key in RMSES} for name, one in board["references"].items()},
        "filters": filters,
    }
    return json.loads(json.dumps(baseline), parse_float=lambda text: float(f"{float(text):.6g}"))


def record_text(suite: FrozenSuite) -> str:
    """With a line for each scenario and each table, so that a change is easy to read."""
    document = suite.model_dump(exclude_defaults=True)
    parts = [f' "{key}": {json.dumps(document[key])}' for key in ("version", "release")]
    for key in ("scenarios", "keys"):
        lines = ",\n".join(f'  "{name}": {json.dumps(one)}' for name, one in document[key].items())
        parts.append(f' "{key}": {{\n{lines}\n }}')
    return "{\n" + ",\n".join(parts) + "\n}\n"


def main(arguments: Sequence[str] | None = None, record: Path = RECORD) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, metavar="DIR")
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--new-version", action="store_true", help="start the next version")
    choice.add_argument("--amend", action="store_true", help="rewrite a version that is not released yet")
    options, scores = parser.parse_args(arguments), record.with_name("baselines.json")
    old, old_baselines = FrozenSuite.model_validate_json(record.read_bytes()), json.loads(scores.read_bytes())
    if options.amend and old.release != navcore.__version__:
        raise SystemExit(f"Version {old.version} was released with truthgen {old.release}. {ADVICE}")

    scenarios, keys = candidates(), dict[str, list[str]]()
    for table, names in sorted(pair for one in scenarios.values() for pair in keys_of(one)):
        keys[table] = sorted({*keys.get(table, ()), *names})
    entries = {
        name: entry_of(one, keys, old.scenarios[name].from_files if name in old.scenarios else {})
        for name, one in scenarios.items()
    }
    changed, baselines = changes(old, scenarios), {name: old_baselines.get(name) for name in scenarios}
    stale = [name for name in scenarios if name in changed or not baselines[name]]
    for folder in options.folders:
        boards = json.loads((folder / LEADERBOARD / "leaderboard.json").read_bytes())["datasets"]
        for name, board in ((one["name"], one) for one in boards if one["name"] in scenarios):
            entries[name].from_files = filled_in(name, scenarios[name], folder)
            baselines[name] = baseline_of(board, entries[name].track, folder)
            stale = [other for other in stale if other != name]
            if baselines[name] != old_baselines.get(name):
                changed.setdefault(name, "has other baseline scores")

    report = "".join(f"{name} {how}.\n" for name, how in changed.items())
    if not (options.new_version or options.amend):
        if changed:
            raise SystemExit(report + ADVICE)
        print(f"Everything agrees with version {old.version}.")
        return
    if stale and options.new_version:
        raise SystemExit(
            f"These need new baselines; run `truthgen suite {' '.join(stale)} -o DIR`, and give DIR"
        )
    version = old.version + options.new_version
    suite = FrozenSuite(version=version, release=navcore.__version__, scenarios=entries, keys=keys)
    record.write_text(record_text(suite))
    scores.write_text(json.dumps({name: one for name, one in baselines.items() if one}, indent=1) + "\n")
    print(f"{report}Wrote version {version}.")
    if stale:
        print(f"Warning: the baselines of these are missing or from before their change: {' '.join(stale)}")


if __name__ == "__main__":
    main()
