"""The standard scenarios and catalogs: inside the package once installed, beside it in a checkout."""

from pathlib import Path

from navcore.errors import ConfigError, suggestion

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "catalogs").is_dir() else _PACKAGE.parent

CATALOGS = _ROOT / "catalogs"
SCENARIOS = _ROOT / "datasets"
TRANSFERS = SCENARIOS / "transfers"


def standard_files(*folders: Path) -> dict[str, Path]:
    """The standard TOML files in these folders, by name."""
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.toml"))}


def resolve(name_or_file: str | Path, folder: Path) -> Path:
    """The user's file, or else the standard one of that name in ``folder``."""
    path, standard = Path(name_or_file), standard_files(folder)
    if path.is_file():
        return path
    if (name := str(name_or_file).lower()) in standard:
        return standard[name]
    if path.suffix or len(path.parts) > 1:
        raise ConfigError(f"{path}: no such file")
    raise ConfigError(f"'{path}' is neither a file nor a standard name; {suggestion(path.name, standard)}")
