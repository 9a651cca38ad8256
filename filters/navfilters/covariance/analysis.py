"""Linear covariance analysis of a dataset: targeting, entry, the error budget and sweeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy.optimize import brentq

from navcore.arrays import Floats
from navcore.columns import TIME, Columns, concatenate, split
from navcore.dataset import VehicleData, nanoseconds
from navcore.errors import ConfigError, suggestion
from navcore.filter_settings import FilterSettings
from navcore.manifest import Entry
from navcore.progress import Progress, track
from navfilters.covariance.linearization import Linearization, Mover
from navfilters.covariance.recursion import Covariances, FilterDesign, Scaling, Start, follow
from navfilters.estimators.base import Arc
from navfilters.scoring.run_errors import rtn_rotations
from navfilters.scoring.tally import RTN_UNITS

_ENTRY_STEP_S = 10.0
_NO_ENTRY = (
    "The EKF's estimate of this run misses the entry altitude, so there are no entry angles. Try another "
    "run, or sweep the noise of a dataset with better measurements."
)


@dataclass(frozen=True)
class LinCov:
    summary: dict[str, Any]
    """The contents of lincov.json."""
    epochs: Columns
    """Sigmas at every step."""


@dataclass(frozen=True)
class _Course:
    """One arc's reference, and what is planned along it."""

    arc: Arc
    t_s: Floats
    means: Floats
    plans: dict[float, Floats]
    burns_s: list[float]
    entry_maps: Floats | None
    """(2, steps, 6): partials of the entry angle, at fixed time and altitude, by the orbit at each step."""


def analyze(
    data: VehicleData,
    settings: FilterSettings,
    run: int,
    sweeps: Mapping[str, Sequence[float]],
    progress: Progress,
) -> LinCov:
    if not 0 <= run < data.manifest.runs:
        raise ConfigError(f"--run {run}: the dataset's runs are 0 to {data.manifest.runs - 1}")
    models = Linearization(data, settings, run)
    for source, factors in sweeps.items():
        if source not in models.sources:
            raise ConfigError(f"--sweep {source}: no such source; {suggestion(source, models.sources)}")
        if not all(0 <= factor < np.inf for factor in factors):
            raise ConfigError(f"--sweep {source}: the factors on its sigma must be zero or more")
    courses = [_course(models, arc, is_last=arc is models.arcs[-1]) for arc in models.arcs]
    unity = np.ones(len(models.sources))
    passes = [
        _pass(models, settings, course, Scaling(unity, unity), budget=True)
        for course in track(courses, "Covariances", progress)
    ]
    summary = _summary(models, courses[-1], *passes[-1])
    summary["arc_ends"] = [
        _sizes({kind: blocks[0] for kind, blocks in history[-1].items()}) for history, _ in passes
    ]
    summary["sweeps"] = {
        source: [
            _swept(models, settings, courses[-1], source, factor)
            for factor in track(list(factors), f"Sweeping {source}", progress)
        ]
        for source, factors in sweeps.items()
    }
    tables = [
        _table(data, course, history, index)
        for index, (course, (history, _)) in enumerate(zip(courses, passes, strict=True))
    ]
    return LinCov(summary, concatenate(tables))


def _knows_dispersion(models: Linearization) -> bool:
    plan = models.data.manifest.plan
    return plan.dispersion is not None and [arc.start_s for arc in models.arcs] == [0.0]


