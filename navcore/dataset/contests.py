"""What both packages know of contests."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from navcore.errors import DataError

if TYPE_CHECKING:  # `--help` imports this module
    from navcore.dataset.manifest import SuiteRecord

TRACKS = ("core", "hard", "flight")
DATASET, BASELINES, PUBLIC, LEADERBOARD = "dataset", "results", "public", "leaderboard"
"""The folders of a suite: NAME/dataset, NAME/results, public/NAME and leaderboard."""
INFORMED = "informed"
"""The preset of the reference filter that is told the hidden facts."""
FEWEST_RUNS = 10
"""From which to tell what a scenario gives away. Fewer say little of a covariance in six dimensions."""

_SPLITS = {
    "train": "training split",
    "test": "test split",
    "custom": "with seeds or numbers of runs that are not the suite's",
}


def common_version(places: Mapping[str, SuiteRecord | None]) -> int | None:
    """The one version of the suite that these belong to, if any do. Raises `DataError` if there are two."""
    examples = {record.version: place for place, record in places.items() if record}
    if len(examples) > 1:
        which = " and ".join(f"{place} is of version {version}" for version, place in examples.items())
        raise DataError(f"versions of the suite cannot be ranked together: {which}; give those of one")
    return next(iter(examples), None)


def suite_text(records: Iterable[SuiteRecord]) -> str:
    """Such as "version 1, training split". There is at least one record, and they are of one version."""
    versions, splits = zip(*((record.version, record.split) for record in records), strict=True)
    texts = [text for split, text in _SPLITS.items() if split in splits]
    return f"version {versions[0]}, " + " and ".join(
        f"partly {text}" if texts[1:] else text for text in texts
    )
