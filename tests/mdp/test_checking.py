from dataclasses import replace
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from flint import fmpq
from support.cyclic_twin import chain_values, rows_of, twin_answers, until_values

from pctlbridge.crossval.cases import random_case
from pctlbridge.crossval.cyclic import random_cyclic_model, random_formula, random_tasks
from pctlbridge.errors import TooLargeError
from pctlbridge.logic.pctl import Query
from pctlbridge.logic.properties import parse_question
from pctlbridge.logic.task_formulas import task_queries
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.mdp.policies import induced_chain, paper_figures
from pctlbridge.mdp.solvers import policy_iteration
from pctlbridge.mdp.solvers.evaluation import Evaluation, evaluate
from pctlbridge.mdp.solvers.iterative_refinement import refined
from pctlbridge.mdp.solvers.state_elimination import eliminated
from pctlbridge.mdp.solvers.task_chain import solve_mdp


def small_models(count):
    for seed in range(count):
        random = Random(seed)
        yield random, random_cyclic_model(random, (2, 4))


def members(flags):
    return set(np.flatnonzero(flags).tolist())


def value(mdp, text):
    return evaluate(mdp, parse_question(text).formula)[0]


def model(rows, labels, initial=0):
    return mdp_from_arrays(*zip(*rows, strict=True), labels, initial=initial)


def test_every_operator_matches_the_best_of_all_policies():
    inner = 0
    for random, mdp in small_models(100):
        formula = random_formula(random, Evaluation(mdp))
        if isinstance(formula, Query) and random.random() < 0.2:
            formula = replace(formula, path=replace(formula.path, first=2, last=None))
        found = evaluate(mdp, formula)
        assert [found[state] for state in range(mdp.states)] == twin_answers(mdp, formula)
        inner += 0 < found[0] < 1
    assert inner >= 30


def test_the_pass_over_an_acyclic_model_matches_the_general_solver():
    inner = {False: 0, True: 0}
    for mdp, specification in map(random_case, range(80)):
        evaluation = Evaluation(mdp)
        for query in task_queries(specification) if mdp.has_short_values else ():
            for maximise in inner:
                asked, states = replace(query, maximise=maximise), range(mdp.states)
                quick, general = evaluation.values(asked), evaluation.reach(asked).values
                assert [quick[state] for state in states] == [general[state] for state in states]
                inner[maximise] += any(0 < each < 1 for each in quick.numbers)
    assert min(inner.values()) >= 30


def test_the_policy_attains_the_value_despite_end_components():
    for random, mdp in small_models(70):
        evaluation = Evaluation(mdp)
        path = task_queries(random_tasks(random, evaluation, 1))[0].path
        hold, goal = members(evaluation.truth(path.hold)), members(evaluation.truth(path.goal))
        for maximise in (False, True):
            reach = evaluation.reach(Query(maximise, path))
            choices = np.where(reach.choice < 0, mdp.graph.first_choice[:-1], reach.choice)
            attained = chain_values(list(map(mdp.branches_of, choices)), hold, goal)
            assert attained == [reach.values[state] for state in range(mdp.states)]


def test_chains_of_tasks_on_cyclic_models():
    gaps = 0
    for random, mdp in small_models(70):
        solution = solve_mdp(mdp, random_tasks(random, Evaluation(mdp), random.choice((2, 3))))
        rows, tasks, onward = rows_of(mdp), len(solution.values), [1] * mdp.states
        won, lost = mdp.states, mdp.states + 1
        for task in reversed(range(tasks)):
            hold, gate = solution.holding(task), solution.gate(task)
            stops = [[(won, chance), (lost, 1 - chance)] for chance in onward]
            stops = [[(to, chance) for to, chance in each if chance] for each in stops]
            options = [
                row * int(hold[s])
                + [stops[s] if gate[s] else [(lost, 1)]] * int(gate[s] or not hold[s])
                for s, row in enumerate(rows)
            ]
            options += [[[(won, 1)]], [[(lost, 1)]]]
            onward = until_values(options, set(range(won)), {won}, max)[:won]
            assert [Fraction(n, solution.scale) for n in solution.probabilities[task]] == onward
        chain = induced_chain(solution)
        moves = [row[0] for row in rows_of(chain.mdp)]
        attained = chain_values(moves, set(range(len(moves))), members(chain.done))[0]
        assert attained == chain.probability == solution.probability
        paper = paper_figures(solution)
        assert paper.lower <= paper.probability <= min(paper.upper, solution.probability)
        gaps += 0 < solution.probability < solution.value
    assert gaps >= 5


