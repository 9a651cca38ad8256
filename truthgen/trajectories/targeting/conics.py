"""Two-body motion of many orbits at once, on which a search is cheap. What does not occur is NaN."""

import contextlib
import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.linalg import norm

from navcore.arrays import Floats
from truthgen.geometry import dots
from truthgen.trajectories.orbits import POSITION, VELOCITY
from truthgen.trajectories.settings.maneuvers import Event

_KEPLER_ITERATIONS = 30


@dataclass(frozen=True)
class Conics:
    """In the universal anomaly, which is the eccentric or hyperbolic one times the root of |a|."""

    orbits: Floats
    """(N, 6), relative to the body."""
    gm_m3_s2: float

    @cached_property
    def _shape(self) -> tuple[Floats, Floats, Floats]:
        """The distance, r.v over the root of GM, and the reciprocal of the semi-major axis."""
        r_m, v_m_s = self.orbits[:, POSITION], self.orbits[:, VELOCITY]
        distance_m = np.sqrt(dots(r_m, r_m))
        climb = dots(r_m, v_m_s) / math.sqrt(self.gm_m3_s2)
        return distance_m, climb, 2 / distance_m - dots(v_m_s, v_m_s) / self.gm_m3_s2

    def after(self, flight_s: float) -> Floats:
        """The orbits at a later time, by Laguerre's iteration on Kepler's equation."""
        (distance_m, climb, alpha), wanted = self._shape, math.sqrt(self.gm_m3_s2) * flight_s
        root, e_cos = np.sqrt(abs(alpha)), 1 - alpha * distance_m
        anomaly = np.where(alpha > 0, wanted * alpha, np.arcsinh(wanted * root**3 / e_cos) / root)
        for _ in range(_KEPLER_ITERATIONS):
            u0, u1, u2, u3 = _universal_functions(anomaly, alpha)
            late = distance_m * u1 + climb * u2 + u3 - wanted
            slope, bend = distance_m * u0 + climb * u1 + u2, climb * u0 + e_cos * u1
            step = 5 * late / (slope + np.sqrt(abs(16 * slope**2 - 20 * late * bend)))
            anomaly = anomaly - step
            if not np.any(abs(step) > 1e-8 * abs(anomaly)):  # the error is now its cube
                break
        return self._at(anomaly)[1]

    def at_event(
        self, event: Event, radius_m: float, occurrence: int, soonest_s: float
    ) -> tuple[Floats, Floats]:
        """The time until an occurrence of an event about a body of this radius, and the orbits there."""
        distance_m, climb, alpha = self._shape
        root, bound = np.sqrt(abs(alpha)), alpha > 0
        e_cos, e_sin = 1 - alpha * distance_m, climb * root
        eccentricity = np.sqrt(e_cos**2 + np.sign(alpha) * e_sin**2)
        now = np.where(bound, np.arctan2(e_sin, e_cos), np.arcsinh(e_sin / eccentricity))
        if event.is_apsis:
            places = [np.zeros_like(now) if event.type == "periapsis" else np.where(bound, np.pi, np.nan)]
        else:
            cos = (1 - alpha * (radius_m + (event.altitude_m or 0.0))) / eccentricity
            rising = np.where(bound, np.arccos(cos), np.arccosh(cos))
            places = {"up": [rising], "down": [-rising], "either": [rising, -rising]}[event.crossing]
        skipped = soonest_s * math.sqrt(self.gm_m3_s2) * root / distance_m
        ahead = np.array(places) - now - skipped
        ahead = np.sort(np.where(bound, ahead % (2 * np.pi), np.where(ahead > 0, ahead, np.nan)), axis=0)
        turns, place = divmod(occurrence - 1, len(places))
        whole = np.where(bound, 2 * np.pi * turns, np.nan) if turns else 0.0
        return self._at((ahead[place] + skipped + whole) / root)

    def _at(self, anomaly: Floats) -> tuple[Floats, Floats]:
        (distance_m, climb, alpha), root_gm = self._shape, math.sqrt(self.gm_m3_s2)
        u0, u1, u2, u3 = _universal_functions(anomaly, alpha)
        reached_m, g_s = distance_m * u0 + climb * u1 + u2, (distance_m * u1 + climb * u2) / root_gm
        lagrange = np.array(
            [[1 - u2 / distance_m, g_s], [-root_gm * u1 / (reached_m * distance_m), 1 - u2 / reached_m]]
        )
        return g_s + u3 / root_gm, (lagrange.transpose(2, 0, 1) @ self.orbits.reshape(-1, 2, 3)).reshape(
            -1, 6
        )


def _universal_functions(anomaly: Floats, alpha: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    z = alpha * anomaly**2
    angle, near_parabola = np.sqrt(abs(z)), abs(z) < 1e-3
    c2 = 2 * (np.where(z > 0, np.sin(angle / 2), np.sinh(angle / 2)) / angle) ** 2
    c3 = (1 - np.where(z > 0, np.sin(angle), np.sinh(angle)) / angle) / z
    u2 = anomaly**2 * np.where(near_parabola, 1 / 2 - z / 24 + z * z / 720, c2)
    u3 = anomaly**3 * np.where(near_parabola, 1 / 6 - z / 120 + z * z / 5040, c3)
    return 1 - alpha * u2, anomaly - alpha * u3, u2, u3


def lambert_delta_v(gm_m3_s2: float, orbit: Floats, destination_m: Floats, flight_s: float) -> Floats:
    """The smallest two-body burn that reaches a position in a given time; zero if there is no such arc."""
    from boinor.core.iod import izzo  # it compiles for seconds, so only a scenario that needs it pays

    r_m = np.array(orbit[POSITION])
    lowest_m = min(norm(r_m), norm(destination_m))
    most_turns = int(flight_s / (2 * np.pi * np.sqrt((0.5 * lowest_m) ** 3 / gm_m3_s2)))
    burns = []
    for turns, prograde, low_path in itertools.product(range(most_turns + 1), (True, False), (True, False)):
        with contextlib.suppress(ValueError, RuntimeError, ZeroDivisionError):
            departure_m_s, _ = izzo(
                gm_m3_s2, r_m, destination_m, flight_s, turns, prograde, low_path, 35, 1e-10
            )
            burns.append(departure_m_s - orbit[VELOCITY])
    return min(burns, key=norm, default=np.zeros(3))
