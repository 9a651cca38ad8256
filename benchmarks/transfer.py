"""Solve the standard transfers from random starts on one core, and time the use of a stored one.

python benchmarks/transfer.py [--seeds 0 1 2 3 4]
"""

import argparse
import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from navcore.errors import SolverError
from truthgen.packaged import TRANSFERS
from truthgen.transfer import load_problem, read_transfer, solve_transfer

STANDARD = ("gto-halo", "gto-nrho")
VARIANTS = ("spacecraft.thrust_n=9", "spacecraft.thrust_n=11", "spacecraft.isp_s=2000")


def time_stored_transfer() -> None:
    file = TRANSFERS / "gto-nrho-22-turns.json"
    for label in ("first read, with compiling or loading the kernels", "second read"):
        started_s = time.perf_counter()
        transfer = read_transfer(file)
        print(f"{label}: {time.perf_counter() - started_s:.2f} s")
    t_s = np.linspace(0.0, transfer.duration_s, 1_000_000)
    transfer.inertial_state(0.0)
    for sample in (transfer.inertial_state, transfer.thrust_direction, transfer.moon_state):
        started_s = time.perf_counter()
        sample(t_s)
        print(f"{sample.__name__} at {t_s.size:,} epochs: {time.perf_counter() - started_s:.2f} s")


def time_search(name: str, seed: int, *overrides: str) -> None:
    started_s = time.perf_counter()
    try:
        best = solve_transfer(load_problem(name, overrides), seed)
        result = (
            f"{best.fuel_kg:.3f} | {best.time_of_flight_days:.2f} | {best.turns} | {best.burns} | "
            f"{best.closest_moon_m / 1e3:.0f} | {best.shot.residual:.0e}"
        )
    except SolverError:
        result = "did not converge" + " |" * 5
    elapsed_s = time.perf_counter() - started_s
    print(f"| {' '.join([name, *overrides])} | {seed} | {result} | {elapsed_s:.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    seeds = parser.parse_args().seeds
    time_stored_transfer()
    print("\n| Problem | Seed | Fuel, kg | Days | Turns | Burns | From the Moon, km | Residual | Time, s |")
    print("|---" * 9 + "|")
    for name in STANDARD:
        for seed in seeds:
            time_search(name, seed)
    for variant in VARIANTS:
        time_search("gto-nrho", seeds[0], variant)


if __name__ == "__main__":
    main()
