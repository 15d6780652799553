from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.export_cases import hindsight_plan

from pctlbridge.checkers import task_check
from pctlbridge.checkers.comparison import CheckResult
from pctlbridge.checkers.storm import Storm
from pctlbridge.checkers.task_check import check_chain, cross_check
from pctlbridge.crossval.cases import random_case
from pctlbridge.formats import naming
from pctlbridge.logic.parser import parse_specification
from pctlbridge.logic.specification import Threshold
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.mdp.graph.quotient import quotient
from pctlbridge.mdp.histories import state_after
from pctlbridge.mdp.policies import Chain, induced_chain
from pctlbridge.mdp.solvers.task_chain import solve_mdp


@pytest.fixture(scope="module")
def storm():
    with Storm() as checker:
        yield checker


def has_tie(solution):
    return any(
        0 < task.threshold.bound < 1 and task.threshold.bound * solution.scale in values.tolist()
        for task, values in zip(solution.specification.tasks, solution.values, strict=True)
    )


@pytest.mark.parametrize(
    ("format", "seeds"), [("prism", range(40)), ("drn", range(40, 120)), ("umb", range(120, 320))]
)
def test_storm_agrees_on_random_trees_with_ties(storm, format, seeds):
    ties = 0
    for seed in seeds:
        solution = solve_mdp(*random_case(seed, two_valued=seed % 2 == 0))
        result = cross_check(solution, storm, format)
        assert result.agreed, (seed, result.disagreements)
        assert result.comparisons > 3 * solution.mdp.states * len(solution.values)
        ties += has_tie(solution)
    assert ties > len(seeds) / 2


def test_floating_point_agrees_once_tied_thresholds_are_moved():
    with Storm(exact=False) as storm:
        results = [cross_check(solve_mdp(*random_case(n)), storm, "umb") for n in range(30)]
    assert all(result.agreed for result in results)
    assert sum(bool(result.notes) for result in results) > 10


@pytest.mark.parametrize("format", Storm.formats)
def test_numbers_beyond_64_bits_stay_exact(storm, format):
    tiny = Fraction(1, 3**50)
    chances = [tiny, 1 - tiny] * 2
    mdp = mdp_from_arrays([0, 0, 2, 2], [0] * 4, [1, 2, 3, 4], chances, {"a": [2], "b": [4]})
    solution = solve_mdp(mdp, parse_specification(f"Pmax=? [ F (a & P>={1 - tiny} [ F b ]) ]"))
    assert solution.value == 1 - tiny
    assert cross_check(solution, storm, format).agreed


def test_a_formula_of_many_clauses_loads(storm):
    mdp = mdp_from_arrays([0, 0], [0, 0], [1, 2], ["1/3", "2/3"], {f"a{n}": [1] for n in range(70)})
    clauses = (f"a{n // 70} & a{n % 70} & a69" for n in range(2000))
    solution = solve_mdp(mdp, parse_specification(f"Pmax=? [ F ({' | '.join(clauses)}) ]"))
    assert cross_check(solution, storm, "umb").agreed


def test_hindsight_in_the_ltl_form_is_explained(storm):
    result = cross_check(hindsight_plan().result.tasks.solution, storm)
    findings = {finding.subject: finding for finding in result.details}
    assert result.agreed
    assert findings["task 1: probability"].theirs == Fraction(1, 2)
    assert findings["probability, LTL form"].theirs == 1
    assert "hindsight" in findings["probability, LTL form"].note


@pytest.mark.parametrize("field", ["values", "probabilities"])
def test_one_wrong_number_is_found_with_its_state_and_history(storm, field):
    solution = next(
        each for seed in range(99) if len((each := solve_mdp(*random_case(seed))).values) == 2
    )
    state = solution.mdp.states - 1
    first, second = getattr(solution, field)
    wrong = first.copy()
    wrong[state] = 1
    result = cross_check(replace(solution, **{field: (wrong, second)}), storm, "umb")
    finding = next(each for each in result.details if not each.agreed)
    found = finding.disagreement
    assert not result.agreed
    assert (found.state, found.ours) == (state, Fraction(1, solution.scale))
    assert found.theirs == Fraction(int(first[state]), solution.scale)
    assert state_after(solution.mdp, found.history) == state
    for part in (finding.formula, f"state {state}", found.history, str(found.ours)):
        assert part in result.disagreements[0]


def test_a_solver_that_misjudges_ties_fails(storm, monkeypatch):
    cases = [random_case(seed) for seed in range(12)]
    monkeypatch.setattr(Threshold, "least_numerator", lambda self, n: int(self.bound * n) + 1)
    verdicts = [cross_check(solve_mdp(*case), storm, "umb").agreed for case in cases]
    assert verdicts.count(False) >= 3


def test_a_quotient_that_merges_too_much_fails(storm, monkeypatch):
    def blind_to_labels(mdp):
        merged, merged_of = quotient(replace(mdp, label_of=np.zeros_like(mdp.label_of)))
        label_of = np.zeros(merged.states, np.int32)
        label_of[merged_of] = mdp.label_of
        return replace(merged, label_of=label_of), merged_of

    monkeypatch.setattr(naming, "quotient", blind_to_labels)
    verdicts = [cross_check(solve_mdp(*random_case(n)), storm, "umb").agreed for n in range(6)]
    assert verdicts.count(False) >= 3


def test_a_chain_that_claims_done_too_early_fails(storm):
    plan = hindsight_plan()
    chain = induced_chain(plan.result.tasks.solution)
    boastful = Chain(chain.mdp, chain.task, np.ones_like(chain.done))
    findings = check_chain(boastful, plan.specification, boastful.probability, storm)
    assert [finding.agreed for finding in findings] == [True, False]


def test_a_tree_too_large_to_unfold_is_said_to_be_skipped(storm, monkeypatch):
    monkeypatch.setattr(task_check, "_MOST_UNFOLDED", 2)
    result = cross_check(hindsight_plan().result.tasks.solution, storm, "umb", unfolded=True)
    assert "only its merged form" in result.notes[0]


def test_comparing_nothing_is_no_agreement():
    assert not CheckResult("Storm", ()).agreed
