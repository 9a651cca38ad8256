"""Print the oldest version of each dependency that either distribution allows, as pins for an installer."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
USER_EXTRAS = ("cluster", "frames", "s3")


def requirements(folder: Path) -> list[str]:
    """Of the distribution in ``folder``, with the extras that are meant for users."""
    project = tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [entry for extra in USER_EXTRAS for entry in project["optional-dependencies"].get(extra, [])]
    return project["dependencies"] + extras


if __name__ == "__main__":
    for requirement in sorted({*requirements(ROOT), *requirements(ROOT / "filters")}):
        print(requirement.partition(",")[0].replace(">=", "=="))
