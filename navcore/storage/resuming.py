"""Output that is written run by run, by any process, and that can be taken up again after a failure.

A workspace holds what the output is made from, a mark of the process that owns it, and a receipt for each
finished run. On a disk it is a hidden folder beside the output and also holds the files, which take the
output's name in one step. A URL has no such step. There files go straight to their places, or, if an earlier
output is in the way, are copied there from the workspace once all are made. Until that is over, each table
holds a file that no Parquet reader accepts.
"""

import contextlib
import hashlib
import json
import re
import secrets
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, cast

from navcore.errors import ConfigError, CoverageError, OutputError, SolverError, UserError
from navcore.storage.locations import (
    WORKSPACE,
    Content,
    Location,
    Url,
    each_file,
    output_files,
    remove_folder,
    replace_file,
    write_bytes,
)
from navcore.storage.output import IsReplaceable, check_output, swap_in, writing

Recipe = dict[str, Any]
"""All that decides an output's contents, as JSON."""

_RECIPE, _RECEIPTS, _FILES, _OWNER, _REPLACING = "recipe.json", "receipts", "files", "owner-", "replacing"
_EARLIER = "earlier.json"  # the files that were found replaceable: no others are deleted
_WARNING = "UNFINISHED.parquet"
_WRITTEN_IN_PLACE = re.compile(rf"{_WARNING}|(all|run-\d+)\.parquet|README\.md")
_WOULD_RECUR = (ConfigError, CoverageError, SolverError)


class Receipt(NamedTuple):
    files: dict[str, str]
    """SHA-256 by path."""
    size_bytes: int
    note: dict[str, Any]


@dataclass(frozen=True)
class Stage:
    """An output while it is written. Workers get a copy."""

    out: Location
    workspace: Location
    owner: str
    recipe_digest: str
    is_resumed: bool
    is_in_place: bool
    _warned_tables: set[str] = field(default_factory=set)

    @property
    def folder(self) -> Location:
        """Where the files are for now."""
        return self.out if self.is_in_place else self.workspace / _FILES

    def finished(self, key: str) -> Receipt | None:
        """The receipt of what an earlier attempt saved under ``key``, if all its files are intact."""
        if not self.is_resumed:
            return None
        with contextlib.suppress(OSError, ValueError, TypeError):
            seal, _, text = (self.workspace / _RECEIPTS / key).read_bytes().partition(b"\n")
            receipt = Receipt(*json.loads(text))
            intact = (
                _sha256((self.folder / name).read_bytes()) == sha for name, sha in receipt.files.items()
            )
            if seal == self._seal(text) and all(intact):
                return receipt
        return None

    def save(self, key: str, contents: Mapping[str, bytes], note: dict[str, Any] | None = None) -> Receipt:
        """Write one run's files, then their receipt."""
        with writing(self.out):
            self.check_owner()
            if self.is_in_place:
                self._mark_tables(contents)
            receipt = Receipt(self.write(contents), sum(map(len, contents.values())), note or {})
            text = json.dumps(receipt).encode()
            write_bytes(self.workspace / _RECEIPTS / key, self._seal(text) + b"\n" + text)
        return receipt

    def write(self, contents: Mapping[str, bytes]) -> dict[str, str]:
        """Write files that need no receipt, and return their SHA-256."""
        for name, content in contents.items():
            replace_file(self.folder / name, content, scratch=self.workspace)
        return {name: _sha256(content) for name, content in contents.items()}

    def finish(self, written: Iterable[str], last: Mapping[str, Content]) -> None:
        """Check that the files ``written`` are there, and add the ``last``, in their order."""
        self.check_owner()
        folder = self.folder
        listed = set(folder.files()) if isinstance(folder, Url) else set()
        for name in written:
            if not (name in listed if isinstance(folder, Url) else (folder / name).is_file()):
                raise OutputError(f"{folder / name} was written, and is no longer there")
        if isinstance(self.out, Url):
            if not self.is_in_place:
                self._replace_earlier(self.out, listed, last)
            self.out.remove(name for name in output_files(self.out) if name.endswith(f"/{_WARNING}"))
            folder = self.out
        for name, content in last.items():
            replace_file(folder / name, content, scratch=self.workspace)

    def _replace_earlier(self, out: Url, new: set[str], last: Iterable[str]) -> None:
        """The workspace keeps its copies, so that this can be done again if it is cut short."""
        earlier = set(json.loads((self.workspace / _EARLIER).read_bytes()))
        (self.workspace / _REPLACING).write_bytes(b"")
        out.remove(earlier.intersection(last))  # from here on the earlier output no longer opens
        self._mark_tables(name for name in earlier | new if name.endswith(".parquet") and "/" in name)
        out.remove(earlier - new)
        out.copy_from(cast(Url, self.folder), new)

    def _mark_tables(self, names: Iterable[str]) -> None:
        for table in {name.rpartition("/")[0] for name in names} - self._warned_tables:
            (self.out / table / _WARNING).write_bytes(b"This table is unfinished: runs are missing.\n")
            self._warned_tables.add(table)

    def count_finished(self) -> int:
        return sum(1 for _ in each_file(self.workspace / _RECEIPTS))

    def check_owner(self) -> None:
        if not (self.workspace / self.owner).is_file():
            raise OutputError(
                f"cannot write {self.out}: either a worker does not see the same folder as this command, "
                "or another command has taken it over"
            )

    def _seal(self, receipt: bytes) -> bytes:
        return _sha256(self.recipe_digest.encode() + receipt).encode()


