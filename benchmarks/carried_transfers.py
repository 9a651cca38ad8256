"""Three-body transfers optimised again in the real sky: at several epochs, and `gps-nrho` with its trims.

python -m benchmarks.carried_transfers [CASE ...]
"""

import sys
import time
from pathlib import Path

import numpy as np

import truthgen
from navcore.compiled.records import fields
from navcore.physics.commands import Burn
from navcore.progress import silent
from truthgen.campaigns.campaign import inputs_of, prepare
from truthgen.geometry import lengths
from truthgen.missions.carried import carried, scenario_transfer
from truthgen.streams import Streams

SHORT = str(Path(__file__).parents[1] / "tests/data/transfers/gto-halo.json")
LIGHT = {"forces": {"point_masses": ["sun"], "gravity": {"earth": {"degree": 4}}}}
CASES = {
    "gps-nrho": {},
    **{
        f"nrho-{date}": LIGHT | {"epoch": f"{date} TAI"}
        for date in ("2021-08-15", "2021-08-22", "2025-01-10")
    },
    "halo-2021-08-08": {"trajectory.transfer": SHORT},
    "halo-to-halo": LIGHT | {"trajectory.transfer": SHORT.replace("gto-halo", "halo-to-halo")},
    "halo-2015-10-01": LIGHT | {"trajectory.transfer": SHORT, "epoch": "2015-10-01 TAI"},
}
RUNS = 20


def search(name: str, changes: dict) -> None:
    afresh = {"trajectory": {"transfer": "gto-nrho-22-turns", "in_ephemeris": True}}
    scenario = truthgen.load_scenario("gps-nrho", afresh | changes)
    inputs = inputs_of(scenario, ())
    transfer, start_s = scenario_transfer(scenario.trajectory.transfer, inputs), time.process_time()
    plan, path, optimality = carried(scenario, transfer, inputs, silent).solution
    miss = path.final_state()[:6] - plan.nodes[-1, :6]
    print(
        f"| {name} | {transfer.fuel_kg:.2f} | {optimality.joined_fuel_kg:.2f} | {plan.fuel_kg:.2f} | "
        f"{plan.burning.sum()} | {optimality.left_kg * 1e3:.1f} | {optimality.primer_violation:.1%} | "
        f"{lengths(miss[:3]):.2f} | {time.process_time() - start_s:.0f} |",
        flush=True,
    )


def trims() -> None:
    mission, rows = prepare(truthgen.load_scenario("gps-nrho", {"sensors": {}})).mission, []
    for run in range(RUNS):
        flight = mission.fly(Streams(0, run))
        burns, miss = fields(Burn, flight.burns), flight.final_state() - mission.nominal.final_state()
        sizes_m_s, used_kg = (
            lengths(burns.delta_v_m_s),
            flight.state(burns.t_s)[:, 6] @ (1 / burns.mass_ratio - 1),
        )
        rows.append([sizes_m_s.sum(), sizes_m_s.max(), used_kg, lengths(miss[:3]) / 1e3, lengths(miss[3:6])])
    names = "All trims, m/s", "The largest, m/s", "Their propellant, kg", "Miss, km", "Miss, m/s"
    for name, values in zip(names, np.transpose(rows), strict=True):
        print(f"| {name} | {values.min():.2f} | {np.median(values):.2f} | {values.max():.2f} |")


if __name__ == "__main__":
    print(
        "| Case | Three-body, kg | Joined, kg | Optimum, kg | Burns | Left, g | Primer | Miss, m | CPU, s |"
    )
    for case in sys.argv[1:] or [*CASES, "trims"]:
        trims() if case == "trims" else search(case, CASES[case])
