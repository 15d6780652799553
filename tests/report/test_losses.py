from fractions import Fraction

import pytest
from support.random_scenarios import uncertain_scenario
from support.scenario_texts import at_top, load

from pctlbridge.planning.solving import solve
from pctlbridge.synthesis.views import Loss

# One straight stage, whose three readings end at y = -0.1, 0 and 0.1, each give or take 0.06.
ONE_STAGE = (
    ('turn_rate = "pi/3"', "controls = [0]"),
    ("stages = 3", "stages = 1"),
    ("max = 0.15", "max = 0.3"),
    ("[2.2, -0.2, 3, 0.4]", "[0.9, -1, 2, 1]"),
)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("[1, 0.5, 2, 1]", "[0.5, 0.08, 2, 1]"), "may touch wall"),
        (("[0.9, -1, 2, 1]", "[0.9, -1, 2, 0.08]"), "may miss goal"),
        (at_top("workspace = { box = [-1, -1, 3, 0.08] }"), "may leave the workspace"),
    ],
)
def test_the_cause_of_a_loss(tmp_path, change, cause):
    plan = solve(load(tmp_path, *ONE_STAGE, change))
    assert plan.engine.views.losses() == [Loss(Fraction(1, 3), cause, 1, (1, 1))]


@pytest.mark.parametrize("seed", range(20))
def test_only_rounded_weights_leave_a_loss_untraced(seed):
    plan = solve(uncertain_scenario(seed))
    traced = sum(
        loss.probability for loss in plan.engine.views.losses() if "rounding" not in loss.cause
    )
    assert (
        0
        <= 1 - plan.probability - traced
        <= plan.scenario.vehicle.stages * plan.scenario.noise.unassigned
    )
