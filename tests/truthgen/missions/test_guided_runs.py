"""Runs that plan their own burns, and transfers as trajectories."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import truthgen
from navcore.columns import ORBIT, stack
from navcore.errors import ConfigError
from navcore.physics import commands
from truthgen.campaigns.campaign import prepare
from truthgen.dynamics.propagator import Propagator
from truthgen.packaged import TRANSFERS
from truthgen.streams import Streams
from truthgen.trajectories.sensitivity import differenced_flight
from truthgen.trajectories.states import frame_axes
from truthgen.trajectories.transition import transition
from truthgen.transfer import read_transfer

TRANSFER = {
    "name": "t",
    "epoch": "2021-08-08T12:00:00 TAI",
    "step_s": 3600,
    "trajectory": {"transfer": "gto-nrho-22-turns"},
}


@pytest.fixture(scope="module")
def transfer():
    return read_transfer(TRANSFERS / "gto-nrho-22-turns.json")


@pytest.fixture(scope="module")
def plain():
    return prepare(truthgen.load_scenario(TRANSFER)).mission


def test_a_transfer_is_taken_as_it_is_and_its_moon_is_named(transfer, plain):
    t_s = np.linspace(0, plain.duration_s, 5000)
    assert abs(plain.nominal.state(t_s) - transfer.inertial_state(t_s)).max() < 1e-3
    assert abs(plain.world.ephemeris.state("moon", t_s) - transfer.moon_state(t_s)).max() < 1e-5
    assert [record.name for record in plain.world.inputs.records.values() if record.synthetic] == [
        "idealised Moon"
    ]
    assert "The Moon is idealised" in plain.world.caveats[0]


def test_the_commanded_thrust_flies_the_transfers_first_orbits_in_scipy(plain):
    """What onboard/ says, under Newton's laws alone. A direction off by 1e-5 rad would cost 100 m here."""
    gm, thrust = plain.forces.record.gm_m3_s2, plain.nominal.thrust

    def rates(t, y, segment):
        moon = plain.world.ephemeris.position_m("moon", [t])[0]
        pulls = [(gm["earth"], y[:3]), (gm["moon"], y[:3] - moon), (gm["moon"], moon)]
        acceleration, flow = -sum(mu * d / np.linalg.norm(d) ** 3 for mu, d in pulls), 0.0
        if segment >= 0:
            row = thrust[segment]
            acceleration += (
                row[commands.SEGMENT.thrust_n]
                / y[6]
                * np.array(commands.commanded_direction(row, t, (0.0, 0.0, 0.0)))
            )
            flow = row[commands.SEGMENT.thrust_n] / row[commands.SEGMENT.exhaust_speed_m_s]
        return [*y[3:6], *acceleration, -flow]

    edges_s = np.unique([0, 50000, *thrust[thrust[:, 1] < 50000, :2].ravel()])
    y = plain.nominal.state([0.0])[0]
    for start_s, stop_s, segment in zip(
        edges_s, edges_s[1:], commands.segment_at(thrust, edges_s), strict=False
    ):
        y = solve_ivp(rates, (start_s, stop_s), y, "DOP853", args=(segment,), rtol=1e-12, atol=1e-9).y[:, -1]
    assert np.linalg.norm(y[:3] - plain.nominal.state([50000.0])[0, :3]) < 100
    assert y[6] == pytest.approx(plain.nominal.state([50000.0])[0, 6], abs=1e-7)


def test_the_sensed_velocity_of_a_transfer_adds_up_to_its_delta_v(transfer, plain):
    t_s = np.arange(0, plain.duration_s, 20.0)
    travelled_m_s = np.linalg.norm(np.diff(plain.nominal.sensed_velocity_m_s(t_s), axis=0), axis=1).sum()
    assert travelled_m_s == pytest.approx(2598, abs=1)  # an independent solver's figure
    _, specific = plain.nominal.accelerations_m_s2(t_s)
    assert np.linalg.norm(specific, axis=1) == pytest.approx(
        10 * transfer.is_burning(t_s) / plain.nominal.state(t_s)[:, 6], abs=1e-8
    )


