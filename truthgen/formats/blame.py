"""Saying which key of a scenario named the file that is at fault."""

import contextlib
from collections.abc import Iterator

from navcore.errors import DataError


@contextlib.contextmanager
def under(key: str) -> Iterator[str]:
    """Start each message about a file with the key that named it, unless it starts so already."""
    try:
        yield key
    except DataError as error:
        is_keyed = str(error).startswith((f"{key}:", f"{key},"))
        raise type(error)(str(error) if is_keyed else f"{key}: {error}") from None
