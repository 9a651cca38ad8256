"""Public names that load on first use, so that importing a package for --help costs nothing."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def lazy_exports(package: str, modules: Mapping[str, tuple[str, ...]]) -> Callable[[str], Any]:
    """A module-level ``__getattr__`` for the names that each of ``modules`` provides."""

    def load(name: str) -> Any:
        for module, names in modules.items():
            if name in names:
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
