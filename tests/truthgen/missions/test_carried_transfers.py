"""Transfers that are optimised again in a scenario's own forces."""

import functools
import itertools
import json
import shlex
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import solve_ivp

import truthgen
from navcore.compiled.records import fields
from navcore.dataset import onboard
from navcore.dataset.tables import seconds_since
from navcore.errors import ConfigError, DataError, SolverError
from navcore.maths.grids import sample_grid
from navcore.physics import commands
from navcore.physics.rotating import rotating_frame
from navcore.physics.surface_forces import shadow_regime
from navcore.physics.terms import Sums, sums_along
from navcore.progress import silent
from truthgen.campaigns.campaign import prepare
from truthgen.cli import main
from truthgen.dynamics.equations import gravity_along_m_s2
from truthgen.dynamics.propagator import Propagator
from truthgen.missions import carried
from truthgen.packaged import TRANSFERS
from truthgen.streams import Streams
from truthgen.trajectories.carrying import optimizer, solution
from truthgen.trajectories.carrying.record import read_plan
from truthgen.trajectories.halo.reference import periodic_orbit
from truthgen.transfer import read_transfer

PLAN = TRANSFERS / "plans/gto-nrho-2021-08-08.json"
ARRIVAL_S, EXHAUST_SPEED_M_S = 33.1 * 86400, 3000 * 9.81
SHORT = """
name = "short"
epoch = "2024-03-12T00:00:00 TAI"
step_s = 3600
trajectory = { transfer = "gto-halo.json", in_ephemeris = true }
forces = { point_masses = ["sun", "moon"], gravity = { earth = { degree = 2 } } }
"""


def mission_of(source, overrides=(), data=(), progress=silent):
    carried._latest.clear()
    return prepare(truthgen.load_scenario(source, overrides), data, progress=progress).mission


def no_search(label, done, total):
    pytest.fail("the stored plan does not arrive; make it again with its command")


@pytest.fixture(scope="module")
def nrho():
    return mission_of("gps-nrho", {"sensors": {}}, progress=no_search)


@pytest.fixture(scope="module")
def halo():
    """A flight of its own, from the spec's NRHO at the time of arrival."""
    orbit = {"point": "L2", "branch": "south", "period_days": 6.990339, "phase": 0.624882}
    forces = truthgen.load_scenario("gps-nrho").forces.model_dump(include={"point_masses", "gravity"})
    scenario = {
        "name": "halo",
        "epoch": "2021-09-10T14:24:00 TAI",
        "duration_s": 2 * 6.990339 * 86400 - 1,
        "step_s": 3600,
        "center": "earth",
        "initial_state": {"halo": orbit},
        "spacecraft": {"mass_kg": 1373.3},
        "forces": forces | {"radiation_pressure": {"area_m2": 30.0}},
    }
    return mission_of(scenario)


@pytest.fixture(scope="module")
def short(tmp_path_factory, root):
    """A folder with a scenario of 8.6 days, its three-body transfer, and its plan from the command."""
    folder = tmp_path_factory.mktemp("short")
    (folder / "short.toml").write_text(SHORT)
    (folder / "gto-halo.json").write_bytes((root / "tests/data/transfers/gto-halo.json").read_bytes())
    result = CliRunner().invoke(main, ["carry", str(folder / "short.toml"), "-o", str(folder / "plan")])
    assert result.exit_code == 0, result.output
    return folder


def test_gps_nrho_has_the_real_sky_and_arrives_on_its_halo_without_trims(nrho, halo):
    told = nrho.forces.record
    assert set(told.gm_m3_s2) == {"earth", "moon", "sun"}
    assert [len(told.fields[body].degree_amplitudes) for body in ("earth", "moon")] == [33, 33]
    assert not any(record.synthetic for record in nrho.world.inputs.records.values())
    assert len(nrho.nominal.burns) == 0
    end = nrho.nominal.state([ARRIVAL_S])[0]
    miss = end[:6] - halo.nominal.state([0.0])[0, :6]
    assert np.linalg.norm(miss[:3]) < 1e3  # beyond this a stored plan is not used
    assert np.linalg.norm(miss[3:]) < 0.01
    assert 1500 - end[6] == pytest.approx(126.7, rel=0.01)


def test_the_arrival_coasts_on_round_the_halo(nrho, halo):
    """The three-body orbit runs from 4497 to 73,574 km; the real sky moves a perilune by up to a tenth."""
    coast = Propagator.nominal(halo.forces, commands.NO_THRUST, halo.duration_s, 1e-6)
    path = coast.fly(0.0, nrho.nominal.final_state(), halo.duration_s)
    t_s = np.arange(0, halo.duration_s, 120.0)
    r_m = rotating_frame(halo.world.ephemeris, t_s).from_inertial(path.state(t_s)[:, :6])[:, :3]
    for radii_m in np.array_split(np.linalg.norm(r_m, axis=1), 2):
        assert radii_m.min() == pytest.approx(4497e3, rel=0.1)
        assert radii_m.max() == pytest.approx(73574e3, rel=0.03)
    assert r_m[:, 2].min() < -65e6


