"""Proved bounds in place of exact values."""

import json
import math
from fractions import Fraction
from random import Random

import pytest
from support.random_properties import KINDS, random_model, random_property

import pctlbridge
from pctlbridge import InputError, solve
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.mdp.solvers import evaluation
from pctlbridge.verifier import outcome

pytestmark = pytest.mark.filterwarnings("ignore::pctlbridge.ModelWarning")

RETRY = """dtmc module m s:[0..2];
[] s=0 -> 1/2:true + 1/6:(s'=1) + 1/3:(s'=2); endmodule rewards s=0 : 1/3; endrewards"""


def assert_encloses(plan, exact, precision):
    lower, upper = plan.bounds
    assert lower <= exact <= upper
    assert lower == upper or upper - lower <= Fraction(str(precision)) * upper < math.inf


@pytest.mark.parametrize("kind", KINDS)
def test_the_bounds_hold_the_exact_value(kind):
    random = Random(kind)
    for precision in (1e-2, 1e-6, 1e-9, 1e-20) * 3:
        mdp, text = random_model(random, 6), random_property(random, kind)
        exact, bounded = solve(mdp, text).result, solve(mdp, text, precision=precision)
        if isinstance(exact.verdict, bool):
            assert bounded.satisfied == exact.verdict
        elif not isinstance(exact.verdict, tuple):
            assert_encloses(bounded, exact.verdict, precision)


@pytest.mark.parametrize("text", ["P=? [ G !a ]", "P=? [ G<=3 !a ]", "P=? [ (G !a) | (X X b) ]"])
@pytest.mark.parametrize("digits", [3, 8, 30, 400])
def test_the_complement_of_a_near_certainty_keeps_its_relative_precision(text, digits):
    rare = Fraction(1, 3 * 10**digits)
    chances = [Fraction(1, 2) - rare, rare, Fraction(1, 2)]
    mdp = mdp_from_arrays([0, 0, 0], None, [1, 2, 3], chances, {"a": [1, 3], "b": []})
    assert_encloses(solve(mdp, text, precision=1e-6), rare, 1e-6)


def test_only_a_threshold_between_the_bounds_is_solved_exactly(tmp_path, monkeypatch):
    (tmp_path / "m.prism").write_text(RETRY)
    solves, until = [], evaluation.until
    monkeypatch.setattr(evaluation, "until", lambda *all: solves.append(1) or until(*all))
    for relation, truth, is_exact in (("<0.34", 1, 0), (">=1/3", 1, 1), (">1/3", 0, 1)):
        solves.clear()
        plan = solve(tmp_path / "m.prism", f"P=? [ F s=0 & P{relation} [ F s=1 ] ]", precision=1e-6)
        assert (plan.bounds, len(solves)) == ((truth, truth), is_exact)


def test_the_command_and_its_keys(run, tmp_path):
    (path := tmp_path / "m.prism").write_text(RETRY)
    asked = "solve", path, "--precision", "1e-6", "--spec"
    found = json.loads(run(*asked, "P=? [ F s=1 ]", "--json").stdout)
    lower, upper = (Fraction(found["exact"][key]) for key in ("lower", "upper"))
    assert lower < Fraction(1, 3) < upper and found["exact"]["value"] is None
    assert (found["value"], found["probability"], found["upper_bound"]) == (lower, lower, upper)
    assert "value        between 0.666666" in run(*asked, "R=? [ F s>0 ]").stdout
    infinite = json.loads(run(*asked, "R=? [ F s=1 ]", "--json").stdout)
    assert infinite["exact"]["lower"] == infinite["exact"]["value"] == "inf"
    pctlbridge.export(solve(path, "P=? [ F s=1 ]", precision=0.1), tmp_path, certificate=True)
    assert outcome(tmp_path)[1]["result"] == "1/3"


TWO_STEPS = """mdp module m s:[0..4];
[] s=0 -> 1/2:(s'=1) + 1/2:(s'=2); [] s=0 -> 1/3:(s'=1) + 2/3:true;
[] s=1 -> 1/3:(s'=3) + 2/3:(s'=4); endmodule rewards s=0 : 1e-400; endrewards"""


def test_the_chance_of_several_tasks_is_not_that_of_the_first(tmp_path):
    (path := tmp_path / "m.prism").write_text(TWO_STEPS)
    plan = solve(path, "Pmax=? [ F (s=1 & P>0 [ F s=3 ]) ]", precision=1e-6)
    assert plan.bounds == (1, 1)
    assert plan.to_json()["probability"] is None
    assert plan.probability == plan.upper_bound == Fraction(1, 3)
    assert plan.decisions() == solve(path, plan.formula).decisions()
    pctlbridge.export(plan, tmp_path / "proof", certificate=True)
    assert outcome(tmp_path / "proof")[1]["probability"] == "1/3"


@pytest.mark.parametrize(
    "text",
    [
        "P>=0.6 [ F s=1 ]",
        "Pmax=? [ P>=1/3 [ F s=3 ] ]",
        "Pmax=? [ P>1/3 [ F s=3 ] ]",
        "Pmin=? [ G s!=3 ]",
        "1/7 + Pmax=? [ F s=3 ]",
        "Rmin=? [ F s>0 ]",
    ],
)
def test_the_floats_enclose_the_value_that_is_given_without_a_precision(tmp_path, text):
    (path := tmp_path / "m.prism").write_text(TWO_STEPS)
    exact, found = solve(path, text), solve(path, text, precision=1e-6).to_json()
    assert found["lower"] <= exact.value <= found["upper"]
    assert found["satisfied"] == exact.satisfied


@pytest.mark.parametrize("precision", [0, 1, -1e-6, math.nan, math.inf, "1e-6", True])
def test_a_bad_precision_is_refused(precision):
    with pytest.raises(InputError, match="between 0 and 1"):
        solve(random_model(Random(0)), "Pmax=? [ F a ]", precision=precision)
