"""LTL and reward bounds, whose policies need memory."""

import csv
import json
import math
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest
from support.random_properties import random_model, random_property

import pctlbridge
from pctlbridge import InputError, solve
from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp import product, product_counter
from pctlbridge.mdp.building import mdp_from_arrays

pytestmark = pytest.mark.filterwarnings("ignore::pctlbridge.ModelWarning")

# From the hall one can wait, or go to either room. The way back from each may end in the pit.
ROOMS = """mdp
module rooms
  s : [0..3];
  [wait]  s=0 -> true;
  [left]  s=0 -> (s'=1);
  [right] s=0 -> (s'=2);
  [back]  s=1 -> 9/10 : (s'=0) + 1/10 : (s'=3);
  [back]  s=2 -> 1/2 : (s'=0) + 1/2 : (s'=3);
  [rest]  s=2 -> true;
endmodule
label "a" = s=1; label "b" = s=2; label "pit" = s=3;
rewards "time" [left] true : 2; [right] true : 3; [back] true : 1/2; endrewards
"""


@pytest.fixture
def rooms(tmp_path):
    (tmp_path / "rooms.prism").write_text(ROOMS)
    return tmp_path / "rooms.prism"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("Pmax=? [ (F a) & (F b) ]", "9/10"),
        ("Pmax=? [ (F a) & (F b) & (G !pit) ]", "9/10"),
        ("Pmax=? [ (F (b & (F a))) & (G !pit) ]", "9/20"),
        ("Pmin=? [ (G !a) | (F pit) ]", "0.1"),
        ("Pmin=? [ (G !a) | (G !b) | (F pit) ]", "1/10"),
        ("Pmin=? [ (F a) | (G !b) ]", "0"),
        ("Pmax=? [ (G (a => (X X b))) & (F a) ]", "9/10"),
        ('Pmax=? [ F{"time"}<=5.5 b & (Pmax>0 [ X a | b ]) ]', "1"),
        ('Pmax=? [ !b U{"time"}>=5.5 b ]', "9/10"),
        ('Pmax=? [ !b U{"time"}>5.5 b ]', "81/100"),
        ('Pmax=? [ F{"time"}<=6 pit ]', "11/20"),
        ('Pmax=? [ F{"time"}<=6,steps<=3 pit ]', "1/2"),
        ('Pmin=? [ G{"time"}<6 !pit ]', "1/2"),
        ('R{"time"}min=? [ (F a) & (F (b | pit)) ]', "26/5"),
        ('R{"time"}min=? [ X X true ]', "0"),
        ('R{"time"}max=? [ X X true ]', "7/2"),
    ],
)
def test_values_worked_out_by_hand(rooms, text, value):
    assert solve(rooms, text).value == Fraction(value)


def chain_of_table(mdp, decisions):
    """The chain of a run that knows nothing but the table. Without a row it takes choice 0."""
    table = {(row.state["state"], row.memory): row for row in decisions}
    pairs, rows, reward = [(0, decisions[0].memory if decisions else None)], [], mdp.rewards[0]
    for number, (state, memory) in enumerate(pairs):
        row, choices = table.get((state, memory)), mdp.choices_of(state)
        names = [mdp.actions[mdp.action_of[each]] for each in choices]
        choice = choices[names.index(row.action) if row else 0]
        updates = {to["state"]: new for to, new in row.updates} if row else {}
        for to, chance in mdp.branches_of(choice):
            pair = to, updates.get(to, memory) if row else None
            pairs += [pair] * (pair not in pairs)
            earned = reward.numbers[reward.choice_reward_of[choice]]
            rows.append((number, pairs.index(pair), chance, earned))
    states = [state for state, _ in pairs]
    source, target, chance, earned = zip(*rows, strict=True)
    by_state = [reward.numbers[each] for each in reward.state_reward_of[states]]
    labels = {name: mdp.where(Literal(name))[states] for name in ("a", "b", "end")}
    rewards = {"r": {"state": by_state, "action": earned}}
    return mdp_from_arrays(source, None, target, chance, labels, rewards=rewards)


