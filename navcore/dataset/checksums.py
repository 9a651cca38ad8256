"""The SHA-256 of each file of a dataset, in memory that does not grow with its runs."""

import contextlib
import functools
import heapq
import itertools
import os
import re
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from typing import IO, TYPE_CHECKING, Any

from pydantic_core import core_schema

_OF_A_RUN = re.compile(r"(.*)/run-([0-9]{6})\.parquet")
_DIGEST, _DIGEST_BYTES = re.compile("[0-9a-f]{64}"), 32
_MOST_HELD_BYTES = 1024 * _DIGEST_BYTES


class _Digests:
    """Those of one table's runs 0, 1, 2 and so on. All but the latest go to a temporary file, if they can."""

    def __init__(self, digests: bytes = b"") -> None:
        self._file: IO[bytes] | None = None
        self._stored_bytes, self._latest = 0, bytearray()
        self.extend(digests)

    def __len__(self) -> int:
        return (self._stored_bytes + len(self._latest)) // _DIGEST_BYTES

    def __reduce__(self) -> tuple[Any, ...]:
        stored = os.pread(self._file.fileno(), self._stored_bytes, 0) if self._file else b""
        return _Digests, (stored + self._latest,)

    def of(self, run: int) -> str:
        start = _DIGEST_BYTES * run
        if self._file and start < self._stored_bytes:
            return os.pread(self._file.fileno(), _DIGEST_BYTES, start).hex()
        start -= self._stored_bytes
        return self._latest[start : start + _DIGEST_BYTES].hex()

    def extend(self, digests: bytes) -> None:
        self._latest += digests
        if len(self._latest) >= _MOST_HELD_BYTES and hasattr(os, "pwrite"):
            with contextlib.suppress(OSError):
                self._store()

    def _store(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        if os.pwrite(self._file.fileno(), self._latest, self._stored_bytes) == len(self._latest):
            self._stored_bytes, self._latest = self._stored_bytes + len(self._latest), bytearray()


class Checksums(Mapping[str, str]):
    """By path from the dataset's folder, in the order of the paths."""

    def __init__(self, files: Mapping[str, str] | None = None) -> None:
        self._runs: dict[str, _Digests] = {}
        """By table."""
        self._others: dict[str, str] = {}
        """Shared files, and any that came out of turn. These prevail."""
        self.update(files or {})

    @classmethod
    def of(cls, files: Mapping[str, str]) -> "Checksums":
        return files if isinstance(files, cls) else cls(files)

    @functools.cached_property
    def whole(self) -> dict[str, str]:
        """For when nothing more will be added."""
        return dict(self)

    def __getstate__(self) -> dict[str, Any]:
        return {"_runs": self._runs, "_others": self._others}

    def update(self, files: Mapping[str, str]) -> None:
        for name, digest in files.items():
            self[name] = digest

    def __setitem__(self, name: str, digest: str) -> None:
        found = None if name in self._others else _OF_A_RUN.fullmatch(name)
        if found and int(found[2]) == len(self._runs.get(found[1], ())) and _DIGEST.fullmatch(digest):
            if found[1] not in self._runs:
                self._runs[found[1]] = _Digests()
            self._runs[found[1]].extend(bytes.fromhex(digest))
        else:
            self._others[name] = digest

    def __getitem__(self, name: str) -> str:
        if name not in self._others and (place := self._place(name)):
            return self._runs[place[0]].of(place[1])
        return self._others[name]

    def _place(self, name: str) -> tuple[str, int] | None:
        """Its table and its run, if they are in `_runs`."""
        found = _OF_A_RUN.fullmatch(str(name))
        return (
            (found[1], int(found[2])) if found and int(found[2]) < len(self._runs.get(found[1], ())) else None
        )

    def has_run(self, table: str, run: int) -> bool:
        """Quicker than asking for its path."""
        return 0 <= run < len(self._runs.get(table, ())) or _path(table, run) in self._others

    def __iter__(self) -> Iterator[str]:
        tables = (map(_path, itertools.repeat(table), range(len(held))) for table, held in self._runs.items())
        return (name for name, _ in itertools.groupby(heapq.merge(sorted(self._others), *tables)))

    def __len__(self) -> int:
        return sum(not self._place(name) for name in self._others) + sum(map(len, self._runs.values()))

    def __repr__(self) -> str:
        return repr(dict(self))

    def __or__(self, files: Mapping[str, str]) -> "Checksums":
        return self._made_of(dict(self._runs), {**self._others, **files})

    def examples(self) -> list[str]:
        """Every path, but for those of runs after the first."""
        return sorted({*self._others, *(_path(table, 0) for table in self._runs)})

    def tables(self) -> list[str]:
        return list(dict.fromkeys(name.rpartition("/")[0] for name in self.examples() if "/" in name))

    def moved(self, prefix: str, new_prefix: str) -> "Checksums":
        """Those whose table starts with ``prefix``, under another. Nothing may be added to them."""

        def part(named: dict[str, Any]) -> dict[str, Any]:
            return {
                new_prefix + name[len(prefix) :]: named[name] for name in named if name.startswith(prefix)
            }

        return self._made_of(part(self._runs), part(self._others))

    def without(self, folder: str) -> "Checksums":
        """All but those under a folder. Nothing may be added to them."""
        runs = {table: held for table, held in self._runs.items() if not f"{table}/".startswith(f"{folder}/")}
        others = {name: digest for name, digest in self._others.items() if not name.startswith(f"{folder}/")}
        return self._made_of(runs, others)

    @classmethod
    def _made_of(cls, runs: dict[str, _Digests], others: dict[str, str]) -> "Checksums":
        made = cls()
        made._runs, made._others = runs, others
        return made

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> core_schema.CoreSchema:
        plain = core_schema.dict_schema(core_schema.str_schema(), core_schema.str_schema())
        return core_schema.no_info_wrap_validator_function(
            lambda given, validated: given if isinstance(given, cls) else cls(validated(given)),
            plain,
            serialization=core_schema.plain_serializer_function_ser_schema(dict, return_schema=plain),
        )


class ListsFiles:
    """Its field ``files`` may hold `Checksums`, and is a dict to whoever reads it.

    That dict takes memory for every run, so code that serves large campaigns reads `checksums`.
    """

    @property
    def checksums(self) -> Checksums:
        return Checksums.of(self.__dict__["files"])

    if not TYPE_CHECKING:  # or any attribute would pass for one that exists

        def __getattribute__(self, name: str) -> Any:
            return self.checksums.whole if name == "files" else super().__getattribute__(name)


def _path(table: str, run: int) -> str:
    return f"{table}/run-{run:06d}.parquet"
