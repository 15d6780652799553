"""`check` on rewards, LTL, filters and bounds: on our export, and on the user's own file."""

import json
import math
import re
from dataclasses import replace
from fractions import Fraction

import pytest
from support.export_cases import needs_prism

from pctlbridge import check, mdp_from_arrays, solve, to_stormpy
from pctlbridge.checkers import result_check
from pctlbridge.checkers.prism import Prism
from pctlbridge.checkers.storm import Storm
from pctlbridge.formats import prism_writer
from pctlbridge.mdp.solvers import evaluation
from pctlbridge.modelcheck import precision

# Two choices of state 0 share an action and differ in reward. The second structure has no name.
ROVER = """
mdp
const int STARTS;
module rover
  x : [0..4]; tired : bool;
  [go] x=0 -> 1/2 : (x'=1) + 1/2 : (tired'=true);
  [go] x=0 & tired -> 1/3 : (x'=2) + 2/3 : (x'=4);
  [] x=0 -> 1/4 : (x'=3) + 3/4 : (x'=1);
  [on] x=1 -> 1/5 : (x'=0) + 3/5 : (x'=2) + 1/5 : (x'=4);
  [on] x=2 -> (x'=3);
  [] x>2 -> true;
endmodule
init x=0 & (!tired | STARTS=2) endinit
label "home" = x=3;
rewards "fuel" [go] true : 2; [on] true : 1; x=1 : 1; endrewards
rewards x<3 : 7/2; endrewards
"""
PROPERTIES = [
    'R{"fuel"}min=? [ F x>2 ]',
    'R{"fuel"}max=? [ F "home" ]',
    "R{2}max=? [ C<=4 ]",
    "Rmax=? [ C ]",
    "Rmin=? [ I=2 ]",
    'Pmax=? [ R{"fuel"}min<=4 [ F x>2 ] U "home" ]',
    'Pmax=? [ (F x=1) & (F "home") & (G x!=4) ]',
    "Pmin=? [ (F<=2 x=1) & (F x=2) ]",
    'Pmax=? [ F{"fuel"}<=3 x=2 ]',
    'Pmax=? [ F (tired & Pmax>0.3 [ F{"fuel"}<=3 x=2 ]) ]',
    "Rmin=? [ (F x=1) | (F x>2) ]",
    'filter(avg, Pmin=? [ F "home" ], x<2)',
    '1 - Pmin=? [ F "home" ]',
]


@pytest.fixture(scope="module", params=["storm", pytest.param("prism", marks=needs_prism)])
def checker(request):
    with Storm() if request.param == "storm" else Prism(resident=True) as opened:
        yield opened


@pytest.fixture
def rover(tmp_path):
    (path := tmp_path / "rover.prism").write_text(ROVER)

    def solved(text, starts=1, **options):
        return solve(path, text, constants=f"STARTS={starts}", **options)

    return solved


@pytest.mark.parametrize("text", PROPERTIES)
def test_each_kind_of_property_is_confirmed(rover, checker, text):
    result = check(rover(text), checker)
    assert result.agreed, result.disagreements
    assert result.notes or result.details[-1].subject == "original file"
    json.dumps(result.to_json(), allow_nan=False)


@pytest.mark.parametrize("text", PROPERTIES[:2])
def test_rewards_and_several_starts_in_every_format(rover, checker, text, monkeypatch):
    plan = rover(text, starts=2)
    results = [check(plan, checker, format=format) for format in checker.formats]
    monkeypatch.setattr(prism_writer, "MOST_LISTED_CHOICES", 0)
    for result in (*results, check(plan, checker)):
        assert result.agreed, result.disagreements
        assert result.details[0].compared == 10
        assert (result.details[0].theirs == math.inf) == ("home" in text)


def test_a_wrong_reward_is_found(rover, checker, monkeypatch):
    right = evaluation.cumulative_reward
    monkeypatch.setattr(evaluation, "cumulative_reward", lambda m, r, k, *a: right(m, r, k + 1, *a))
    result = check(rover("R{2}max=? [ C<=4 ]"), checker)
    assert [each.agreed for each in result.details] == [False, False]


@pytest.mark.parametrize("most_for_exact", [100, 0])
def test_bounds_must_enclose_the_checkers_value(rover, checker, most_for_exact, monkeypatch):
    monkeypatch.setattr(result_check, "_MOST_FOR_EXACT_BOUNDS", most_for_exact)
    result = check(rover(PROPERTIES[0], precision=1e-6), checker)
    row = result.details[0]
    assert result.agreed and 0 < row.upper - row.ours <= row.upper * Fraction(1, 10**6)

    right = precision.reward_until_bounds

    def too_high(*arguments):
        found = right(*arguments)
        return replace(found, lower=found.lower * 1.00001, upper=found.upper * 1.00001)

    monkeypatch.setattr(precision, "reward_until_bounds", too_high)
    assert not check(rover(PROPERTIES[0], precision=1e-6), checker).agreed


def test_storm_takes_a_jani_files_own_reward_property(shared):
    rows = json.loads((shared / "qvbs" / "jani.json").read_text())
    row = next(each for each in rows if "consensus" in each["file"] and "steps" in each["name"])
    plan = solve(shared / "qvbs" / row["file"], constants=row["constants"], property=row["name"])
    result = check(plan)
    assert result.agreed and "own property" in result.details[-1].formula


def test_a_reward_in_a_deadlock_state_is_no_disagreement(checker, tmp_path):
    program = "dtmc module m s:[0..1]; [] s=0 -> (s'=1); endmodule rewards true : 1; endrewards"
    (tmp_path / "stuck.prism").write_text(program)
    result = check(solve(tmp_path / "stuck.prism", "R=? [ C<=3 ]"), checker)
    assert result.agreed and result.details[0].theirs == 3
    assert ("deadlock" in "".join(result.notes)) == (checker.name == "Storm")


def test_to_stormpy_keeps_rewards():
    stormpy, rewards = pytest.importorskip("stormpy"), {"fuel": {"action": [3, 3]}}
    mdp = mdp_from_arrays([0, 0], None, [0, 1], ["2/3", "1/3"], {"home": [1]}, rewards=rewards)
    asked = stormpy.parse_property('R{"fuel"}max=? [ F "home" ]')
    assert str(stormpy.model_checking(to_stormpy(mdp), asked).get_value(0)) == "9"


def test_the_command_speaks_of_a_model_and_shows_bounds(run, tmp_path):
    (path := tmp_path / "rover.prism").write_text(ROVER)
    arguments = "check", path, "--constants", "STARTS=1", "--spec", 'Pmax=? [ F "home" ]'
    rows = run(*arguments).stdout.splitlines()[1:4]
    assert [row.split("  ")[0] for row in rows] == ["value", "policy", "original file"]
    assert re.search(r"0\.\d{7,} to 0\.\d{7,}", run(*arguments, "--precision", 1e-6).stdout)
