"""Entering and judging whole suites, and the example that learns on one split and is scored on the other."""

import json
import runpy
import shutil

import pandas as pd
import pytest
from click.testing import CliRunner

import navfilters
import truthgen
from navcore.errors import ConfigError, DataError
from navfilters.cli import main
from navfilters.report import page

NAME = "noisy"
NOISY = {
    "name": NAME,
    "dispersion": {"position_sigma_m": 1000.0, "velocity_sigma_m_s": 1.0},
    "sensors.earth": {"type": "body_direction", "body": "earth", "sun_exclusion_deg": 0},
    "sensors.earth.schedule": {"period_s": 60},
    "sensors.earth.errors": {"white_rad": 1e-5},
    "hidden.worn": {"type": "noise", "sensor": "earth", "factor": 4.0},
}

pytestmark = pytest.mark.filterwarnings("ignore::navcore.doubts.ResultWarning")


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr(page, "write_report", lambda scores, path: None)


@pytest.fixture(scope="module")
def splits(scenario, tmp_path_factory):
    """Laid out as `truthgen suite` does it, with a scenario that is quicker than the standard ones."""
    top = tmp_path_factory.mktemp("splits")
    truthgen.generate(scenario(NOISY), top / "train" / NAME / "dataset", runs=4)
    test = truthgen.generate(scenario(NOISY), top / "test" / NAME / "dataset", runs=8, seed=2**90)
    truthgen.publish(test, top / "test/public" / NAME, blind=True)
    navfilters.evaluate(test, top / "test" / NAME / "results", ["ekf"], report=False)
    return top / "train", top / "test"


def test_noise_learned_on_the_training_split_wins_on_the_test_split(root, splits, tmp_path, capsys):
    train, test = splits
    runpy.run_path(str(root / "examples/learned_noise.py"))["main"](
        train, test / "public", tmp_path / "learned"
    )
    assert "'noise_scales.earth': 4.0" in capsys.readouterr().out
    board = navfilters.judge(test, tmp_path / "learned", tmp_path / "judged")
    ranks = {name: one["mean_rank"] for name, one in board["tracks"]["other"].items()}
    assert ranks == {"learned/ekf": 1, "ekf": 2}


def test_estimates_from_a_file_from_a_run_and_from_a_filter_are_judged_alike(splits, tmp_path):
    test = splits[1]
    command = ["enter", str(test / "public"), "-o", str(tmp_path / "run"), "--filter", "ekf"]
    assert CliRunner().invoke(main, command).exit_code == 0
    (tmp_path / "file").mkdir()
    pd.read_parquet(tmp_path / "run" / NAME / "ekf/estimates").to_parquet(tmp_path / f"file/{NAME}.parquet")
    command = ["judge", str(test), str(tmp_path / "run"), str(tmp_path / "file"), "--filter", "ekf"]
    output = CliRunner().invoke(main, [*command, "-o", str(tmp_path / "here")]).output
    rows = [line.split()[:2] for line in output.partition("Lost\n")[2].splitlines()[:4]]
    assert rows == [[name, "1.00"] for name in ("ekf", "run/ekf", "file", "here/ekf")]


def test_what_cannot_be_judged_is_named(splits, tmp_path):
    test = splits[1]
    for suite, entries, error, message in (
        (tmp_path, [tmp_path], DataError, "is not a suite"),
        (test / "public", [tmp_path], DataError, "has no truth"),
        (test, [tmp_path], DataError, f"under the name of a dataset, such as {NAME}"),
        (test, [], ConfigError, "nothing to judge"),
        (test, [tmp_path / "a/x", tmp_path / "b/x"], ConfigError, "both go by 'x'"),
    ):
        with pytest.raises(error, match=message):
            navfilters.judge(suite, entries, tmp_path / "out")
    with pytest.raises(ConfigError, match="the filters run here would both go by 'out'"):
        navfilters.judge(test, [tmp_path / "a/out"], tmp_path / "out", filters=["ekf"])


def test_datasets_of_two_versions_are_not_judged_together(splits, tmp_path):
    for version in (1, 2):
        manifest = shutil.copytree(splits[0] / NAME, tmp_path / f"suite/v{version}") / "dataset/manifest.json"
        suite = {"version": version, "track": "core", "split": "train"}
        manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"suite": suite}))
    with pytest.raises(DataError, match="v1 is of version 1 and v2 is of version 2"):
        navfilters.judge(tmp_path / "suite", [], tmp_path / "out", filters=["ekf"])
