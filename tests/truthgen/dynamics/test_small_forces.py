"""Tides, relativity and the Earth's radiation, beyond the cases of the oracles."""

import gzip
import math

import numpy as np
import pytest

from navcore.compiled.records import fields
from navcore.constants import ASTRONOMICAL_UNIT_M, EARTH_RADIUS_M, SPEED_OF_LIGHT_M_S
from navcore.doubts import ResultWarning
from navcore.errors import ConfigError, DataError
from navcore.physics.terms import Sums, sums_along
from truthgen.packaged import CATALOGS
from truthgen.reference.bodies import BODIES
from truthgen.streams import Streams

EGM96_C20 = -0.000484165371736
LUNAR_ORBIT = {"center": "moon", "position_m": [1838e3, 0.0, 0.0], "velocity_m_s": [0.0, 300.0, 1605.0]}
M2 = "unit = 10^-11\nDoodson Darw l m C+ S+ C- S-\n255.555 M2 2 2 -39.36214 46.75729 9.57270 5.24459\n"


def sums_at(mission, r_m):
    """At the epoch."""
    states, model = np.column_stack([r_m, np.zeros_like(r_m), np.ones(len(r_m))]), mission.forces
    draws = np.zeros(model.terms.draws)
    return fields(Sums, sums_along(model.gravity.sky, model.terms.linked, np.zeros(len(r_m)), states, draws))


@pytest.fixture
def day_with_tides(campaign, tmp_path):
    """The end of a day in EGM96 with another C20, whose header states this tide system."""

    def fly(c20, stated, **keys):
        text = (
            (CATALOGS / "EGM96.gfc").read_text().partition("gfc 5 0")[0].replace(repr(EGM96_C20), repr(c20))
        )
        path = tmp_path / f"{stated}{c20}.gfc"
        path.write_text(text.replace("errors no", f"tide_system {stated}" if stated else ""))
        forces = {"solid_tides": True, "gravity": {"earth": {"field": str(path), "degree": 4} | keys}}
        return campaign({"duration_s": 86400}, forces=forces).mission.nominal.final_state()[:3]

    return fly


@pytest.mark.parametrize(
    ("tide_free", "zero_tide"),
    [(EGM96_C20, EGM96_C20 - 4.2007e-9), (-0.484165143790815e-3, -0.484169317366974e-3)],
    ids=["by the IERS's equation 6.14", "as EGM2008 is published"],
)
def test_a_field_gives_one_orbit_in_either_tide_system(day_with_tides, tide_free, zero_tide):
    wanted_m = day_with_tides(tide_free, "tide_free")
    for flown_m in (
        day_with_tides(zero_tide, "zero_tide"),
        day_with_tides(zero_tide, None),
        day_with_tides(tide_free, None),
        day_with_tides(zero_tide, "tide_free", tide_system="zero_tide"),
    ):
        assert math.dist(flown_m, wanted_m) < 0.001  # the five digits of the permanent tide
    assert math.dist(day_with_tides(zero_tide, "tide_free"), wanted_m) > 4


def test_a_tide_system_that_cannot_be_told_is_warned_of(day_with_tides):
    with pytest.warns(ResultWarning, match="does not state its tide system, and is taken as tide_free"):
        day_with_tides(EGM96_C20 - 1.5e-9, None)


def test_the_moons_tide_is_the_gradient_of_its_potential(campaign):
    forces = {"solid_tides": True, "gravity": {"moon": {"degree": 2, "love_number": 0.03}}}
    mission = campaign(forces=forces, initial_state=LUNAR_ORBIT).mission

    def potential_m2_s2(r_m):
        total = 0.0
        for body in ("earth", "sun"):
            (body_m,), distance_m = mission.world.ephemeris.position_m(body, np.zeros(1)), np.linalg.norm(r_m)
            cosine = body_m @ r_m / np.linalg.norm(body_m) / distance_m
            total += BODIES[body].gm_m3_s2 * (1.5 * cosine**2 - 0.5) / np.linalg.norm(body_m) ** 3
        return 0.03 * 1738e3**5 / distance_m**3 * total

    r_m = np.array([1.2e6, -0.9e6, 1.1e6])
    slopes = [(potential_m2_s2(r_m + step) - potential_m2_s2(r_m - step)) / 20 for step in 10 * np.eye(3)]
    sums = sums_at(mission, r_m[None])
    assert sums.free_fall_m_s2[0] == pytest.approx(slopes, rel=1e-7, abs=0)  # central differences
    assert not sums.force_n.any()


def test_a_zero_tide_lunar_field_is_refused(campaign):
    forces = {"solid_tides": True, "gravity": {"moon": {"tide_system": "zero_tide"}}}
    with pytest.raises(ConfigError, match="needs a tide-free field of the Moon"):
        campaign(forces=forces, initial_state=LUNAR_ORBIT)


