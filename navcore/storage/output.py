"""Output folders that appear whole or not at all."""

import contextlib
import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from navcore.errors import OutputError
from navcore.storage.locations import (
    WORKSPACE,
    Location,
    Url,
    each_file,
    files_under,
    output_files,
    remove_folder,
)

IsReplaceable = Callable[[Path], bool]
"""Whether a file, given relative to an output folder, is of the kind that the command writes there."""


@contextlib.contextmanager
def writing(folder: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"cannot write {folder}: {error.strerror or error}") from error


def check_output(folder: Location, overwrite: bool, is_replaceable: IsReplaceable) -> None:
    """Refuse a folder that holds anything, unless ``overwrite`` is set and all of it is earlier output."""
    with writing(folder):
        if folder.is_file():
            raise OutputError(f"{folder} exists and is not a folder")
        if isinstance(folder, Path):
            _check_can_be_renamed(folder)
        if not overwrite and (output_files(folder) if isinstance(folder, Url) else any(folder.glob("*"))):
            raise OutputError(f"{folder} already exists; choose another folder or pass --overwrite")
        names = output_files(folder) if isinstance(folder, Url) else each_file(folder)
        if name := min((name for name in names if not is_replaceable(Path(name))), default=None):
            raise OutputError(
                f"{folder} is not replaced: it holds {folder / name}, which this command did not write"
            )


def _check_can_be_renamed(folder: Path) -> None:
    if not folder.anchor and folder.parts[:1] and folder.parts[0].endswith(":"):
        raise OutputError(f"{folder.parts[0]}// is a URL, and this command writes only to a local folder")
    if folder.resolve() == Path.cwd():
        raise OutputError(f"{folder} is the current folder; name a new one for the output")
    if os.path.ismount(folder.resolve()):
        raise OutputError(f"{folder} is a mount point; name a folder inside it for the output")


@contextlib.contextmanager
def atomic_folder(folder: Location, overwrite: bool, is_replaceable: IsReplaceable) -> Iterator[Path]:
    """Yield a hidden folder to fill, whose files go to ``folder`` only if the block succeeds."""
    check_output(folder, overwrite, is_replaceable)
    beside = folder.resolve() if isinstance(folder, Path) else Path(tempfile.gettempdir()) / "output"
    staging = beside.with_name(f".{beside.name}.partial-{secrets.token_hex(4)}")
    try:
        with writing(folder):
            staging.mkdir(parents=True)
            yield staging
            check_output(folder, overwrite, is_replaceable)
            if isinstance(folder, Path):
                swap_in(staging, folder)
            else:
                _upload(staging, folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def swap_in(staging: Path, folder: Path) -> None:
    target = folder.resolve()
    if not target.exists():
        staging.rename(target)
        return
    replaced = target.rename(staging.with_name(staging.name + "-replaced"))
    try:
        staging.rename(target)
    except BaseException:
        replaced.rename(target)
        raise
    remove_folder(replaced)


def _upload(staging: Path, folder: Url) -> None:
    """What is there already stays until the store has all that replaces it."""
    names, earlier = files_under(staging), output_files(folder)
    place = folder / WORKSPACE / staging.name if earlier else folder
    for name in names:
        (place / name).write_bytes((staging / name).read_bytes())
    if earlier:
        folder.remove(earlier)  # first, so that old and new are never found together
        folder.copy_from(place, names)
        remove_folder(folder / WORKSPACE)
