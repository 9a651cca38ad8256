"""Submissions from outside: what they may look like, and what cannot improve their rank."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import navfilters
import truthgen
from navcore.columns import ORBIT, covariance_columns
from navcore.errors import DataError
from navfilters.report import page
from navfilters.scoring.blocks import BLOCKS
from navfilters.scoring.ranking import Entry, interval, ranks
from navfilters.scoring.tracks import track_summaries

COVARIANCE = covariance_columns(ORBIT)


@pytest.fixture
def honest(small_dataset):
    """The truth with errors of sigma 10, and the covariance to match."""
    table = pd.read_parquet(small_dataset.path / "truth/state")
    table[list(ORBIT)] += np.random.default_rng(0).normal(0, 10, (len(table), 6))
    table[COVARIANCE] = 100 * np.eye(6)[np.triu_indices(6)]
    return table


@pytest.fixture
def errors(honest, small_dataset):
    return (honest - pd.read_parquet(small_dataset.path / "truth/state"))[list(ORBIT)]


@pytest.fixture
def score(small_dataset, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "write_report", lambda scores, path: None)

    def scored(*files, out="out", **tables):
        for name, table in tables.items():
            table.to_parquet(tmp_path / f"{name}.parquet")
        paths = [*files, *(tmp_path / f"{name}.parquet" for name in tables)]
        return navfilters.score(small_dataset, paths, tmp_path / out, references=False, overwrite=True)

    return scored


def test_nll_is_scipys(honest, errors, score):
    honest["cov_x_vy_m2_s"], covariance = 60.0, 100 * np.eye(6)
    covariance[0, 4] = covariance[4, 0] = 60.0
    expected = -stats.multivariate_normal(cov=covariance).logpdf(errors).mean()
    assert score(mine=honest).filters["mine"]["nll"] == pytest.approx(expected, rel=1e-9)


def test_no_trick_outranks_the_honest_submission(honest, errors, score):
    sizes = (errors**2).sum(axis=1)
    worst = sizes == sizes.max()
    scores = score(
        honest=honest,
        inflated=honest.assign(**{name: 4 * honest[name] for name in COVARIANCE}),
        shrunk=honest.assign(**{name: honest[name] / 4 for name in COVARIANCE}),
        bare=honest.drop(columns=COVARIANCE),
        best_tenth=honest[sizes <= sizes.quantile(0.1)],
        without_a_run=honest[honest.run != 2],
        nan=honest.assign(x_m=honest.x_m.mask(worst)),
        indefinite=honest.assign(cov_x_y_m2=200.0 * worst),
    )
    assert [summary["rank"] for summary in scores.filters.values()] == [1, 2, 3, 4, 7, 5, 5, 5]
    assert scores.filters["best_tenth"]["nll"] < scores.filters["honest"]["nll"]
    for name, reason in (
        ("best_tenth", "cover only"),
        ("nan", "not finite"),
        ("indefinite", "positive definite"),
    ):
        assert any(text.startswith(name) and reason in text for text in scores.warnings())


def test_a_covariance_cannot_be_given_for_some_runs_only(honest, score, tmp_path):
    (tmp_path / "mine").mkdir()
    for run, table in honest.groupby("run"):
        table.drop(columns=COVARIANCE * (run == 2)).to_parquet(tmp_path / f"mine/run-{run:06d}.parquet")
    with pytest.raises(DataError, match="run 2 has other columns"):
        score(tmp_path / "mine")


def test_intervals_are_students_and_pairing_finds_what_they_cannot(honest, errors, score, tmp_path):
    worse = honest.copy()
    worse[list(ORBIT)] += 0.01 * errors
    scores = score(honest=honest, worse=worse)
    runs = pd.read_parquet(tmp_path / "out/runs.parquet").pivot(index="run", columns="filter", values="nll")
    ours, theirs = (scores.filters[name]["intervals"]["nll"] for name in runs)
    assert ours == pytest.approx(list(stats.ttest_1samp(runs.honest, 0).confidence_interval()))
    assert theirs[0] < ours[1]
    (pair,) = json.loads((tmp_path / "out/scores.json").read_text())["comparisons"]
    assert pair["nll"]["interval"] == pytest.approx(
        list(stats.ttest_rel(runs.honest, runs.worse).confidence_interval())
    )
    assert pair["nll"]["better"] == "honest"
    assert interval(np.ones(1), np.ones(1)) is None


@pytest.mark.parametrize(
    "style", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}, {"sep": "\t", "lineterminator": "\r\n"}]
)
def test_csv_scores_as_parquet_does(honest, score, tmp_path, style):
    honest.rename(columns=str.upper).astype({"RUN": float}).to_csv(tmp_path / "text.csv", **style)
    text, binary = score(tmp_path / "text.csv", binary=honest).filters.values()
    assert text == binary


def test_times_that_went_through_a_float_are_refused(honest, score, tmp_path):
    honest.astype({"t_tai_ns": float}).to_csv(tmp_path / "text.csv")
    with pytest.raises(DataError, match="a float cannot hold nanoseconds"):
        score(tmp_path / "text.csv")


def test_the_leaderboard_ranks_across_scorings_and_keeps_names_as_text(honest, score, tmp_path):
    score(out="a", **{"<b>bare": honest.drop(columns=COVARIANCE)})
    score(out="b", honest=honest)
    navfilters.leaderboard([tmp_path / "a", tmp_path / "b"], tmp_path / "board")
    (board,) = json.loads((tmp_path / "board/leaderboard.json").read_text())["datasets"]
    assert [(name, one["rank"]) for name, one in board["filters"].items()] == [("honest", 1), ("<b>bare", 2)]
    assert "&lt;b&gt;bare" in (tmp_path / "board/leaderboard.html").read_text()


def entry(nll, epochs=10, complete=True):
    runs = {
        "nll": np.array(nll),
        "epochs": np.broadcast_to(epochs, len(nll)),
        "position_mse_m2": np.ones(len(nll)),
    }
    return Entry({"complete": complete, "coverage": 1.0, "nll": np.nanmean(nll)}, runs)


def test_one_lost_run_neither_orders_two_filters_nor_hides_the_other_runs():
    rng, one, ten = np.random.default_rng(0), np.arange(50) == 7, np.arange(50) < 10
    usual, noise = rng.normal(20, 1, 50), np.resize([0.1, -0.1], 50)
    entries = {
        "steady": entry(usual),
        "lost_once": entry(np.where(one, 1e25, usual + noise)),
        "lost_once_by_less": entry(np.where(one, 1e9, usual - noise)),
        "failed_once": entry(np.where(one, np.nan, usual), epochs=10 * ~one),
        "worse_and_lost_once": entry(np.where(one, 1e25, usual + 2)),
        "a_little_better_but_often_lost": entry(np.where(ten, 1e9, usual - 0.02)),
    }
    assert list(ranks(entries).items())[-2:] == [
        ("a_little_better_but_often_lost", 5),
        ("worse_and_lost_once", 6),
    ]
    assert list(ranks(entries).values())[:4] == [1, 1, 1, 1]


def test_equal_filters_are_separated_at_the_stated_rate():
    """Of 400 pairs, 20 are expected, and 7 to 36 is the binomial's 99.9 % interval."""
    draws = np.random.default_rng(0).normal(20, 1, (400, 2, 20))
    assert 7 <= sum(max(ranks({"a": entry(a), "b": entry(b)}).values()) > 1 for a, b in draws) <= 36


