import re
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.export_cases import AWKWARD_NAMES, FIELD, hindsight_plan

from pctlbridge.checkers.stormpy_conversion import to_stormpy
from pctlbridge.crossval.cases import random_case
from pctlbridge.formats import prism_writer
from pctlbridge.formats.matrix import sparse
from pctlbridge.formats.naming import Names
from pctlbridge.formats.text_lines import TokenTable
from pctlbridge.mdp.graph.quotient import quotient
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.modelcheck.exported_properties import without_ties
from pctlbridge.planning.solving import solve


def looked_up(table, state):
    text = "".join(table.text())
    while not re.fullmatch(r"\w+", text):
        text = re.sub(
            r"\(s<(\d+) \? (\w+) :\s+(\w+)\)", lambda m: m[2] if state < int(m[1]) else m[3], text
        )
    return text


@given(st.lists(st.booleans(), min_size=1, max_size=30))
def test_a_table_gives_each_state_its_entry(flags):
    table = prism_writer.StepFunction.of_set(np.flatnonzero(flags), len(flags))
    assert [looked_up(table, state) == "true" for state in range(len(flags))] == flags


def test_a_table_of_several_blocks_is_balanced_and_right():
    states = np.arange(10_000)
    table = prism_writer.StepFunction.of(states, states * 7)
    assert [looked_up(table, at) for at in (0, 4999, 5000, 9999)] == [
        "0",
        "34993",
        "35000",
        "69993",
    ]
    depth = np.cumsum([(letter == "(") - (letter == ")") for letter in "".join(table.text())])
    assert depth.max() == 14


@given(st.lists(st.tuples(st.integers(0, 2**63 - 1), st.text("aé \n")), min_size=1))
def test_lines_are_what_python_would_print(rows):
    words, (numbers, texts) = TokenTable(), zip(*rows, strict=True)
    lines = words.lines(np.array(numbers), ":", words.tokens(texts), "\n")
    assert lines.decode() == "".join(f"{number}:{text}\n" for number, text in rows)


@given(st.lists(st.text('aA_2 -é仓\n"') | st.sampled_from(AWKWARD_NAMES)))
def test_names_are_distinct_identifiers(wanted):
    names = Names()
    given_out = [names.new(each, "is_") for each in wanted]
    assert len(set(given_out)) == len(wanted)
    assert all(re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) for name in given_out)


def test_the_sparse_matrix_adds_up_repeated_targets():
    repeats = 0
    for seed in range(30):
        mdp = quotient(random_case(seed)[0].projected(()))[0]
        matrix = sparse(mdp)
        repeats += len(matrix.graph.target) < len(mdp.graph.target)
        for choice in range(mdp.choices):
            sums = Counter()
            for target, chance in mdp.branches_of(choice):
                sums[target] += chance
            assert matrix.branches_of(choice) == sorted(sums.items())
    assert repeats > 20


def test_moved_thresholds_decide_alike_and_tie_with_nothing():
    moved = 0
    for seed in range(100):
        mdp, specification = random_case(seed)
        solution = solve_mdp(mdp, specification)
        untied = solve_mdp(mdp, without_ties(solution))
        moved += untied.specification != specification
        for index, task in enumerate(untied.specification.tasks):
            assert (untied.satisfying(index) == solution.satisfying(index)).all()
            if 0 < task.threshold.bound < 1:
                assert task.threshold.bound * untied.scale not in untied.values[index].tolist()
    assert moved > 50


@pytest.mark.parametrize("exact", [True, False])
def test_to_stormpy_keeps_numbers_labels_and_actions(exact):
    import stormpy

    plan = solve(FIELD)
    model = to_stormpy(plan.engine.solution.mdp, exact=exact)
    formula = 'Pmax=? [ "out_wall" U ("in_b" & "out_wet" | "in_b" & "in_a") ]'
    result = stormpy.model_checking(model, stormpy.parse_property(formula))
    theirs = [Fraction(str(value)) for value in result.get_value_vector()]
    ours = [
        Fraction(int(value), plan.engine.solution.scale) for value in plan.engine.solution.values[1]
    ]
    assert theirs == (ours if exact else pytest.approx(ours, abs=1e-6))
    assert {"u0", "u1", "u2"} <= set(model.choice_labeling.get_labels())


def test_to_stormpy_makes_a_dtmc_of_a_chain():
    import stormpy

    model = to_stormpy(hindsight_plan().chain())
    result = stormpy.model_checking(model, stormpy.parse_property('P=? [ F "done" ]'))
    assert model.model_type == stormpy.models.ModelType.DTMC
    assert str(result.get_value(0)) == "1/2"
