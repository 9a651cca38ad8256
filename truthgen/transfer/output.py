"""The folder that `truthgen transfer` writes."""

import json
from pathlib import Path

import numpy as np

from navcore.arrays import Floats
from navcore.progress import Progress, silent
from navcore.storage.output import atomic_folder
from navcore.text.config import Overrides
from truthgen.transfer.dynamics import AT
from truthgen.transfer.problem import load_problem
from truthgen.transfer.record import RECORD_FILE, as_record
from truthgen.transfer.search import solve_transfer
from truthgen.transfer.solution import Transfer

TRAJECTORY_FILE, PLOT_FILE = "trajectory.parquet", "transfer.png"

_ROWS_PER_STEP = 4
_STATE_COLUMNS = ("x_{}_m", "y_{}_m", "z_{}_m", "vx_{}_m_s", "vy_{}_m_s", "vz_{}_m_s")


def run_transfer(
    source: str | Path,
    out: str | Path,
    *,
    seed: int = 0,
    overrides: Overrides = (),
    overwrite: bool = False,
    progress: Progress = silent,
    workers: int | None = None,
) -> Transfer:
    """Load a problem, solve it and write the result. The folder is checked before the search starts."""
    problem = load_problem(source, overrides)
    # Making the folder first shows at once if it cannot be made.
    with atomic_folder(Path(out), overwrite, _is_ours) as staging:
        transfer = solve_transfer(problem, seed, progress, workers=workers)
        _fill(staging, transfer, source)
    return transfer


def write_transfer(transfer: Transfer, out: str | Path, *, overwrite: bool = False) -> None:
    """Create the folder ``out`` with transfer.json, trajectory.parquet and transfer.png."""
    with atomic_folder(Path(out), overwrite, _is_ours) as staging:
        _fill(staging, transfer, None)


def _is_ours(file: Path) -> bool:
    return str(file) in (RECORD_FILE, TRAJECTORY_FILE, PLOT_FILE)


def _fill(folder: Path, transfer: Transfer, source: str | Path | None) -> None:
    # Imported late, so that reading a transfer does not wait for them.
    import pyarrow as pa
    import pyarrow.parquet as pq

    from truthgen.transfer.plot import plot_transfer

    record = json.dumps(as_record(transfer, source), indent=2, allow_nan=False)
    (folder / RECORD_FILE).write_text(record + "\n", encoding="utf-8")
    knots_s = transfer.knots_s
    rows = np.arange(_ROWS_PER_STEP * (knots_s.size - 1) + 1)
    t_s = np.unique(np.interp(rows / _ROWS_PER_STEP, np.arange(knots_s.size), knots_s))
    pq.write_table(pa.table(_columns(transfer, t_s)), folder / TRAJECTORY_FILE, compression="zstd")
    plot_transfer(transfer, t_s, folder / PLOT_FILE)


def _columns(transfer: Transfer, t_s: Floats) -> dict[str, Floats]:
    columns = {"t_s": t_s}
    for frame, state, direction in (
        ("inertial", transfer.inertial_state(t_s), transfer.thrust_direction(t_s)),
        ("rotating", transfer.rotating_state(t_s), transfer.rotating_thrust_direction(t_s)),
    ):
        columns |= {name.format(frame): state[:, i] for i, name in enumerate(_STATE_COLUMNS)}
        columns |= {f"direction_{axis}_{frame}": direction[:, i] for i, axis in enumerate("xyz")}
    columns["mass_kg"] = state[:, AT.mass]
    columns["thrust_n"] = np.where(transfer.is_burning(t_s), transfer.thrust_n, 0.0)
    return columns
