"""One day of a 500 km orbit beside other propagators, at equal accuracy, once and as 256 dispersed runs.

The first case has 32x32 EGM96, the Sun and the Moon. The second adds solid tides, relativity, NRLMSISE-00
drag and sunlight through eclipses. Each program gets the fastest of its settings that stays near its own
converged solution at every minute: within 1 cm in the first case, and within 10 cm in the second. truthgen
must do so on every run. A peer need do so only on the nominal orbit, unless its row says otherwise.

Times are CPU time, and include building the tables and sampling the states. Reference files have been read
before. A peer flies a sample of the runs, and the cost of its tables is shared between all 256.
"""

import argparse
import importlib
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import truthgen
from benchmarks.peers.problem import DEGREE, DRAG, EPOCH, MASS_KG, STATE, SUNLIGHT, TIMES_S, Setting
from truthgen.campaigns.campaign import prepare
from truthgen.streams import Streams

RUNS, SAMPLE, FINALISTS = 256, 8, 3
SAMPLE_S = 0.5  # a slow peer flies only as many of the sample as fit in this time
TOLERANCES_M = np.logspace(-1, -8, 29).tolist()
SCENARIO = {
    "name": "benchmark",
    "epoch": f"{EPOCH.isoformat()} UTC",
    "duration_s": TIMES_S[-1],
    "step_s": TIMES_S[1],
    "initial_state": {"position_m": list(STATE[:3]), "velocity_m_s": list(STATE[3:])},
    "forces": {"point_masses": ["sun", "moon"], "gravity": {"earth": {"field": "EGM96", "degree": DEGREE}}},
    "dispersion": {"position_sigma_m": [1000.0] * 3, "velocity_sigma_m_s": [1.0] * 3},
}
ALL_FORCES = {
    "spacecraft.mass_kg": MASS_KG,
    "forces.solid_tides": True,
    "forces.relativity": True,
    "forces.radiation_pressure": SUNLIGHT,
    "forces.drag": DRAG | {"atmosphere": "nrlmsise00"},
}
Work = Callable[[], np.ndarray]


class Case(NamedTuple):
    title: str
    forces: dict[str, Any]
    accuracy_m: float
    converged_m: float
    """truthgen's tolerance for its converged solution, in which DOP853 calls NRLMSISE-00 at every stage."""
    peers: tuple[tuple[str, int], ...]
    """Each with the number of dispersed runs on which its error is checked."""


CASES = {
    "gravity": Case(
        "Gravity, the Sun and the Moon", {}, 0.01, 1e-10, (("satkit", 0), ("orekit", 0), ("brahe", 0))
    ),
    "all-forces": Case(
        "All forces", ALL_FORCES, 0.1, 1e-9, (("satkit", 0), ("satkit", SAMPLE), ("orekit", 0))
    ),
}


class Entry(NamedTuple):
    """One program at its chosen settings. Each function flies, and returns the seconds that a run took."""

    name: str
    one: Callable[[], float]
    each: Callable[[], float]
    note: str


def ours(case: Case, runs: int, **integrator: Any) -> Work:
    """The nominal orbit or the dispersed runs, as `truthgen generate` flies them."""
    scenario = truthgen.load_scenario(SCENARIO | {"integrator": integrator}, case.forces)

    def work() -> np.ndarray:
        mission = prepare(scenario).mission
        flown = mission.fly_each([Streams(0, run) for run in range(runs)]) if runs else [mission.nominal]
        return np.array([trajectory.state(TIMES_S) for trajectory in flown])

    return work


def theirs(setting: Setting, starts: np.ndarray) -> np.ndarray:
    fly = setting()
    return np.array([fly(start) for start in starts])


def seconds(work: Work, runs: int = 1) -> float:
    started = time.process_time()
    work()
    return (time.process_time() - started) / runs


def their_seconds_each(setting: Setting, starts: np.ndarray) -> float:
    """The first flight bears the cost of the tables, and all later ones cost the same."""
    started = time.process_time()
    fly = setting()
    fly(STATE)
    first_s = time.process_time() - started
    return (first_s + (RUNS - 1) * seconds(lambda: np.array([*map(fly, starts)]), len(starts))) / RUNS


