"""Lunar orbit with lidar (Shaver, 2018).

50 runs of four passes; the thesis shows single runs. Its filters start at the true state with a sigma of 194 km. The
UKF rightly allows for the curvature of the measurements over such a prior and so trusts the first ones less than the
EKF, which is why the two differ over a whole pass and agree after two minutes. From errors that are really that
large, the EKF and the UKF fail and only the RBPF is consistent; the thesis describes one but never runs it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import truthgen
from benchmarks.papers.study import Row, Trial, judged, trial
from truthgen.campaigns.campaign import prepare

NAME, FILTERS = "lunar-orbit-lidar-paper", ["ekf", "ukf", "rbpf"]


def rows(data: Sequence[str]) -> Iterator[Row]:
    elliptical, _, circular, _ = _pass_minutes()
    yield judged("Pass over Apollo 11, circular orbit", "about 16 min", circular, "min", 14, 17)
    yield judged("Pass over Apollo 11, elliptical orbit", "", elliptical, "min", 19, 23)
    with trial(NAME) as study:
        scores = study.evaluate(FILTERS).filters
        for name, ours in scores.items():
            yield from _accuracy(name.upper(), ours)
            yield judged(
                f"{name.upper()}: attitude RMSE",
                "within 0.1 deg",
                math.degrees(ours["attitude_rmse_rad"]),
                "deg",
                high=0.1,
            )
        yield judged("UKF's position RMSE over the EKF's", "alike", _ratio(scores), "", 0.8, 1.2)
        yield Row("Time per measurement: EKF, UKF, RBPF", "UKF 11 to 31 times the EKF", _times(study))
    with trial(NAME, overrides={"scoring.skip_s": 120}) as study:
        scores = study.evaluate(FILTERS[:2]).filters
        yield from _accuracy("UKF after the first 2 minutes", scores["ukf"])
        yield judged(
            "UKF's position RMSE over the EKF's, after 2 minutes", "alike", _ratio(scores), "", 0.8, 1.2
        )
    with trial(NAME, overrides={"sensors.lidar.angles": "both"}) as study:
        for name, ours in study.evaluate(FILTERS).filters.items():
            yield judged(
                f"{name.upper()}, both sets of angles: final attitude",
                "",
                _final_attitude_deg(ours),
                "deg",
                high=0.02,
            )
    with trial(NAME, overrides={"prior.mean": "drawn", "scoring.skip_s": 120}) as study:
        scores = study.evaluate(FILTERS).filters
        yield judged(
            "EKF from drawn errors: final attitude", "", _final_attitude_deg(scores["ekf"]), "deg", low=0.33
        )
        for name, ours in scores.items():
            text = f"{ours['position_rmse_m']:,.0f} m, NEES {6 * ours['anees']:,.1f}"
            yield Row(f"{name.upper()} from drawn errors, after 2 minutes: position RMSE", "", text)


def _pass_minutes() -> list[float]:
    campaign = prepare(
        truthgen.load_scenario(NAME, {"sensors.lidar.only": [11], "sensors.lidar.schedule.period_s": 1})
    )
    t_s = campaign.run_tables(0)["measurements/lidar"]["t_tai_ns"] / 1e9
    return [np.ptp(one) / 60 for one in np.split(t_s, np.flatnonzero(np.diff(t_s) > 2) + 1)]


def _accuracy(label: str, scores: dict[str, Any]) -> Iterator[Row]:
    yield judged(f"{label}: radius RMSE", "under 50 m", scores["radius_rmse_m"], "m", high=50)
    worst_deg = math.degrees(max(scores["latitude_rmse_rad"], scores["longitude_rmse_rad"]))
    yield judged(f"{label}: latitude or longitude RMSE, the larger", "0.001", worst_deg, "deg", high=2e-3)


def _ratio(scores: dict[str, Any]) -> float:
    return scores["ukf"]["position_rmse_m"] / scores["ekf"]["position_rmse_m"]


def _final_attitude_deg(scores: dict[str, Any]) -> float:
    return math.degrees(max(end["attitude_rmse_rad"] for end in scores["arc_ends"]))


def _times(study: Trial) -> str:
    records = map(study.record, FILTERS)
    return ", ".join(f"{1e6 * record.seconds / record.steps:.0f}" for record in records) + " us"
