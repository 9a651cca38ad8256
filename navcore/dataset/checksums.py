"""The SHA-256 of each file of a dataset, in 32 bytes a file however many runs there are."""

import heapq
import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic_core import core_schema

_OF_A_RUN = re.compile(r"(.*)/run-([0-9]{6})\.parquet")
_DIGEST, _DIGEST_BYTES = re.compile("[0-9a-f]{64}"), 32


class Checksums(Mapping[str, str]):
    """By path from the dataset's folder, in the order of the paths."""

    def __init__(self, files: Mapping[str, str] | None = None) -> None:
        self._runs: dict[str, bytearray] = {}
        """By table, the digests of runs 0, 1, 2 and so on."""
        self._others: dict[str, str] = {}
        self.update(files or {})

    @classmethod
    def of(cls, files: Mapping[str, str]) -> "Checksums":
        return files if isinstance(files, cls) else cls(files)

    def update(self, files: Mapping[str, str]) -> None:
        for name, digest in files.items():
            self[name] = digest

    def __setitem__(self, name: str, digest: str) -> None:
        if name not in self._others and (found := _OF_A_RUN.fullmatch(name)):
            held, start = self._runs.get(found[1], bytearray()), _DIGEST_BYTES * int(found[2])
            if start <= len(held) and _DIGEST.fullmatch(digest):
                held[start : start + _DIGEST_BYTES] = bytes.fromhex(digest)
                self._runs[found[1]] = held
                return
            if start < len(held):
                raise ValueError(f"{name} is listed twice")
        self._others[name] = digest

    def __getitem__(self, name: str) -> str:
        if name not in self._others and (found := _OF_A_RUN.fullmatch(str(name))):
            start = _DIGEST_BYTES * int(found[2])
            if digest := self._runs.get(found[1], b"")[start : start + _DIGEST_BYTES]:
                return digest.hex()
        return self._others[name]

    def has_run(self, table: str, run: int) -> bool:
        """Quicker than asking for its path."""
        is_held = 0 <= _DIGEST_BYTES * run < len(self._runs.get(table, b""))
        return is_held or f"{table}/run-{run:06d}.parquet" in self._others

    def __iter__(self) -> Iterator[str]:
        def of_table(table: str) -> Iterator[str]:
            runs = len(self._runs[table]) // _DIGEST_BYTES
            return (f"{table}/run-{run:06d}.parquet" for run in range(runs))

        return iter(heapq.merge(sorted(self._others), *map(of_table, self._runs)))

    def __len__(self) -> int:
        return len(self._others) + sum(map(len, self._runs.values())) // _DIGEST_BYTES

    def __repr__(self) -> str:
        return repr(dict(self))

    def __or__(self, files: Mapping[str, str]) -> "Checksums":
        joined = self.moved("", "")
        for table in {name.rpartition("/")[0] for name in files} & set(joined._runs):
            joined._runs[table] = joined._runs[table].copy()
        joined.update(files)
        return joined

    def examples(self) -> list[str]:
        """Every path, but for those of runs after the first."""
        return sorted([*self._others, *(f"{table}/run-000000.parquet" for table in self._runs)])

    def tables(self) -> list[str]:
        return list(dict.fromkeys(name.rpartition("/")[0] for name in self.examples() if "/" in name))

    def moved(self, prefix: str, new_prefix: str) -> "Checksums":
        """Those whose table starts with ``prefix``, under another. They share their memory with these."""

        def part(named: dict[str, Any]) -> dict[str, Any]:
            return {
                new_prefix + name[len(prefix) :]: named[name] for name in named if name.startswith(prefix)
            }

        return self._made_of(part(self._runs), part(self._others))

    def without(self, folder: str) -> "Checksums":
        """All but those under a folder. They share their memory with these."""
        runs = {table: held for table, held in self._runs.items() if not f"{table}/".startswith(f"{folder}/")}
        others = {name: digest for name, digest in self._others.items() if not name.startswith(f"{folder}/")}
        return self._made_of(runs, others)

    @classmethod
    def _made_of(cls, runs: dict[str, bytearray], others: dict[str, str]) -> "Checksums":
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
