"""Progress reporting that the library leaves to its caller."""

from collections.abc import Callable, Collection, Iterator
from typing import TypeVar

Item = TypeVar("Item")

Progress = Callable[[str, int, int], None]
"""Called with a task's label, the steps done and the steps in all."""


def silent(label: str, done: int, total: int) -> None:
    """The default: report nothing."""


def track(items: Collection[Item], label: str, progress: Progress) -> Iterator[Item]:
    """Yield ``items``, reporting before each and after the last."""
    for done, item in enumerate(items):
        progress(label, done, len(items))
        yield item
    progress(label, len(items), len(items))
