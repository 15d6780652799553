import io
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex
from PIL import Image
from support.scenario_texts import at_top, load

from pctlbridge.errors import InputError
from pctlbridge.execution.simulation import simulate
from pctlbridge.planning.solving import solve
from pctlbridge.report.base_map import view_of
from pctlbridge.report.canvas import BLACK, ORANGE, RED
from pctlbridge.report.kinds import KINDS
from pctlbridge.report.pictures import plot
from pctlbridge.storage.resources import WAREHOUSE


@pytest.fixture(scope="module")
def plan():
    return solve(WAREHOUSE.with_stem("starter"))


def words(picture):
    tree = ElementTree.fromstring(picture.rendered("svg"))
    return [element.text for element in tree.iter() if element.tag.endswith("}text")]


def test_satisfying_runs_are_black_and_end_in_the_goal(plan):
    black, *others = plot(plan, "runs", runs=200, seed=3).axes[0].collections
    assert [to_hex(lines.get_color()[0]) for lines in (black, *others)] == [BLACK, ORANGE, RED]
    successes = simulate(plan, 200, 3).successes
    assert (
        len(black.get_segments())
        == successes
        == 200 - sum(len(x.get_segments()) for x in others)
        < 200
    )
    regions = plan.scenario.regions
    for path in map(shapely.LineString, black.get_segments()):
        assert path.intersects(regions["parcel"]) and not path.intersects(regions["wall"])
        assert regions["dock"].distance(shapely.Point(path.coords[-1])) < 0.1


def test_the_tree_has_every_arc(plan):
    levels = plot(plan, "tree", stage=2).axes[0].collections
    assert [len(level.get_segments()) for level in levels] == [9, 81]
    ends = [arc[-1] for arc in levels[0].get_segments()]
    assert np.allclose(ends[4], (1, 0))
    assert all(any(np.allclose(arc[0], end) for end in ends) for arc in levels[1].get_segments())


def test_a_successful_path_is_surely_in_each_goal_and_clear_of_the_wall(plan):
    timeline = plot(plan, "path").axes[1]
    names = [label.get_text() for label in timeline.get_yticklabels()]
    bars = [(names[round(bar.get_center()[1])], not bar.get_hatch()) for bar in timeline.patches]
    assert [name for name, sure in bars if sure] == ["parcel", "dock"]
    assert ("parcel", False) in bars


def test_the_fragment_shows_actions_and_chances(plan):
    text = words(plot(plan, "mdp", stage=1))
    assert {"u = −1.05", "u = 0", "u = 1.05"} <= set(text)
    assert text.count("1/3") == 9
    chances = np.array([float(word) for word in text if word.startswith(("0.", "1."))])
    assert chances.reshape(3, 3).mean(axis=1).max() == pytest.approx(plan.probability, abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_draws_a_hopeless_mission_and_keeps_names_as_text(tmp_path, kind):
    name = r"$\frac<&>$"
    scenario = load(
        tmp_path,
        ('"Pmax=? [ !wall U goal ]"', f"'''Pmax=? [ '{name}' U goal ]'''"),
        at_top("workspace = { circle = [0, 0, 4] }"),
        extra=f"'{name}' = {{ box = [-1, -1, 0.5, 1] }}\nnone = []",
    )
    assert solve(scenario).probability == 0
    assert any(name in word for word in words(plot(scenario, kind)))


@pytest.mark.parametrize("kind", ["path", "mdp", "runs"])
def test_a_search_and_a_plan_under_way_can_be_drawn(plan, kind):
    searched = solve(plan.scenario, method="search")
    for subject in (searched, plan.advanced([4])):
        assert any("parcel" in word or "dock" in word for word in words(plot(subject, kind)))


def test_the_view_leaves_out_the_blank_frame_of_a_grid(plan):
    room = shapely.box(-1, -2, 6, 4)
    frame = shapely.box(-9, -9, 9, 9)
    scenario = replace(plan.scenario.with_region("wall", frame - room), workspace=frame)
    assert room.buffer(0.5).covers(shapely.box(*view_of(scenario)))


def test_scenarios_and_plans_draw_themselves(plan):
    def has_stops(subject):
        pixels = np.asarray(Image.open(io.BytesIO(subject._repr_png_())).convert("RGB"), int)
        return ((pixels - (230, 138, 0)) ** 2).sum(axis=2).min() < 500

    assert has_stops(plan) and not has_stops(plan.scenario)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("run", {}, "Did you mean 'runs'"),
        ("tree", {"stage": 6}, "draw fewer stages"),
        ("mdp", {"stage": 9}, "from 1 to"),
        ("map", {"stage": 1}, "applies only"),
        ("runs", {"runs": 0}, "from 1 to"),
    ],
)
def test_bad_requests(plan, kind, options, message):
    with pytest.raises(InputError, match=message):
        plot(plan, kind, **options)
