"""Moving the start or a region gives what a scenario that was written that way gives."""

from dataclasses import replace

import pytest

from pctlbridge.errors import InputError
from pctlbridge.execution.controller import Controller
from pctlbridge.execution.simulation import simulate
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.solving import solve
from pctlbridge.storage.resources import WAREHOUSE
from pctlbridge.world.scenario_file import load_scenario

STARTER = load_scenario(WAREHOUSE.with_stem("starter"))


def with_vehicle(**changes):
    return replace(STARTER, vehicle=replace(STARTER.vehicle, **changes))


@pytest.mark.parametrize("method", ["tree", "search"])
def test_a_moved_start_is_saved_replayed_and_undone(method, tmp_path):
    talk = Negotiation.start(solve(STARTER, method=method))
    moved = talk.update("move-start 0.1 0.2 -0.05")
    written = solve(with_vehicle(start=(0.1, 0.2, -0.05)), method=method)
    assert 0 < moved.probability == written.probability != talk.probability
    moved.deploy().drive().save(tmp_path / "talk.json")
    loaded = Negotiation.load(tmp_path / "talk.json")
    assert not loaded.differences and loaded.plan.scenario.vehicle.start == (0.1, 0.2, -0.05)
    assert loaded.undo().undo().undo().plan.scenario.vehicle.start == (0, 0, 0)


def test_a_start_cannot_move_under_way_or_into_a_wall():
    plan = solve(with_vehicle(body_radius=0.01))
    controller = Controller(plan)
    controller.measure(controller.status.control)
    for attempt in (
        Negotiation.start(plan).deploy().update,
        controller.update,
        lambda event: simulate(plan, 1, updates=[(1, event)]),
    ):
        with pytest.raises(InputError, match="only before the vehicle is deployed"):
            attempt("move-start 0 0.1")
    with pytest.raises(InputError, match="touches 'wall'"):
        Negotiation.start(plan).update("move-start 1.9 1.3")


def test_a_moved_circle_is_still_a_circle():
    talk = Negotiation.start(solve(STARTER))
    moved = talk.update("move-region wall 0 -1/8")
    shapes = [{"circle": [1.9, 1.175, 0.55]}, {"box": [4.6, -2.125, 6, 0.875]}]
    written = STARTER.with_region("wall", shapes)
    assert 0 < moved.probability == solve(written).probability < talk.probability
    assert moved.plan.scenario.slack_of("wall") >= STARTER.slack_of("wall") > 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("move-start 1", "X Y"),
        ("move-start 1 nan", "nan"),
        ("move-start 1e12 0", "1e9"),
        ("move-region", "NAME DX DY"),
        ("move-region wall 1 2 3", "NAME DX DY"),
        ("move-region wall 1e12 0", "1e9"),
        ("move-region wal 1 2", "Did you mean 'wall'"),
    ],
)
def test_a_bad_move_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        Negotiation.start(solve(STARTER, stages=1)).update(text)
