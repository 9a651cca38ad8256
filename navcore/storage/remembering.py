"""Tables that are kept in memory for the length of one run's work, so that each is read at most once."""

import contextlib
import contextvars
from collections.abc import Callable, Hashable, Iterator

from navcore.columns import Columns

_tables: contextvars.ContextVar[dict[Hashable, Columns] | None] = contextvars.ContextVar(
    "tables", default=None
)


@contextlib.contextmanager
def remembering() -> Iterator[None]:
    """Outside such a block nothing is kept. One within another shares the outer one's tables."""
    outer = _tables.get()
    token = _tables.set({} if outer is None else outer)
    try:
        yield
    finally:
        _tables.reset(token)


def remember(key: Hashable, table: Columns) -> None:
    """A table that has just been written. The caller must not change it afterwards."""
    if (tables := _tables.get()) is not None:
        tables[key] = table


def remembered(key: Hashable, read: Callable[[], Columns]) -> Columns:
    """Each caller gets a copy of its own."""
    if (tables := _tables.get()) is None:
        return read()
    if key not in tables:
        tables[key] = read()
    return {name: column.copy() for name, column in tables[key].items()}
