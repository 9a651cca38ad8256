"""What the studies share: running a scenario, and judging a figure against its band."""

import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import navfilters
import truthgen
from navfilters.estimates import RECORD, FilterRecord
from navfilters.scoring.scores import figure


@dataclass(frozen=True)
class Row:
    result: str
    published: str
    ours: str
    band: str = ""
    verdict: str = "reported"


def judged(
    result: str, published: str, ours: float, unit: str, low: float = -math.inf, high: float = math.inf
) -> Row:
    if low == -math.inf:
        band = f"under {high:g}"
    else:
        band = f"over {low:g}" if high == math.inf else f"{low:.6g} to {high:.6g}"
    verdict = "in band" if low <= ours <= high else "**does not reproduce**"
    return Row(result, published, f"{figure(ours)} {unit}".strip(), band, verdict)


@dataclass(frozen=True)
class Trial:
    dataset: truthgen.Dataset
    folder: Path

    def evaluate(
        self, filters: Sequence[str], overrides: Mapping[str, Any] | None = None
    ) -> navfilters.Scores:
        """Estimates stay in ``folder / "results"`` until the next call."""
        return navfilters.evaluate(
            self.dataset, self.folder / "results", filters, overrides=overrides or {}, overwrite=True
        )

    def record(self, name: str) -> FilterRecord:
        return FilterRecord.model_validate_json((self.folder / "results" / name / RECORD).read_text())


@contextmanager
def trial(name: str, **options: Any) -> Iterator[Trial]:
    """A standard scenario, generated into a folder that goes away afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        yield Trial(truthgen.generate(name, Path(folder) / "dataset", **options), Path(folder))