def test_scores_of_the_first_release_go_on_a_leaderboard(honest, errors, score, tmp_path):
    """It wrote none of these keys. Without runs.parquet, only intervals that do not overlap separate."""
    worse = honest.copy()
    worse[list(ORBIT)] += 0.01 * errors
    score(honest=honest, worse=worse)
    document = json.loads((tmp_path / "out/scores.json").read_text())
    del document["references"], document["dataset"]["description"], document["dataset"]["suite"]
    for summary in document["filters"].values():
        for key in [
            key for key in summary if re.search("median|p95|phases|complete|settling|time_to|causal", key)
        ]:
            del summary[key]
    (tmp_path / "out/scores.json").write_text(json.dumps(document))

    def board_ranks():
        navfilters.leaderboard([tmp_path / "out/scores.json"], tmp_path / "board", overwrite=True)
        (board,) = json.loads((tmp_path / "board/leaderboard.json").read_text())["datasets"]
        return [one["rank"] for one in board["filters"].values()]

    assert board_ranks() == [1, 2]
    (tmp_path / "out/runs.parquet").unlink()
    with pytest.warns(navfilters.ResultWarning, match="cannot be compared run by run"):
        assert board_ranks() == [1, 1]


def test_a_leaderboard_never_mixes_versions_of_the_suite(honest, score, tmp_path):
    score(honest=honest)

    def scores_of(dataset_id, version):
        folder = shutil.copytree(tmp_path / "out", tmp_path / f"{dataset_id}{version}", dirs_exist_ok=True)
        document = json.loads((folder / "scores.json").read_text())
        suite = version and {"version": version, "track": "hard", "split": "test"}
        document["dataset"] |= {"dataset_id": dataset_id, "suite": suite}
        (folder / "scores.json").write_text(json.dumps(document))
        return folder

    def summary(*results):
        navfilters.leaderboard(results, tmp_path / "board", overwrite=True)
        document = json.loads((tmp_path / "board/leaderboard.json").read_text())
        return document["suite_version"], {
            k: one["honest"]["entered"] for k, one in document["tracks"].items()
        }

    assert summary(scores_of("a", None), scores_of("b", 1), scores_of("c", 1)) == (1, {"hard": 2, "other": 1})
    assert (
        "The hard track of suite version 1, test split" in (tmp_path / "board/leaderboard.html").read_text()
    )
    with pytest.raises(DataError, match=r"b1 is of version 1 and .*d2 is of version 2"):
        summary(scores_of("b", 1), scores_of("d", 2))
    with pytest.warns(navfilters.ResultWarning, match="only some of its scores belong to one"):
        assert summary(scores_of("a", 1), scores_of("a", None)) == (None, {"other": 1})


