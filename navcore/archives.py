"""The files of a dataset, in a folder or in a zip archive. An archive is read in place, never unpacked."""

import functools
import zipfile
import zlib
from pathlib import Path

from navcore.errors import DataError
from navcore.text import read_bytes

_LARGEST_MEMBER_BYTES = 2 * 2**30


def member_names(root: Path) -> list[str]:
    """Paths from the root, with forward slashes."""
    if root.is_dir():
        return sorted(path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file())
    return sorted(_opened(root)[1])


def has_member(root: Path, relative: str) -> bool:
    return (root / relative).is_file() if root.is_dir() else relative in _opened(root)[1]


def read_member(root: Path, relative: str) -> bytes:
    if root.is_dir():
        return read_bytes(root / relative)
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


def _opened(path: Path) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
    try:
        status = path.stat()
        return _index(path.resolve(), status.st_mtime_ns, status.st_size)
    except (zipfile.BadZipFile, OSError):
        raise DataError(f"{path} is neither a dataset's folder nor a whole zip archive") from None


@functools.lru_cache(maxsize=4)
def _index(path: Path, *version: int) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
    archive = zipfile.ZipFile(path)
    members = {info.filename: info for info in archive.infolist() if not info.is_dir()}
    # Zipping a folder puts its name before every path, and on a Mac adds a folder of attributes.
    tops = {name.partition("/")[0] for name in members} - {"__MACOSX"}
    prefix = f"{tops.pop()}/" if len(tops) == 1 else ""
    return archive, {name.removeprefix(prefix): info for name, info in members.items()}
