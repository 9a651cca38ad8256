"""Solve transfers from random starts on one core, fly each again with SciPy, and time a stored one.

python -m benchmarks.transfer [--seeds 0 1 2] [--only gto-halo ...] [--keep DIR]
"""

import argparse
import os
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy.integrate import solve_ivp

from navcore.errors import SolverError
from truthgen.packaged import TRANSFERS
from truthgen.transfer import Transfer, load_problem, read_transfer, solve_transfer, write_transfer

FLYBYS = "flight.min_flyby_altitude_m=500e3"
ONE_NEWTON = ("spacecraft.mass_kg=500", "spacecraft.thrust_n=1")
PROBLEMS = {
    "gto-halo": ("gto-halo",),
    "gto-nrho": ("gto-nrho",),
    "9-newtons": ("gto-nrho", "spacecraft.thrust_n=9"),
    "flyby": ("gto-nrho", FLYBYS),
    "1-newton": ("gto-nrho", *ONE_NEWTON, "flight={time_of_flight_days=100}", FLYBYS),
    "1-newton-far": ("gto-nrho", *ONE_NEWTON, "flight.time_of_flight_days=100"),
    "gateway": ("gto-nrho", 'target={halo={point="L2", branch="south", resonance="9:2", phase=0.6}}'),
    "circular": (
        "gto-nrho",
        "departure={elements={semi_major_axis_m=42164e3, eccentricity=0, inclination_deg=23, "
        "true_anomaly_deg=0}}",
    ),
    "inclined": (
        "gto-nrho",
        "departure={elements={periapsis_altitude_m=600e3, eccentricity=0.72, inclination_deg=28, "
        "ascending_node_deg=40, periapsis_argument_deg=200, true_anomaly_deg=130}}",
        FLYBYS,
    ),
    "low-orbit": (
        "gto-nrho",
        "departure={elements={periapsis_altitude_m=1000e3, eccentricity=0, inclination_deg=10, "
        "true_anomaly_deg=0}}",
        FLYBYS,
    ),
    "halo-to-halo": (
        "gto-halo",
        'departure={halo={point="L2", branch="south", amplitude_m=30e6}}',
        "flight.time_of_flight_days=15",
        "spacecraft.thrust_n=1.5",
    ),
    "lunar-orbit": (
        "gto-halo",
        'departure={center="moon", elements={periapsis_altitude_m=5000e3, eccentricity=0, '
        "inclination_deg=80, true_anomaly_deg=0}}",
        'target={halo="gateway"}',
    ),
}


def time_stored_transfer() -> None:
    file = TRANSFERS / "gto-nrho-22-turns.json"
    for label in ("first read, with compiling or loading the kernels", "second read"):
        started_s = time.process_time()
        transfer = read_transfer(file)
        print(f"{label}: {time.process_time() - started_s:.2f} s")
    t_s = np.linspace(0.0, transfer.duration_s, 1_000_000)
    transfer.inertial_state(0.0)
    started_s = time.process_time()
    transfer.inertial_state(t_s)
    print(f"inertial_state at {t_s.size:,} epochs: {time.process_time() - started_s:.2f} s")


def scipy_miss_m(transfer: Transfer) -> float:
    """The largest miss at the end of a burn or coast that SciPy flies by Newton's laws, in inertial axes."""

    def rates(t_s, y, thrust_n):
        position, moon = y[:3], transfer.moon_state(t_s)[0, :3]
        lunar = (moon - position) / np.linalg.norm(moon - position) ** 3 - moon / np.linalg.norm(moon) ** 3
        gravity = (
            transfer.gm_moon_m3_s2 * lunar
            - transfer.gm_earth_m3_s2 * position / np.linalg.norm(position) ** 3
        )
        push = thrust_n / y[6] * transfer.thrust_direction(t_s)[0] if thrust_n else 0.0
        return [*y[3:6], *(gravity + push), -thrust_n / transfer.exhaust_speed_m_s]

    edges_s = np.union1d(transfer.burn_intervals_s, [0.0, transfer.duration_s])
    states, misses_m = transfer.inertial_state(edges_s), []
    for arc, thrust_n in enumerate(transfer.thrust_n * transfer.is_burning(edges_s[:-1])):
        span_s = edges_s[arc : arc + 2]
        flown = solve_ivp(rates, span_s, states[arc], "DOP853", args=(thrust_n,), rtol=1e-13, atol=1e-9)
        misses_m.append(np.linalg.norm(flown.y[:3, -1] - states[arc + 1, :3]))
    return max(misses_m)


class SharedTime:
    """A progress report that adds up the processor time of the stages that workers share."""

    def __init__(self) -> None:
        self.total_s = self._started_s = 0.0

    def __call__(self, label: str, done: int, total: int) -> None:
        if done == 0:
            self._started_s = time.process_time()
        elif done == total:
            self.total_s += time.process_time() - self._started_s


def time_search(label: str, seed: int, keep: Path | None) -> None:
    name, *overrides = PROBLEMS[label]
    started_s, shared = time.process_time(), SharedTime()
    try:
        best = solve_transfer(load_problem(name, overrides), seed, shared)
    except SolverError as error:
        print(f"| {label} | {seed} | after {time.process_time() - started_s:.0f} s: {error} |", flush=True)
        return
    spent_s = time.process_time() - started_s
    if keep:
        write_transfer(best, keep / f"{label}-{seed}", overwrite=True)
    print(
        f"| {label} | {seed} | {best.fuel_kg:.3f} | {best.time_of_flight_days:.2f} | {best.turns} | "
        f"{best.burns} | {best.closest_moon_m / 1e3:.0f} | {best.shot.residual:.0e} | "
        f"{scipy_miss_m(best):.2g} | {spent_s:.0f} | {shared.total_s / spent_s:.0%} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--only", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    parser.add_argument("--keep", type=Path, help="a folder for the solutions")
    options = parser.parse_args()
    time_stored_transfer()
    print(
        "\n| Problem | Seed | Fuel, kg | Days | Turns | Burns | From the Moon, km | Residual | SciPy, m | "
        "CPU, s | Shared |\n" + "|---" * 11 + "|"
    )
    for label in options.only:
        for seed in options.seeds:
            time_search(label, seed, options.keep)


if __name__ == "__main__":
    main()
