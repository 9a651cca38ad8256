"""The other vehicles of a dataset: where their tables are, and what a filter is told of each."""

from dataclasses import dataclass

from pydantic import BaseModel, ConfigDict

from navcore.dataset.manifest import Description, Dynamics
from navcore.dataset.tables import ONBOARD, VehicleData
from navcore.errors import ConfigError, DataError
from navcore.text.config import Name, validate

CROSSLINK, TARGET = "crosslink", "target"
CLOCK_COLUMNS = ("clock_bias_m", "clock_drift_m_s")


class VehicleRecord(BaseModel):
    """It stands under ``vehicles`` in the settings of each sensor that measures the vehicle."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    body: Name
    """That of its orbit, for radial, along-track and cross-track axes."""
    state_columns: list[str]
    dynamics: Dynamics
    clock: dict[str, float]
    broadcast: dict[str, float] | None = None
    """The statistics of its broadcast's errors. A vehicle without them is estimated."""


def vehicle_table(vehicle: str, table: str) -> str:
    """Another vehicle's counterpart of a table: truth/vehicle.NAME.state for truth/state."""
    folder, _, kind = table.partition("/")
    return f"{folder}/vehicle.{vehicle}.{kind}"


def vehicle_column(vehicle: str, column: str) -> str:
    """The same for a column of estimates: NAME.x_m for x_m."""
    return f"{vehicle}.{column}"


def vehicle_records(manifest: Description) -> dict[str, VehicleRecord]:
    """Of every vehicle that a sensor measures."""
    links = {name: sensor for name, sensor in manifest.sensors.items() if sensor.type == CROSSLINK}
    try:
        return {
            vehicle: validate(VehicleRecord, record, f"sensors.{name}.settings.vehicles.{vehicle}")
            for name, sensor in links.items()
            for vehicle, record in sensor.settings["vehicles"].items()
        }
    except ConfigError as error:
        raise DataError(f"the manifest's {error}") from None


def estimated_vehicles(manifest: Description) -> dict[str, VehicleRecord]:
    return {name: one for name, one in vehicle_records(manifest).items() if one.broadcast is None}


@dataclass(frozen=True, repr=False)
class _OtherData(VehicleData):
    prefix: str
    """What stands for onboard/ in the paths of ``whole``."""
    whole: VehicleData

    def verified_bytes(self, relative: str) -> bytes:
        return self.whole.verified_bytes(self.prefix + relative.removeprefix(f"{ONBOARD}/"))


def data_of(data: VehicleData, vehicle: str, record: VehicleRecord) -> VehicleData:
    """Another vehicle's tables and dynamics, as if the dataset were of it alone and it had no sensors."""
    prefix = vehicle_table(vehicle, f"{ONBOARD}/")
    own = {"dynamics": record.dynamics, "state_columns": record.state_columns}
    manifest = data.manifest.model_copy(update=own | {"sensors": {}, "has_attitude": False})
    files = data.checksums.moved(prefix, f"{ONBOARD}/")
    return _OtherData(data.path, files, manifest, prefix, data, code=data.code)
