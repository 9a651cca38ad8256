"""manifest.json as a file. Its list of checksums is written and read line by line, since it can be long."""

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from navcore.dataset.checksums import Checksums
from navcore.dataset.manifest import FORMAT_VERSION, Manifest
from navcore.errors import ConfigError, DataError
from navcore.storage.locations import Location
from navcore.text.config import validate
from navcore.text.decoding import decode

_LIST_OPENS = b' "files": {\n'
_ENTRY = re.compile(rb'  "([\w./-]+)": "([0-9a-f]{64})",\n')
_quoted = json.JSONEncoder(ensure_ascii=False).encode


def manifest_pieces(manifest: Manifest) -> Iterator[bytes]:
    """The file, in the layout of ``manifest.model_dump_json(indent=1)``."""
    yield manifest.model_dump_json(indent=1, exclude={"files"}).encode().removesuffix(b"\n}")
    yield b",\n" + _LIST_OPENS.rstrip()
    for index, (name, digest) in enumerate(manifest.checksums.items()):
        yield f"{',' if index else ''}\n  {_quoted(name)}: {_quoted(digest)}".encode()
    yield b"\n }\n}\n" if manifest.checksums else b"}\n}\n"


def encode_manifest(manifest: Manifest) -> bytes:
    return b"".join(manifest_pieces(manifest))


def parse_manifest(lines: Iterable[bytes], path: Location) -> Manifest:
    """``path`` is for messages."""
    files, rest = _take_checksums(lines)
    try:
        document = json.loads(decode(rest, Path(str(path))))
    except json.JSONDecodeError as error:
        raise DataError(f"{path}: not valid JSON: {error}") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if version != FORMAT_VERSION:
        raise DataError(f"{path}: format_version is {version!r}, and this release reads {FORMAT_VERSION}")
    try:
        manifest = validate(Manifest, document, str(path))
    except ConfigError as error:
        raise DataError(str(error)) from None
    files.update(manifest.checksums)
    for relative in files.examples():
        if relative.startswith("/") or ".." in relative.split("/") or set(relative) & set("\\:\0"):
            raise DataError(f"{path}: the file {relative!r} lies outside the dataset")
    return manifest.model_copy(update={"files": files})


def _take_checksums(lines: Iterable[bytes]) -> tuple[Checksums, bytes]:
    """Those that are laid out as we write them, and the file with blank lines in their place."""
    files, rest, is_in_list = Checksums(), bytearray(), False
    for line in lines:
        if is_in_list and (entry := _ENTRY.fullmatch(line)):
            files[entry[1].decode()] = entry[2].decode()
            rest += b"\n"
        else:
            rest += line
            is_in_list = line == _LIST_OPENS
    return files, bytes(rest)
