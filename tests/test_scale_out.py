"""However a campaign is shared out or interrupted, it gives the bytes of one undisturbed process.

Failures are set off from the progress callback. Work in flight is bounded, so they land mid-campaign.
"""

import errno
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pyarrow as pa
import pytest
from click.testing import CliRunner

import navfilters
import truthgen
from navcore.errors import ConfigError, DataError, OutputError
from navcore.storage.locations import locate, read_file
from navcore.workers import WorkerError, cluster
from navfilters.report import page
from truthgen.campaigns.campaign import Campaign
from truthgen.cli import main

RUNS = 20
SHORT = {"duration_s": 18000}
FILTERS = ["ekf", "prior_only:PriorOnly"]
PLUGIN = """
class PriorOnly:
    def __init__(self, data):
        self.data = data

    def run(self, run):
        if run == 3:
            raise ValueError("unlucky")
        prior = self.data.read("onboard/prior", run)
        epochs = self.data.read("onboard/scoring_epochs", run)["t_tai_ns"]
        return {name: column.repeat(len(epochs)) for name, column in prior.items()} | {"t_tai_ns": epochs}
"""


def generate(out, runs=RUNS, overrides=(), **options):
    return truthgen.generate(
        "translunar-optical", out, runs=runs, overrides=SHORT | dict(overrides), **options
    )


def contents(folder, pattern="*"):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


def after(count, action):
    """Acts once, when ``count`` runs are done."""
    due = [action]
    return lambda label, done, total: done == count and due and due.pop()()


def interrupt():
    raise KeyboardInterrupt


def interrupted(call, *arguments, **options):
    with pytest.raises(KeyboardInterrupt):
        call(*arguments, progress=after(3, interrupt), **options)


def kill_a_local_worker():
    next(child for child in psutil.Process().children() if "import serve" in str(child.cmdline())).kill()


@pytest.fixture(scope="module", autouse=True)
def plugin(tmp_path_factory):
    file = tmp_path_factory.mktemp("plugin") / "prior_only.py"
    file.write_text(PLUGIN)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(file.parent)
        patch.setattr(page, "write_report", lambda scores, path: path.write_text(""))
        yield file


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    return generate(tmp_path_factory.mktemp("alone") / "dataset").path


@pytest.fixture(scope="module")
def results_alone(alone):
    navfilters.evaluate(alone, alone.parent / "results", FILTERS)
    return contents(alone.parent / "results", "*.parquet")


@pytest.fixture
def flown(monkeypatch):
    """The runs that this process has flown."""
    runs, tables_of = [], Campaign.tables_of
    monkeypatch.setattr(Campaign, "tables_of", lambda self, some: runs.extend(some) or tables_of(self, some))
    return runs


def test_the_first_5_of_20_runs_equal_a_campaign_of_5(alone, tmp_path):
    five = contents(generate(tmp_path / "five", 5).path, "*.parquet")
    assert sum(path.name == "run-000004.parquet" for path in five) > 3
    assert five.items() <= contents(alone).items()