def _course(models: Linearization, arc: Arc, is_last: bool) -> _Course:
    plan, mover = models.data.manifest.plan, models.mover()
    corrections = plan.corrections if _knows_dispersion(models) else []
    marks_s = np.array([[one.plan_s, one.burn_s, one.aim_s] for one in corrections]).reshape(-1, 3)
    t_s, means = models.reference(arc, marks_s.ravel())
    entry_s = _entry_s(mover, means[-1], t_s[-1], plan.entry) if plan.entry and is_last else None

    # Steps beyond the last estimate reach the entry and any aim point.
    beyond_s = np.unique([*marks_s[marks_s > t_s[-1]], *([entry_s] if entry_s else [])])
    all_s, states, transitions = np.append(t_s, beyond_s), list(means), []
    for k in range(len(all_s) - 1 if len(corrections) or entry_s else 0):
        moved, transition, _ = mover(states[k], all_s[k], all_s[k + 1])
        transitions.append(transition[:6, :6])
        if k + 1 == len(states):
            states.append(moved)

    def between(start_s: float, stop_s: float) -> Floats:
        first, last = np.searchsorted(all_s, [start_s, stop_s])
        return reduce(lambda whole, step: step @ whole, transitions[first:last], np.eye(6))

    plans = {}
    for plan_s, burn_s, aim_s in marks_s[marks_s[:, 1] <= t_s[-1]]:
        to_aim = between(burn_s, aim_s)[:3]
        plans[plan_s] = -np.linalg.pinv(to_aim[:, 3:]) @ to_aim @ between(plan_s, burn_s)
    entry_maps = None
    if entry_s and plan.entry:
        at_entry = int(np.searchsorted(all_s, entry_s))
        rows = [_entry_partials(mover, states[at_entry], entry_s)]
        for transition in reversed(transitions[:at_entry]):
            rows.append(rows[-1] @ transition)
        entry_maps = np.stack(rows[::-1][: len(t_s)], axis=1)
    return _Course(arc, t_s, means, plans, list(marks_s[:, 1]), entry_maps)


def _entry_s(mover: Mover, state: Floats, t_s: float, entry: Entry) -> float | None:
    """When the last estimate, flown on, comes down through the entry's radius, if it does."""
    for start_s in np.arange(t_s, entry.latest_s, _ENTRY_STEP_S):

        def height_m(at_s: float, start: Floats = state, start_s: float = start_s) -> float:
            return float(np.linalg.norm(mover(start, start_s, at_s)[0][:3])) - entry.radius_m

        if height_m(start_s) > 0 >= height_m(start_s + _ENTRY_STEP_S):
            return float(brentq(height_m, start_s, start_s + _ENTRY_STEP_S))
        state = mover(state, start_s, start_s + _ENTRY_STEP_S)[0]
    return None


def _entry_partials(mover: Mover, state: Floats, t_s: float) -> Floats:
    """Of the flight-path angle: at the same time, and where the deviated path meets the same radius."""
    r_m, v_m_s = state[:3], state[3:6]
    up, ahead = r_m / np.linalg.norm(r_m), v_m_s / np.linalg.norm(v_m_s)
    sine = up @ ahead
    fixed_time = np.concatenate(
        [(ahead - sine * up) / np.linalg.norm(r_m), (up - sine * ahead) / np.linalg.norm(v_m_s)]
    ) / np.sqrt(1 - sine**2)
    rates = (mover(state, t_s, t_s + 0.01)[0][:6] - state[:6]) / 0.01
    return np.array([fixed_time, fixed_time - fixed_time @ rates * np.pad(up, (0, 3)) / (up @ v_m_s)])


def _pass(
    models: Linearization, settings: FilterSettings, course: _Course, scaling: Scaling, budget: bool
) -> tuple[list[dict[str, Floats]], list[Floats]]:
    plan = models.data.manifest.plan
    start = Start(
        models.initial_covariances(course.arc),
        np.array(plan.dispersion or np.zeros((6, 6))),
        plan.prior_is_nominal,
    )
    design = FilterDesign(
        ~models.is_bias | settings.has_biases, ~models.is_bias | (settings.bias_states == "estimate")
    )
    steps = models.steps(course.arc, course.t_s, course.means)
    history, corrections = follow(
        Covariances(start, design, scaling, budget), steps, course.plans, course.burns_s
    )
    if not _knows_dispersion(models):
        history = [{kind: blocks[kind] for kind in ("onboard", "error")} for blocks in history]
    return history, corrections


def _angle_deg(row: Floats, covariance: Floats) -> Any:
    """Three sigma."""
    return (
        3 * np.degrees(np.sqrt(np.einsum("...i,...ij,...j->...", row, covariance, row).clip(min=0)))
    ).tolist()


def _sizes(blocks: Mapping[str, Floats]) -> dict[str, dict[str, float]]:
    """One sigma, as the root sum square over the axes."""
    return {
        kind: {
            "position_m": float(np.trace(block[:3, :3]) ** 0.5),
            "velocity_m_s": float(np.trace(block[3:, 3:]) ** 0.5),
        }
        for kind, block in blocks.items()
    }


