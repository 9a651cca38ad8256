"""The optimiser of transfers, in the three-body sky, where the indirect method knows the answer."""

from dataclasses import replace

import numpy as np
import pytest

import truthgen
from truthgen.campaigns.campaign import prepare
from truthgen.trajectories.carrying.ends import end_halos
from truthgen.trajectories.carrying.layout import Primer, first_plan, revised
from truthgen.trajectories.carrying.local import Flown, LocalModel
from truthgen.trajectories.carrying.optimizer import closed, optimized
from truthgen.trajectories.carrying.surroundings import Floor, Surroundings
from truthgen.transfer import Transfer, read_transfer


@pytest.fixture(scope="module")
def file(root):
    return root / "tests/data/transfers/gto-halo.json"


@pytest.fixture(scope="module")
def transfer(file):
    return read_transfer(file)


@pytest.fixture(scope="module")
def around(file):
    scenario = {"name": "t", "epoch": "2024-03-01 TAI", "step_s": 3600, "trajectory": {"transfer": str(file)}}
    mission = prepare(truthgen.load_scenario(scenario)).mission
    floors = Floor(6600e3, 60e3), Floor(2000e3, 20e3)
    return Surroundings(mission.forces, mission.world.ephemeris, floors, may_turn_departure=False)


@pytest.fixture(scope="module")
def plan(transfer, around):
    return first_plan(transfer, around.ephemeris)


@pytest.mark.parametrize("floor_m", [6600e3, 6900e3])
def test_the_derivatives_are_those_of_the_flights(plan, around, floor_m):
    """Against central differences. The quadrature's steps of 0.05 rad leave a few parts in ten thousand."""
    around = replace(
        around, floors=(Floor(floor_m, 500e3), around.floors[1]) if floor_m > 6700e3 else around.floors
    )
    flown = Flown.of(plan, around, 1e-7)
    model = LocalModel(flown, around)
    step = 1e-4 * np.random.default_rng(1).standard_normal(len(model.cost_slopes))
    ahead, behind = (Flown.of(model.moved(sign * step), around, 1e-7) for sign in (1, -1))
    change = model.gap_slopes @ step
    assert (model.gaps(ahead) - model.gaps(behind)) / 2 == pytest.approx(change, abs=2e-3 * abs(change).max())
    assert (ahead.cost - behind.cost) / 2 == pytest.approx(model.cost_slopes @ step, rel=0.01)

    _, multipliers = model.solver(model.metric)(model.cost_slopes, 0 * change)
    bend = sum(
        weight * (one.cost + multipliers @ model.gaps(one))
        for weight, one in ((1, ahead), (-2, flown), (1, behind))
    )
    assert bend == pytest.approx(step @ model.curvature(multipliers) @ step, rel=0.03)


def test_a_spoilt_plan_comes_back_to_the_indirect_methods_optimum(transfer, plan, around):
    """Validation: 134.158 kg in 7 burns is the optimum of Zhang et al.'s problem by Pontryagin's principle.

    Directions that are linear over 0.15 rad cost a few grams.
    """
    switches_s = plan.switches_s.copy()
    switches_s[2:4] += 600.0, 0.0
    switches_s[6:8] += -900.0, -300.0
    joined = closed(replace(plan, switches_s=switches_s), around, lambda: None)
    best = optimized(joined, around, lambda: None)
    assert joined.fuel_kg > transfer.fuel_kg + 0.03
    assert best.plan.fuel_kg == pytest.approx(134.158, abs=0.01)
    assert best.plan.switches_s == pytest.approx(plan.switches_s, abs=100.0)
    assert best.primer.violations(best.plan).max() < 0.01


@pytest.mark.slow
def test_a_coast_that_is_missing_is_added(transfer, plan, around):
    lacking = closed(_without(plan, 1), around, lambda: None)
    best = optimized(lacking, around, lambda: None)
    assert (lacking.burning.sum(), best.plan.burning.sum()) == (6, 7)
    assert best.plan.fuel_kg == pytest.approx(transfer.fuel_kg, abs=0.01)


def test_a_burn_that_has_shrunk_to_nothing_is_dropped(plan):
    primer = Primer(plan.knots_s, plan.directions)
    assert revised(plan, primer, may_add=True) is None
    switches_s = plan.switches_s.copy()
    switches_s[5] = switches_s[4] + 1.0
    fewer = revised(replace(plan, switches_s=switches_s), primer, may_add=True)
    assert fewer.switches_s.tolist() == np.delete(switches_s, [4, 5]).tolist()
    assert np.ptp(fewer.thrust[:, :2], axis=1).sum() * plan.flow_kg_s == pytest.approx(fewer.fuel_kg)


def _without(plan, arc):
    switches_s, kept = np.delete(plan.switches_s, [arc, arc + 1]), abs(plan.knots - arc - 0.5) > 0.6
    knots, marks = (
        np.interp(t_s, switches_s, range(len(switches_s))) for t_s in (plan.knots_s[kept], plan.marks_s)
    )
    return replace(plan, switches_s=switches_s, knots=knots, directions=plan.directions[kept], marks=marks)


def test_a_target_state_is_found_on_its_halo(transfer, monkeypatch):
    """Zhang et al. give the state at the apolune of an L1 halo, 0.022277556 LU below the plane."""
    departure, halo = end_halos(transfer)
    assert departure is None
    assert (halo.point, halo.branch) == ("L1", "south")
    assert min(halo.phase, 1 - halo.phase) < 1e-4
    faster = transfer.rotating_state(transfer.duration_s) * [1, 1, 1, 1.2, 1.2, 1.2, 1]
    monkeypatch.setattr(Transfer, "rotating_state", lambda *_: faster)
    assert end_halos(transfer) == (None, None)
