"""Estimates that are shown beside the entries, to say what a score is worth. They are never ranked."""

from functools import cached_property
from typing import Any

import numpy as np

from navcore.arrays import Floats
from navcore.columns import ORBIT, RUN, TIME, Columns, split, stack
from navcore.dataset.contests import INFORMED
from navcore.dataset.filter_settings import FilterSettings
from navcore.dataset.tables import ONBOARD, Dataset, VehicleData
from navcore.errors import ConfigError
from navfilters.assembly import Filter
from navfilters.motion.imu_samples import IMU
from navfilters.running.selection import select_filters
from navfilters.scoring.bound import IDEAL, bound_variances
from navfilters.scoring.ensemble import Ensemble
from navfilters.scoring.run_errors import RunTruth

_FASTEST_M_S = 1e5  # twice the speed of escape from the Sun at the Earth
REFERENCES = {
    "informed": "a filter that is told the hidden facts",
    "prior_only": "the prior carried forward with no measurements (but an IMU's, where nothing else tells "
    "the thrust)",
    "scenario_mean": "the mean of other runs, which anyone who has the scenario can fly",
}


class References:
    """What the built-in models cannot follow is left out."""

    def __init__(self, dataset: Dataset, ensemble: Ensemble) -> None:
        self._dataset, self._ensemble = dataset, ensemble
        self._last_coast: tuple[list[Columns], Columns] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker assembles its own filters, which hold addresses."""
        return References, (self._dataset, self._ensemble)

    def of_run(self, truth: RunTruth) -> tuple[dict[str, Columns], Floats | None]:
        """The estimates of each reference, and the variances of the bound."""
        dataset, run, epochs_ns = self._dataset, truth.run, truth.states[TIME]
        tables, data = {}, dataset.informed_data(run) if dataset.has_hidden_facts else None
        if data and (informed := _assembled(data, self._informed_settings)):
            tables["informed"] = informed.run(run).estimates
        if self._coasting:
            tables["prior_only"] = self._coast(self._coasting, run)
        if dataset.manifest.runs > 1:
            means = self._ensemble.guess(epochs_ns, stack(ORBIT, truth.states))
            tables["scenario_mean"] = {TIME: epochs_ns} | split(ORBIT, means)
        models = _assembled(data, IDEAL) if data else self._ideal
        return tables, bound_variances(dataset, models, run) if models else None

    def _coast(self, coasting: Filter, run: int) -> Columns:
        """It is flown again only if this run has an IMU to follow, or is told other things than the last."""
        data, last = coasting.data, self._last_coast
        owned = [name for name in data.checksums.tables() if name.startswith(ONBOARD) and data.has(name, run)]
        told = [] if coasting.settings.sensors else [data.read(name, run) for name in owned]
        if last and told and len(told) == len(last[0]) and all(map(_are_alike, told, last[0])):
            return last[1]
        estimates = coasting.run(run).estimates
        table = {TIME: estimates[TIME]} | split(ORBIT, held_after_a_crash(stack(ORBIT, estimates)))
        self._last_coast = told, table
        return table

    @cached_property
    def _informed_settings(self) -> FilterSettings:
        manifest = self._dataset.manifest
        (settings,) = select_filters(
            manifest, INFORMED if INFORMED in manifest.filters else "ukf", ()
        ).values()
        assert isinstance(settings, FilterSettings)
        return settings

    @cached_property
    def _ideal(self) -> Filter | None:
        return _assembled(self._dataset.vehicle_data(), IDEAL)

    @cached_property
    def _coasting(self) -> Filter | None:
        manifest = self._dataset.manifest
        imus = [name for name, sensor in manifest.sensors.items() if sensor.type == IMU]
        sensors = () if manifest.dynamics.thrust_is_known else tuple(imus[:1])
        # Empirical accelerations leave the mean alone, and with them the EKF's compiled kernels serve.
        changes = {"sensors": sensors, "bias_states": "ignore", "empirical_accelerations": True}
        return _assembled(self._dataset.vehicle_data(), IDEAL.model_copy(update=changes))


def held_after_a_crash(orbits: Floats) -> Floats:
    """With nothing to correct it, a path may run into a body, where the forces fling it off at any speed."""
    is_flying = np.logical_and.accumulate(abs(orbits[:, 3:]).max(axis=1) < _FASTEST_M_S)
    return orbits[np.minimum(np.arange(len(orbits)), max(is_flying.sum() - 1, 0))]


def _are_alike(first: Columns, second: Columns) -> bool:
    """But for the number of the run."""
    return first.keys() == second.keys() and all(
        np.array_equal(first[name], second[name]) for name in first if name != RUN
    )


def _assembled(data: VehicleData, settings: FilterSettings) -> Filter | None:
    try:
        return Filter(data, settings)
    except ConfigError:
        return None