def workspace_of(out: Location) -> Location:
    if isinstance(out, Url):
        return out / WORKSPACE
    return out.resolve().parent / f".{out.resolve().name}{WORKSPACE}"


def is_unfinished(out: Location) -> bool:
    workspace = workspace_of(out)
    with writing(out):
        return (workspace / _RECIPE).is_file() and (isinstance(out, Url) or (workspace / _FILES).exists())


def has_earlier_output(out: Location) -> bool:
    """Whether unfinished work has left what it is to replace as it was."""
    if isinstance(out, Path):
        return out.exists()
    with writing(out), contextlib.suppress(OutputError):
        return not (_read_start(out).is_in_place or (workspace_of(out) / _REPLACING).is_file())
    return False


def unfinished_text(out: Location) -> str:
    return f"{out} is unfinished; to go on, repeat the command that began it with --resume"


def unfinished_recipe(out: Location) -> Recipe | None:
    return _read_start(out).recipe if is_unfinished(out) else None


class _Start(NamedTuple):
    recipe: Recipe
    overwrite: bool
    is_in_place: bool


def _read_start(out: Location) -> _Start:
    file = workspace_of(out) / _RECIPE
    try:
        document = json.loads(file.read_bytes())
        is_in_place = document.get("is_in_place", isinstance(out, Url))
        return _Start(dict(document["recipe"]), document["overwrite"] is True, is_in_place)
    except (OSError, ValueError, KeyError, TypeError):
        raise OutputError(f"{file} is damaged; start again with --overwrite and no --resume") from None


def check_can_start(out: Location, overwrite: bool, is_replaceable: IsReplaceable) -> None:
    """`check_output`, which also keeps unfinished work from being lost for a forgotten --resume."""
    if is_unfinished(out):
        if not overwrite and (isinstance(out, Url) or any(each_file(workspace_of(out) / _RECEIPTS))):
            raise OutputError(f"{unfinished_text(out)}, or start again with --overwrite")
        if not has_earlier_output(out) and isinstance(out, Url):
            return check_output(out, True, lambda file: is_replaceable(file) or is_work_file(out, file))
    return check_output(out, overwrite, is_replaceable)


def is_work_file(out: Location, file: Path) -> bool:
    """Whether a file under ``out`` is of the kind that unfinished work leaves there."""
    in_workspace = any(part.startswith(".") and part.endswith(WORKSPACE) for part in file.parts[:-1])
    return in_workspace or (isinstance(out, Url) and bool(_WRITTEN_IN_PLACE.fullmatch(file.name)))


def is_same_recipe(out: Location, then: Recipe, now: Recipe, *, may_differ: bool) -> bool:
    """Unless they ``may_differ``, a difference is an error that names it."""
    changes = list(_differences(then, now))
    if changes and not may_differ:
        raise OutputError(
            f"cannot resume {out}: {'; '.join(changes[:5])}{'; and more' * (len(changes) > 5)}. "
            "Give the same as before, or start again with --overwrite and no --resume"
        )
    return not changes


def _differences(then: Any, now: Any, key: str = "") -> Iterator[str]:
    if isinstance(then, dict) and isinstance(now, dict):
        for name in then | now:
            yield from _differences(then.get(name), now.get(name), f"{key}.{name}" if key else name)
        # Burns and events, for two, are taken in the order in which they are written.
        if then == now and list(then) != list(now):
            yield f"{key or 'the keys'} had another order"
    elif then != now:
        before, after = (json.dumps(value, ensure_ascii=False) for value in (then, now))
        is_shown = len(before + after) < 80 and not key.endswith("seed")  # which may be secret
        yield f"{key} was {before} and is now {after}" if is_shown else f"{key} has changed"