def summed_light(r_m, sun, season):
    """Knocke's integral as a share of sunlight, over 300 by 600 patches of the visible cap."""
    distance_m, steps = np.linalg.norm(r_m), (np.arange(300) + 0.5) / 300
    depth, axes = 1 - EARTH_RADIUS_M / distance_m, np.linalg.svd(r_m[None])[2][1:]
    along, azimuth = np.meshgrid(1 - depth * steps**2, math.pi * np.append(steps, steps + 1))
    level = np.stack([np.cos(azimuth), np.sin(azimuth)], -1) @ axes * np.sqrt(1 - along**2)[..., None]
    normal = along[..., None] * r_m / distance_m + level
    line_m, z = r_m - EARTH_RADIUS_M * normal, normal[..., 2]
    albedo = 0.34 + 0.10 * season * z + 0.29 * (1.5 * z**2 - 0.5)
    emissivity = 0.68 - 0.07 * season * z - 0.18 * (1.5 * z**2 - 0.5)
    leaving = albedo * np.maximum(normal @ sun, 0) + emissivity / 4
    area_m2 = EARTH_RADIUS_M**2 * 2 * depth * steps / 300 * math.pi / 300
    shares = leaving * np.sum(normal * line_m, -1) * area_m2 / (math.pi * np.sum(line_m**2, -1) ** 2)
    return np.einsum("ij,ijk->k", shares, line_m)


@pytest.mark.parametrize("height_m", [200e3, 1500e3, 36000e3])
def test_the_earths_radiation_equals_a_sum_over_the_ground(campaign, height_m):
    forces = {"earth_radiation": {"area_m2": 2.0, "coefficient": 1.5}}
    mission = campaign({"spacecraft.mass_kg": 1.0}, forces=forces).mission
    (sun_m,) = mission.world.ephemeris.position_m("sun", np.zeros(1))
    sun, side = sun_m / np.linalg.norm(sun_m), np.linalg.svd(sun_m[None])[2][1:].sum(axis=0) / math.sqrt(2)
    zenith_rad = np.radians([0, 50, 82, 90, 97, 140, 180])[:, None]
    places_m = (EARTH_RADIUS_M + height_m) * (np.cos(zenith_rad) * sun + np.sin(zenith_rad) * side)
    direct_n = 3.0 * 1361 / SPEED_OF_LIGHT_M_S * ASTRONOMICAL_UNIT_M**2 / (sun_m @ sun_m)
    season = math.cos(math.tau * 13963.5 / 365.25)  # the days from 1981-12-22
    sums = sums_at(mission, places_m)
    for r_m, force_n in zip(places_m, sums.force_n, strict=True):
        wanted_n = direct_n * summed_light(r_m, sun, season)
        assert math.dist(force_n, wanted_n) < 1e-4 * np.linalg.norm(wanted_n)  # the midpoint rule's error
    assert not sums.free_fall_m_s2.any()


def test_fes2004_equals_orekits_acceleration(campaign, shared):
    """Orekit 13.1.9's OceanTides with its pole tide. It interpolates in time, and has the C04 pole."""
    ocean = {"file": str(shared / "data/gravity/fes2004_Cnm-Snm.dat.gz"), "degree": 12}
    sums = sums_at(campaign(forces={"ocean_tides": ocean}).mission, np.array([[6878137.0, 0.0, 0.0]]))
    assert sums.free_fall_m_s2[0] == pytest.approx([4.1773054e-08, -8.702468e-09, 3.7141032e-08], abs=5e-12)


@pytest.fixture
def ocean(tmp_path):
    def write(text, degree=2):
        (path := tmp_path / "waves.dat").write_bytes(text.encode() if isinstance(text, str) else text)
        return {"ocean_tides": {"file": str(path), "degree": degree}}

    return write


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (M2.replace("unit", "scale"), "gives no unit"),
        (M2 + M2.splitlines(True)[-1], "line 4: .* twice"),
        (M2.replace("2 2 -", "2 3 -"), "line 3: order 3"),
        (M2.replace("9.57270", "nan"), "line 3: .nan. is not a number"),
        (M2[:-3], "line 3: the file ends within"),
        (M2[:-9], "line 3: expected 'Doodson"),
        (M2[:-1] + " 1 2 3 4\n", "line 3: it gives heights"),
        (M2 + "<html>\n", "line 4: expected"),
        ("gfc 2 0 1e-3 0\n", "not an ocean tide model"),
    ],
)
def test_a_faulty_ocean_model_is_refused(campaign, ocean, text, message):
    with pytest.raises(DataError, match=f"forces.ocean_tides.file: .*{message}"):
        campaign(forces=ocean(text))


def test_a_doubtful_ocean_model_is_told_of(campaign, ocean):
    with pytest.raises(ConfigError, match="degree: 3 is more than the 2"):
        campaign(forces=ocean(M2, 3))
    with pytest.warns(ResultWarning, match="Check the unit"):
        campaign(forces=ocean(M2.replace("-11", "-12")))
    with pytest.warns(ResultWarning, match="ends at degree 2, order 1 of S2"):
        campaign(forces=ocean(M2 + "273.555 S2 2 0 1 1 1 1\n273.555 S2 2 1 1 1 1 1\n"))
    with pytest.warns(ResultWarning, match="has no M2"):
        campaign(forces=ocean(M2.replace("255.555", "273.555")))


def test_runs_in_lanes_feel_what_one_alone_does(campaign, ocean):
    forces = ocean(gzip.compress(M2.encode())) | {
        "gravity": {"earth": {"degree": 4}, "moon": {"degree": 2}},
        "solid_tides": True,
        "relativity": True,
        "earth_radiation": {"area_m2": 10.0},
    }
    changes = {"spacecraft.mass_kg": 500.0, "duration_s": 20000, "dispersion.position_sigma_m": 100.0}
    for start in ({}, {"initial_state": LUNAR_ORBIT}):
        mission = campaign(changes, forces=forces, **start).mission
        runs = [Streams(0, run) for run in range(8)]
        for run, together in zip(runs, mission.fly_each(runs), strict=True):
            assert math.dist(together.final_state()[:3], mission.fly(run).final_state()[:3]) < 1e-4