def test_a_track_counts_a_dataset_that_was_not_entered_as_last():
    def board(name, **entries):
        filters = {
            k: {"rank": n, "position_rmse_m": m, "lost_fraction": 0.0} for k, (n, m) in entries.items()
        }
        suite = {"track": "hard" if name.startswith("hard-") else "core"}
        return {"suite": suite, "bound": {"position_rmse_m": 10.0}, "filters": filters}

    boards = [board("hard-a", ekf=(2, 20.0), picky=(1, 10.0)), board("hard-b", ekf=(1, 80.0), ukf=(1, 80.0))]
    tracks = track_summaries([*boards, board("plain", ekf=(1, 10.0))])
    assert [(name, one["mean_rank"]) for name, one in tracks["hard"].items()] == [
        ("ekf", 1.5),
        ("picky", 2),
        ("ukf", 2),
    ]
    assert tracks["hard"]["ekf"]["rmse_over_bound"] == pytest.approx(4)
    assert list(tracks["core"]) == ["ekf"]


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.8])
def test_blocks_of_one_run_tell_entries_apart_no_more_often_than_is_due(correlation):
    """Of 1,000 pairs with no true difference 5 % should be told apart; 7.5 % is 3.6 sigma more."""
    noise = np.random.default_rng(1).standard_normal((1000, 100 + BLOCKS))
    series = lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], noise)[:, -BLOCKS:]
    ends = np.array([interval(one, np.ones(BLOCKS), are_in_series=True) for one in series])
    assert np.mean(ends[:, 0] * ends[:, 1] > 0) < 0.075
    assert correlation or np.mean(ends[:, 0] + 3 > 0) > 0.95  # a true difference of three sigma is found


def test_one_run_is_ranked_by_its_blocks(tmp_path):
    dataset = truthgen.generate("translunar-optical", tmp_path / "d", runs=1, overrides={"duration_s": 18000})
    truth, rng = dataset.truth(), np.random.default_rng(0)
    for name, sigma_m in (("good", 1.0), ("alike", 1.0), ("poor", 3.0)):
        entry = truth.drop(columns="t_s")
        entry[list(ORBIT)] += rng.normal(0, sigma_m, (len(entry), 6))
        entry.to_parquet(tmp_path / f"{name}.parquet")
    files = list(tmp_path.glob("*.parquet"))
    scores = navfilters.score(dataset, files, tmp_path / "scores", references=False, report=False)
    navfilters.leaderboard([tmp_path / "scores"], tmp_path / "board")
    (board,) = json.loads((tmp_path / "board/leaderboard.json").read_text())["datasets"]
    for filters in (scores.filters, board["filters"]):
        assert {name: one["rank"] for name, one in filters.items()} == {"good": 1, "alike": 1, "poor": 3}