def test_guided_runs_of_a_transfer_differ_and_arrive_with_small_trims(plain):
    ideal = {"trajectory": TRANSFER["trajectory"], "forces.gravity": {}, "forces.point_masses": []}
    mission = prepare(truthgen.load_scenario("gps-nrho", ideal | {"sensors": {}})).mission
    flights = [mission.fly(Streams(0, run)) for run in range(2)]
    misses_m = [
        np.linalg.norm((one.state([plain.duration_s]) - plain.nominal.state([plain.duration_s]))[0, :3])
        for one in flights
    ]
    assert 100 < min(misses_m) < max(misses_m) < 5e5  # a 1 % thrust error over the last day is 250 km
    assert np.linalg.norm(flights[0].burns[:, 1:4], axis=1).sum() < 100  # 4 % of the transfer


def test_a_users_transfer_is_found_by_its_folder(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/transfer.json").write_bytes((TRANSFERS / "gto-nrho-22-turns.json").read_bytes())
    overrides = {"trajectory.transfer": "mine", "duration_s": 7200}
    dataset = truthgen.generate(TRANSFER, tmp_path / "out", overrides=overrides, data=[tmp_path])
    assert dataset.read("truth/state", 0)["mass_kg"][-1] < 1500


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"duration_s": 3e6}, "the transfer lasts only 2859840"),
        ({"forces.point_masses": ["sun"]}, r"needs \[guidance\]"),
        ({"spacecraft.mass_kg": 5}, "a transfer brings its own"),
        ({"center": "moon"}, "centred on the earth"),
    ],
)
def test_what_a_transfer_cannot_honour_is_refused(overrides, message):
    with pytest.raises(ConfigError, match=message):
        prepare(truthgen.load_scenario(TRANSFER, overrides))


def test_guidance_brings_each_dispersed_run_into_the_same_lunar_orbit():
    """Unguided, the perilune would scatter by 400 km. A navigation error of 1 cm/s leaves about 0.5 km."""
    guidance = {"position_sigma_m": 30.0, "velocity_sigma_m_s": 0.01}
    campaign = prepare(truthgen.load_scenario("lunar-orbit-lidar", {"sensors": {}, "guidance": guidance}))
    runs = [campaign.run_tables(run) for run in range(4)]
    assert [run["truth/events"]["altitude_m"][0] for run in runs] == pytest.approx([200e3] * 4, abs=3e3)
    assert len({run["onboard/burns"]["t_tai_ns"][2] for run in runs}) == 4
    insertion, circularization = (record["delta_v_m_s"][0] for record in campaign.mission.burn_records[2:])
    assert (insertion, circularization) == pytest.approx(
        (-883.0, -22.8), abs=0.3
    )  # a prototype's, with no lunar field


def test_the_lunar_return_is_converged_on_the_published_entry_and_every_run_reaches_it():
    campaign = prepare(truthgen.load_scenario("lunar-return-paper", {"burns.tei1.delta_v_m_s.0": 439.3}))
    entry = campaign.mission.nominal.state([398629.2125])[0]
    assert entry[:3] == pytest.approx([-5895686.462, -1734099.864, -2117665.807], abs=1)
    assert entry[3:6] == pytest.approx([582.479956, -7462.102846, 8050.955594], abs=1e-3)
    for tables in map(campaign.run_tables, range(3)):
        r, v = stack(ORBIT, tables["truth/events"]).reshape(2, 3)
        assert np.degrees(np.arcsin(r @ v / np.linalg.norm(r) / np.linalg.norm(v))) == pytest.approx(
            -6.06, abs=0.15
        )
        assert tables["onboard/burns"]["delta_vx_m_s"].all()
        assert tables["onboard/scoring_epochs"]["t_tai_ns"][-1] < tables["truth/events"]["t_tai_ns"][0]


GUIDED = {
    "aimed": {"a": {"t_s": 700, "delta_v_m_s": [5, 0, 0], "aim_at_s": 2400}},
    "targeted": {
        "a": {"t_s": 700, "frame": "vnb", "target": {"event": "top", "altitude_m": 9e5, "vary": "v"}},
        "b": {"event": "top", "frame": "vnb", "target": {"periapsis_altitude_m": 8e5, "vary": "v"}},
    },
}