@pytest.mark.slow
def test_scipy_flies_the_stored_thrust_to_the_same_arrival(nrho):
    """Open loop, from the file's own numbers, with SciPy's integrator and our forces.

    SciPy misses by 0.7 m at a relative tolerance of 1e-12 and by 0.07 m at 1e-13, and 1e-8 m/s at departure
    makes 1.2 m. The bound is below the 16 m of the weakest force, the Moon's harmonics. SciPy's steps end at
    the edges of shadows, since its estimate of its error does not see them.
    """
    plan, forces = json.loads(PLAN.read_text()), nrho.forces
    knots_s = np.interp(plan["knots"], np.arange(len(plan["switches_s"])), plan["switches_s"])
    directions, undrawn = np.array(plan["directions"]), np.zeros(forces.terms.draws)

    def rates(t, y, thrust_n):
        t_s = np.array([t])
        others = fields(Sums, sums_along(forces.gravity.sky, forces.terms.linked, t_s, y[None], undrawn)[0])
        way = np.array([np.interp(t, knots_s, axis) for axis in directions.T])
        force_n = others.force_n + (thrust_n * way / np.linalg.norm(way) if thrust_n else 0.0)
        pull = gravity_along_m_s2(forces.gravity, t_s, y[None, :3])[0] + others.free_fall_m_s2
        return [*y[3:6], *(pull + force_n / y[6]), -thrust_n / EXHAUST_SPEED_M_S]

    steps_s = nrho.nominal.knots_s
    skies, places_m = (
        sample_grid(forces.gravity.sky, steps_s, forces.gravity.sky.width),
        nrho.nominal.state(steps_s),
    )
    shadows = [shadow_regime(sky, tuple(r_m[:3])) for sky, r_m in zip(skies, places_m, strict=True)]
    edges_s = np.union1d(knots_s, steps_s[1:][np.diff(shadows) != 0])
    y = np.array(plan["nodes"][0])
    for start_s, stop_s in itertools.pairwise(edges_s):
        thrust_n = 10.0 * (np.searchsorted(plan["switches_s"], start_s, side="right") % 2)
        y = solve_ivp(rates, (start_s, stop_s), y, "DOP853", args=(thrust_n,), rtol=1e-13, atol=1e-10).y[
            :, -1
        ]
    miss = y - nrho.nominal.state([ARRIVAL_S])[0]
    assert np.linalg.norm(miss[:3]) < 10.0
    assert np.linalg.norm(miss[3:6]) < 2e-4
    assert abs(miss[6]) < 1e-6


def test_trims_use_propellant_by_the_rocket_equation(nrho):
    flight = nrho.fly(Streams(3, 0))
    trims = fields(commands.Burn, flight.burns)
    sizes_m_s = np.linalg.norm(trims.delta_v_m_s, axis=1)
    assert 5 < sizes_m_s.sum() < 100  # 4 % of the transfer
    assert trims.mass_ratio == pytest.approx(np.exp(-sizes_m_s / EXHAUST_SPEED_M_S), rel=1e-12)
    before_kg, after_kg = (flight.state(trims.t_s[1:] + dt_s)[:, 6] for dt_s in (-1e-6, 0.0))
    assert after_kg / before_kg == pytest.approx(trims.mass_ratio[1:], abs=1e-12)
    miss_m = np.linalg.norm((flight.final_state() - nrho.nominal.final_state())[:3])
    assert 100 < miss_m < 5e5  # a 1 % thrust error over the last day is 250 km


def test_a_shorter_dataset_is_the_start_of_the_same_flight(nrho, tmp_path):
    dataset = truthgen.generate(
        "gps-nrho", tmp_path / "d", runs=1, overrides={"duration_s": 40000, "sensors": {}}
    )
    assert onboard.read_thrust(dataset.vehicle_data()) == pytest.approx(nrho.nominal.thrust, abs=1e-9)
    assert (
        seconds_since(dataset.manifest.epoch_tai_ns, dataset.read("truth/state", 0)["t_tai_ns"])[-1] == 40000
    )
    assert (dataset.read("onboard/burns", 0)["mass_ratio"] < 1).all()
    cut = prepare(truthgen.load_scenario("gps-nrho", {"duration_s": 40000, "sensors": {}})).mission.nominal
    t_s = np.linspace(39900, 40000, 50)
    assert cut.knots_s[-1] == 40000
    assert cut.state(t_s) == pytest.approx(nrho.nominal.state(t_s), abs=1e-6)


