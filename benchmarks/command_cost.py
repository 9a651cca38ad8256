"""Time and peak memory of one of the real commands."""

import os
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    """Of the largest process."""
    cpu_s: float


def cost_of(program: str, *arguments: object, environment: Mapping[str, str] | None = None) -> Cost:
    command = [str(word) for word in (Path(sys.executable).parent / program, *arguments)]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(time.perf_counter() - started, peak_mb, usage.ru_utime + usage.ru_stime)


def print_heading() -> None:
    print("| Measure | Value | Target | From |\n|---|---|---|---|", flush=True)


def report(label: str, value: float, relation: str, target: float, details: str = "") -> None:
    is_met = value >= target if relation == "at least" else value <= target
    verdict = "met" if is_met else "MISSED"
    print(f"| {label} | {value:.2f} | {relation} {target}: {verdict} | {details} |", flush=True)


def report_ratio(label: str, first: float, second: float, unit: str, relation: str, target: float) -> None:
    report(label, first / second, relation, target, f"{first:.1f} {unit} over {second:.1f} {unit}")
