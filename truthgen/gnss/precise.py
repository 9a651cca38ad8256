"""A constellation interpolated from SP3 files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from navcore.arrays import Floats, Ints
from navcore.compiled.records import width
from navcore.constants import NS_PER_S
from navcore.errors import DataError
from navcore.gnss import prn_of
from truthgen.formats.sp3.reading import Sp3File, read_sp3
from truthgen.formats.sp3.writing import SIMULATED, Origin
from truthgen.gnss.earth_fixed import earth_rotations
from truthgen.gnss.interpolation import CLOCK_POINTS, ORBIT_POINTS, Arcs, covers, pack_arcs, sample_arcs
from truthgen.gnss.rows import SATELLITE, SatelliteState, Source
from truthgen.gnss.sp3_coverage import check_coverage
from truthgen.gnss.told import ToldStates, told_states
from truthgen.gnss.tracks import Piece, clock_track, orbit_track
from truthgen.reference.frames import EARTH_FIXED
from truthgen.reference.world import World

_LIGHT_TIME_S = 2.0  # a receiver at the Moon looks back this far from the start of its span


@dataclass(frozen=True)
class PreciseOrbits:
    satellites: tuple[str, ...]
    orbits: Arcs
    """On ICRF axes, where an orbit is smoother than on the Earth's and a velocity needs no transport term."""
    clocks: Arcs
    told: ToldStates | None

    def states(self, satellite: Ints, t_s: Floats) -> Floats:
        states = np.empty((len(t_s), width(SatelliteState)))
        sample_arcs(self.orbits, satellite, t_s, states, column=SATELLITE.r_m)
        sample_arcs(self.clocks, satellite, t_s, states, column=SATELLITE.clock_s)
        if self.told:
            self.told.replace(satellite, t_s, states)
        return states


def load_precise(
    files: Sequence[Sp3File],
    world: World,
    span_s: tuple[float, float],
    letters: str,
    clock_pieces: dict[str, list[Piece]] | None,
    as_told: bool,
) -> Source:
    """``clock_pieces``, if there are any, replace all the files' own clocks."""
    orbit_pieces, own_clocks = _pieces(files, world, letters)
    satellites = tuple(sorted(orbit_pieces, key=prn_of))
    timed = [(clock_pieces or own_clocks).get(name, []) for name in satellites]
    orbits = pack_arcs([orbit_track(orbit_pieces[name]) for name in satellites], ORBIT_POINTS)
    clocks = pack_arcs([clock_track(pieces) for pieces in timed], CLOCK_POINTS)
    told = told_states(files, satellites, world, with_clocks=not clock_pieces) if as_told else None
    if not len(orbits.t_s) and not told:
        raise DataError(
            f"orbits: no satellite has the {ORBIT_POINTS} smooth positions in a row that it needs"
        )
    if not len(clocks.t_s) and not (told and _are_simulated(files)):
        raise DataError(
            "orbits: no satellite has both an orbit and a clock; name RINEX clock files under clocks"
        )
    precise = PreciseOrbits(satellites, orbits, clocks, told)
    if not (told and _are_simulated(files)):
        for caveat in _caveats(precise, files, world, *span_s, letters):
            world.add_caveat(caveat)
    coarsest = max((piece for pieces in timed for piece in pieces), key=lambda piece: piece.step_s)
    return Source(
        satellites,
        precise.states,
        clock_nodes_s=(coarsest.step_s, float(coarsest.t_s[0])),
        at_antenna=all(file.header.orbit_type == SIMULATED.orbit_type for file in files),
        antenna_model=files[0].header.antenna_model,
        simulated=_are_simulated(files),
    )


def _are_simulated(files: Sequence[Sp3File]) -> bool:
    """Our own export has each satellite only while it is tracked, and no epoch at which none is."""
    return {Origin(one.header.frame, one.header.orbit_type, one.header.agency) for one in files} == {
        SIMULATED
    }


def read_sp3_files(
    paths: Sequence[Path],
    world: World,
    span_tai_ns: tuple[int, int],
    letters: str,
    uses_igs: bool,
    as_told: bool,
) -> list[Sp3File]:
    """In an order that does not depend on how they were named, since the later file wins an overlap."""
    files = [
        file for file in map(read_sp3, paths) if any(name[0] in letters for name in file.header.satellites)
    ]
    files.sort(key=lambda file: (file.header.start_tai_ns, file.path.name, file.path))
    for letter in letters:
        own = [file for file in files if any(name[0] == letter for name in file.header.satellites)]
        if not (as_told and _are_simulated(own)):
            check_coverage(own, *span_tai_ns, letter, uses_igs)
    for file in files:
        header = file.header
        if header.axes != EARTH_FIXED:
            raise DataError(f"orbits: {file.path} is in the frame {header.frame}; it must be Earth-fixed")
        world.inputs.record(file.path, f"SP3-{header.version}, {header.agency}, {header.frame}")
    return files


def _pieces(
    files: Sequence[Sp3File], world: World, systems: str
) -> tuple[dict[str, list[Piece]], dict[str, list[Piece]]]:
    """By satellite: its positions on ICRF axes, and its clocks, as far as the Earth's rotation is known."""
    orbits: dict[str, list[Piece]] = {}
    clocks: dict[str, list[Piece]] = {}
    for file in files:
        t_s = (file.t_tai_ns - world.epoch_tai_ns) / NS_PER_S
        kept = (t_s >= world.ephemeris.t_s[0]) & (t_s <= world.ephemeris.t_s[-1])
        if not kept.any():
            continue
        t_s, step_s = t_s[kept], file.header.step_s
        r_icrf_m = file.position_itrf_m[kept] @ earth_rotations(world, t_s).transpose(0, 2, 1)
        for k, name in enumerate(file.header.satellites):
            if name[0] in systems:
                orbits.setdefault(name, []).append(Piece(t_s, r_icrf_m[:, k], file.maneuver[kept, k], step_s))
                clock = Piece(t_s, file.clock_s[kept, k, None], file.clock_event[kept, k], step_s)
                clocks.setdefault(name, []).append(clock)
    return orbits, clocks


def _caveats(
    constellation: PreciseOrbits,
    files: Sequence[Sp3File],
    world: World,
    start_s: float,
    stop_s: float,
    systems: str,
) -> list[str]:
    caveats = []
    for what, arcs in (("orbit", constellation.orbits), ("clock", constellation.clocks)):
        broken = [
            name for k, name in enumerate(constellation.satellites) if not covers(arcs, k, start_s, stop_s)
        ]
        if broken:
            caveats.append(
                f"For part of the time the SP3 files give no usable {what} for {', '.join(broken)}."
            )
    if constellation.orbits.t_s.min() > start_s - _LIGHT_TIME_S:
        caveats.append("The SP3 files begin with the span, so signals sent just before it are missing.")
    for file in files:
        t_s = (file.t_tai_ns - world.epoch_tai_ns) / NS_PER_S
        wanted = [name[0] in systems for name in file.header.satellites]
        if file.predicted[(t_s >= start_s) & (t_s <= stop_s)][:, wanted].any():
            caveats.append(f"Some orbits or clocks in {file.path.name} are predictions.")
    return caveats
