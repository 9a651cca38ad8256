"""Which filters to run and with what settings: defaults, then the dataset's presets, then --set."""

from collections.abc import Sequence

from navcore.config import Overrides, apply_overrides, parse_overrides, validate
from navcore.errors import ConfigError, suggestion
from navcore.filter_settings import ALL_FILTERS, ESTIMATORS, FilterSettings, preset_document
from navcore.manifest import Description


def select_filters(
    manifest: Description, names: Sequence[str] | str, overrides: Overrides
) -> dict[str, FilterSettings]:
    """With no ``names``, all that apply. An override ``ukf.alpha`` is for one filter, ``alpha`` for all."""
    known = [name for name in dict.fromkeys([*ESTIMATORS, *manifest.filters]) if name != ALL_FILTERS]
    # Without an IMU or an altimeter these two have little to add to the EKF.
    inertial = any(sensor.type in ("imu", "altimeter") for sensor in manifest.sensors.values())
    applying = [
        name for name in known if name not in ("srmekf", "gsf") or inertial or name in manifest.filters
    ]
    chosen = list(dict.fromkeys([names] if isinstance(names, str) else names)) or applying
    for name in chosen:
        if name not in known:
            raise ConfigError(f"--filter {name}: no such filter; {suggestion(name, known)}")

    common, own = {}, {name: dict[str, object]() for name in chosen}
    for key, value in parse_overrides(overrides).items():
        head, _, rest = key.partition(".")
        if head in own and rest:
            own[head][rest] = value
        elif head in known and rest:
            raise ConfigError(f"--set {key}: {head} is not among the filters being run")
        else:
            common[key] = value
    documents = {
        name: apply_overrides(preset_document(manifest.filters, name), common | own[name]) for name in chosen
    }
    return {
        name: validate(FilterSettings, document, f"filter {name}") for name, document in documents.items()
    }
