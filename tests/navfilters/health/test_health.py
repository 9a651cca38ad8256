"""Filters that are in trouble say so, with the run, the epoch and the cause; healthy ones do not."""

import json
import re
import warnings

import numpy as np
import pytest

import navfilters
import truthgen
from navcore.dataset.filter_settings import FilterSettings
from navfilters.assembly import Filter
from navfilters.estimates import Failure, Trouble, failure_sentences, trouble_sentences
from navfilters.health.stretches import unlikely_stretch
from navfilters.scoring.verdicts import verdicts

PLAIN = {"measurement_curvature": 0.0, "recovery": False}


def test_chance_alone_seldom_makes_a_stretch_and_a_real_one_is_placed():
    draws = np.random.default_rng(0).random((1000, 500))
    assert sum(bool(unlikely_stretch(row < 0.05, 0.05, 0.01 / 500)) for row in draws) <= 10
    happens = (draws[0] < 0.05) | (abs(np.arange(500) - 310) <= 10)
    found = unlikely_stretch(happens, 0.05, 1e-9)
    assert (found.start, found.stop) == pytest.approx((300, 321), abs=4)


@pytest.fixture(scope="module")
def generated(root, tmp_path_factory):
    def make(**changes):
        file, folder = root / "tests/data/acquisition/wide-prior.toml", tmp_path_factory.mktemp("health")
        return truthgen.generate(file, folder / "d", runs=4, overrides={"duration_s": 100} | changes)

    return make


@pytest.fixture(scope="module")
def wide(generated):
    return generated()


def test_a_lost_filter_warns_without_the_truth_and_the_report_has_a_banner(wide, tmp_path):
    with pytest.warns(navfilters.ResultWarning) as raised:
        record = navfilters.run(wide, tmp_path / "r", ["ekf"], overrides=PLAIN)["ekf"]
    (line,) = (str(one.message) for one in raised)
    assert re.match(
        r"ekf: it rejected a stretch of data in 4 of 4 runs \(0, 1, 2, 3\). In run 0, from [12] s", line
    )
    assert "the prior is too wide for a linear update" in line
    kept = json.loads((tmp_path / "r/ekf/_filter.json").read_text())["troubles"]
    assert [one["run"] for one in kept] == [0, 1, 2, 3] and len(record.warnings) == 1

    with pytest.warns(navfilters.ResultWarning):
        scores = navfilters.score(wide, tmp_path / "r", tmp_path / "s")
    assert ["it lost 4 of 4 runs" in scores.warnings()[1], "overconfident" in scores.warnings()[2]] == [
        True
    ] * 2
    assert float(dict(zip(*scores.table()[:2], strict=True))["Rejected"].rstrip("%")) > 90
    assert 'class="banner">The results of ekf are in doubt' in (tmp_path / "s/report.html").read_text()


def test_with_the_gate_off_the_innovations_show_it(wide):
    result = Filter(wide.vehicle_data(), FilterSettings(estimator="ekf", editing=False, **PLAIN)).run(0)
    assert [trouble.kind for trouble in result.troubles] == ["innovations"]


def test_stated_outliers_are_no_trouble(generated, tmp_path):
    errors = {"white_m": 1.0, "outlier_probability": 0.3, "outlier_m": 100.0}
    dataset = generated(
        **{"sensors.g.range_errors": errors, "prior.position_sigma_m": 1.0, "prior.velocity_sigma_m_s": 0.01}
    )
    with warnings.catch_warnings(action="error", category=navfilters.ResultWarning):
        navfilters.run(dataset, tmp_path / "r", ["ekf", "ukf"])


@pytest.mark.parametrize("estimator", ["ekf", "rbpf", "gsf"])
def test_a_station_that_goes_wrong_is_named(generated, estimator, monkeypatch):
    data = generated(**{"prior.position_sigma_m": 10.0, "prior.velocity_sigma_m_s": 0.01}).vehicle_data()
    read = type(data).read

    def spoiled(self, name, run=None):
        table = read(self, name, run)
        if name == "measurements/g":
            late = table["t_tai_ns"] >= data.manifest.epoch_tai_ns + 80 * 10**9
            table["range_m"] += 5.0 * (late & (table["station"] == "B"))
        return table

    monkeypatch.setattr(type(data), "read", spoiled)
    (trouble,) = Filter(data, FilterSettings(estimator=estimator)).run(0).troubles
    assert (trouble.kind, trouble.t_tai_ns - data.manifest.epoch_tai_ns) == ("rejected", 80 * 10**9)
    assert trouble.cause.startswith("B has an error")


def test_noise_that_swamps_the_gate_is_blamed_and_not_the_gap_before_it(tmp_path):
    dataset = truthgen.generate("hard-noise", tmp_path / "d", runs=1)
    with pytest.warns(navfilters.ResultWarning):
        troubles = navfilters.run(dataset, tmp_path / "r", ["ekf"])["ekf"].troubles
    assert troubles and all("noise that the dataset does not state" in one.cause for one in troubles)


def test_thousands_of_runs_make_a_few_lines(wide):
    manifest = wide.manifest.model_copy(update={"runs": 5000})
    troubles = [
        Trouble(
            run=run, kind=kind, t_tai_ns=manifest.epoch_tai_ns, sensor="g", sign=f"{run}", cause=f"{run % 7}"
        )
        for run in range(4000)
        for kind in ("rejected", "recovered")
    ]
    failures = [Failure(run=run, t_tai_ns=manifest.epoch_tai_ns, reason="none") for run in range(900)]
    lines = trouble_sentences(troubles, manifest) + failure_sentences(failures, manifest)
    assert len(lines) == 3 and max(map(len, lines)) < 200
    assert "4,000 of 5,000 runs (0, 1, 2, 3, 4 and 3,995 more)" in lines[0]


@pytest.mark.parametrize(
    ("runs", "anees", "lost", "count"),
    [(8, 1.3, 1, 0), (1, 3.5, 0, 0), (5000, 1.05, 40, 0), (8, 3.5, 0, 1), (8, 0.1, 0, 1), (8, 1e4, 8, 2)],
)
def test_the_truth_condemns_only_what_chance_cannot_explain(runs, anees, lost, count):
    assert len(verdicts({"anees": anees, "lost_runs": list(range(lost)), "coverage": 1.0}, runs)) == count
