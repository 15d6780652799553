"""Pictures and reports for a robot that follows paths."""

from fractions import Fraction

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex
from support.roadmap_rooms import DOORS, rooms, with_doors

import pctlbridge as pb
from pctlbridge.report.branches import branches_of
from pctlbridge.report.canvas import BLUE
from pctlbridge.report.route_section import path_losses

PALLET = 'add-region pallet {"box": [7.5, 4.5, 8, 5]}', "add-hold 1 !pallet"


@pytest.fixture(scope="module")
def doors():
    chance, tracking = {"north": (0.3, 1.5), "south": (0.5, 1.5)}, pb.Tracking(0.3, ((0.15, 0.1),))
    return pb.solve(rooms(DOORS, gap=0.76, tracking=tracking, chance=chance))


def words(picture):
    return picture.rendered("svg").decode()


def test_the_route_shows_each_risk_where_it_is_run(doors):
    picture = pb.plot(doors, "path")
    legend = {key.get_label(): key for key in picture.legends[0].legend_handles}

    def area_of(label):
        colour = to_hex(legend[label].get_facecolor())
        (patch,) = (x for x in picture.axes[0].patches if to_hex(x.get_facecolor()) == colour)
        return shapely.union_all(list(map(shapely.Polygon, patch.get_path().to_polygons())))

    risky, sure = area_of("within 0.15 m: risk 10%"), area_of("within 0.3 m: no risk")
    for doorway in shapely.Point(6, 1.38), shapely.Point(6, 6.38):
        assert risky.contains(doorway) and not sure.contains(doorway)
    text = words(picture)
    for phrase in (f"expected time {float(doors.expected_time):.1f} s", "there: 30%", "give up"):
        assert phrase in text


def test_the_branches_and_the_losses_account_for_every_run(doors):
    branches = list(branches_of(doors.engine.policy()))
    assert sum(each.chance for each in branches) == 1
    assert sum(x.chance * x.success for x in branches if x.finishes) == doors.probability
    assert [x.chance for x in branches if not x.finishes] == [Fraction(3, 20)]
    assert sum(each.probability for each in path_losses(doors)) == 1 - doors.probability


def test_runs_are_the_simulated_ones(doors):
    sample = pb.simulate(doors, 30, 4).sample
    picture = pb.plot(doors, "runs", runs=30, seed=4)
    drawn = [line for each in picture.axes[0].collections for line in each.get_segments()]
    whole = {x.tobytes() for x, good in zip(sample.traces, sample.succeeded, strict=True) if good}
    assert len(drawn) == 30 and whole <= {line.tobytes() for line in drawn}
    assert f"{sample.succeeded.sum()} satisfying" in words(picture)


def test_a_crash_is_marked_where_the_body_touches():
    plan = pb.solve(rooms(gap=0.76, tracking=pb.Tracking(0.3, ((0.15, 0.5),))))
    lines = pb.plot(plan, "runs", runs=40).axes[0].lines
    (ends,) = (line.get_xydata() for line in lines if line.get_marker() == "X")
    gaps = shapely.distance(plan.scenario.regions["wall"], shapely.points(ends))
    assert len(ends) > 1 and gaps == pytest.approx(0.2, abs=0.011)


def test_each_kind_is_drawn_or_refused_with_a_reason(doors):
    assert "may be there" in words(pb.plot(doors.scenario, "map"))
    assert "is not there" in words(pb.plot(doors, "mdp"))
    assert "decides the outcome" in words(pb.plot(with_doors(0.8, 0.9), "why"))
    assert "No path surely" in words(pb.plot(rooms(DOORS), "path"))
    assert "pallet" in words(pb.plot(doors, runs=5, updates=[(1, each) for each in PALLET]))
    with pytest.raises(pb.InputError, match="no tree"):
        pb.plot(doors, "tree")
    with pytest.raises(pb.InputError, match="counts paths"):
        pb.plot(doors, "mdp", stage=9)


def test_a_negotiation_shows_the_way_driven_what_was_seen_and_its_updates(doors, tmp_path):
    talk = pb.Negotiation.start(doors).deploy()
    (door,), corners = talk.execution.step.look, talk.execution.step.path.corners
    talk = talk.arrive({door: False}).update(*PALLET).relocate((7, 3, 1))
    picture = pb.plot(talk, "path")
    (way,) = (x.get_xydata() for x in picture.axes[0].lines if x.get_label() == "driven so far")
    assert np.allclose(way[: len(corners)], corners) and way[-1].tolist() == [7, 3]
    assert "seen: not there" in words(picture) and "after path 1" in words(picture)
    while talk.execution.is_under_way:
        talk = talk.drive()
    assert any(to_hex(x.get_color()) == BLUE for x in pb.plot(talk, "runs").axes[0].lines)
    pb.write_report(talk, tmp_path / "page.html", checked=False)
    assert "completed in path" in (tmp_path / "page.html").read_text()


def test_the_report_has_the_route_the_branches_and_the_time(doors, tmp_path):
    report = pb.write_report(doors, tmp_path / "page.html", runs=200, checked=False)
    text = (tmp_path / "page.html").read_text()
    assert report.simulation.broken_promises == 0
    for phrase in ('id="route"', "gives up", "Expected time", "Widen the gap", "passes 0.15 m"):
        assert phrase in text


def test_a_mission_in_any_order_is_told_as_one(tmp_path):
    plan = pb.solve(rooms("Pmax=? [ (G !wall) & (F desk) & (F lab) ]"))
    talk = pb.Negotiation.start(plan).deploy().drive()
    assert "2. desk (done)" in words(pb.plot(talk, "path"))
    pb.write_report(talk, tmp_path / "page.html", runs=20, checked=False)
    text = (tmp_path / "page.html").read_text()
    assert "in any order" in text and text.count("Done, or no longer needed") == 1
