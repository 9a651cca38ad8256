"""Where files are: on a disk, or behind an fsspec URL such as ``s3://bucket/folder``."""

import contextlib
import io
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from navcore.errors import ConfigError, DataError

_URL = re.compile(r"[a-z][\w+.:-]+://", re.IGNORECASE)
_SECRETS = re.compile(r"(?<=://)(?:[^/]*:.*|[^/]*)@|\?.*")
_REQUESTS_AT_ONCE = 10

WORKSPACE = ".unfinished"
"""Under an output at a URL, the folder that holds unfinished work and is no part of that output."""


@dataclass(frozen=True, repr=False)
class Url:
    """The part of `Path` that datasets need. Failures are `OSError`, and its text holds no credentials."""

    address: str
    below: tuple[str, ...] = ()

    def __truediv__(self, relative: str) -> "Url":
        return Url(self.address, (*self.below, relative))

    def __repr__(self) -> str:
        return "/".join([_SECRETS.sub("", self.address).rstrip("/"), *self.below])

    @property
    def name(self) -> str:
        return str(self).rpartition("/")[2]

    @property
    def parent(self) -> "Url":
        if self.below:
            return Url(self.address, self.below[:-1])
        return Url(self.address.rstrip("/").rpartition("/")[0])

    def exists(self) -> bool:
        return self._info() is not None

    def is_file(self) -> bool:
        return (self._info() or {}).get("type") == "file"

    def version(self) -> str:
        """Text that changes when the file does."""
        return str(self._info())

    def read_bytes(self) -> bytes:
        with self._opened() as (system, path):
            return bytes(system.cat_file(path))

    def write_bytes(self, content: bytes) -> None:
        with self._opened() as (system, path):
            _make_parent(system, path)
            system.pipe_file(path, content)

    def open(self, mode: str) -> IO[bytes]:
        with self._opened() as (system, path):
            return system.open(path, mode)

    def files(self) -> list[str]:
        with self._opened() as (system, path):
            return [found[len(path) + 1 :] for found in system.find(path) if found.rstrip("/") != path]

    def remove(self, names: Iterable[str]) -> None:
        """One by one, since fsspec's `rm` takes a path for a pattern; and checked, since a store may refuse
        in silence."""
        if not (doomed := set(names)):
            return
        with self._opened() as (system, path):

            def remove_one(name: str) -> None:
                with contextlib.suppress(FileNotFoundError):
                    system.rm_file(f"{path}/{name}")

            try:
                _for_each(system, remove_one, doomed)
            except PermissionError as error:
                raise PermissionError(f"files cannot be deleted there ({error})") from None
        if left := doomed.intersection(self.files()):
            raise OSError(0, f"files cannot be deleted there, and {self / min(left)} is left")

    def copy_from(self, source: "Url", names: Iterable[str]) -> None:
        """From a folder of the same store, which does the work itself if it can."""
        with self._opened() as (system, path), source._opened() as (_, origin):

            def copy_one(name: str) -> None:
                _make_parent(system, f"{path}/{name}")
                try:
                    system.cp_file(f"{origin}/{name}", f"{path}/{name}")
                except NotImplementedError:
                    system.pipe_file(f"{path}/{name}", system.cat_file(f"{origin}/{name}"))

            _for_each(system, copy_one, names)

    def _info(self) -> dict[str, Any] | None:
        with contextlib.suppress(FileNotFoundError), self._opened() as (system, path):
            return dict(system.info(path))
        return None

    @contextlib.contextmanager
    def _opened(self) -> Iterator[tuple[Any, str]]:
        import fsspec

        try:
            system, path = fsspec.url_to_fs(self.address)
        except (ImportError, ValueError, OSError) as error:
            advice = "; install truthgen with its extra `s3`" if self.address.startswith("s3") else ""
            raise ConfigError(f"cannot use {self}: {self._cause(error)}{advice}") from None
        try:
            system.invalidate_cache()  # other processes write there too
            yield system, "/".join([path.rstrip("/"), *self.below])
        except Exception as error:  # each kind of store has its own
            if isinstance(error, FileNotFoundError):
                raise FileNotFoundError(0, f"not found: {self._cause(error)}") from None
            raise OSError(0, self._cause(error)) from None

    def _cause(self, error: Exception) -> str:
        text = " ".join(str(error).split()) or type(error).__name__
        for secret in re.findall(r"[^:/@?&=]{4,}", "/".join(_SECRETS.findall(self.address))):
            text = text.replace(secret, "***")
        return text