@pytest.mark.parametrize("burns", GUIDED.values(), ids=GUIDED)
def test_quick_guidance_commands_what_the_thorough_search_does(campaign, monkeypatch, burns):
    """Each meets an aim to a metre on each axis, 1700 s ahead: 3 mm/s, beside an error of 100 mm/s."""
    tables = {
        "burns": burns,
        "events": {"top": {"type": "apoapsis"}},
        "duration_s": 6000,
        "dispersion": {"position_sigma_m": 1e3, "velocity_sigma_m_s": 1.0},
        "burn_errors": {"bias_m_s": 0.1},
        "slews": {"times_s": [100, 700, 900], "noise_m_s": 0.1},
    }
    guidance = {"position_sigma_m": 100.0, "velocity_sigma_m_s": 0.1}
    quick, thorough = (
        campaign(guidance=guidance | {"quick": one}, **tables).mission for one in (True, False)
    )
    expected = thorough.fly(Streams(0, 0))
    with monkeypatch.context() as patch:
        for module in ("corrections", "targeting.search"):  # or the thorough search could have stepped in
            patch.delattr(f"truthgen.trajectories.{module}.vary")
        flown = quick.fly(Streams(0, 0))
    assert flown.burns == pytest.approx(expected.burns, abs=3e-3)
    assert flown.sensed_velocity_m_s([6000]) == pytest.approx(expected.sensed_velocity_m_s([6000]), abs=6e-3)

    for module in ("corrections", "targeting.search"):
        monkeypatch.setattr(f"truthgen.trajectories.{module}.near_root", lambda *_: None)
    assert quick.fly(Streams(0, 0)).burns == pytest.approx(expected.burns, abs=3e-3)


def test_a_transition_matrix_is_that_of_differenced_flights(campaign):
    """Steps of 0.05 rad leave a fourth-order method about 1e-5 of each block after an orbit."""
    mission = campaign(
        forces={"gravity": {"earth": {"field": "EGM96", "degree": 4}}}, duration_s=6000
    ).mission
    model = Propagator.nominal(mission.forces, commands.NO_THRUST, 6000.0, 1e-8)
    _, expected = differenced_flight(
        model, 0.0, mission.nominal.state([0])[0], 5000.0, np.repeat([0.1, 1e-4], 3)
    )
    units = np.repeat([1e3, 1.0], 3)
    found = transition(mission.forces.gravity, mission.nominal, 5000.0, 0.05)
    assert (
        abs((found - expected) * units / units[:, None]).max()
        < 1e-5 * abs(expected * units / units[:, None]).max()
    )


def test_a_guided_run_that_lands_commands_nothing_more(campaign):
    burns = {
        "down": {"t_s": 700, "frame": "vnb", "delta_v_m_s": [-900, 0, 0]},
        "late": {"t_s": 5000, "delta_v_m_s": [1, 0, 0]},
    }
    guidance = {"position_sigma_m": 100.0, "velocity_sigma_m_s": 0.1}
    flown = campaign(
        burns=burns, guidance=guidance, events={"end": {"type": "impact"}}, duration_s=6000
    ).mission.fly(Streams(0, 0))
    assert flown.knots_s[-1] < 3000 and len(flown.burns) == 1


def test_navigation_errors_can_come_from_a_table(campaign, tmp_path):
    """With no other error, a velocity believed 1 m/s too high is met by 1 m/s the other way."""
    (tmp_path / "errors.csv").write_text("run,burn,x_m,y_m,z_m,vx_m_s,vy_m_s,vz_m_s\n1,0,0,0,0,1,0,0\n")
    guidance = {"position_sigma_m": 1e-6, "velocity_sigma_m_s": 1e-9, "errors": str(tmp_path / "errors.csv")}
    mission = campaign(
        guidance=guidance, burns={"fix": {"t_s": 0, "delta_v_m_s": [0, 0, 0], "aim_at_s": 1000}}
    ).mission
    assert [mission.fly(Streams(0, run)).burns[0, 1] for run in (0, 1)] == pytest.approx([0, -1], abs=2e-3)


