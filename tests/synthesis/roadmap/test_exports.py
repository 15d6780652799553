"""The PRISM program of a roadmap, as Storm, PRISM and the verifier read it."""

import shutil
from dataclasses import replace
from fractions import Fraction

import pytest
from support.roadmap_worlds import RISK, TIMED, UNTIMED, floor, random_scenario

import pctlbridge as pb
from pctlbridge.planning.checking import open_checker
from pctlbridge.synthesis.paths import DrivenPath

DOORS = {
    "wall": [(6, 0, 6.2, 1), (6, 2, 6.2, 6), (6, 7, 6.2, 8)],
    "south": (6, 1, 6.2, 2),
    "north": (6, 6, 6.2, 7),
    "lab": (9, 3, 11, 5),
}


@pytest.fixture(scope="module")
def storm():
    with open_checker("storm") as checker:
        yield checker


@pytest.fixture(scope="module")
def doors():
    chance = {"north": (0.3, 1.5), "south": (0.5, 1.5)}
    return pb.solve(floor("!wall & !north & !south U lab", DOORS, size=(12, 8), chance=chance))


def test_the_doors_are_a_short_program_with_open_constants(doors, storm, tmp_path):
    written = pb.export(doors, tmp_path)
    program = tmp_path / "model.prism"
    assert len(program.read_text().splitlines()) < 60
    formula = 'Pmax=? [ !"wall" & !"north" & !"south" U "lab" ]'
    found = storm.evaluate_program(program, [formula], "p_north=1/7,p_south=0.9")
    assert list(found.at_start) == [1 - Fraction(1, 7) * Fraction(9, 10)]
    assert written.states == pb.read_model(program, "p_north=0.3,p_south=0.5").states


@pytest.mark.parametrize("seed", range(0, len(UNTIMED) + len(TIMED), 2))
def test_storm_gets_the_figure_from_the_formula_before_and_during_a_run(seed, storm):
    engine = pb.solve(replace(random_scenario(seed + 16), tracking=pb.Tracking(0.15))).engine
    assert pb.check(pb.Plan(engine), storm).agreed
    if step := (policy := engine.policy()).step:
        later = engine.advanced([DrivenPath(step, policy.outcomes[-1].seen)], 0)
        assert pb.check(pb.Plan(later), storm).agreed


@pytest.mark.parametrize(
    "mission", ["F init", "G !at", "false U at", "!at U init", "F (!init & (F at))"]
)
@pytest.mark.parametrize("position", [0.3, None])
def test_odd_names_and_missions_that_end_at_the_start(mission, position, storm):
    regions = {"init": (0.85, 1, 3, 3), "at": (5, 1, 6, 3)}
    mission = mission.replace("init", '"init"')
    tracking = pb.Tracking(position, RISK)
    plan = pb.solve(floor(mission, regions, tracking=tracking, chance={"at": (0.5, 1)}))
    assert pb.check(plan, storm).agreed


@pytest.mark.skipif(not shutil.which("prism"), reason="PRISM is not installed")
@pytest.mark.parametrize("seed", [4, 12])
def test_prism_agrees(seed):
    assert pb.check(pb.solve(random_scenario(seed)), "prism").agreed


@pytest.mark.parametrize("mission", [None, "Pmax=? [ (G (!wall & !north & !south)) & (F lab) ]"])
def test_other_formats_and_a_certificate(doors, mission, storm, run, tmp_path):
    plan = pb.solve(doors.scenario, mission)
    assert pb.check(plan, storm, format="drn").agreed
    pb.export(plan, tmp_path / "umb", "umb", policy="optimal")
    pb.export(plan, tmp_path / "proof", certificate=True)
    verified = run("verify", tmp_path / "proof")
    assert verified.exit_code == 0
    assert "17/20" in verified.output