def _make_parent(system: Any, path: str) -> None:
    if not system.async_impl:  # object stores have no folders, and would make a mistyped bucket
        system.makedirs(path.rpartition("/")[0], exist_ok=True)


def _for_each(system: Any, action: Callable[[str], None], names: Iterable[str]) -> None:
    with ThreadPoolExecutor(_REQUESTS_AT_ONCE if system.async_impl else 1) as threads:
        list(threads.map(action, names))  # a failure cancels those not yet begun


Location = Path | Url
Content = bytes | Iterable[bytes]
"""Of a file: whole, or in pieces."""


def locate(given: str | Location) -> Location:
    if not isinstance(given, str):
        return given
    given = given.removeprefix("file://")
    return Url(given) if _URL.match(given) else Path(given)


def each_file(folder: Location) -> Iterator[str]:
    """Paths from the folder, with forward slashes, in any order. Those on a disk are never all in memory."""
    if isinstance(folder, Url):
        yield from folder.files()
        return
    unlisted = FileNotFoundError, NotADirectoryError, PermissionError
    with contextlib.suppress(*unlisted), os.scandir(folder) as entries:
        for entry in entries:
            if not entry.is_dir():
                yield entry.name
            elif not entry.is_symlink():
                yield from (f"{entry.name}/{name}" for name in each_file(Path(entry.path)))


def files_under(folder: Location) -> list[str]:
    return sorted(each_file(folder))


def output_files(folder: Location) -> list[str]:
    """`files_under`, without a URL's workspace."""
    is_url = isinstance(folder, Url)
    return [name for name in files_under(folder) if not (is_url and name.startswith(f"{WORKSPACE}/"))]


def write_bytes(file: Location, content: bytes) -> None:
    if isinstance(file, Url):
        file.write_bytes(content)
    else:
        _in_its_folder(file, lambda: file.write_bytes(content))


def replace_file(file: Location, content: Content, scratch: Location | None = None) -> None:
    """Write in one step, by way of a file in ``scratch``: nobody sees half of it, even with two writers."""
    if isinstance(file, Url):
        file.write_bytes(content if isinstance(content, bytes) else b"".join(content))
        return
    partial = (scratch if isinstance(scratch, Path) else file.parent) / f".partial-{secrets.token_hex(8)}"
    try:
        if scratch is None:
            partial.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            partial.write_bytes(content)
        else:
            with partial.open("wb") as stream:
                stream.writelines(content)
        _in_its_folder(file, lambda: partial.replace(file))
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def _in_its_folder(file: Path, create: Callable[[], object]) -> None:
    """The folder is nearly always there, so it is made only once the file cannot be."""
    try:
        create()
    except FileNotFoundError:
        file.parent.mkdir(parents=True, exist_ok=True)
        create()


def remove_folder(folder: Location, ignore_errors: bool = False) -> None:
    if isinstance(folder, Url):
        folder.remove(folder.files())
    elif folder.exists():
        # `rmtree` alone would hold a list of every run's file. It is left to report what cannot be deleted.
        with contextlib.suppress(OSError):
            for name in () if folder.is_symlink() else each_file(folder):
                os.unlink(f"{folder}/{name}")  # noqa: PTH108
        shutil.rmtree(folder, ignore_errors)


@contextlib.contextmanager
def reading(location: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(f"cannot read {location}: {error.strerror or error}") from None


def read_file(file: Location) -> bytes:
    with reading(file):
        return file.read_bytes()


def read_lines(file: Location) -> Iterator[bytes]:
    with reading(file), io.BytesIO(file.read_bytes()) if isinstance(file, Url) else file.open("rb") as lines:
        yield from lines


@contextlib.contextmanager
def local_copy(source: Location) -> Iterator[Path]:
    """A file or folder on disk as it is, or one at a URL as a temporary copy with the same names."""
    if isinstance(source, Path):
        yield source
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, *[part for part in str(source).split("/")[1:] if part != ".."])
        with reading(source):
            names = output_files(source)
            for name in names:
                if not (copy / name).resolve().is_relative_to(copy.resolve()):
                    raise DataError(f"{source}: the file {name!r} lies outside it")
                write_bytes(copy / name, (source / name).read_bytes())
            if not names:
                write_bytes(copy, source.read_bytes())
        yield copy