def test_the_general_solver_agrees_with_the_backward_pass_on_trees():
    for seed in range(60):
        mdp, specification = random_case(seed, two_valued=seed % 2 == 0)
        fast, general = (solve_mdp(replace(mdp, cyclic=x), specification) for x in (False, True))
        assert (fast.value, fast.probability) == (general.value, general.probability)


@pytest.mark.parametrize("size", [5, 40, 160])
def test_both_linear_solvers_solve_the_system(size):
    random = Random(size)
    rows = [
        {(s + 1) % size: fmpq(1, 3)} | {random.randrange(size): fmpq(2, 7) for _ in range(2)}
        for s in range(size)
    ]
    constants = [fmpq(random.randrange(3), 3 ** random.choice((3, 200))) for _ in rows]
    solved = refined(rows, constants)
    for row, constant, x in zip(rows, constants, solved, strict=True):
        assert x == constant + sum(chance * solved[column] for column, chance in row.items())
    assert eliminated(rows, constants) == solved


def gambler(size, up, waits=False):
    rows = [(s, 0, to, p) for s in range(1, size) for to, p in ((s + 1, up), (s - 1, 1 - up))] + [
        (s, 1, s, 1) for s in range(1, size) if waits
    ]
    return model(rows, {"rich": [size]}, initial=size // 2)


def test_a_long_walk_has_the_textbook_value():
    ratio = Fraction(3, 2)
    expected = (1 - ratio**200) / (1 - ratio**400)
    assert value(gambler(400, Fraction(2, 5), waits=True), "Pmax=? [ F rich ]") == expected
    assert value(gambler(400, Fraction(2, 5), waits=True), "Pmin=? [ F rich ]") == 0


def test_a_component_that_floating_point_cannot_solve():
    """Each step outwards falls back to the middle half the time, so leaving takes 2^200 steps."""
    size, half = 200, Fraction(1, 2)
    rows = [(size, 0, size - 1, Fraction(7, 10)), (size, 0, size + 1, Fraction(3, 10))]
    rows += [(size, 1, size - 1, Fraction(71, 100)), (size, 1, size + 1, Fraction(29, 100))]
    for s in (*range(1, size), *range(size + 1, 2 * size)):
        rows += [(s, 0, s - 1 if s < size else s + 1, half), (s, 0, size, half)]
    mdp = model(rows, {"left": [0]}, initial=size)
    assert value(mdp, "Pmax=? [ F left ]") == Fraction(71, 100)
    assert value(mdp, "Pmin=? [ F left ]") == Fraction(7, 10)


@pytest.mark.parametrize("large", [5, 1000])
def test_a_poor_guess_changes_no_result(monkeypatch, large):
    mdps = [random_cyclic_model(Random(seed), (40, 60)) for seed in range(12)]
    texts = ("Pmax=? [ a | b | c U d & !a & !b ]", "Pmin=? [ F a & b ]")
    expected = [value(mdp, text) for mdp in mdps for text in texts]
    monkeypatch.setattr(policy_iteration, "_WORTH_REFINING", large)
    monkeypatch.setattr(
        policy_iteration, "guessed_policy", lambda equations: equations.graph.first_choice[1:] - 1
    )
    assert [value(mdp, text) for mdp in mdps for text in texts] == expected
    assert sum(0 < each < 1 for each in expected) >= 6


def test_a_huge_step_bound_ends_early_or_is_refused():
    assert value(model([(0, 0, 1, 1)], {"a": [1]}), f"Pmax=? [ F<={10**15} a ]") == 1
    with pytest.raises(TooLargeError, match="Lower the step bound"):
        value(gambler(6, Fraction(1, 3)), f"Pmax=? [ F<={10**9} rich ]")
