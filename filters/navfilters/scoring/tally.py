"""Sums over runs at each epoch, so that memory does not grow with the campaign, and the scores from them."""

from array import array
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtri

from navcore.arrays import Bools, Floats, Ints
from navcore.columns import RUN, TIME, Columns, split
from navcore.dataset.manifest import Description
from navcore.dataset.tables import seconds_since
from navcore.errors import DataError
from navfilters.estimates import Submission
from navfilters.residuals import residual_sizes
from navfilters.scoring.blocks import block_means, samples_of
from navfilters.scoring.quantiles import Quantiles
from navfilters.scoring.ranking import CONFIDENCE, RUN_MEANS, intervals
from navfilters.scoring.run_errors import BIAS_TERM, RunErrors
from navfilters.scoring.settling import TIMES

LOST_NEES = 14.2  # of position: the 99.73 % point of chi-square with three degrees of freedom
RTN = ("radial", "along_track", "cross_track")
RTN_UNITS = [(f"{axis}_position", "m") for axis in RTN] + [(f"{axis}_velocity", "m_s") for axis in RTN]
ATTITUDE_AXES = [f"attitude_{axis}" for axis in "xyz"]
_ARC_END_TERMS = ("position_square", "velocity_square", "attitude_square", "nees", "position_nees")
_EXAMPLE_RUNS = 3
_ALL = slice(None)


@dataclass(frozen=True)
class FilterScores:
    summary: dict[str, Any]
    """This filter's entry in scores.json. A score that the estimates cannot give is None."""
    epochs: Columns
    """Statistics across runs at each scoring epoch."""
    runs: Columns
    """Means over the scored epochs of each run."""
    examples: list[tuple[Ints, Floats]]
    """Times and radial, along-track and cross-track errors of the first few runs."""
    residuals: Columns | None = None
    """Those of run 0, where the submission has them."""

    @property
    def samples(self) -> Columns:
        """Its runs, or the blocks of its one run."""
        return samples_of(self.summary, self.runs) or self.runs


def chi_square_band(degrees: Floats) -> tuple[Floats, Floats]:
    """The two-sided interval for a chi-square variable over its degrees of freedom."""
    degrees, tail = np.where(degrees > 0, degrees, np.nan), (1 - CONFIDENCE) / 2
    return chdtri(degrees, 1 - tail) / degrees, chdtri(degrees, tail) / degrees


def phase_rows(manifest: Description, epochs_ns: Ints) -> dict[str, Bools]:
    """An epoch at which one phase stops and another starts is in the later one."""
    t_s, phases_s = seconds_since(manifest.epoch_tai_ns, epochs_ns), manifest.scoring.phases_s
    starts_one = np.isin(t_s, [start_s for start_s, stop_s in phases_s.values() if stop_s > start_s])
    return {
        name: (t_s == start_s) | ((t_s > start_s) & np.where(starts_one, t_s < stop_s, t_s <= stop_s))
        for name, (start_s, stop_s) in phases_s.items()
    }


class _Sizes:
    """The quantiles of the errors' norms."""

    def __init__(self) -> None:
        self._positions, self._velocities = Quantiles(), Quantiles()

    def add(self, run: RunErrors, rows: Bools | slice = _ALL) -> None:
        if "position_error" not in run.terms:
            return
        self._positions.add(run.terms["position_error"][rows])
        self._velocities.add(np.sqrt(run.terms["velocity_square"][rows]))

    def summary(self) -> dict[str, float | None]:
        return {
            "position_median_m": self._positions.at(0.5),
            "position_p95_m": self._positions.at(0.95),
            "velocity_median_m_s": self._velocities.at(0.5),
            "velocity_p95_m_s": self._velocities.at(0.95),
        }


