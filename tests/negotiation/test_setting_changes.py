"""`set KEY VALUE` and `add-chance-region` give what a file with those values would, and replay."""

from dataclasses import replace
from fractions import Fraction

import pytest
from support.two_doors import TWO_DOORS

from pctlbridge.errors import InputError
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.solving import solve


def replayed(negotiation, folder):
    negotiation.save(folder / "talk.json")
    loaded = Negotiation.load(folder / "talk.json")
    assert not loaded.differences
    assert [x.description for x in loaded.steps] == [x.description for x in negotiation.steps]
    return loaded


@pytest.fixture
def doors(tmp_path):
    (tmp_path / "doors.toml").write_text(TWO_DOORS)
    return Negotiation.start(solve(tmp_path / "doors.toml"))


def test_before_the_start_it_is_a_solve_of_the_edited_scenario(lane, tmp_path):
    short = Negotiation.start(solve(lane.scenario, stages=2))
    longer = short.update("set stages 4")
    assert short.probability == 0 < longer.probability == lane.probability
    noisy = longer.update("set noise.max = 20 deg/s", "set time_limit 50", "add-goal 2 near")
    noise = replace(lane.scenario.noise, max="20 deg/s")
    solved = solve(replace(lane.scenario, noise=noise), noisy.specification)
    assert noisy.probability == solved.probability < 1
    assert replayed(noisy, tmp_path).plan.settings.time_limit == 50


@pytest.mark.parametrize("method", ["tree", "search", "grid"])
def test_under_way_more_stages_keep_what_was_driven(lane, tmp_path, coarse_grid, method):
    near = str(lane.specification).replace("far", "near")
    calm = replace(lane.scenario, noise=replace(lane.scenario.noise, max=0.02))
    for name, x in (("gate", 1), ("near", 2)):  # A grid judges a goal at the end of a stage.
        calm = calm.with_region(name, {"box": [x - 0.4, -1, x + 0.4, 1]})
    driving = Negotiation.start(solve(calm, near, stages=3, method=method)).deploy().drive()
    stuck = driving.update("add-goal 2 far & !wall", "remove-goal 2 near")
    revived = stuck.update("set vehicle.stages 4")
    assert stuck.probability == 0 < revived.probability
    assert (revived.execution.stage, revived.execution.finished) == (1, driving.execution.finished)
    assert replayed(revived.drive(), tmp_path).execution.stage == 2
    for line, cause in (
        ("set noise.max 0.01", "only its number of stages"),
        ("set stages 1", "there must be more"),
        ("set time_limit 5", "before the vehicle has moved"),
    ):
        with pytest.raises(InputError, match=cause):
            driving.update(line)


def test_on_a_roadmap_what_was_seen_stays(doors, tmp_path):
    shut = doors.deploy().arrive({"near": True})
    safer = shut.update('set tracking.risk [[0.2, "0"]]', "set chance.far.probability 1/3")
    assert safer.probability == Fraction(2, 3)
    spill = safer.update(
        'add-chance-region "a spill" 1/4 1.5 {"box": [3.6, 0, 6, 2.2]}', 'add-hold 1 !"a spill"'
    )
    assert replayed(spill, tmp_path).probability == Fraction(2, 3) * Fraction(3, 4)
    assert spill.update('set "chance.a spill.probability" 0').probability == Fraction(2, 3)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("set", "write it as: set KEY VALUE"),
        ("set vehicle.sped 1", "Did you mean 'vehicle.speed'"),
        ("set vehicle.speed fast", "vehicle.speed: 'fast' is not a decimal"),
        ("set vehicle.speed 1e400", "vehicle.speed"),
        ("set tracking.risk 3", "risk"),
        ("set workspace {", "workspace"),
        ("set time_limit -1", "must be positive"),
        ("set vehicle.start.x 3", "touches 'wall'|inside"),
        ("add-chance-region x 0.5", "NAME PROBABILITY SEEN_FROM"),
        ('add-chance-region x 2 1 {"box": [0, 0, 1, 1]}', "from 0 to 1"),
    ],
)
def test_bad_input_names_its_cause(doors, line, cause):
    with pytest.raises(InputError, match=cause):
        doors.update(line, *["set vehicle.start.y 2"] * ("start" in line))


def test_a_formula_may_change_only_a_time_bound(doors, tmp_path):
    hurried = doors.update("spec Pmax=? [ !wall & !near & !far U<=1 lab ]")
    relaxed = hurried.update("spec Pmax=? [ !wall & !near & !far U<=500 lab ]")
    assert hurried.probability == 0 and replayed(relaxed, tmp_path).probability == doors.probability
