"""The files of a dataset, in a folder or in a zip archive. An archive is read in place, never unpacked."""

import contextlib
import functools
import io
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

from navcore.errors import DataError
from navcore.storage.locations import Location, Url, files_under, read_file, read_lines, reading

_LARGEST_MEMBER_BYTES = 2 * 2**30


def member_names(root: Location) -> list[str]:
    """Paths from the root, with forward slashes."""
    with reading(root):
        return files_under(root) if _is_folder(root) else sorted(_opened(root)[1])


def has_member(root: Location, relative: str) -> bool:
    with reading(root):
        return (root / relative).is_file() if _is_folder(root) else relative in _opened(root)[1]


def read_member(root: Location, relative: str) -> bytes:
    if isinstance(root, Path):
        # The usual case comes first, since `Path` takes longer over a name than a small file takes to read.
        with contextlib.suppress(OSError), open(f"{root}/{relative}", "rb", buffering=0) as plain:  # noqa: PTH123
            return plain.readall()
    if _is_folder(root):
        return read_file(root / relative)
    archive, members = _opened(root)
    if relative not in members:
        raise DataError(f"cannot read {root / relative}: it is not in the archive")
    if members[relative].file_size > _LARGEST_MEMBER_BYTES:
        raise DataError(f"{root / relative} would unpack to more than 2 GB, which no table does")
    try:
        with archive.open(members[relative]) as file:
            return file.read(members[relative].file_size + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise DataError(f"cannot read {root / relative}: {error}") from None


def member_lines(root: Location, relative: str) -> Iterator[bytes]:
    return read_lines(root / relative) if _is_folder(root) else io.BytesIO(read_member(root, relative))


def _is_folder(root: Location) -> bool:
    """A URL goes by its name, which saves a request for every table."""
    return not root.name.lower().endswith(".zip") if isinstance(root, Url) else root.is_dir()


def _opened(path: Location) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
    try:
        if isinstance(path, Url):
            return _index(path, path.version())
        status = path.stat()
        return _index(path.resolve(), status.st_mtime_ns, status.st_size)
    except (zipfile.BadZipFile, OSError):
        raise DataError(f"{path} is neither a dataset's folder nor a whole zip archive") from None


@functools.lru_cache(maxsize=4)
def _index(path: Location, *version: object) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
    archive = zipfile.ZipFile(path.open("rb") if isinstance(path, Url) else path)
    members = {info.filename: info for info in archive.infolist() if not info.is_dir()}
    # Zipping a folder puts its name before every path, and on a Mac adds a folder of attributes.
    tops = {name.partition("/")[0] for name in members} - {"__MACOSX"}
    prefix = f"{tops.pop()}/" if len(tops) == 1 else ""
    return archive, {name.removeprefix(prefix): info for name, info in members.items()}