class Tally:
    def __init__(self, submission: Submission, manifest: Description, epochs_ns: Ints) -> None:
        self._submission, self._epochs_ns = submission, epochs_ns
        self._phases = phase_rows(manifest, epochs_ns)
        self._sizes, self._phase_sizes = _Sizes(), {name: _Sizes() for name in self._phases}
        self._times = {follows: Quantiles() for follows in TIMES}
        self._short_runs: set[int] = set()
        self._sums: dict[str, Floats] = {}
        self._arc = np.zeros(len(epochs_ns), np.int64)
        self._arc_ends: dict[int, Floats] = defaultdict(lambda: np.zeros(1 + len(_ARC_END_TERMS)))
        """By arc, the number of runs and their sums."""
        self._examples: list[tuple[Ints, Floats]] = []
        self._kinds: set[frozenset[str]] = set()
        self._lost_runs: list[int] = []
        self._run_sums = array("d")
        self._runs = self._due = self._unusable = 0
        self._manifest = manifest
        self._blocks: dict[str, list[Any]] | None = None

    def add(self, run: RunErrors, settling_s: Mapping[str, Floats]) -> None:
        if run.scored.any():
            # Or else a submission could state its covariance only in the runs that went well.
            self._kinds.add(frozenset(name for name in run.terms if not name.startswith(BIAS_TERM)))
            if len(self._kinds) > 1:
                raise DataError(f"{self._submission.path}: run {run.run} has other columns than earlier runs")
        all_slots = np.searchsorted(self._epochs_ns, run.epochs_ns)
        self._arc[all_slots] = run.arc
        slots = all_slots[run.scored]
        for name, values in run.terms.items():
            if name not in self._sums:
                self._sums[name] = np.zeros((len(self._epochs_ns), *values.shape[1:]))
            self._sums[name][_ALL if len(slots) == len(self._epochs_ns) else slots] += values
        self._sizes.add(run)
        for name, rows in self._phases.items():
            self._phase_sizes[name].add(run, rows[slots])
        for follows, times_s in settling_s.items():
            self._times[follows].add(times_s)
        if not run.scored.all():
            self._short_runs.add(run.run)

        self._runs += 1
        self._run_sums.extend(
            [run.terms[name].sum() if name in run.terms else np.nan for name in ("count", *RUN_MEANS)]
        )
        self._due += len(all_slots)
        self._unusable += run.unusable
        if not run.scored[-1] or (
            "position_nees" in run.terms and run.terms["position_nees"][-1] > LOST_NEES
        ):
            self._lost_runs.append(run.run)
        ends_arc = np.append(np.diff(run.arc) > 0, True)
        for row in np.flatnonzero(ends_arc[run.scored]):
            ends = [run.terms[name][row] if name in run.terms else np.nan for name in _ARC_END_TERMS]
            self._arc_ends[run.arc[run.scored][row]] += [1.0, *ends]
        if self._manifest.runs == 1 and self._manifest.truth_is_known:
            self._blocks = block_means(run)
        if len(self._examples) < _EXAMPLE_RUNS and self._manifest.truth_is_known:
            self._examples.append((run.epochs_ns[run.scored], run.rtn_errors))

    @property
    def has_scores(self) -> bool:
        return "count" in self._sums and bool(self._sums["count"].any())

    def scores(self) -> FilterScores:
        if not (self.has_scores or self._submission.record.failures or self._unusable):
            raise DataError(f"{self._submission.path}: no row is at a scoring epoch; is it for this dataset?")
        epochs, runs = self._epoch_table(), self._run_table()
        summary, residuals = self._summary(epochs) | self._settling(), self._submission.read_residuals(0)
        summary |= {"blocks": self._blocks} if self._blocks else {}
        summary["intervals"] = intervals(samples_of(summary, runs) or runs)
        if self._manifest.recorded_sensors:
            summary["residuals"] = residual_sizes(residuals) if residuals else []
            summary["noise"] = [one.model_dump() for one in self._submission.record.noise]
        return FilterScores(summary, epochs, runs, self._examples, residuals)

    def _run_table(self) -> Columns:
        counts, sums = np.hsplit(np.reshape(self._run_sums, (self._runs, -1)), [1])
        table: Columns = {RUN: np.arange(len(counts)), "epochs": counts[:, 0].astype(np.int64)}
        return table | split(list(RUN_MEANS.values()), sums / np.where(counts > 0, counts, np.nan))

    def _mean(self, name: str, over: str = "count") -> Floats:
        """Across runs at each epoch; NaN where there is nothing to average."""
        count = np.where(self._sums[over] > 0, self._sums[over], np.nan)
        return (self._sums[name].T / count).T

    def _overall(self, name: str, over: str = "count", root: bool = False, rows: Bools | slice = _ALL) -> Any:
        if name not in self._sums or not self._sums[over][rows].any():
            return None
        mean = self._sums[name][rows].sum(axis=0) / self._sums[over][rows].sum()
        return (np.sqrt(mean) if root else mean).tolist()

    def _epoch_table(self) -> Columns:
        count = self._sums["count"]
        table: Columns = {TIME: self._epochs_ns, "arc": self._arc, "runs": count.astype(np.int64)}
        for kind, term in (("rmse", "rtn_squares"), ("sigma", "rtn_variances")):
            if term in self._sums:
                table |= split(
                    [f"{name}_{kind}_{unit}" for name, unit in RTN_UNITS], np.sqrt(self._mean(term))
                )
        if "nees" in self._sums:
            table["anees"] = self._mean("nees")
            table["anees_low"], table["anees_high"] = chi_square_band(6 * count)
        if "attitude_squares" in self._sums:
            table |= split(
                [f"{name}_rmse_rad" for name in ATTITUDE_AXES], np.sqrt(self._mean("attitude_squares"))
            )
        if "attitude_nees" in self._sums:
            table |= split(
                [f"{name}_sigma_rad" for name in ATTITUDE_AXES], np.sqrt(self._mean("attitude_variances"))
            )
            table["attitude_anees"] = self._mean("attitude_nees")
            table["attitude_anees_low"], table["attitude_anees_high"] = chi_square_band(3 * count)
        if "nis_sum" in self._sums:
            table["anis"] = self._mean("nis_sum", "nis_count")
            table["anis_low"], table["anis_high"] = chi_square_band(self._sums["nis_count"])
        return table

    def _biases(self) -> dict[str, dict[str, float]]:
        totals = {
            name: sums.sum(axis=0).tolist() for name, sums in self._sums.items() if name.startswith(BIAS_TERM)
        }
        return {
            name.removeprefix(BIAS_TERM): {
                "rmse": (square / count) ** 0.5,
                "sigma": (variance / count) ** 0.5,
                "anees": nees / count,
            }
            for name, (count, square, nees, variance) in totals.items()
            if count
        }

    def _means(self, rows: Bools | slice) -> dict[str, Any]:
        return {
            "position_rmse_m": self._overall("position_square", root=True, rows=rows),
            "velocity_rmse_m_s": self._overall("velocity_square", root=True, rows=rows),
            "anees": self._overall("nees", rows=rows),
            "nll": self._overall("nll", rows=rows),
        }

    def _phase_scores(self) -> dict[str, dict[str, Any]]:
        squares = self._sums.get("position_square", np.zeros(0))
        return {
            name: self._means(rows)
            | self._phase_sizes[name].summary()
            | {"squared_error_share": float(squares[rows].sum() / squares.sum()) if squares.any() else None}
            for name, rows in self._phases.items()
            if rows.any()
        }

    def _settling(self) -> dict[str, Any]:
        details = {
            follows: {
                "count": times.count,
                "settled_fraction": times.finite_count / times.count,
                "median_s": times.at(0.5),
                "p95_s": times.at(0.95),
            }
            for follows, times in self._times.items()
            if times.count
        }
        return {key: self._times[follows].at(0.5) for follows, key in TIMES.items()} | {"settling": details}

    def _is_complete(self) -> bool:
        """A filter that says it failed in a few runs has lost those, and has not chosen what to submit."""
        failed = {failure.run for failure in self._submission.record.failures}
        return self._short_runs <= failed and 2 * len(self._short_runs) < self._runs

    def _summary(self, epochs: Columns) -> dict[str, Any]:
        record, rtn, icrf = (
            self._submission.record,
            *(self._overall(n, root=True) for n in ("rtn_squares", "squares")),
        )
        place, variances = self._overall("place_squares", root=True), self._overall("rtn_variances")
        return {
            **self._means(_ALL),
            **self._sizes.summary(),
            "phases": self._phase_scores(),
            "coverage": float(self._sums["count"].sum() / self._due),
            "complete": self._is_complete(),
            "lost_fraction": len(self._lost_runs) / self._runs
            if self._manifest.truth_is_known and ("nees" in self._sums or not rtn)
            else None,
            "position_sigma_m": variances and sum(variances[:3]) ** 0.5,
            "position_mean_error_m": self._overall("position_error"),
            "position_rmse_rtn_m": rtn and rtn[:3],
            "velocity_rmse_rtn_m_s": rtn and rtn[3:],
            "position_rmse_xyz_m": icrf and icrf[:3],
            "velocity_rmse_xyz_m_s": icrf and icrf[3:],
            "latitude_rmse_rad": place and place[0],
            "longitude_rmse_rad": place and place[1],
            "radius_rmse_m": place and place[2],
            "attitude_rmse_rad": self._overall("attitude_square", root=True),
            "attitude_anees": self._overall("attitude_nees"),
            "biases": self._biases(),
            "mass_rmse_kg": self._overall("mass_square", root=True),
            "anees_in_band": _share_in_band(epochs, "anees"),
            "anis": self._overall("nis_sum", "nis_count"),
            "anis_in_band": _share_in_band(epochs, "anis"),
            "rejected_fraction": self._overall("rejected", "offered"),
            "containment_3sigma": self._overall("contained"),
            "time_per_step_s": record.seconds / record.steps if record.steps else None,
            "arc_ends": [_arc_end(int(arc), sums) for arc, sums in sorted(self._arc_ends.items())],
            "lost_runs": self._lost_runs,
            "failures": [failure.model_dump() for failure in record.failures],
            "causal": self._submission.record.causal,
            "troubles": [trouble.model_dump() for trouble in record.troubles],
            "warnings": record.warnings,
            "unusable_rows": self._unusable,
        }


def _share_in_band(epochs: Columns, name: str) -> float | None:
    known = np.isfinite(epochs.get(name, np.zeros(0)))
    if not known.any():
        return None
    value, low, high = (epochs[name + ending][known] for ending in ("", "_low", "_high"))
    return float(np.mean((low <= value) & (value <= high)))


def _arc_end(arc: int, sums: Floats) -> dict[str, Any]:
    position, velocity, attitude, nees, position_nees = (sums[1:] / sums[0]).tolist()
    scores = {
        "position_rmse_m": position**0.5,
        "velocity_rmse_m_s": velocity**0.5,
        "attitude_rmse_rad": attitude**0.5,
        "anees": nees,
        "position_anees": position_nees / 3,
    }
    return {"arc": arc} | {name: None if np.isnan(value) else value for name, value in scores.items()}