@pytest.mark.parametrize("kind", ["ltl", "co-safety reward", "reward bound"])
def test_the_table_alone_attains_the_value(kind):
    random, telling = Random(kind), 0
    while telling < 12:
        mdp, text = random_model(random, 6), random_property(random, kind).replace('"q"', '"r"')
        plan = solve(mdp, text)
        if "Pmax>" in text or type(plan.result.query).__name__ == "Query":
            continue  # A nested operator means something else on the chain.
        assert solve(chain_of_table(mdp, plan.decisions()), text).value == plan.value, text
        telling += plan.value not in (0, 1, math.inf)


def test_a_policy_with_memory_is_printed_saved_and_exported(run, rooms, tmp_path):
    asked = rooms, "--spec", "Pmax=? [ (F a) & (F b) & (G !pit) ]"
    printed = run("solve", *asked, "--save-policy", tmp_path / "policy.json").stdout
    assert "s=0, with memory [ (F b) & (G !pit) ]: right" in printed
    stored = Path(__file__).parents[1] / "stored" / "model-policy-2.json"
    assert json.loads((tmp_path / "policy.json").read_text()) == json.loads(stored.read_text())
    assert run("export", *asked, "--policy", "optimal", "--out", tmp_path / "out").exit_code == 0
    table = list(csv.reader((tmp_path / "out" / "policy.csv").read_text().splitlines()))
    assert table[0] == ["memory", "s", "action", "updates"]
    assert table[1][1:] == ["0", "left", "s=1 -> (F b) & (G !pit)"]


@pytest.mark.parametrize("policy", [None, "optimal"])
@pytest.mark.parametrize(
    ("text", "format"),
    [
        ("Pmin=? [ (G !a) | (G !b) | (F pit) ]", "umb"),
        ('Pmax=? [ F{"time"}<=6 pit ]', "drn"),
        ('R{"time"}min=? [ (F a) & (F (b | pit)) ]', "explicit"),
        ("Rmin=? [ F pit ]", "prism"),
        ("Rmax=? [ F pit ]", "prism"),
    ],
)
def test_an_export_is_read_back_with_its_result(rooms, tmp_path, text, format, policy):
    plan = solve(rooms, text)
    written = pctlbridge.export(plan, tmp_path / "out", format, policy=policy)
    assert all(path.exists() for path in written.files)
    again = solve(written.files[0], properties=tmp_path / "out" / "model.props", property=1)
    assert again.value == plan.value


def test_rewards_that_differ_by_branch_are_not_averaged(tmp_path):
    rewards = {"r": {"action": [0, 2, 0]}}
    mdp = mdp_from_arrays([0, 0, 1], None, [1, 1, 1], [0.5, 0.5, 1], {"a": [1]}, rewards=rewards)
    plan = solve(mdp, 'P=? [ F{"r"}<=1 a ]')
    assert plan.value == Fraction(1, 2)
    pctlbridge.export(plan, tmp_path, certificate=True)
    with pytest.raises(InputError, match="depends on the branch"):
        pctlbridge.export(plan, tmp_path)


def test_limits_and_bad_input_are_named(rooms, monkeypatch):
    with pytest.raises(InputError, match=r"the product .* memory limit is 0\.1 MB"):
        solve(rooms, 'Pmax=? [ F{"time"}<=900 pit ]', memory_limit=0.1)
    monkeypatch.setattr(product, "MAX_PRODUCT_BRANCHES", 100)
    monkeypatch.setattr(product_counter, "MAX_COUNTS", 200)
    for text, cause in (
        ('Pmax=? [ F{"time"}<=40 pit ]', "limit of 100 transitions"),
        ('Pmax=? [ F{"time"}<=1e9 pit ]', "limit of 200 different sums"),
        ('Pmax=? [ F{"tim"}<=1 pit ]', "unknown reward 'tim'. Did you mean 'time'"),
        ("Pmax=? [ G F a ]", "safety and co-safety"),
        ("R=? [ F a ]", "must be Rmin"),
    ):
        with pytest.raises(InputError, match=cause):
            solve(rooms, text)
