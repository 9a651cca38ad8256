"""Brings in navcore, which lies beside this folder in a checkout and inside it in a source distribution."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class IncludeNavcore(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        holder = root if (root / "PKG-INFO").is_file() else root.parent
        build_data["force_include"][str(holder / "navcore")] = "navcore"