def test_two_workers_of_which_one_is_killed(alone, results_alone, tmp_path, flown):
    generate(tmp_path / "d", workers=2, progress=after(1, kill_a_local_worker))
    assert contents(tmp_path / "d") == contents(alone)
    assert flown == []
    scores = navfilters.evaluate(alone, tmp_path / "r", FILTERS, workers=2)
    assert contents(tmp_path / "r", "*.parquet") == results_alone
    assert [failure["run"] for failure in scores.filters["PriorOnly"]["failures"]] == [3]


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The address of a scheduler, and its two workers of two threads each, in a folder of their own."""
    from distributed import Client

    folder = tmp_path_factory.mktemp("dask")
    common = ["--scheduler-file", "at.json", "--host", "127.0.0.1"]
    common += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", "--no-nanny", "--nthreads", "2", "--local-directory", "."]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *common], cwd=folder, stderr=subprocess.DEVNULL
        )
        for role in (["scheduler", "--port", "0"], worker, worker)
    ]
    try:
        while not (folder / "at.json").exists() and processes[0].poll() is None:
            time.sleep(0.05)
        with Client(scheduler_file=folder / "at.json", set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_dask(alone, results_alone, dask, tmp_path, monkeypatch, flown):
    monkeypatch.chdir(tmp_path)
    generate("d", scheduler=dask[0])
    assert contents(tmp_path / "d") == contents(alone)
    assert flown == []
    navfilters.evaluate("d", "r", FILTERS, scheduler=dask[0])
    assert contents(tmp_path / "r", "*.parquet") == results_alone


def test_dask_workers_follow_an_edited_filter(alone, dask, plugin, tmp_path, monkeypatch):
    for word in ("first", "second one"):
        plugin.with_name("edited.py").write_text(PLUGIN.replace("unlucky", word))
        monkeypatch.delitem(sys.modules, "edited", raising=False)
        records = navfilters.run(alone, tmp_path / word, ["edited:PriorOnly"], scheduler=dask[0])
        assert records["PriorOnly"].failures[0].reason == f"ValueError: {word}"


def test_unfit_dask_workers_are_refused_and_leave_nothing(dask, tmp_path, monkeypatch):
    with pytest.raises(OutputError, match="does not see the same folder"):
        generate("memory://unshared/d", scheduler=dask[0])
    assert locate("memory://unshared").files() == []
    monkeypatch.setattr(cluster, "software_versions", lambda: {"truthgen": "99"})
    with pytest.raises(WorkerError, match=f"has truthgen {truthgen.__version__}, and this command 99"):
        generate(tmp_path / "d", scheduler=dask[0])
    assert list(tmp_path.iterdir()) == []


def test_dask_with_a_worker_killed(alone, dask, tmp_path):
    """More runs than can be in flight, so that some are still to do."""
    many = generate(tmp_path / "d", 120, scheduler=dask[0], progress=after(1, dask[1][0].kill))
    assert dask[1][0].wait() == -signal.SIGKILL
    assert contents(many.path) == contents(generate(tmp_path / "alone", 120).path)


def test_resume_after_the_main_process_is_killed(alone, tmp_path, flown):
    script = (
        "import os, sys, truthgen\n"
        "def progress(label, done, total): done == 6 and os.kill(os.getpid(), 9)\n"
        f"truthgen.generate('translunar-optical', 'd', runs={RUNS}, overrides={SHORT}, progress=progress)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -signal.SIGKILL
    with pytest.raises(DataError, match=r"unfinished.*--resume"):
        truthgen.open_dataset(tmp_path / "d")
    with pytest.raises(FileNotFoundError):
        pd.read_parquet(tmp_path / "d/truth/state")
    next(tmp_path.rglob("state/run-000001.parquet")).write_bytes(b"PAR1")
    next(tmp_path.rglob("prior/run-000002.parquet")).unlink()
    next(tmp_path.rglob("receipts/4")).write_bytes(b"")

    arguments = ["generate", "translunar-optical", "-o", str(tmp_path / "d"), "--runs", str(RUNS), "--resume"]
    for _ in range(2):  # the second finds it finished
        assert CliRunner().invoke(main, [*arguments, "--set", "duration_s=18000"]).exit_code == 0
        assert flown == [1, 2, 4, *range(6, RUNS)]
    assert contents(tmp_path / "d") == contents(alone)
    assert list(tmp_path.iterdir()) == [tmp_path / "d"]


def test_only_the_same_campaign_is_resumed(tmp_path, root):
    field = Path(shutil.copy(root / "catalogs/EGM96.gfc", tmp_path / "own.gfc"))
    same, out = (
        {"runs": 5, "seed": "secret", "overrides": {"forces.gravity.earth.field": str(field)}},
        tmp_path / "d",
    )
    interrupted(generate, out, **same, resume=True)
    begun = contents(tmp_path / ".d.unfinished/files")
    for changes, message in (
        ({"resume": False}, r"unfinished.*--resume"),
        ({"seed": 1}, "scenario.seed has changed"),
        ({"runs": 6, "overwrite": True}, "scenario.runs was 5 and is now 6"),
        ({"overrides": same["overrides"] | {"step_s": 900}}, "scenario.step_s was"),
    ):
        with pytest.raises(OutputError, match=message):
            generate(out, **same | {"resume": True} | changes)
    original = field.read_bytes()
    field.write_bytes(b"A comment\n" + original)
    with pytest.raises(OutputError, match=r"inputs\.own\.gfc has changed"):
        generate(out, **same, resume=True)
    field.write_bytes(original)
    assert begun.items() <= contents(generate(out, **same, resume=True).path).items()
    with pytest.raises(OutputError, match="runs was 5"):
        generate(out, **same | {"runs": 2}, resume=True)


def test_a_second_command_cannot_write_the_same_folder(alone, tmp_path):
    def second():
        with pytest.raises(OutputError, match="another command is writing"):
            generate(tmp_path / "d", seed=1, overwrite=True)

    assert contents(generate(tmp_path / "d", progress=after(2, second)).path) == contents(alone)


def test_a_full_disk_is_one_line_and_keeps_the_finished_runs(alone, tmp_path, monkeypatch, flown):
    arguments = ["generate", "translunar-optical", "-o", str(tmp_path / "d"), "--set", "duration_s=18000"]
    write_bytes = Path.write_bytes

    def write_until_full(path, content):
        if any(tmp_path.rglob("state/run-000007.parquet")):
            write_bytes(path, content[:9])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_bytes(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_until_full)
        result = CliRunner().invoke(main, [*arguments, "--runs", str(RUNS)])
    (line,) = result.output.splitlines()
    assert result.exit_code == 1 and "No space left on device" in line and "--resume" in line
    flown.clear()
    assert contents(generate(tmp_path / "d", resume=True).path) == contents(alone)
    assert flown == list(range(7, RUNS))


def test_evaluate_resumes(alone, results_alone, tmp_path):
    interrupted(navfilters.evaluate, alone, tmp_path / "r", FILTERS)
    with pytest.raises(DataError, match="unfinished"):
        navfilters.score(alone, tmp_path / "r", tmp_path / "s")
    with pytest.raises(OutputError, match=r"filters\.ekf\.editing was"):
        navfilters.evaluate(alone, tmp_path / "r", FILTERS, overrides=["ekf.editing=false"], resume=True)
    kept = next(tmp_path.rglob("ekf/estimates/run-000002.parquet")).stat().st_mtime_ns
    scores = [navfilters.evaluate(alone, tmp_path / "r", FILTERS, resume=True).filters for _ in range(2)]
    assert scores[0] == scores[1]
    assert (tmp_path / "r/ekf/estimates/run-000002.parquet").stat().st_mtime_ns == kept
    assert contents(tmp_path / "r", "*.parquet") == results_alone


def test_s3(bucket, small_dataset, tmp_path):
    url = "s3://my-bucket/d"
    interrupted(generate, url, 4)
    with pytest.raises(DataError, match="s3://my-bucket/d is unfinished"):
        truthgen.open_dataset(url)
    with pytest.raises(pa.ArrowInvalid, match="UNFINISHED"):
        pd.read_parquet("my-bucket/d/truth/state", filesystem=bucket)
    generate(url, 4, resume=True, workers=2)
    bucket.get("my-bucket/d", str(tmp_path / "d"), recursive=True)
    assert contents(tmp_path / "d") == contents(small_dataset.path)

    there = navfilters.evaluate(url, "s3://my-bucket/r", ["ekf"]).filters
    assert navfilters.score(small_dataset, "s3://my-bucket/r", "s3://my-bucket/s").filters == there
    navfilters.leaderboard(["s3://my-bucket/s"], tmp_path / "board")
    with pytest.raises(OutputError, match="cannot write s3://mistyped/d"):
        generate("s3://mistyped/d", 1)


def test_a_url_keeps_foreign_files_and_is_taken_over_by_the_later_command(tmp_path):
    url = f"memory://{tmp_path.name}/d"
    with pytest.raises(OutputError, match="taken it over"):
        generate(url, 4, progress=after(2, lambda: generate(url, 2, seed=1, overwrite=True)))
    dataset = truthgen.open_dataset(url)
    assert (dataset.manifest.seed, dataset.problems()) == (1, [])
    assert generate(url, 1, overwrite=True).problems() == []
    (dataset.path / "notes.txt").write_bytes(b"mine")
    with pytest.raises(OutputError, match=r"notes\.txt"):
        generate(url, 1, overwrite=True)


def test_messages_hold_no_credentials():
    with pytest.raises(ConfigError, match=r"cannot use nowhere://host/d: "):
        truthgen.open_dataset("nowhere://me:hunter2@host/d?token=hunter2")
    with pytest.raises(DataError, match=r"cannot read memory://host/d: not found: /me:\*\*\*") as caught:
        read_file(locate("memory://me:hunter2/hunter3@host/d"))
    assert "hunter" not in str(caught.value)


def test_a_sweep_gives_each_combination_as_generate_would(scenario, tmp_path):
    sweeps = ["step_s=300,600", "forces.point_masses=[],['sun', 'moon']"]
    made = truthgen.sweep(scenario(), tmp_path / "s", sweeps, runs=2, seed="secret", workers=2)
    index = json.loads((tmp_path / "s/sweep.json").read_text())
    assert index["finished"] and len(made) == len(index["datasets"]) == 4
    last = index["datasets"][3]
    assert last["folder"] == "003_step_s-600_point_masses-_sun_moon"
    assert last["values"] == made[3][0] == {"step_s": 600, "forces.point_masses": ["sun", "moon"]}
    (seed,) = {dataset.manifest.seed for _, dataset in made}
    single = truthgen.generate(scenario(last["values"]), tmp_path / "one", runs=2, seed=seed)
    assert contents(tmp_path / "s" / last["folder"]) == contents(single.path)


def test_a_sweep_is_resumed_and_replaced(scenario, tmp_path, flown):
    def stop_in_a_run(label, done, total):
        """Once a dataset is there."""
        if (label, done) == ("Generating runs", 1) and any(tmp_path.glob("s/000_*")):
            interrupt()

    def sweep(names, **options):
        return truthgen.sweep(
            scenario(), tmp_path / "s", {"description": names}, runs=2, seed="secret", **options
        )

    with pytest.raises(KeyboardInterrupt):
        sweep(["../a", "b/<c>"], progress=stop_in_a_run)
    for options, message in (({}, "unfinished"), ({"resume": True}, "--sweep")):
        with pytest.raises(OutputError, match=message):
            sweep(["other"], **options)
    with pytest.raises(OutputError, match=r"scenario\.step_s was"):
        sweep(["../a", "b/<c>"], resume=True, overrides=["step_s=100"])
    flown.clear()
    assert [dataset.path.parent for _, dataset in sweep(["../a", "b/<c>"], resume=True)] == [
        tmp_path / "s"
    ] * 2
    assert flown == [1]
    with pytest.raises(KeyboardInterrupt):
        sweep(["d"], overwrite=True, progress=stop_in_a_run)
    assert len(list(tmp_path.glob("s/*/manifest.json"))) == 2
    sweep(["d"], resume=True)
    assert {path.name for path in (tmp_path / "s").iterdir()} == {"000_description-d", "sweep.json"}
    (tmp_path / "s/000_description-d/notes.txt").write_text("mine")
    with pytest.raises(OutputError, match=r"notes\.txt"):
        sweep(["e"], overwrite=True)


@pytest.mark.parametrize(
    ("sweeps", "message"),
    [
        (["step_s=300,-1"], "with step_s=-1: scenario: step_s"),
        (["initial_state.position_m.0=7e6,7e3"], "inside the earth"),
        (["step_s=1,,2"], "expected dotted.key"),
        (["step_s=1", "step_s=2"], "twice"),
        (["runs=1,2"], "also given"),
    ],
)
def test_a_sweep_is_checked_whole_before_any_work(scenario, tmp_path, sweeps, message):
    with pytest.raises(ConfigError, match=message):
        truthgen.sweep(scenario(), tmp_path / "s", sweeps, runs=1)
    assert list(tmp_path.iterdir()) == []


def test_a_dry_run_foretells_the_dataset_and_writes_nothing(alone, tmp_path, monkeypatch):
    """Runs differ by their dropped samples and their compression, a few per cent at most."""
    monkeypatch.chdir(tmp_path)
    size, files = truthgen.estimate_size("translunar-optical", runs=RUNS, overrides=SHORT), contents(alone)
    assert size.files == len(files)
    assert size.bytes == pytest.approx(sum(map(len, files.values())), rel=0.03)
    assert size.rows == pytest.approx(
        sum(len(pd.read_parquet(table)) for table in alone.glob("*/*")), rel=0.03
    )
    arguments = "generate translunar-optical --dry-run -o d --runs 500 --sweep duration_s=18000,36000"
    assert "In all, 1,000 runs: about" in CliRunner().invoke(main, arguments).output
    assert list(tmp_path.iterdir()) == []


def test_a_campaign_that_cannot_fit_is_refused_at_once(tmp_path, monkeypatch, flown):
    usage = shutil.disk_usage(tmp_path)._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(ConfigError, match=r"100,000 runs need about [\d.]+ GB more, and its disk has 1.0 MB"):
        generate(tmp_path / "d", 100_000)
    assert len(flown) <= 8
    assert list(tmp_path.iterdir()) == []
