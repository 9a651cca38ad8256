"""Run and score navigation filters on a dataset."""

from typing import TYPE_CHECKING

from navcore import __version__
from navcore.errors import UserError
from navcore.lazy import lazy_exports

if TYPE_CHECKING:
    from navcore.dataset import Dataset, open_dataset
    from navfilters.scoring.scores import Scores
    from navfilters.workflows import evaluate, run, score, verify

__all__ = [
    "Dataset",
    "Scores",
    "UserError",
    "__version__",
    "evaluate",
    "open_dataset",
    "run",
    "score",
    "verify",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "navcore.dataset": ("Dataset", "open_dataset"),
        "navfilters.scoring.scores": ("Scores",),
        "navfilters.workflows": ("evaluate", "run", "score", "verify"),
    },
)
