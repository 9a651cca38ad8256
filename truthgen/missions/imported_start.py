"""An initial state from someone else's file."""

from pathlib import Path
from typing import Any

import numpy as np

from navcore.constants import NS_PER_S
from navcore.doubts import warn
from navcore.errors import ConfigError, DataError
from truthgen.formats.blame import under
from truthgen.formats.compression import read_compressed_text
from truthgen.formats.mean_elements import sgp4_state
from truthgen.formats.omm import read_omms
from truthgen.formats.opm import Opm, read_opm
from truthgen.formats.segments import Segment
from truthgen.formats.spk import opened_spk
from truthgen.formats.tle import read_tles
from truthgen.missions.import_files import earth_orientation, named_file, read_segments
from truthgen.missions.imported import warn_if_it_matters
from truthgen.reference.inputs import Inputs
from truthgen.reference.time import format_epoch
from truthgen.reference.world import SkyRequest, build_world
from truthgen.scenario.loading import load_scenario
from truthgen.scenario.schema import Scenario
from truthgen.trajectories.reconstruction.path import reconstruct
from truthgen.trajectories.settings.initial_state import InitialState
from truthgen.trajectories.tabulated import tabulate

_SAME_EPOCH_NS = 1000


def imported_start(scenario: Scenario, given: InitialState, inputs: Inputs) -> tuple[Scenario, InitialState]:
    """The scenario with its epoch and centre settled, and the state as vectors."""
    t_tai_ns, key = scenario.epoch_tai_ns if scenario.epoch else None, f"initial_state.{given.file_key}"
    settled: dict[str, Any] = {}
    if isinstance(given.tle, tuple) or "\n" in (given.tle or ""):
        with under(key):
            text = given.tle if isinstance(given.tle, str) else "\n".join(given.tle or ())
            row = sgp4_state(read_tles(text, key), given.satellite, t_tai_ns, key)
    else:
        with named_file(given, "initial_state", inputs) as path:
            if given.opm:
                opm = read_opm(path, earth_orientation(scenario, inputs))
                row, settled = opm.state, _taken_from(opm, scenario, path)
            else:
                row = _row(scenario, given, path, t_tai_ns, inputs)
    center, state = row.center, row.states[0]
    if center not in ("earth", "moon"):
        sky = build_world(row.start_tai_ns, SkyRequest(given.center, 0.0, kernels=scenario.kernels), inputs)
        center, state = given.center, state + sky.ephemeris.state(center, np.zeros(1))[0]
    if center not in (given.center, "moon"):
        raise ConfigError(
            f"{key}: its centre is the {center}, and initial_state.center is the {given.center}"
        )
    settled |= {"epoch": scenario.epoch or format_epoch(row.start_tai_ns), "initial_state.center": center}
    vectors = {"center": center, "position_m": state[:3].tolist(), "velocity_m_s": state[3:].tolist()}
    return load_scenario(scenario, settled), InitialState.model_validate(vectors)


def _row(
    scenario: Scenario, given: InitialState, path: Path, t_tai_ns: int | None, inputs: Inputs
) -> Segment:
    """The one state at the instant, or else at the file's first."""
    if given.tle or given.omm:
        sets = read_omms(path) if given.omm else read_tles(read_compressed_text(path), str(path))
        return sgp4_state(sets, given.satellite, t_tai_ns, str(path))
    if given.naif_id is not None:
        with opened_spk(path, given.naif_id, scenario.kernels, inputs) as spk:
            return spk.state_at(t_tai_ns)
    segments = read_segments(given, path, earth_orientation(scenario, inputs))
    t_tai_ns = segments[0].start_tai_ns if t_tai_ns is None else t_tai_ns
    times = np.array([t_tai_ns])
    for segment in reversed(segments):
        if segment.start_tai_ns <= t_tai_ns <= segment.stop_tai_ns:
            rows, errors_m_s = segment.t_tai_ns == t_tai_ns, segment.velocity_errors_m_s
            if rows.any() and errors_m_s is None:
                return Segment(segment.center, times, segment.states[rows], t_tai_ns, t_tai_ns)
            break
    table = tabulate(segments, path).about(t_tai_ns, t_tai_ns, path)
    start = min(t_tai_ns, table.span_tai_ns[1] - 1)
    found = reconstruct(table, (start, start + 1), scenario.kernels, inputs, 1.0)
    warn_if_it_matters(found.doubt, f"initial_state.{given.file_key}", path, "start at one of its rows")
    states = found.steps.states(t_tai_ns, np.zeros((1, 1)))[0]
    return Segment(str(found.steps.center[0]), times, states, t_tai_ns, t_tai_ns)


def _taken_from(opm: Opm, scenario: Scenario, path: Path) -> dict[str, Any]:
    """Its mass, unless the scenario has one. Whatever else it says that is not used is warned of."""
    own_tai_ns, stated = opm.state.start_tai_ns, opm.spacecraft
    if scenario.epoch and abs(scenario.epoch_tai_ns - own_tai_ns) > _SAME_EPOCH_NS:
        raise DataError(f"{path} has one state, at {format_epoch(own_tai_ns)}; leave epoch out, or give that")
    start = f"initial_state.opm: {path.name}"
    for kind, force in (("SOLAR_RAD", "radiation_pressure"), ("DRAG", "drag")):
        area_m2, coefficient = stated.get(f"{kind}_AREA"), stated.get(f"{kind}_COEFF")
        figures = {"area_m2": area_m2, "coefficient": coefficient}
        used = getattr(scenario.forces, force)
        if (
            area_m2
            and coefficient != 0
            and any(
                getattr(used, key, None) != (value or getattr(used, key, None))
                for key, value in figures.items()
            )
        ):
            keys = ", ".join(f"{key} = {value!r}" for key, value in figures.items() if value)
            warn(
                f"{start} has a {kind}_AREA, which is not used; to use it, set forces.{force} = {{ {keys} }}."
            )
    times_s = [(t_tai_ns - own_tai_ns) / NS_PER_S for t_tai_ns in opm.ignitions_tai_ns]
    if due := [f"{t_s:.3f}" for t_s in times_s if t_s < scenario.span_s]:
        flown = (
            "only the scenario's own are"
            if scenario.burns or scenario.thrust
            else "give them as [burns] or [thrust]"
        )
        warn(f"{start} has manoeuvres at t_s = {', '.join(due)}, which are not flown; {flown}.")
    if opm.has_covariance:
        warn(
            f"{start} has a covariance, which is not used; [dispersion] spreads the runs, and "
            "[prior] starts filters."
        )
    mass_kg, given_kg = stated.get("MASS"), scenario.spacecraft.mass_kg
    if mass_kg and given_kg not in (None, mass_kg):
        warn(f"{start} has a MASS of {mass_kg:g} kg, and spacecraft.mass_kg = {given_kg:g} is used instead.")
    return {"spacecraft.mass_kg": mass_kg} if mass_kg and given_kg is None else {}
