"""Compiled kernels on disk: numba's folders, with files that follow imports and are safe to share.

The folder is NUMBA_CACHE_DIR, or else the package's own, or else the user's cache. A cached kernel is code
that will be run, so a shared temporary folder is never a fallback.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, serialize

_PYTHON, _COMPILERS = sys.implementation.cache_tag, (numba.__version__, llvmlite.__version__)
_OWN_IMPORT = re.compile(
    rb"^from ((?:navcore|navfilters|truthgen)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE
)


class KernelFiles:
    """One self-checking file for each key.

    numba numbers its files in an index that it writes separately. Workers that compile at the same time, or
    one killed between the two writes, can leave that index pointing at the wrong machine code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        # numba watches only a kernel's own file, and would run stale copies of the kernels that it calls.
        self.sources = _source_digest(function.__module__)

    def load(self, key: Any) -> Any:
        if not (self.sources and self.folder):
            return None
        try:
            seal, _, content = (self.folder / self._name(key)).read_bytes().partition(b"\n")
        except OSError:
            return None
        if seal != self._seal(content):
            return None
        saved_key, compiled = pickle.loads(content)
        return compiled if saved_key == key else None

    def save(self, key: Any, compiled: Any) -> None:
        if not self.sources:  # typed at a prompt
            return
        if self.folder is None:
            _warn_not_kept("neither the installation nor the user's cache folder can be written")
            return
        content, partial = serialize.dumps((key, compiled)), self.folder / f"{uuid.uuid4().hex}.partial"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(self._seal(content) + b"\n" + content)
            partial.replace(self.folder / self._name(key))
        except OSError as error:
            _warn_not_kept(f"the cache cannot be written ({error.strerror})")
        finally:
            with contextlib.suppress(OSError):
                partial.unlink()

    @functools.cached_property
    def folder(self) -> Path | None:
        """The first of numba's choices that can be written to."""
        for kind in caching.CompileResultCacheImpl._locator_classes:
            # For a user without a home, numba would create "~" in the working folder, whoever owns that.
            if "UserWide" in kind.__name__ and os.path.expanduser("~") == "~":  # noqa: PTH111
                continue
            if locator := kind.from_function(self.function, self.function.__code__.co_filename):
                return Path(locator.get_cache_path())
        return None

    def _name(self, key: Any) -> str:
        module, name = self.function.__module__.rpartition(".")[2], self.function.__name__
        return f"{module}.{name}.{key[0]}.{_digest((key, self.function.__qualname__, _PYTHON))[:16]}.nbc"

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(f"{_COMPILERS} {self.sources}".encode() + content).hexdigest().encode()


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


@functools.cache
def _source_digest(module_name: str) -> str:
    """Hash of a module's text and of the modules of this project that it imports, at any depth."""
    file = getattr(sys.modules.get(module_name), "__file__", None)
    if file is None or file.endswith("__init__.py") or not Path(file).is_file():
        return ""
    source = Path(file).read_bytes()
    digest = hashlib.sha256(source)
    for package, names in _OWN_IMPORT.findall(source):
        for imported in (package, *(package + b"." + name for name in re.findall(rb"\w+", names))):
            digest.update(_source_digest(imported.decode()).encode())
    return digest.hexdigest()


@functools.cache
def _warn_not_kept(cause: str) -> None:
    logging.getLogger(__name__).warning(
        "Compiled kernels are not being kept, because %s. "
        "Set NUMBA_CACHE_DIR to a folder of your own, or every run will compile them again.",
        cause,
    )
