"""Local workers, on jobs that need no scenario. Functions defined in a test travel whole."""

import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from navcore.errors import ConfigError, SolverError
from navcore.maths.matrices import cholesky
from navcore.progress import silent
from navcore.workers import WorkerError, open_workers, parcels

KERNEL = """
import os
from numba.core import event
from navcore.compiled.jit import kernel

@kernel
def double(x):
    return 2 * x

def job(runs):
    for run in runs:
        with event.install_recorder("numba:compile") as recorder:
            value = double(run)
        yield value, os.getpid(), bool(recorder.buffer)
"""


def two_workers():
    return open_workers(2, None, most=2, preload="os")


def test_results_come_in_order_from_bounded_work_and_a_lost_batch_is_done_again(tmp_path):
    def job(runs):
        for run in runs:
            if run == 21 and not (tmp_path / "died").exists():
                (tmp_path / "died").touch()
                os.kill(os.getpid(), signal.SIGKILL)
            if run == 90:
                raise SolverError("run 90 is stuck")
            print("noise")
            (tmp_path / f"run{run}").touch()
            yield run, os.getpid()

    results = []
    with pytest.raises(SolverError, match=r"^run 90 is stuck$"), two_workers() as pool:
        for result in pool.map(job, 10**9, "", silent, 2):
            results.append(result)
            assert len(list(tmp_path.glob("run*"))) <= len(results) + 2 * 3 * 2  # workers, batches, runs
    runs, pids = zip(*results, strict=True)
    assert runs == tuple(range(90))
    assert len(set(pids) - {os.getpid()}) == 3
    assert not any(map(psutil.pid_exists, pids))


def test_a_run_that_kills_every_worker_is_an_error():
    with pytest.raises(WorkerError, match="every worker that was given run 0 died"), two_workers() as pool:
        list(pool.map(lambda runs: os._exit(1) if 0 in runs else runs, 2, "", silent, 1))


def test_a_cold_kernel_is_compiled_once_and_by_the_main_process(tmp_path, monkeypatch):
    (tmp_path / "cold_kernel.py").write_text(KERNEL)
    monkeypatch.syspath_prepend(tmp_path)
    from cold_kernel import job

    with two_workers() as pool:
        results = list(pool.map(job, 20, "", silent, 1))
    assert [value for value, _, _ in results] == list(range(0, 40, 2))
    assert {pid for _, pid, compiled in results if compiled} == {os.getpid()}
    assert sum(pid != os.getpid() for _, pid, _ in results) == 19


def test_workers_end_within_a_run_when_the_main_process_is_killed():
    """The script has no __main__ guard. The pipe of its errors closes only when every worker has gone."""
    script = (
        "import os, time; from navcore.workers import open_workers\n"
        "def job(runs): os.kill(main, 9); time.sleep(600)\n"
        "main = os.getpid()\n"
        "list(open_workers(2, None, most=2, preload='os').map(job, 2, '', print, 1))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert done.returncode == -signal.SIGKILL


def test_kernels_travel_by_name_and_paths_from_the_root():
    parcel = parcels.pack((cholesky, Path("here")))
    assert len(parcel) < 300 + len(str(Path.cwd()))
    assert pickle.loads(parcel) == (cholesky, Path.cwd() / "here")


def test_wrong_choices_of_workers_are_refused(monkeypatch):
    with pytest.raises(ConfigError, match="not both"):
        open_workers(2, "tcp://127.0.0.1:1", most=2, preload="os")
    with pytest.raises(ConfigError, match="at least 1"):
        open_workers(0, None, most=2, preload="os")
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(WorkerError, match="its extra `cluster`"):
        open_workers(None, "tcp://127.0.0.1:1", most=2, preload="os")