@pytest.mark.parametrize(
    ("tables", "variances"),
    [
        ({"burn_errors": {"bias_m_s": 0.1}}, [0.04] * 3),
        ({"burn_errors": {"noise_m_s": 0.1}}, [0.02] * 3),
        ({"burn_errors": {"scale": 0.01}}, [0.04]),
        ({"burn_errors": {"misalignment_rad": 0.01}}, [0, 0.04, 0.04]),
        ({"burn_errors": {"attitude_rad": 0.01}}, [0, 0.02, 0.02]),
        ({"slews": {"times_s": [1, 5, 7], "bias_m_s": 0.1, "noise_m_s": 0.2}}, [0.21] * 3),
        (
            {
                "forces": {
                    "random_acceleration": {
                        "density_m2_s3": 1.0,
                        "hold_s": 1,
                        "quiet_density_m2_s3": 0.1,
                        "quiet_windows_s": [[2, 10]],
                    }
                }
            },
            [2.8] * 3,
        ),
    ],
)
def test_disturbances_add_up_as_constants_or_as_noise(campaign, assert_chi_square, tables, variances):
    """Over two equal burns of 10 m/s along x, a constant error doubles and a fresh one grows by root 2."""
    burns = {name: {"t_s": t_s, "delta_v_m_s": [10, 0, 0]} for name, t_s in (("a", 2), ("b", 6))}
    mission = campaign({"duration_s": 10}, burns=burns, **tables).mission
    misses = np.array(
        [mission.fly(Streams(0, run)).sensed_velocity_m_s([10.0])[0] - [20, 0, 0] for run in range(300)]
    )
    for mean_square, variance in zip(np.mean(misses**2, axis=0), variances, strict=False):
        if variance:
            assert_chi_square(mean_square / variance, 300)
        else:
            assert mean_square < 1e-20


def test_each_run_reaches_a_secret_aim_of_its_own(campaign, assert_chi_square):
    """A normal cut off at three sigma keeps 0.973 of its variance. The second burn finds nothing to mend."""
    burns = {
        name: {"t_s": t_s, "delta_v_m_s": [0, 0, 0], "aim_at_s": 2400}
        for name, t_s in (("a", 700), ("b", 1500))
    }
    aims = {"end": {"at_s": 2400, "position_sigma_m": [1e3, 4e3, 0]}}
    guidance = {"position_sigma_m": 1e-3, "velocity_sigma_m_s": 1e-6, "aims": aims}
    mission = campaign(burns=burns, guidance=guidance, duration_s=2400).mission
    (aim,), flights = mission.nominal.state([2400]), [mission.fly(Streams(0, run)) for run in range(30)]
    offsets_m = np.array([flight.state([2400])[0, :3] - aim[:3] for flight in flights]) @ frame_axes(
        "rtn", aim
    )
    assert_chi_square(np.mean((offsets_m[:, :2] / [1e3, 4e3]) ** 2) / 0.973, 60)
    assert abs(offsets_m[:, 2]).max() < 2
    assert max(abs(flight.burns[1, 1:4]).max() for flight in flights) < 0.01


def test_a_late_aim_is_the_same_place_at_another_time(campaign):
    burns = {"a": {"t_s": 700, "delta_v_m_s": [0, 0, 0], "aim_at_s": 2400}}
    aims = {"end": {"at_s": 2400, "time_sigma_s": 3.0}}
    mission = campaign(
        burns=burns, guidance={"position_sigma_m": 1e-3, "velocity_sigma_m_s": 1e-6, "aims": aims}
    ).mission
    t_s = np.arange(2391, 2409, 1e-4)
    misses_m = np.linalg.norm(
        mission.fly(Streams(0, 0)).state(t_s)[:, :3] - mission.nominal.state([2400])[:, :3], axis=1
    )
    assert misses_m.min() < 2 and abs(t_s[misses_m.argmin()] - 2400) > 0.01
