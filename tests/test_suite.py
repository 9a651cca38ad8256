"""The suite's command, and the baseline scores that came from it."""

import json
import shutil

import pytest
from click.testing import CliRunner

import navfilters
import truthgen
from scripts import write_suite
from truthgen.campaigns.frozen import RECORD, frozen_suite
from truthgen.cli import main
from truthgen.packaged import SCENARIOS
from truthgen.sharing.suite import citation, suite_names

BASELINES = json.loads((SCENARIOS / "baselines.json").read_text())
REAL_DATA = {
    "gps-nrho-igs": ["sp3/igs_final_2021"],
    "flight-grace-b": ["flight"],
    "flight-artemis-1": ["oem", "tdm"],
}


def test_no_frozen_scenario_has_changed():
    changes = write_suite.changes(frozen_suite(), write_suite.candidates())
    assert not changes, f"{changes}. {write_suite.ADVICE}"


def test_every_frozen_scenario_has_a_baseline():
    assert set(BASELINES) == set(suite_names())


@pytest.mark.parametrize("name", BASELINES)
@pytest.mark.slow
def test_baselines_have_not_drifted(name, request, tmp_path):
    """Run 0 stands for the campaign. 1 % allows for rounding; a changed draw is far more.

    A deliberate change makes a new version of the suite: `make baselines FREEZE=--new-version`.
    """
    folders = REAL_DATA.get(name, ())
    data = [request.getfixturevalue("shared") / "data" / folder for folder in folders]
    dataset = truthgen.generate(name, tmp_path / "dataset", runs=1, data=data)
    assert dataset.manifest.suite.version == frozen_suite().version
    repeated = {key: one for key, one in BASELINES[name]["filters"].items() if "first_run" in one}
    scores = navfilters.evaluate(
        dataset, tmp_path / "results", list(repeated), references=False, report=False
    )
    for estimator, baseline in repeated.items():
        runs = scores.details[estimator].runs
        assert {key: runs[key][0] for key in baseline["first_run"]} == pytest.approx(
            baseline["first_run"], rel=0.01
        )


def test_the_command_writes_a_leaderboard(tmp_path):
    command = ["suite", "translunar-optical", "-o", str(tmp_path / "out"), "--runs", "2", "--overwrite"]
    output = CliRunner().invoke(main, [*command, "--filter", "ekf", "--split", "test"]).output
    which = f"version {frozen_suite().version}, with seeds or numbers of runs that are not the suite's"
    assert f"truthgen {truthgen.__version__}. Standard suite, {which}: translunar-optical.\n" in output
    failed = CliRunner().invoke(main, [*command, "--filter", "ekff"])
    assert failed.exit_code != 0
    assert "did you mean 'ekf'" in failed.output
    (board,) = json.loads((tmp_path / "out/leaderboard/leaderboard.json").read_text())["datasets"]
    assert (board["name"], board["runs"], board["filters"]["ekf"]["rank"]) == ("translunar-optical", 2, 1)
    private, public = (
        truthgen.open_dataset(tmp_path / "out" / place)
        for place in ("translunar-optical/dataset", "public/translunar-optical")
    )
    assert (private.manifest.seed > 2**80, public.manifest.seed, public.has_truth) == (True, None, False)
    assert public.manifest.dataset_id == board["dataset_id"]
    assert (board["suite"], public.manifest.suite) == (private.manifest.suite.model_dump(), None)
    assert not hasattr(private.vehicle_data().manifest, "suite")
    with pytest.raises(SystemExit, match="not today's translunar-optical on its own seed and runs"):
        write_suite.main([str(tmp_path / "out")])


def test_a_track_is_cited_only_if_all_of_it_was_run(tmp_path):
    def board(name, track):
        return {"name": name, "suite": track and {"version": 3, "track": track, "split": "train"}}

    boards = [board(name, "flight") for name in suite_names(tracks=["flight"])]
    boards += [board("angles-geo", "core"), board("mine", None)]
    (tmp_path / "leaderboard").mkdir()
    (tmp_path / "leaderboard/leaderboard.json").write_text(json.dumps({"datasets": boards}))
    assert citation(tmp_path).endswith(
        "version 3, training split: angles-geo, the flight track. In no version of the suite: mine."
    )


@pytest.mark.parametrize("how", ["changed", "added", "removed"])
def test_the_script_alters_a_version_only_when_told_to(how, tmp_path, monkeypatch):
    record, scenarios = tmp_path / RECORD.name, {"angles-geo": truthgen.load_scenario("angles-geo")}
    scenarios["liaison"] = truthgen.load_scenario("liaison")
    for file in (RECORD, SCENARIOS / "baselines.json"):
        shutil.copy(file, tmp_path)
    record.write_text(json.dumps(json.loads(record.read_text()) | {"version": 1, "release": "9"}))
    monkeypatch.setattr(write_suite, "candidates", lambda: scenarios)
    monkeypatch.setattr(write_suite.navcore, "__version__", "9")
    write_suite.main(["--amend"], record)
    write_suite.main([], record)
    frozen, name = record.read_text(), "new" if how == "added" else "liaison"
    scenarios[name] = truthgen.load_scenario("liaison", {"name": name, "step_s": 60})
    if how == "removed":
        del scenarios[name]
    monkeypatch.setattr(write_suite.navcore, "__version__", "10")
    refusals = {
        (): f"{name} (has|was) {how}(?s:.*)make a new version",
        ("--amend",): "released with truthgen 9",
    }
    if how != "removed":
        refusals["--new-version",] = f"need new baselines; run `truthgen suite {name} "
    for arguments, message in refusals.items():
        with pytest.raises(SystemExit, match=message):
            write_suite.main(arguments, record)
    assert record.read_text() == frozen
    if how == "removed":
        write_suite.main(["--new-version"], record)
        written = json.loads(record.read_text())
        assert (written["version"], written["release"], list(written["scenarios"])) == (
            2,
            "10",
            ["angles-geo"],
        )


def test_tracks_share_out_the_realistic_scenarios():
    assert suite_names(tracks=["core"]) == [
        name for name in suite_names() if not name.startswith(("hard-", "flight-"))
    ]
    assert suite_names(["lunar-return-paper"], ["core"])[0] == "lunar-return-paper"
    with pytest.raises(truthgen.UserError, match="did you mean 'hard'"):
        suite_names(tracks=["hart"])
