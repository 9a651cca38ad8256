"""Output folders that appear whole or not at all."""

import contextlib
import secrets
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

from navcore.errors import OutputError

IsReplaceable = Callable[[Path], bool]
"""Whether a file, given relative to an output folder, is of the kind that the command writes there."""


def check_output(folder: Path, overwrite: bool, is_replaceable: IsReplaceable) -> None:
    """Refuse a folder that holds anything, unless ``overwrite`` is set and all of it is earlier output."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise OutputError(f"{folder} exists and is not a folder")
    if folder.resolve() == Path.cwd():
        raise OutputError(f"{folder} is the current folder; name a new one for the output")
    if any(folder.iterdir()) and not overwrite:
        raise OutputError(f"{folder} already exists; choose another folder or pass --overwrite")
    for path in folder.rglob("*"):
        if not path.is_dir() and not is_replaceable(path.relative_to(folder)):
            raise OutputError(f"{folder} is not replaced: it holds {path}, which this command did not write")


@contextlib.contextmanager
def atomic_folder(folder: Path, overwrite: bool, is_replaceable: IsReplaceable) -> Iterator[Path]:
    """Yield a hidden folder to fill, which takes the name ``folder`` only if the block succeeds."""
    check_output(folder, overwrite, is_replaceable)
    target = folder.resolve()
    staging = target.with_name(f".{target.name}.partial-{secrets.token_hex(4)}")
    try:
        staging.mkdir(parents=True)
        yield staging
        check_output(folder, overwrite, is_replaceable)
        _swap_in(staging, target)
    except OSError as error:
        raise OutputError(f"cannot write {folder}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _swap_in(staging: Path, target: Path) -> None:
    if not target.exists():
        staging.rename(target)
        return
    replaced = target.rename(staging.with_name(staging.name + "-replaced"))
    try:
        staging.rename(target)
    except OSError:
        replaced.rename(target)
        raise
    shutil.rmtree(replaced)