def as_recipe(document: Mapping[str, Any]) -> Recipe:
    """As it will be read back."""
    return dict(json.loads(json.dumps(document, default=str)))


@contextlib.contextmanager
def staged_output(
    out: Location, recipe: Recipe, *, resume: bool, overwrite: bool, is_replaceable: IsReplaceable
) -> Iterator[Stage]:
    """Yield a stage to fill and `Stage.finish`. After a failure, finished runs stay for ``resume``."""
    with writing(out), _locked(out):
        is_resumed = resume and is_unfinished(out)
        if is_resumed:
            earlier, was_overwriting, is_in_place = _read_start(out)
            is_same_recipe(out, earlier, recipe, may_differ=False)
            overwrite = overwrite or was_overwriting
            if isinstance(out, Path):
                check_output(out, overwrite, is_replaceable)
        else:
            check_can_start(out, overwrite, is_replaceable)
            is_in_place = isinstance(out, Url) and not _holds_whole_output(out)
        owner, digest = _OWNER + secrets.token_hex(8), _sha256(json.dumps(recipe).encode())
        stage = Stage(out, workspace_of(out), owner, digest, is_resumed, is_in_place)
        try:
            _take_over(stage)
            if not is_resumed:
                _start(stage, json.dumps(_Start(recipe, overwrite, is_in_place)._asdict()).encode())
            yield stage
            if isinstance(out, Path):
                check_output(out, overwrite, is_replaceable)
                swap_in(cast(Path, stage.folder), out)
        except BaseException as error:
            _wind_up(stage, error)
            raise
        if isinstance(out, Url):
            remove_folder(stage.workspace)


def _holds_whole_output(out: Url) -> bool:
    return has_earlier_output(out) if is_unfinished(out) else bool(output_files(out))


@contextlib.contextmanager
def _locked(out: Location) -> Iterator[None]:
    """URLs and some network disks have no locks. There a later command takes over; the earlier stops."""
    import filelock

    workspace = workspace_of(out)
    if isinstance(workspace, Url):
        yield
        return
    workspace.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(workspace / "lock")
    try:
        with contextlib.suppress(NotImplementedError):
            lock.acquire(blocking=False)
    except filelock.Timeout:
        raise OutputError(f"another command is writing {out}") from None
    try:
        yield
    finally:
        if not is_unfinished(out):
            remove_folder(workspace, ignore_errors=True)  # a network disk holds on to the open lock file
        lock.release()


def _take_over(stage: Stage) -> None:
    workspace = stage.workspace
    if isinstance(workspace, Url):
        # With a mark of our own among them, a role that may not delete is found out before any work.
        (workspace / _OWNER).write_bytes(b"")
        workspace.remove(name for name in workspace.files() if name.startswith(_OWNER))
    else:
        for earlier in workspace.glob(f"{_OWNER}*"):
            earlier.unlink()
    (workspace / stage.owner).write_bytes(b"")


def _start(stage: Stage, recipe: bytes) -> None:
    _clear(stage)
    if isinstance(stage.out, Url) and not stage.is_in_place:
        (stage.workspace / _EARLIER).write_bytes(json.dumps(output_files(stage.out)).encode())
    replace_file(stage.workspace / _RECIPE, recipe)
    if isinstance(folder := stage.folder, Path):
        folder.mkdir()


def _clear(stage: Stage) -> None:
    remove_folder(stage.workspace / _RECEIPTS)
    remove_folder(stage.workspace / _FILES)
    if isinstance(stage.workspace, Url):
        stage.workspace.remove([_REPLACING])
    if isinstance(stage.out, Url) and stage.is_in_place:
        names = output_files(stage.out)
        # Tables go first: it is the manifest that shows them to be ours, should this be cut short.
        stage.out.remove(name for name in names if "/" in name)
        stage.out.remove(name for name in names if "/" not in name)


def _wind_up(stage: Stage, error: BaseException) -> None:
    """Keep what can be resumed and say so, or else leave nothing."""
    with contextlib.suppress(OSError, UserError):
        if stage.is_resumed or (stage.count_finished() and not isinstance(error, _WOULD_RECUR)):
            error.add_note("The finished runs are kept: repeat the command with --resume to go on.")
            return
        if isinstance(stage.out, Url):
            stage.check_owner()
            written = output_files(stage.out) if stage.is_in_place else []
            stage.out.remove(name for name in written if is_work_file(stage.out, Path(name)))
        remove_folder(stage.workspace)


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