@pytest.mark.slow
def test_a_stored_plan_gives_the_flight_of_a_fresh_search_to_the_last_bit(short):
    labels = []
    fresh = mission_of(short / "short.toml", progress=lambda label, *_: labels.append(label))
    stored = mission_of(short / "short.toml", {"trajectory.thrust_plan": "plan"}, progress=no_search)
    np.testing.assert_array_equal(stored.nominal.dense, fresh.nominal.dense)
    assert "Optimising" in labels[0]
    record = json.loads((short / "plan/thrust_plan.json").read_text())
    assert shlex.split(record["command"]) == ["truthgen", "carry", str(short / "short.toml"), "-o", "DIR"]
    assert record["fuel_kg"] == pytest.approx(1500 - fresh.nominal.final_state()[6])
    assert record["fuel_kg"] < record["joined_fuel_kg"]
    assert record["primer_violation"] < 0.02


@pytest.mark.parametrize(
    ("changes", "searches"),
    [
        ({"integrator.tolerance_m": 1e-2}, False),
        ({"forces.gravity": {}}, True),
        pytest.param({"epoch": "2024-03-01T00:00:00 TAI"}, True, marks=pytest.mark.slow),
        pytest.param(
            {"trajectory.thrust_plan": PLAN.stem, "epoch": "2021-08-08T12:00:00 TAI"},
            True,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_plan_of_other_forces_times_or_transfers_is_not_flown_as_it_is(short, changes, searches):
    ticks = []
    mission = mission_of(
        short / "short.toml",
        {"trajectory.thrust_plan": "plan"} | changes,
        progress=lambda *tick: ticks.append(tick),
    )
    assert bool(ticks) == searches
    [found] = carried._latest.values()
    assert np.linalg.norm(mission.nominal.final_state()[:3] - found.plan.nodes[-1, :3]) < 10.0
    t_s = mission.nominal.knots_s[-1:]
    x_m, *_ = rotating_frame(mission.world.ephemeris, t_s).from_inertial(mission.nominal.state(t_s)[:, :6])[0]
    assert x_m == pytest.approx(-63.2e6, rel=0.1)  # the halo's, which swells with the Moon's distance


@pytest.mark.slow
def test_a_transfer_between_halos_starts_on_a_real_one_too(short, root):
    file = root / "tests/data/transfers/halo-to-halo.json"
    flown = mission_of(short / "short.toml", {"trajectory.transfer": str(file)})
    orbit = read_transfer(file).problem.departure.halo
    scenario = tomllib.loads(SHORT) | {
        "trajectory": None,
        "center": "earth",
        "initial_state": {"halo": orbit},
    }
    staying = mission_of(scenario | {"duration_s": 2 * periodic_orbit(orbit).period_s - 1})
    assert flown.nominal.state([0.0])[0, :6] == pytest.approx(staying.nominal.state([0.0])[0, :6], abs=1.0)


def test_a_search_that_fails_says_so(short, monkeypatch):
    monkeypatch.setattr(solution, "closed", functools.partial(optimizer.closed, steps=1))
    with pytest.raises(
        SolverError, match=r"in_ephemeris: the transfer gto-halo was not carried .* not joined"
    ):
        mission_of(short / "short.toml")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trajectory": {"transfer": "gto-halo.json", "thrust_plan": "plan"}}, "needs in_ephemeris = true"),
        ({"trajectory": {"oem": "a.oem", "in_ephemeris": True}}, "in_ephemeris goes with transfer"),
        ({"dispersion.position_sigma_m": 1.0}, r"needs \[guidance\]"),
        ({"forces.random_acceleration.density_m2_s3": 1e-10}, r"random ones need \[guidance\]"),
    ],
)
def test_what_cannot_be_honoured_is_refused(short, changes, message):
    with pytest.raises(ConfigError, match=message):
        mission_of(short / "short.toml", {"trajectory.thrust_plan": "plan"} | changes)


@pytest.mark.parametrize(
    ("key", "damage", "message"),
    [
        ("switches_s", lambda times: times[::-1], "switches_s must increase"),
        ("knots", lambda knots: [0.01, *knots[1:]], "include both ends"),
        ("directions", lambda rows: rows[1:], "a direction for each knot"),
        ("directions", lambda rows: [[0.0] * 3, *rows[1:]], "unit vectors"),
        ("marks", lambda marks: marks[:-1], "marks run from 0 to 49"),
        ("nodes", lambda rows: [row[:6] for row in rows], "nodes"),
        ("format_version", lambda _: 2, "format_version"),
    ],
)
def test_a_damaged_plan_is_refused(tmp_path, key, damage, message):
    document = json.loads(PLAN.read_text())
    (file := tmp_path / "plan.json").write_text(json.dumps(document | {key: damage(document[key])}))
    with pytest.raises(DataError, match=message):
        read_plan(file)
