"""The roadmap finishes a mission just if some order of visits satisfies its formula."""

from collections import Counter
from random import Random

import pytest
from support.letters import letter_of
from support.words import NAMES, random_mission, text_of

import pctlbridge
from pctlbridge.logic.automata import LtlAutomaton
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.task_formulas import mission_path

OPEN_FLOOR = """
version = 1
specification = "Pmax=? [ %s ]"
workspace = { box = [0, 0, 12, 8] }
regions.a.box = [2, 2, 3.5, 3.5]
regions.b.box = [8, 2, 9.5, 3.5]
regions.c.box = [5, 5, 6.5, 6.5]
vehicle = { start = [6, 1.5, 0], body_radius = 0.2, speed = 1 }
tracking.position = 0.15
"""
OUTSIDE = frozenset(Literal(name, True) for name in NAMES)


def neighbours(label):
    """Between the outside and the inside of a region lies its edge, where neither is sure."""
    for name in NAMES:
        edge = OUTSIDE - {Literal(name, True)}
        inside = edge | {Literal(name)}
        yield from {OUTSIDE: [edge], edge: [OUTSIDE, inside], inside: [edge]}.get(label, [])


def can_be_finished(mission):
    automaton = LtlAutomaton(mission_path(mission))
    reached = [(OUTSIDE, automaton.step(automaton.initial, letter_of(automaton, OUTSIDE)))]
    for label, state in reached:
        steps = ((x, automaton.step(state, letter_of(automaton, x))) for x in neighbours(label))
        reached += [pair for pair in steps if pair not in reached]
    return any(automaton.is_accepting(state) for _, state in reached)


@pytest.mark.filterwarnings("ignore")
def test_random_missions_on_an_open_floor(tmp_path):
    paths = [text_of(random_mission(Random(seed), 2, timed=False)) for seed in range(50)]
    counts = Counter()
    for path in [*paths, "F (b | (F (a & c)))", "F ((a & (F b)) | (b & (F a)))"]:
        (tmp_path / "floor.toml").write_text(OPEN_FLOOR % path)
        plan = pctlbridge.solve(tmp_path / "floor.toml")
        assert plan.probability == can_be_finished(plan.specification), path
        counts[plan.probability] += 1
    assert min(counts[0], counts[1]) > 15
