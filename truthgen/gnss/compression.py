"""The text of a file that may be compressed with gzip or Unix compress, whatever its name says."""

import gzip
import zlib
from pathlib import Path

import ncompress  # type: ignore[import-untyped]

from navcore.errors import DataError
from navcore.text import decode, read_bytes

GZIP_MAGIC, COMPRESS_MAGIC = b"\x1f\x8b", b"\x1f\x9d"
_HEAD_BYTES = 4096


def read_compressed_text(path: Path) -> str:
    return decode(expand(read_bytes(path), str(path)), path, ascii_data=True)


def read_compressed_head(path: Path) -> str:
    """The first few thousand characters, without the cost of expanding the rest."""
    try:
        with path.open("rb") as file:
            raw = file.read(_HEAD_BYTES)
        if raw.startswith(GZIP_MAGIC):
            raw = zlib.decompressobj(wbits=31).decompress(raw)
        raw = expand(raw, str(path))
    except (OSError, zlib.error, DataError):
        return read_compressed_text(path)  # which names the cause
    return decode(raw[:_HEAD_BYTES], path, ascii_data=True)


def expand(raw: bytes, source: str) -> bytes:
    """Undo every layer of compression: some servers and archives add a second."""
    try:
        while raw.startswith((GZIP_MAGIC, COMPRESS_MAGIC)):
            raw = gzip.decompress(raw) if raw.startswith(GZIP_MAGIC) else ncompress.decompress(raw)
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise DataError(f"{source}: the compressed data is damaged or cut short ({error})") from None
    return raw