def gap_m(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.linalg.norm(a[..., :3] - b[..., :3], axis=-1).max())


def loosest(case: Case, runs: int, converged: np.ndarray) -> tuple[Work, str]:
    for tolerance_m in TOLERANCES_M:
        work = ours(case, runs, tolerance_m=tolerance_m)
        if (error_m := gap_m(work(), converged)) <= case.accuracy_m:
            return work, f"tolerance_m = {tolerance_m:.1e} ({error_m * 1e3:.1f} mm)"
    raise SystemExit("truthgen does not reach the accuracy")


def our_entries(case: Case, nominal: np.ndarray, dispersed: np.ndarray) -> list[Entry]:
    (one, one_note), (many, many_note) = loosest(case, 0, nominal), loosest(case, RUNS, dispersed)
    note, default = f"{one_note} for one; {many_note} for {RUNS}", ours(case, RUNS)
    return [
        Entry("truthgen", partial(seconds, one), partial(seconds, many, RUNS), note),
        Entry(
            "truthgen",
            partial(seconds, ours(case, 0)),
            partial(seconds, default, RUNS),
            f"the default tolerance ({gap_m(default(), dispersed) * 1e3:.2f} mm)",
        ),
    ]


def peer_entry(case: Case, name: str, checked: int, our_nominal: np.ndarray, starts: np.ndarray) -> Entry:
    peer, all_forces = importlib.import_module(f"benchmarks.peers.{name}"), bool(case.forces)
    checks = np.vstack([STATE, starts[:checked]])
    converged, found = theirs(peer.converged(all_forces), checks), []
    for label, setting in peer.candidates(all_forces).items():
        fly, errors_m = setting(), [0.0]
        for start, expected in zip(checks, converged, strict=True):
            errors_m.append(gap_m(fly(start), expected))
            if not errors_m[-1] <= case.accuracy_m:
                break
        else:
            found.append((seconds(partial(fly, STATE)), f"{label} ({max(errors_m) * 1e3:.1f} mm)", setting))
    finalists = sorted(found, key=lambda row: row[0])[:FINALISTS]
    times_s = np.min(
        [[their_seconds_each(row[2], starts[:1]) for row in finalists] for _ in range(2)], axis=0
    )
    _, note, setting = finalists[times_s.argmin()]
    if checked:
        note += f", checked on {checked} dispersed runs too"
    else:
        note += f"; converged, it is {gap_m(converged, our_nominal):.4f} m from ours"
    one = partial(seconds, partial(theirs, setting, STATE[None]))
    return Entry(
        name, one, partial(their_seconds_each, setting, starts[: 1 + int(SAMPLE_S / times_s.min())]), note
    )


def compare(case: Case) -> None:
    nominal, dispersed = (ours(case, runs, tolerance_m=case.converged_m, split=False)() for runs in (0, RUNS))
    starts = dispersed[:SAMPLE, 0, :6].copy()
    entries = our_entries(case, nominal, dispersed)
    entries += [peer_entry(case, name, checked, nominal, starts) for name, checked in case.peers]
    # Taking turns keeps the ratios true on a machine whose speed wanders.
    each_s = np.min([[entry.each() for entry in entries] for _ in range(4)], axis=0)
    one_s = np.min([[entry.one() for entry in entries] for _ in range(6)], axis=0)
    print(f"{case.title}\n{'':10} one, ms  over ours   each of {RUNS}, ms  over ours")
    for entry, single_s, many_s in zip(entries, one_s, each_s, strict=True):
        print(
            f"{entry.name:10} {single_s * 1e3:7.1f} {single_s / one_s[0]:10.1f} {many_s * 1e3:17.2f} "
            f"{many_s / each_s[0]:10.1f}   {entry.note}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES)
    only = parser.parse_args().only
    for name in [only] if only else CASES:
        compare(CASES[name])


if __name__ == "__main__":
    main()
