"""The codes, phases and Doppler shift of each signal, as a range and named effects."""

import numpy as np

from navcore.arrays import Floats
from navcore.columns import Columns
from navcore.compiled.records import fields
from navcore.constants import GPS_L1_WAVELENGTH_M, SPEED_OF_LIGHT_M_S
from navcore.gnss import CODES, PHASES, SYSTEMS, system_index
from navcore.physics.ephemeris import Ephemeris
from truthgen.geometry import dots, lengths
from truthgen.gnss.rows import SatelliteState
from truthgen.reference.bodies import BODIES
from truthgen.sensors.base import Reading
from truthgen.sensors.error_terms import gauss_markov
from truthgen.sensors.gps.passes import Passes
from truthgen.sensors.gps.settings import ReceiverSettings
from truthgen.sensors.gps.signals import Signals
from truthgen.sensors.relativity import clock_gain_m, clock_rate_m_s, shapiro_delay_m
from truthgen.streams import Streams
from truthgen.trajectories.flight import Flight

_C = SPEED_OF_LIGHT_M_S
Terms = dict[str, tuple[Floats, Floats]]
"""Each lengthens every signal's path alike, by so many metres and at so many m/s."""


def relativity_terms(
    receiver: ReceiverSettings, ephemeris: Ephemeris, flight: Flight, signals: Signals, t_s: Floats
) -> Terms:
    terms = {}
    if receiver.clock.relativity:
        terms["receiver_relativity"] = (
            clock_gain_m(flight.trajectory, ephemeris, t_s)[signals.sample],
            clock_rate_m_s(flight.trajectory, ephemeris, t_s)[signals.sample],
        )
    if receiver.shapiro:
        moon = (ephemeris.state("moon", t_s) - ephemeris.state("earth", t_s))[signals.sample]
        early_m, now_m, late_m = (
            shapiro_delay_m(
                *(one[:, :3] + dt * one[:, 3:6] for one in (signals.receiver, signals.sent, moon))
            )
            for dt in (-0.5, 0.0, 0.5)
        )
        terms["shapiro"] = now_m, late_m - early_m
    return terms


def read_signals(
    receiver: ReceiverSettings,
    signals: Signals,
    cn0_db_hz: Floats,
    t_s: Floats,
    further: Terms,
    streams: Streams,
) -> tuple[dict[str, Reading], Columns]:
    """With the receiver's own labels of the rows."""
    v_m_s, sent_m_s = signals.receiver[:, 3:], fields(SatelliteState, signals.sent).v_m_s
    range_m, wavelengths_m = lengths(signals.line_m), signals.wavelengths_m
    towards = signals.line_m / range_m[:, None]
    range_rate_m_s = dots(towards, sent_m_s - v_m_s) / (1 + dots(towards, sent_m_s) / _C)
    terms = _satellite_terms(signals) | further | _receiver_terms(receiver, signals, t_s, streams)
    delays_m, rates_m_s = ({name: pair[part] for name, pair in terms.items()} for part in range(2))
    layer, dispersions = (
        _ionosphere(receiver, signals, t_s, streams),
        (wavelengths_m / GPS_L1_WAVELENGTH_M) ** 2,
    )
    sigmas = receiver.link.sigmas(cn0_db_hz, wavelengths_m) if receiver.link.enabled else {}

    rates_m_s |= {name: dispersions[0] * rate_m_s for name, (_, rate_m_s) in layer.items()}
    shifts_hz = {name: -rate_m_s / wavelengths_m[0] for name, rate_m_s in rates_m_s.items()}
    readings = {
        "doppler": Reading(-range_rate_m_s / wavelengths_m[0], shifts_hz, sigmas.get("doppler", 0.0)),
        "cn0": Reading(cn0_db_hz),
    }
    passes = Passes(signals.prn, signals.t_s, receiver.sampling.interval_s)
    slipped, flagged = receiver.carrier.slips(len(range_m) if receiver.has_phase else 0, streams)
    for name in set(CODES + PHASES) & set(receiver.observables):
        is_phase, own = name in PHASES, streams.within(name)
        band = (PHASES if is_phase else CODES).index(name)
        # The ionosphere advances a carrier as much as it delays its code.
        effects = {key: (-1) ** is_phase * dispersions[band] * delay_m for key, (delay_m, _) in layer.items()}
        if is_phase:
            effects |= receiver.carrier.draw(passes, slipped, wavelengths_m[band], own)
        else:
            effects |= receiver.multipath.draw(passes, signals, own)
        is_white = "horizon_white" in effects
        readings[name] = Reading(
            range_m, delays_m | effects, sigmas.get(name, 0.0), has_white_effects=is_white
        )
    return readings, {"lock_time_s": passes.lock_times_s(flagged)} if receiver.has_phase else {}


def _satellite_terms(signals: Signals) -> Terms:
    r_m, v_m_s, clock_s, clock_rate = fields(SatelliteState, signals.sent)
    radial_acceleration = dots(v_m_s, v_m_s) - BODIES["earth"].gm_m3_s2 / lengths(r_m)
    return {
        "satellite_clock": (-_C * clock_s, -_C * clock_rate),
        "relativity": (2 * dots(r_m, v_m_s) / _C, 2 * radial_acceleration / _C),
    }


def _receiver_terms(receiver: ReceiverSettings, signals: Signals, t_s: Floats, streams: Streams) -> Terms:
    bias_m, drift_m_s = receiver.clock.draw(t_s, streams.generator("clock"))
    terms = {"receiver_clock": (bias_m[signals.sample], drift_m_s[signals.sample])}
    if len(set(receiver.systems)) > 1:
        delays_m = streams.generator("system bias").normal(0, receiver.system_bias_sigma_m, len(SYSTEMS))
        delays_m[min(map(list(SYSTEMS).index, receiver.systems))] = 0.0
        terms["system_bias"] = delays_m[system_index(signals.prn)], np.zeros(len(signals.prn))
    return terms


def _ionosphere(receiver: ReceiverSettings, signals: Signals, t_s: Floats, streams: Streams) -> Terms:
    """On L1: the delay of the code, and the rate of the carrier's path, which is advanced."""
    if not (layer := receiver.ionosphere).vertical_tecu:
        return {}
    wander = gauss_markov(t_s, layer.relative_sigma, layer.tau_s, streams.generator("ionosphere"))
    early_m, now_m, late_m = (
        (1 + wander[signals.sample]).clip(min=0)
        * layer.mean_delay_m(*(one[:, :3] + dt * one[:, 3:6] for one in (signals.receiver, signals.sent)))
        for dt in (-0.5, 0.0, 0.5)
    )
    return {"ionosphere": (now_m, early_m - late_m)}
