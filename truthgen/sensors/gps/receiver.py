"""A receiver of navigation satellites: which ones it tracks, and its tables."""

from collections import Counter
from functools import partial

import numpy as np

from navcore.arrays import Bools, Floats
from navcore.columns import TIME, Columns
from navcore.constants import EARTH_RADIUS_M, GPS_L1_WAVELENGTH_M, NS_PER_S
from navcore.dataset.tables import nanoseconds
from navcore.doubts import warn
from truthgen.geometry import angles_between, dots, lengths, nearest_approach_m
from truthgen.gnss.constellation import Constellation, load_constellation
from truthgen.reference.bodies import BODIES
from truthgen.reference.world import World
from truthgen.sensors.base import Installation, Instrument, Observation, best_rows, seen_rows
from truthgen.sensors.gps.antenna import Pattern
from truthgen.sensors.gps.readings import read_signals, relativity_terms
from truthgen.sensors.gps.recorded import observables_in, recorded_signals
from truthgen.sensors.gps.settings import ReceiverSettings
from truthgen.sensors.gps.signals import Signals, signals_to
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight

_SAME_LINK = "Every system and frequency is simulated with the link budget and the code of GPS L1 C/A."
_BLOCK_ROWS = 8192  # candidates at a time: most are not tracked, and these stay in the processor's cache
_NOTICED_SWING_M_S = 0.005  # a quarter of the noise of a good Doppler shift


class GpsReceiver(ReceiverSettings):
    """A [receiver](gnss.md) of GPS, Galileo and BeiDou. Simulated, it samples at true times."""

    def as_its_files_have_it(self, site: Installation) -> "GpsReceiver":
        if self.observables:
            return self
        return self.model_copy(update={"observables": observables_in(self, site) or ("pseudorange",)})

    def install(self, site: Installation) -> Instrument:
        world, files = site.world, self.model_dump(include={"orbits", "clocks", "antennas", "code_biases"})
        span_s, is_recorded = self.span_s(site.duration_s), bool(self.recorded)
        constellation = load_constellation(world, *span_s, systems=self.systems, as_told=is_recorded, **files)
        settings = self.model_settings() | {
            "prns": constellation.prns.tolist(),
            "clock_errors": self.broadcast.clock_errors(constellation),
        }
        observe, recording = partial(self._observe, world, constellation, self.link.pattern(world)), None
        if is_recorded:
            recording, found = recorded_signals(self, site, constellation)
            settings |= found
        elif self.link.enabled and (
            self.systems != ("gps",) or {"pseudorange2", "phase2"} & {*self.observables}
        ):
            world.add_caveat(_SAME_LINK)
        self._warn_of_swing(site)
        return Instrument(observe, settings, candidates=len(constellation.satellites), recording=recording)

    def _warn_of_swing(self, site: Installation) -> None:
        if self.uses_attitude() and "doppler" in self.observables and self.schedule:
            t_s = self.schedule.times_ns(site.nominal, site.world.ephemeris, "schedule") / NS_PER_S
            if (
                most_m_s := lengths(self.antenna.swing_m_s(site.nominal, t_s)).max(initial=0)
            ) > _NOTICED_SWING_M_S:
                warn(
                    f"The body's turning moves a GNSS antenna at up to {most_m_s:.2g} m/s, which the "
                    "built-in filters leave out of the Doppler shift; allow "
                    f"{most_m_s / GPS_L1_WAVELENGTH_M:.1g} Hz for it in doppler_errors."
                )

    def _observe(
        self,
        world: World,
        constellation: Constellation,
        pattern: Pattern,
        flight: Flight,
        t_s: Floats,
        streams: Streams,
    ) -> Observation:
        receiver, count = self.antenna.states(flight, world.ephemeris, t_s), len(constellation.satellites)
        from_moon_m = (
            receiver[:, :3]
            + world.ephemeris.position_m("earth", t_s)
            - world.ephemeris.position_m("moon", t_s)
        )
        step, parts, strengths, hidden = max(_BLOCK_ROWS // count, 1), [], [], Counter[str]()
        for first in range(0, max(len(t_s), 1), step):
            signals = signals_to(receiver, t_s, slice(first, first + step), constellation)
            signals, cn0_db_hz, lost = self._tracked(signals, pattern, from_moon_m)
            parts.append(signals)
            strengths.append(cn0_db_hz)
            hidden.update(lost)
        signals, cn0_db_hz = Signals.joined(parts), np.concatenate(strengths)

        believed, broadcast_errors = self.broadcast.draw(signals, constellation, streams)
        keys: Columns = {TIME: world.epoch_tai_ns + nanoseconds(signals.t_s), "prn": signals.prn}
        further = relativity_terms(self, world.ephemeris, flight, signals, t_s)
        readings, labels = read_signals(self, signals, cn0_db_hz, t_s, further, streams)
        return Observation(
            signals.sample,
            readings,
            labels={"prn": signals.prn} | labels,
            hidden=dict(hidden),
            truth=broadcast_errors,
            onboard_tables={"broadcast": keys | believed},
        )

    def _tracked(
        self, signals: Signals, pattern: Pattern, from_moon_m: Floats
    ) -> tuple[Signals, Floats, dict[str, int]]:
        """Those that are tracked, their strengths, and how many were lost to each cause."""
        known = np.isfinite(dots(signals.sent, signals.now))
        signals = signals.rows(known)
        cn0_db_hz = self._strength(signals, pattern)
        seen, hidden = seen_rows(len(cn0_db_hz), self._obstacles(signals, cn0_db_hz, from_moon_m))
        seen = best_rows(signals.sample, cn0_db_hz, seen, self.channels)
        return signals.rows(seen), cn0_db_hz[seen], hidden | {"no orbit or clock": int((~known).sum())}

    def _strength(self, signals: Signals, pattern: Pattern) -> Floats:
        """Without a link budget, the nearest satellites count as the strongest."""
        line_m = signals.line_m
        if not self.link.enabled:
            return -lengths(line_m)
        off_boresight_deg = np.degrees(angles_between(signals.sent[:, :3], line_m))
        from_earth_deg = np.zeros(len(line_m))
        if self.link.earth_antenna_gain_dbi is not None:
            from_earth_deg = np.degrees(angles_between(-signals.receiver[:, :3], line_m))
        return self.link.cn0_db_hz(pattern(off_boresight_deg), from_earth_deg, lengths(line_m))

    def _obstacles(self, signals: Signals, cn0_db_hz: Floats, from_moon_m: Floats) -> dict[str, Bools]:
        """``from_moon_m`` is the receiver's place at each sample."""
        r_m, line_m = signals.receiver[:, :3], signals.line_m
        lowest_m = nearest_approach_m(r_m, line_m, bounded=self.blocking == "ray")
        # A receiver that is itself under the mask still sees what is above its horizon.
        mask_m = np.minimum(EARTH_RADIUS_M + self.mask_height_m, lengths(r_m) - 1e-3)
        causes = {"the ray under mask_height_m": lowest_m < mask_m}
        if self.blocking == "ray":
            nearest_m = nearest_approach_m(from_moon_m.take(signals.sample, axis=0), line_m)
            causes["the Moon in the way"] = nearest_m < BODIES["moon"].radius_m
        if self.mask_elevation_deg is not None:
            causes["the satellite under mask_elevation_deg"] = signals.elevation_deg < self.mask_elevation_deg
        if self.link.enabled:
            causes["C/N0 under link.threshold_db_hz"] = cn0_db_hz < self.link.threshold_db_hz
        return causes
