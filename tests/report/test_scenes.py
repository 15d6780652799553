"""Pictures of every engine, of negotiations, and where their labels go."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex
from support.scenario_texts import at_top, load

from pctlbridge.errors import InputError
from pctlbridge.execution.simulation import Failure, simulate
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.planning.solving import solve
from pctlbridge.report import page
from pctlbridge.report.canvas import BLUE, MAGENTA, ORANGE, RED
from pctlbridge.report.kinds import KINDS
from pctlbridge.report.pictures import plot
from pctlbridge.report.runs import runs_picture
from pctlbridge.report.scene import scene_of
from pctlbridge.storage.resources import WAREHOUSE

FIX = '[fix]\nposition = 0.03\nheading = "1 deg"\n'
ROBOT = (
    ('turn_rate = "pi/3"', "moves = [[1, 0], [1, 0.5], [1, -0.5], [0, 0.8], [-0.5, 0]]"),
    ("stages = 3", "stages = 6\nbody_radius = 0.1"),
    ("max = 0.15", "max = 0.03"),
    ("[2.2, -0.2, 3, 0.4]", "[3.4, -1.6, 5.5, 1.6]"),
    ("!wall U goal", "!wall & time<=5 U goal"),
    at_top('locked = ["!wall"]'),
)
PALLET = 'add-region pallet {"box": [2.8, -0.1, 3, 0.1]}', "add-hold 1 !pallet"


@pytest.fixture(scope="module")
def warehouse():
    return solve(WAREHOUSE)


@pytest.fixture(scope="module")
def robot(tmp_path_factory):
    plan = solve(load(tmp_path_factory.mktemp("robot"), *ROBOT, extra=FIX))
    assert (plan.method, plan.probability) == ("grid", 1)
    return plan


@pytest.fixture(scope="module")
def under_way(robot):
    negotiation = Negotiation.start(robot).deploy().drive().update(*PALLET).drive()
    assert negotiation.probability > 0
    return negotiation


def to_the_end(negotiation):
    while negotiation.execution.control is not None:
        negotiation = negotiation.drive()
    return negotiation


def labels(picture):
    picture.draw_without_rendering()
    return {text.get_text(): text for text in picture.axes[0].texts if text.get_visible()}


def legend(picture):
    return [text.get_text() for text in picture.legends[0].texts]


def marks(picture, colour, marker):
    lines = [x for x in picture.axes[0].lines if to_hex(x.get_color()) == colour]
    return np.vstack([x.get_xydata() for x in lines if x.get_marker() == marker])


def require_clear_labels(picture):
    """By the boxes as Matplotlib draws them, in pixels."""
    axes, shown = picture.axes[0], labels(picture)
    assert len(shown) == len(axes.texts)
    boxes = [shapely.box(*x.get_bbox_patch().get_window_extent().extents) for x in shown.values()]
    assert not any(one.intersects(other) for one, other in combinations(boxes, 2))
    assert shapely.box(*axes.bbox.extents).contains(shapely.union_all(boxes))
    strokes = [segment for lines in axes.collections for segment in lines.get_segments()]
    drawn = []
    for line in (each for each in axes.lines if each.get_gid() != "leader"):
        strokes += [line.get_xydata()] * (line.get_linestyle() != "None")
        centres = shapely.points(axes.transData.transform(line.get_xydata()))
        radius = line.get_markersize() / 2 * picture.dpi / 72 * (line.get_marker() != "None")
        drawn += list(shapely.buffer(centres, radius))
    drawn += [shapely.LineString(axes.transData.transform(x)) for x in strokes if len(x) > 1]
    assert drawn and not shapely.intersects(shapely.union_all(boxes), drawn).any()


@pytest.mark.parametrize("kind", ["map", "tree", "path", "runs"])
def test_labels_cover_neither_each_other_nor_a_path(warehouse, under_way, kind):
    for subject in (warehouse, under_way):
        require_clear_labels(plot(subject, kind))


def test_labels_move_when_the_figure_is_resized(warehouse):
    picture = plot(warehouse, "runs")
    picture.draw_without_rendering()
    picture.set_size_inches(4.5, 4)
    require_clear_labels(picture)


def test_goals_show_their_order_and_forbidden_regions_are_hatched(warehouse):
    picture = plot(warehouse, "map")
    goals = {"1. pickup", "2. test1\nforbidden in task 1", "2. test2", "3. dropoff1", "3. dropoff2"}
    assert set(labels(picture)) == goals and "keep out: unsafe" in legend(picture)
    (hatched,) = (patch for patch in picture.axes[0].patches if patch.get_hatch())
    assert tuple(hatched.get_path().get_extents().extents) == (1.9, -0.3, 2.7, 0.6)


def test_a_timed_door_says_when_it_opens(tmp_path):
    scenario = load(tmp_path, ("!wall U", "(!wall | time>=2) U"))
    assert "wall\nunless time>=2" in labels(plot(scenario, "map"))


def test_the_map_is_whole_however_short_the_mission(tmp_path):
    scenario = load(tmp_path, ("[1, 0.5, 2, 1]", "[60, -30, 61, 30]"))
    for subject in (scenario, replace(scenario, workspace=shapely.box(-5, -40, 70, 40))):
        window = shapely.box(*plot(subject, "map").axes[0].viewLim.extents)
        assert window.covers(subject.workspace or subject.regions["wall"])


def test_crashes_look_different_from_stops(warehouse):
    sample = simulate(warehouse, 60, 0).sample
    first, *others = np.flatnonzero(~sample.succeeded)
    causes = [each and Failure(1, None) for each in sample.causes]
    causes[first] = Failure(1, "unsafe")
    picture = runs_picture(warehouse, scene_of(warehouse), replace(sample, causes=causes), 60)
    assert len(marks(picture, RED, "X")) == 1
    assert len(marks(picture, ORANGE, "s")) == len(others) > 1
    assert {"1 crash or broken hold", f"{len(others)} declared stops"} <= set(legend(picture))


def test_an_update_is_drawn_where_it_happened_and_runs_go_on_from_here(under_way):
    first, second = (step.gyro[:2] for step in under_way.steps if step.kind == "drive")
    picture = plot(under_way, "runs")
    assert {"after stage 1:\npallet appears", "pallet"} <= set(labels(picture))
    assert np.allclose(marks(picture, MAGENTA, "D"), [first])
    assert np.allclose(marks(picture, BLUE, "None")[[0, -1]], [(0, 0), second])
    runs = picture.axes[0].collections[0].get_segments()
    assert len(runs) == 50 and all(np.hypot(*(run[0] - second)) <= 0.03 for run in runs)


def test_a_scheduled_update_is_drawn_on_each_run(warehouse):
    updates = [(5, "remove-goal 3 dropoff2")]
    picture = plot(warehouse, updates=updates)
    assert any(label.startswith("after stage 5:\nno longer accept") for label in labels(picture))
    starts = simulate(warehouse, 50, updates=updates).sample.starts[:, 5, :2]
    drawn = shapely.MultiPoint(marks(picture, MAGENTA, "D")).buffer(1e-6)
    assert shapely.contains_xy(drawn, *starts[np.isfinite(starts[:, 0])].T).all()
    ends = [run[-1] for run in picture.axes[0].collections[0].get_segments()]
    assert shapely.dwithin(warehouse.scenario.regions["dropoff1"], shapely.points(ends), 0.1).all()
    with pytest.raises(InputError, match="only to the picture runs"):
        plot(warehouse, "map", updates=updates)


@pytest.fixture(scope="module")
def ended(under_way, tmp_path_factory):
    """Runs that are complete, walled in by an update, and given up after a bad reading."""
    blocked = under_way.update('add-region wall {"box": [2.9, -9, 9, 9]}')
    plan = solve(load(tmp_path_factory.mktemp("lost"), ("max = 0.15", "max = 0.2")), method="tree")
    runs = (to_the_end(Negotiation.start(plan, seed).deploy()) for seed in range(50))
    lost = next(run for run in runs if run.execution.lost)
    return {"complete": to_the_end(under_way), "blocked": blocked, "lost": lost}


@pytest.mark.parametrize("how", ["complete", "blocked", "lost"])
def test_a_run_that_is_over(ended, how, tmp_path):
    negotiation, words = ended[how], "complete" if how == "complete" else "no sure way left"
    for kind in ("map", "runs", "path"):
        assert f"after stage {negotiation.execution.stage}:\n{words}" in labels(
            plot(negotiation, kind)
        )
    assert plot(negotiation, "mdp").axes[0].texts
    report = page.write_report(negotiation, tmp_path / "page.html", checked=False)
    text = (tmp_path / "page.html").read_text()
    assert report.simulation is None and ("was completed" in text) == (how == "complete")
    assert f"<strong>{int(how == 'complete')}.0000</strong>" in text


@pytest.mark.parametrize("method", ["search", "grid"])
def test_every_kind_with_moves_a_body_and_a_deadline(tmp_path, method):
    intervals = ("intervals = 3", f"intervals = {3001 if method == 'grid' else 3}")
    plan = solve(load(tmp_path, *ROBOT, intervals), method=method)
    assert plan.probability == 1
    pictures = {kind: plot(plan, kind, runs=5) for kind in KINDS}
    assert all(picture.rendered("svg") for picture in pictures.values())
    ends = np.array([arc[-1] for arc in pictures["tree"].axes[0].collections[0].get_segments()])
    assert all(np.isclose(ends, end).all(axis=1).any() for end in [(1, 0), (0, 0), (-0.5, 0)])
    assert "time<=5" in [x.get_text() for x in pictures["path"].axes[1].get_yticklabels()]


def test_the_page_of_a_grid(under_way, robot, tmp_path, monkeypatch):
    path = tmp_path / "page.html"
    report = page.write_report(under_way, path, runs=100)
    assert report.check.agreed and report.simulation.successes == 100
    text = path.read_text()
    assert "after stage 2" in text and "pallet appears" in text and "<dt>Fix</dt>" in text
    assert "pieces a stage" not in text and "search was cut short" not in text
    monkeypatch.setattr("pctlbridge.synthesis.grid.model._CELLS_CHECKED_IN_A_SECOND", 0.01)
    assert page.write_report(robot, path, runs=10).check is None
    assert "Run pctlbridge check" in path.read_text()
