"""Models and helpers for the tests of exports and cross-checks."""

import re
import shutil
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest

from pctlbridge.checkers.storm_child import load_model
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.specification import Specification, Task
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.planning.solving import solve
from pctlbridge.world.scenario_file import load_scenario

SCENARIOS = Path(__file__).parents[1] / "scenarios"
FIELD = SCENARIOS / "field1.toml"

needs_prism = pytest.mark.skipif(not shutil.which("prism"), reason="there is no PRISM on PATH")

AWKWARD_NAMES = (
    *("ma", "F", "init", "deadlock", "done", "s", "drop off", "drop-off", "drop_off", "drop_off_2"),
    *("café", "cafe", "仓库", "码头", 'say "hi"', "two\nlines", "a;b", "RESULT: 7", "9", "x" * 300),
    *("in_a", "a", "A", "{{ a }}", "*/ //", "\\", "u0", "stay_enabled"),
)


def hindsight_plan():
    """The LTL form is 1, since either handover works on one branch; a policy gets 1/2."""
    labels = {"h1": [0, 2], "g1": [0, 3], "h2": [0], "g2": [1, 3]}
    mdp = mdp_from_arrays([0, 0, 2], [0, 0, 0], [1, 2, 3], ["1/2", "1/2", 1], labels)
    return solve(mdp, "Pmax=? [ h1 U (g1 & P>0 [ h2 U g2 ]) ]")


def awkward_plan(two_valued):
    """Name i holds on branch i alone, of weight 2**i, so the value tells which names count."""
    count = len(AWKWARD_NAMES)
    chances = [Fraction(2**index, 2**count - 1) for index in range(count)]
    labels = {name: [index] for index, name in enumerate(AWKWARD_NAMES, 1)}
    rows = [0] * count, [0] * count, range(1, count + 1), chances
    mdp = mdp_from_arrays(*rows, labels, actions=["module\n"] * count)
    goal = tuple((Literal(name),) for name in AWKWARD_NAMES[::2])
    impossible = tuple(map(Literal, AWKWARD_NAMES[1::2]))
    specification = Specification((Task((), (*goal, impossible)),))
    plan = solve(replace(mdp, two_valued=two_valued), specification)
    assert plan.value == sum(chances[::2])
    return plan


def field_with(**changes):
    return replace(load_scenario(FIELD), **changes)


def stated_results(folder):
    text = Path(folder, "model.props").read_text()
    return list(map(Fraction, re.findall(r"RESULT: (\S+)", text)))


def storm_results(model_file, exact=True):
    """Runs in Storm's process: each property of the export, as Storm parses the whole file."""
    import stormpy

    model, _ = load_model(model_file, exact)
    properties = stormpy.parse_properties(model_file.with_name("model.props").read_text())
    results = (stormpy.model_checking(model, each) for each in properties)
    values = (result.get_value(model.initial_states[0]) for result in results)
    return [Fraction(str(value)) for value in values]
