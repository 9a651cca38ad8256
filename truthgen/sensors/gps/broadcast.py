"""What the receiver believes of each satellite: the true orbit and clock, with errors."""

import numpy as np

from navcore.arrays import Floats
from navcore.columns import ORBIT, Columns, split
from navcore.compiled.records import fields
from navcore.constants import SPEED_OF_LIGHT_M_S
from navcore.dataset.vehicles import CLOCK_COLUMNS
from navcore.text.config import NonNegative, Section
from truthgen.geometry import along_orbit_axes
from truthgen.gnss.constellation import Constellation
from truthgen.gnss.rows import SatelliteState
from truthgen.sensors.error_terms import gauss_markov, random_walk
from truthgen.sensors.gps.signals import Signals
from truthgen.streams import Streams

_USUAL_INTERVAL_S = 900.0


class Broadcast(Section):
    """One sigma. The defaults give the half metre of range error that GPS has had since about 2015."""

    radial_sigma_m: NonNegative = 0.2
    """Of the orbit."""
    along_track_sigma_m: NonNegative = 1.0
    """Of the orbit."""
    cross_track_sigma_m: NonNegative = 0.4
    """Of the orbit."""
    clock_sigma_m: NonNegative = 0.4
    """Of the clock."""
    tau_s: NonNegative = 7200.0
    """Each is a Gauss-Markov process for each satellite, with this correlation time; 0 makes them white."""
    clock_walk_m_sqrt_s: NonNegative = 0.0
    """A random walk of each satellite clock about the straight line between the epochs at which a file
    tabulates it. For clocks that are not tabulated, those epochs are taken to be 900 s apart."""

    def clock_errors(self, constellation: Constellation) -> dict[str, float] | None:
        """Of that walk, for a filter."""
        interval_s, node_s = constellation.clock_nodes_s or (_USUAL_INTERVAL_S, 0.0)
        figures = {"walk_m_sqrt_s": self.clock_walk_m_sqrt_s, "interval_s": interval_s, "node_s": node_s}
        return figures if self.clock_walk_m_sqrt_s else None

    def draw(
        self, signals: Signals, constellation: Constellation, streams: Streams
    ) -> tuple[Columns, Columns]:
        """The broadcast states for these rows, and their errors."""
        prn, t_s, errors_m = signals.prn, signals.t_s, np.empty((len(signals.t_s), 4))
        for satellite in np.unique(prn):
            rows, rng = np.flatnonzero(prn == satellite), streams.generator("broadcast", str(satellite))
            for part in range(4):
                white = self.tau_s == 0
                errors_m[rows, part] = (
                    rng.standard_normal(len(rows)) if white else gauss_markov(t_s[rows], 1.0, self.tau_s, rng)
                )
        errors_m *= [
            self.radial_sigma_m,
            self.along_track_sigma_m,
            self.cross_track_sigma_m,
            self.clock_sigma_m,
        ]
        for satellite in np.unique(prn) if (figures := self.clock_errors(constellation)) else ():
            rng = streams.generator("clock walk", str(satellite))
            errors_m[prn == satellite, 3] += _tied_walk_m(t_s[prn == satellite], rng, **figures or {})
        true = fields(SatelliteState, signals.now)
        offsets_m = along_orbit_axes(errors_m[:, :3], true.r_m, np.cross(true.r_m, true.v_m_s))
        believed = broadcast_columns(signals.now + np.pad(offsets_m, ((0, 0), (0, 5))))
        believed["clock_bias_m"] += errors_m[:, 3]
        names = [f"broadcast_{part}_m" for part in ("radial", "along_track", "cross_track", "clock")]
        return believed, {name: column for name, column in split(names, errors_m).items() if column.any()}


def broadcast_columns(states: Floats) -> Columns:
    """From rows of `SatelliteState`."""
    r_m, v_m_s, clock_s, clock_rate = fields(SatelliteState, states)
    clock = SPEED_OF_LIGHT_M_S * np.column_stack([clock_s, clock_rate])
    return split((*ORBIT, *CLOCK_COLUMNS), np.hstack([r_m, v_m_s, clock]))


def _tied_walk_m(
    t_s: Floats, rng: np.random.Generator, walk_m_sqrt_s: float, interval_s: float, node_s: float
) -> Floats:
    """A random walk, less the straight lines between its values at the nodes."""
    before_s = t_s - (t_s - node_s) % interval_s
    nodes_s = np.union1d(before_s, before_s + interval_s)
    all_s = np.union1d(t_s, nodes_s)
    walk_m = random_walk(all_s - all_s[0], walk_m_sqrt_s, rng)
    return np.interp(t_s, all_s, walk_m) - np.interp(t_s, nodes_s, np.interp(nodes_s, all_s, walk_m))
