from fractions import Fraction

import pytest
from support.prism_models import opened, random_program

from pctlbridge.errors import InputError
from pctlbridge.formats.reading import open_model
from pctlbridge.modelcheck.result import answer

RACE = """{"jani-version": 1, "name": "race", "type": "mdp", "actions": [{"name": "go"}],
"constants": [{"name": "p", "type": "real"}, {"name": "k", "type": "int"}],
"functions": [{"name": "next", "type": "int", "parameters": [{"name": "v", "type": "int"}],
  "body": {"op": "abs", "exp": {"op": "-", "left": -1, "right": "v"}}}],
"variables": [{"name": "cost", "type": "real", "transient": true, "initial-value": 0},
  {"name": "over", "type": "bool", "transient": true, "initial-value": false}],
"automata": [
 {"name": "runner", "locations": [{"name": "up"}, {"name": "down"}], "initial-locations": ["up"],
  "variables": [{"name": "x", "initial-value": 0,
    "type": {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 2}}],
  "edges": [{"location": "up", "action": "go",
   "guard": {"exp": {"op": "<", "left": "x", "right": 2}},
   "destinations": [
    {"location": "up", "probability": {"exp": "p"}, "assignments": [{"ref": "cost", "value": 0.5},
      {"ref": "x", "value": {"op": "call", "function": "next", "args": ["x"]}}]},
    {"location": "down", "probability": {"exp": {"op": "-", "left": 1, "right": "p"}}}]}]},
 {"name": "judge", "initial-locations": ["wait"],
  "locations": [{"name": "wait"}, {"name": "once"},
    {"name": "end", "transient-values": [{"ref": "over", "value": true}]}],
  "edges": [{"location": "wait", "action": "go", "destinations": [{"location": "once"}]},
    {"location": "once", "action": "go", "destinations": [{"location": "end"}]}]}],
"system": {"elements": [{"automaton": "runner"}, {"automaton": "runner"}, {"automaton": "judge"}],
  "syncs": [{"synchronise": ["go", "go", "go"], "result": "both"},
    {"synchronise": ["go", null, null], "result": "alone"}]},
"properties": [
 {"name": "cost", "expression": {"op": "Emax", "exp": "cost", "reach": "over"}},
 {"name": "ends", "expression": {"op": "filter", "fun": "values", "states": {"op": "initial"},
   "values": {"op": "Pmax", "exp": {"op": "U", "left": true, "right": "over",
     "step-bounds": {"upper": "k", "upper-exclusive": true}}}}},
 {"name": "sure", "expression": {"op": "filter", "fun": "∀", "states": {"op": "initial"},
   "values": {"op": "≥", "right": 0.01, "left": {"op": "Pmin", "exp": {"op": "F", "exp": "over"}}}}}
]}"""


def test_a_network_with_its_properties(tmp_path):
    model = opened(tmp_path, RACE, constants="p=0.1,k=3", name="m.jani")
    assert answer(model, model.property("ends")) == Fraction(1, 100)
    assert answer(model, model.property("sure")) is False
    assert model.property("ends").formula and model.property("sure").formula
    assert model.property("ends").text == 'filter(range, Pmax=? [ true U<k over ], "init")'
    assert model.describe(0) == "runner1_x=0, runner2_x=0, runner1=up, runner2=up, judge=wait"
    assert {"both", "alone"} < set(model.mdp.actions)
    assert list(model.labels["over"]) == list(model.variables["judge"] == 2)
    without = opened(tmp_path, RACE, constants="p=0.1", name="m.jani")
    assert "--constants k=" in without.property("ends").refusal


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"mdp"', '"ma"', "only MDP and DTMC"),
        ('"jani-version": 1', '"jani-version": 2', "only JANI version 1"),
        ('"mdp",', '"mdp"', "line 1: not valid JSON"),
        ('"system"', '"sistem"', "the entry 'system' is missing"),
        ('"edges": [{"location": "wait"', '"edges": [3, {"location": "wait"', "judge, edge 1: "),
        ('{"location": "end"}', '{"location": "off"}', "judge, edge 2: unknown location 'off'"),
        ('"upper-bound": 2', '"upper-bound": 1', r"edge 1: .* out of its range 0\.\.1"),
        (
            '"left": 1, "right": "p"',
            '"left": 2, "right": "p"',
            "edge 1: the probabilities sum to 2",
        ),
        ('"kind": "bounded"', '"kind": "array"', "variable x: the initial value of an array"),
        ('"real", "transient": true', '"clock"', "variable cost: the type 'clock'"),
        ('"op": "abs"', '"op": "Pmax"', "'Pmax' are not supported"),
        ('"op": "abs"', '"op": "der"', "'der' are not supported"),
        ('"value": 0.5', '"value": 0.5, "index": 1.5', "index of an assignment"),
        ('"ref": "cost"', '"ref": "p"', "p is assigned, but is not a variable"),
        ('["go", null, null]', '["go", null]', "does not fit"),
        ('"right": "v"', '"right": {"op": "call", "function": "next", "args": ["v"]}', "nested"),
        ('"value": true', '"value": ' + "[" * 100_000, "nested"),
    ],
    ids=lambda each: each[:20],
)
def test_what_is_refused(old, new, message, tmp_path):
    assert old in RACE
    with pytest.raises(InputError, match=r"m\.jani: .*" + message):
        opened(tmp_path, RACE.replace(old, new), constants="p=0.1", name="m.jani")


def test_what_storm_makes_of_the_prism_language(tmp_path):
    stormpy = pytest.importorskip("stormpy")
    query, values = 'Pmax=? [ F "goal" ]', set()
    for seed in range(12):
        model = opened(tmp_path, random_program(seed), query)
        program = stormpy.parse_prism_program(str(tmp_path / "m.prism"), simplify=False)
        jani, properties = program.to_jani([stormpy.parse_property(query, program)], seed < 6)
        stormpy.io.export_jani_to_file(tmp_path / "m.jani", jani, properties)
        twin = open_model(tmp_path / "m.jani")
        value = answer(model, model.property(1))
        assert (twin.mdp.states, answer(twin, twin.property(1))) == (model.mdp.states, value)
        values.add(value)
    assert len(values - {0, 1}) > 5
