"""A powered descent to the Moon. The path is laid down, and the thrust is whatever flies it."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import BPoly, CubicSpline
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from navcore.arrays import Floats
from navcore.compiled.records import fields, pack
from navcore.constants import HIGHEST_GROUND_M, MOON_RADIUS_M, STANDARD_GRAVITY_M_S2
from navcore.errors import ConfigError
from navcore.physics import commands
from navcore.physics.ephemeris import MOON_ME
from navcore.physics.terrain import ground_height_m
from truthgen.dynamics.force_model import ForceModel
from truthgen.dynamics.trajectory import STATE, Trajectory, TrueState, fitted, joined
from truthgen.geometry import latitude_longitude_rad, lengths, units
from truthgen.reference.world import World
from truthgen.terrain.ground import Surfaces
from truthgen.trajectories.settings.descent import Descent
from truthgen.trajectories.thrust import segments

_DEGREE = 20  # of the polynomial that carries the path into ICRF, to under a micron
_STEP_S, _CHECK_S = 5.0, 0.1
_TRACK_SHARE = 1 - 5 / 8 + 1 / 24  # of the distance that the speed at ignition would cover


@dataclass(frozen=True)
class Lander:
    descent: Descent
    world: World
    forces: ForceModel
    span_s: tuple[float, float]
    site_axes: Floats
    """Up, east and north as rows, on mean-Earth axes."""
    surface: Floats
    series: Floats
    """Chebyshev coefficients of the nominal powered path in ICRF."""

    @classmethod
    def plan(
        cls,
        descent: Descent,
        surfaces: Surfaces,
        forces: ForceModel,
        gm_m3_s2: float,
        start_s: float,
        end_s: float,
    ) -> "Lander":
        world, span_s = surfaces.world, end_s - start_s
        site_axes = (
            Rotation.from_euler("ZY", [descent.longitude_deg, -descent.latitude_deg], degrees=True)
            .as_matrix()
            .T
        )
        up, ahead = (
            site_axes[0],
            np.array([np.sin(h := np.radians(descent.heading_deg)), np.cos(h)]) @ site_axes[1:],
        )
        site_m = MOON_RADIUS_M + _ground_m(surfaces.true_surface(up[None]), up[None], "the descent")[0]
        perilune_m, apolune_m = site_m + descent.ignition_height_m, site_m + descent.apolune_height_m
        speed_m_s = np.sqrt(2 * gm_m3_s2 * apolune_m / (perilune_m * (perilune_m + apolune_m)))

        def series(rate_rad_s: float) -> Floats:
            """Height is a cubic in time. Speed over the ground falls nearly linearly, then fades to zero."""
            u = (chebyshev.chebpts1(_DEGREE + 1) + 1) / 2
            drop_m = (descent.ignition_height_m - descent.end_height_m) * (3 * u**2 - 2 * u**3)
            radius_m = perilune_m - drop_m + descent.end_sink_m_s * span_s * (u**2 - u**3)
            angle = rate_rad_s * span_s * (u - 5 * u**2 / 8 + u**6 / 24 - _TRACK_SHARE)
            fixed_m = radius_m[:, None] * (np.outer(np.cos(angle), up) + np.outer(np.sin(angle), ahead))
            icrf_m = np.einsum(
                "nij,nj->ni", world.ephemeris.rotation_to_icrf(MOON_ME, start_s + u * span_s), fixed_m
            )
            return chebyshev.chebfit(2 * u - 1, icrf_m, _DEGREE)

        def excess_m_s(rate_rad_s: float) -> float:
            return (
                float(
                    np.linalg.norm(
                        chebyshev.chebval(-1.0, chebyshev.chebder(series(rate_rad_s), scl=2 / span_s))
                    )
                )
                - speed_m_s
            )

        rate_rad_s = brentq(
            excess_m_s, 0.9 * speed_m_s / perilune_m, 1.1 * speed_m_s / perilune_m, xtol=1e-16
        )
        # The coast needs terrain only if it comes down among the mountains.
        low_s = start_s if perilune_m < HIGHEST_GROUND_M + 1e3 else 0.0
        angles = np.linspace(-rate_rad_s * (low_s + span_s * _TRACK_SHARE), 0.0, 2000)
        surface = surfaces.true_surface(np.outer(np.cos(angles), up) + np.outer(np.sin(angles), ahead))
        return cls(descent, world, forces, (start_s, end_s), site_axes, surface, series(rate_rad_s))

    def planned(self, t_s: Floats) -> Floats:
        """Nominal position, velocity and acceleration, shape (3, N, 3)."""
        start_s, end_s = self.span_s
        x, scale = 2 * (t_s - start_s) / (end_s - start_s) - 1, 2 / (end_s - start_s)
        return np.array([chebyshev.chebval(x, chebyshev.chebder(self.series, n, scale)).T for n in range(3)])

    def land(self, coast: Trajectory, miss_m: Floats, drift_m_s: Floats, label: str) -> Trajectory:
        """Add the powered flight, which blends out the coast's error. Offsets are east and north."""
        (start_s, end_s), ignition = self.span_s, fields(TrueState, coast.final_state())
        places = units(MOON_RADIUS_M * self.site_axes[0] + np.array([[0, 0], miss_m]) @ self.site_axes[1:])
        ends_m = (
            places
            * (MOON_RADIUS_M + _ground_m(self.surface, places, label) + self.descent.end_height_m)[:, None]
        )
        to_icrf = self.world.ephemeris.rotation_to_icrf(MOON_ME, np.array([end_s]))[0]
        shift_m, shift_m_s = to_icrf @ (ends_m[1] - ends_m[0]), to_icrf @ (drift_m_s @ self.site_axes[1:])
        (planned_m, planned_m_s, _), rest = self.planned(np.array([start_s]))[:, 0], np.zeros(3)
        errors = [ignition.r_m - planned_m, ignition.v_m_s - planned_m_s, rest]
        blend = BPoly.from_derivatives(self.span_s, [errors, [shift_m, shift_m_s, rest]])

        def motion(t_s: Floats) -> tuple[Floats, Floats]:
            """The state, with the mass at ignition; and the acceleration less gravity."""
            r_m, v_m_s, whole_m_s2 = self.planned(t_s.ravel()) + [blend(t_s.ravel(), n) for n in range(3)]
            states = pack(commands.Motion, r_m=r_m, v_m_s=v_m_s, mass_kg=ignition.mass_kg)
            specific_m_s2 = whole_m_s2 - self.forces.free_fall_m_s2(t_s.ravel(), states)
            return states.reshape(*t_s.shape, -1), specific_m_s2.reshape(*t_s.shape, 3)

        t_s = np.linspace(start_s, end_s, int(end_s - start_s) + 1)
        specific, exhaust_m_s = motion(t_s)[1], self.descent.isp_s * STANDARD_GRAVITY_M_S2
        spent_m_s = CubicSpline(t_s, lengths(specific)).antiderivative()

        def state(t_s: Floats) -> Floats:
            states = motion(t_s)[0]
            states[..., STATE.mass_kg] *= np.exp(-spent_m_s(t_s) / exhaust_m_s)
            return states

        powered = fitted(
            np.linspace(start_s, end_s, int((end_s - start_s) / _STEP_S) + 1),
            state,
            lambda t_s: motion(t_s)[1],
        )
        powered.dense[:, 0, STATE.sensed_m_s :] += ignition.sensed_m_s
        # The last segment runs on, so that the engine still counts as lit at the last instant.
        thrust_n, directions = lengths(specific) * state(t_s)[:, STATE.mass_kg], units(specific)
        thrust = segments(
            np.append(t_s, end_s + 1), thrust_n, np.vstack([directions, directions[-1]]), exhaust_m_s
        )
        whole = joined([coast, powered], commands.NO_BURNS, thrust)
        self._check_clearance(whole, label)
        return whole

    def _check_clearance(self, trajectory: Trajectory, label: str) -> None:
        t_s = np.append(np.arange(0.0, self.span_s[1], _CHECK_S), self.span_s[1])
        r_m = fields(commands.Motion, trajectory.state(t_s)).r_m
        low = (lengths(r_m) < HIGHEST_GROUND_M) | (t_s == t_s[-1])
        t_s, fixed_m = (
            t_s[low],
            np.einsum("nij,ni->nj", self.world.ephemeris.rotation_to_icrf(MOON_ME, t_s[low]), r_m[low]),
        )
        clearance_m = lengths(fixed_m) - MOON_RADIUS_M - _ground_m(self.surface, fixed_m, label)
        if np.isnan(clearance_m).any():
            self.world.add_caveat(
                "The terrain has gaps under the descent, over which clearance is not checked."
            )
        clearance_m = np.nan_to_num(clearance_m, nan=np.inf)
        if clearance_m.min() <= 0:
            raise ConfigError(
                f"trajectory.descent: {label} is {-clearance_m.min():.0f} m under the ground "
                f"{t_s[clearance_m.argmin()]:.0f} s after the epoch; change heading_deg or raise the heights"
            )


def _ground_m(surface: Floats, places: Floats, label: str) -> Floats:
    heights_m = ground_height_m(surface, *latitude_longitude_rad(places))
    if np.isnan(heights_m[-1]):
        raise ConfigError(
            f"terrain: there is no data at the end of {label}; check terrain.dem and terrain.margin_m"
        )
    return heights_m
