"""The frozen suite: its record, the digest of a scenario, and whether a dataset belongs to it."""

import functools
import hashlib
import json
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from navcore.dataset.contests import TRACKS
from navcore.dataset.manifest import SuiteRecord
from navcore.text.config import read_toml
from truthgen.campaigns.order import SMALLEST_SECRET
from truthgen.dynamics.gravity_fields import BUILT_IN
from truthgen.packaged import CATALOGS, SCENARIOS, TRANSFERS
from truthgen.scenario.loading import load_scenario
from truthgen.scenario.schema import Scenario

RECORD = SCENARIOS / "suite.json"
_NOT_DIGESTED = ("description", "seed", "runs")
_PROVENANCE = ("description", "command", "truthgen_version")

Keys = Mapping[str, Collection[str]]
"""By table, the keys that the schema had at the freeze."""


class FrozenScenario(BaseModel):
    track: str
    seed: int
    runs: int
    digest: str
    from_files: dict[str, Any] = {}
    """The keys that imported files fill in, such as the epoch and the length."""


class FrozenSuite(BaseModel):
    version: int
    release: str
    """Of truthgen, the first to have this version."""
    scenarios: dict[str, FrozenScenario]
    keys: dict[str, list[str]]

    def names(self, track: str) -> list[str]:
        return [name for name, one in self.scenarios.items() if one.track == track]


@functools.cache
def frozen_suite() -> FrozenSuite:
    return FrozenSuite.model_validate_json(RECORD.read_bytes())


def track_for(name: str) -> str:
    """The one that a standard scenario is frozen in, or will be."""
    return next((track for track in TRACKS if name.startswith(f"{track}-")), TRACKS[0])


def membership(scenario: Scenario) -> SuiteRecord | None:
    """Of the dataset made from ``scenario``, which any imported file has completed."""
    suite = frozen_suite()
    if not (frozen := suite.scenarios.get(scenario.name)):
        return None
    expected = frozen.digest
    if frozen.from_files:
        standard = load_scenario(SCENARIOS / f"{scenario.name}.toml")
        if digest(standard, suite.keys) != expected:
            return None
        expected = digest(load_scenario(standard, frozen.from_files), suite.keys)
    if digest(scenario, suite.keys) != expected:
        return None
    return SuiteRecord(version=suite.version, track=frozen.track, split=_split(scenario, frozen))


def _split(scenario: Scenario, frozen: FrozenScenario) -> Literal["train", "test", "custom"]:
    if scenario.runs != frozen.runs:
        return "custom"
    if scenario.seed == frozen.seed:
        return "train"
    return "test" if scenario.seed >= SMALLEST_SECRET else "custom"


def digest(scenario: Scenario, keys: Keys) -> str:
    """Of each setting, defaults included, and of the packaged files that the settings name.

    A key that is not among ``keys`` came later, and counts only where it is not at its default.
    """
    settings = _plain(scenario, "scenario", keys)
    meaning = {key: value for key, value in settings.items() if key not in _NOT_DIGESTED}
    return _sha256(json.dumps(meaning, sort_keys=True))[:32]


def keys_of(value: Any, table: str = "scenario") -> Iterator[tuple[str, list[str]]]:
    """The `Keys` of the tables that a scenario has. A table may come more than once."""
    if isinstance(value, BaseModel):
        yield table, [field.alias or name for name, field in type(value).model_fields.items()]
        for name, field in type(value).model_fields.items():
            yield from keys_of(getattr(value, name), f"{table}.{field.alias or name}")
    elif isinstance(value, dict | tuple | list):
        for member in value.values() if isinstance(value, dict) else value:
            yield from keys_of(member, _table_of(member, table))


def _table_of(member: Any, table: str) -> str:
    """Members go by their type, since their names are the user's."""
    return f"{table}.{getattr(member, 'type', '*')}"


def _plain(value: Any, table: str, keys: Keys) -> Any:
    if isinstance(value, BaseModel):
        settings = {}
        for name, field in type(value).model_fields.items():
            key, setting = field.alias or name, getattr(value, name)
            if key in keys.get(table, ()) or setting != field.get_default(call_default_factory=True):
                settings[key] = _plain(setting, f"{table}.{key}", keys)
        return settings
    if isinstance(value, dict):
        return {str(name): _plain(one, _table_of(one, table), keys) for name, one in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(one, _table_of(one, table), keys) for one in value]
    if isinstance(value, str):
        return [value, *map(_content_digest, files)] if (files := _named_files().get(value)) else value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return value if value is None or isinstance(value, bool) else repr(value)


@functools.cache
def _named_files() -> dict[str, list[Path]]:
    files = {name: [CATALOGS / file] for name, (file, _) in BUILT_IN.items()}
    for path in sorted(TRANSFERS.rglob("*.*")):
        files.setdefault(path.stem, []).append(path)
    return files


@functools.cache
def _content_digest(path: Path) -> str:
    """Neither the layout nor the line endings count, nor the notes of how a file was made."""
    if path.suffix in (".json", ".toml"):
        document = json.loads(path.read_bytes()) if path.suffix == ".json" else read_toml(path)
        kept = {key: value for key, value in document.items() if key not in _PROVENANCE}
        return _sha256(json.dumps(kept, sort_keys=True))
    return hashlib.sha256(b" ".join(path.read_bytes().split())).hexdigest()


def _sha256(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