def _headline(course: _Course, history: list[dict[str, Floats]]) -> dict[str, Any]:
    """Knowledge of the entry counts when the last burn is planned, or else at the last estimate."""
    angles = dict.fromkeys(("onboard_fixed_time", "onboard_at_entry", "error_at_entry", "dispersion"))
    if course.entry_maps is not None:
        fixed_time, at_entry = course.entry_maps
        last = int(np.searchsorted(course.t_s, max(course.plans, default=course.t_s[-1])))
        angles["onboard_fixed_time"] = _angle_deg(fixed_time[last], history[last]["onboard"][0])
        angles["onboard_at_entry"] = _angle_deg(at_entry[last], history[last]["onboard"][0])
        angles["error_at_entry"] = _angle_deg(at_entry[last], history[last]["error"][0])
        if "dispersion" in history[-1]:
            angles["dispersion"] = _angle_deg(at_entry[-1], history[-1]["dispersion"][0])
    return {
        "entry_fpa_3sigma_deg": angles,
        "final": _sizes({kind: blocks[0] for kind, blocks in history[-1].items()}),
    }


def _summary(
    models: Linearization, course: _Course, history: list[dict[str, Floats]], corrections: list[Floats]
) -> dict[str, Any]:
    manifest, errors = models.data.manifest, history[-1]["error"]
    variances = {
        "position_error_m2": np.einsum("sii->s", errors[:, :3, :3]),
        "velocity_error_m2_s2": np.einsum("sii->s", errors[:, 3:, 3:]),
    }
    if course.entry_maps is not None and "dispersion" in history[-1]:
        row = np.degrees(course.entry_maps[1, -1])
        variances["entry_fpa_dispersion_deg2"] = row @ history[-1]["dispersion"] @ row
    burns = []
    for planned, covariance in zip(manifest.plan.corrections, corrections, strict=False):
        step = int(np.searchsorted(course.t_s, planned.plan_s))
        burns.append(
            {
                "name": planned.name,
                "t_s": planned.burn_s,
                "correction_rms_m_s": float(np.trace(covariance) ** 0.5),
            }
        )
        burns[-1]["onboard"] = _sizes({"onboard": history[step]["onboard"][0]})["onboard"]
        if course.entry_maps is not None:
            burns[-1]["onboard_at_entry_fpa_3sigma_deg"] = _angle_deg(
                course.entry_maps[1, step], history[step]["onboard"][0]
            )
    return {
        "dataset": manifest.model_dump(include={"name", "dataset_id"}),
        "run": models.run,
        "warnings": [_NO_ENTRY] if manifest.plan.entry and course.entry_maps is None else [],
        **_headline(course, history),
        "burns": burns,
        "budget": {
            name: {
                "total": float(values[0]),
                "sources": dict(zip(models.sources, values[1:].tolist(), strict=True)),
            }
            for name, values in variances.items()
        },
    }


def _swept(
    models: Linearization, settings: FilterSettings, course: _Course, source: str, factor: float
) -> dict[str, Any]:
    """With the source's sigma times ``factor``: for a filter that is told so, and for one that is not."""
    true = np.where(np.array(models.sources) == source, factor**2, 1.0)
    results = {
        label: _headline(course, _pass(models, settings, course, Scaling(true, assumed), budget=False)[0])
        for label, assumed in (("retuned", true), ("unchanged", np.ones_like(true)))
    }
    return {"factor": factor, **results}


def _table(data: VehicleData, course: _Course, history: list[dict[str, Floats]], arc: int) -> Columns:
    table: Columns = {
        TIME: data.manifest.epoch_tai_ns + nanoseconds(course.t_s),
        "arc": np.full(len(course.t_s), arc),
    }
    to_rtn = rtn_rotations(course.means[:, :6])
    for kind in history[0]:
        blocks = np.array([step[kind][0] for step in history])
        sigmas = np.sqrt(np.einsum("nij,nij->ni", to_rtn @ blocks, to_rtn).clip(min=0))
        table |= split([f"{kind}_{name}_sigma_{unit}" for name, unit in RTN_UNITS], sigmas)
        if course.entry_maps is not None and kind != "navigation":
            table[f"{kind}_entry_fpa_3sigma_deg"] = np.array(_angle_deg(course.entry_maps[1], blocks))
            if kind == "onboard":
                table["onboard_fixed_time_fpa_3sigma_deg"] = np.array(
                    _angle_deg(course.entry_maps[0], blocks)
                )
    return table
