"""Making a dataset again from its manifest."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from navcore.dataset.manifest import InputRecord, Manifest
from navcore.dataset.manifest_file import parse_manifest
from navcore.dataset.tables import MANIFEST, open_dataset
from navcore.errors import DataError
from navcore.storage.locations import Url, local_copy, locate, read_lines
from truthgen.packaged import SCENARIOS, standard_files
from truthgen.scenario.loading import ScenarioSource

# Keys whose default is not how things were before there was such a key: by table, and by type of sensor.
_FORMERLY: dict[str, Any] = {"integrator": {"split": False}, "guidance": {"quick": False}}
_SENSORS_FORMERLY: dict[str, dict[str, Any]] = {
    "imu": {"drift": "instant"},
    "gps": {"link": {"weak_signal_db_hz": 0.0}},
    "accelerometer": {"samples_the_end": False},
}


def source_manifest(source: ScenarioSource) -> Manifest | None:
    """The manifest, if ``source`` is one, or a dataset's folder or archive."""
    if not isinstance(source, str | Path):
        return None
    path = locate(source)
    if path.name.lower().endswith(".json"):
        with local_copy(path) as file:
            manifest = parse_manifest(read_lines(file), path)
    elif (
        isinstance(path, Url)
        or path.suffix.lower() == ".zip"
        or ((path / MANIFEST).is_file() and not _is_standard(source))
    ):
        manifest = open_dataset(path).manifest
    else:
        return None
    if manifest.scenario is None:
        raise DataError(f"{path} is a blind copy, which has no scenario or seed to generate from")
    return manifest


def stored_scenario(manifest: Manifest) -> dict[str, Any]:
    """With each key that it lacks set as things were before there was such a key."""
    scenario = manifest.scenario or {}
    sensors = scenario.get("sensors", {})
    by_name = {name: _SENSORS_FORMERLY.get(one.get("type"), {}) for name, one in sensors.items()}
    return _filled(scenario, _FORMERLY | {"sensors": by_name})


def _filled(table: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    """An inner table that the scenario does not have is not added."""
    inner = {key: one for key, one in defaults.items() if isinstance(one, dict)}
    filled = {key: _filled(table[key], one) for key, one in inner.items() if table.get(key) is not None}
    return {key: one for key, one in defaults.items() if key not in inner} | table | filled


def _is_standard(source: str | Path) -> bool:
    """A standard name keeps its meaning even when a dataset's folder is called the same."""
    return str(source) in standard_files(SCENARIOS)


def check_same_inputs(then: Iterable[InputRecord], now: Iterable[InputRecord]) -> None:
    earlier = list(then)
    digests, versions = {one.sha256 for one in earlier}, {one.name: one.version for one in earlier}
    changes = [
        f"{one.name} ({one.version}) is not the manifest's ({versions.get(one.name, 'none so named')})"
        for one in now
        if one.sha256 not in digests
    ]
    if changes:
        advice = "provide the same files, or pass --allow-other-inputs to go on with these"
        raise DataError("\n  ".join(["the inputs differ in their SHA-256:", *changes, advice]))
