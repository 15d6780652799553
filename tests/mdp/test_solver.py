from dataclasses import replace
from fractions import Fraction
from random import Random

import pytest
from support.brute_force import Twin, shape
from support.random_scenarios import assert_half_are_uncertain

from pctlbridge.crossval.cases import random_case, random_clause, tied_threshold
from pctlbridge.logic.parser import parse_specification
from pctlbridge.mdp.arithmetic import Arithmetic
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.mdp.graph.quotient import quotient, tree_size, unfold
from pctlbridge.mdp.policies import induced_chain, paper_figures
from pctlbridge.mdp.solvers.task_chain import solve_mdp


def with_huge_denominators(mdp, specification):
    """An unused probability forces the interpreted arithmetic."""
    return replace(mdp, probabilities=(*mdp.probabilities, Fraction(1, 2**89 - 1))), specification


@pytest.fixture(scope="module")
def cases():
    plain = [random_case(seed, two_valued=seed % 2 == 0) for seed in range(200)]
    return plain + [with_huge_denominators(*case) for case in plain[:50]]


def test_cases_are_seeded_and_mostly_tie(cases):
    assert str(random_case(4)[1]) == str(cases[4][1])
    assert {Arithmetic(mdp).fits_machine for mdp, _ in cases} == {True, False}
    ties = sum(solve_mdp(*case).value == case[1].tasks[0].threshold.bound for case in cases)
    assert ties > len(cases) / 2
    assert_half_are_uncertain([solve_mdp(*case).probability for case in cases])


def test_values_and_probabilities_match_the_recursion_at_every_state(cases):
    for mdp, specification in cases:
        solution, twin = solve_mdp(mdp, specification), Twin(mdp, specification)
        for index, task in enumerate(specification.tasks):
            states = range(mdp.states)
            values = [twin.value(index, state) for state in states]
            assert [Fraction(int(n), solution.scale) for n in solution.values[index]] == values
            assert [Fraction(int(n), solution.scale) for n in solution.probabilities[index]] == [
                twin.probability(index, state) for state in states
            ]
            assert list(solution.satisfying(index)) == list(map(task.threshold.met_by, values))
            assert list(solution.gate(index)) == [twin.gate(index, state) for state in states]
            assert list(solution.holding(index)) == [twin.hold(index, state) for state in states]


def test_probability_is_the_best_of_all_policies(cases):
    small = [case for case in cases if case[0].states < 22]
    assert len(small) > 20
    for case in small:
        assert solve_mdp(*case).probability == max(Twin(*case).chances_of_all_policies())


def test_the_optimal_chain_attains_the_probability(cases):
    for mdp, specification in cases:
        for model in (mdp, quotient(mdp)[0]):
            solution = solve_mdp(model, specification)
            chain = induced_chain(solution)
            assert chain.mdp.choices == chain.mdp.states
            assert chain.probability == solution.probability


def test_the_papers_figures_match_its_policy_followed_by_hand(cases):
    worse = 0
    for mdp, specification in cases:
        outcomes = Twin(mdp, specification).paper_outcomes()
        solution = solve_mdp(mdp, specification)
        lower = upper = solution.value
        for entered in zip(*(values for _, values in outcomes), strict=True):
            lower, upper = lower * min(entered), upper * max(entered)
        for model in (mdp, quotient(mdp)[0]):
            figures = paper_figures(solve_mdp(model, specification))
            assert figures.probability == sum(chance for chance, _ in outcomes)
            assert (figures.lower, figures.upper) == (lower, upper)
        assert lower <= figures.probability <= min(upper, solution.probability)
        worse += figures.probability < solution.probability
    assert worse


def test_reusing_a_solution_changes_nothing(cases):
    random = Random(0)
    for mdp, specification in cases:
        before = solve_mdp(mdp, specification)
        index = random.randrange(len(specification.tasks))
        task = specification.tasks[index]
        threshold = tied_threshold(random, mdp, specification, index)
        for after in (
            specification.with_task(index, replace(task, threshold=threshold)),
            specification.with_task(index, replace(task, goal=(random_clause(random, (1,)),))),
            specification.after(index),
        ):
            reused, fresh = solve_mdp(mdp, after, before), solve_mdp(mdp, after)
            assert list(map(list, reused.values)) == list(map(list, fresh.values))
            assert list(map(list, reused.probabilities)) == list(map(list, fresh.probabilities))


def test_the_quotient_merges_exactly_the_equal_subtrees(cases):
    for mdp, specification in cases:
        mdp = mdp.projected(specification.literals[:1])
        merged, merged_of = quotient(mdp)
        shapes = [shape(mdp, state) for state in range(mdp.states)]
        assert merged.states == len(set(shapes))
        assert [shape(merged, state) for state in merged_of] == shapes
        tree, origin = unfold(merged)
        assert tree_size(merged) == (mdp.states, mdp.choices, len(mdp.graph.target))
        assert shape(tree) == shapes[0]
        assert list(origin) == list(merged_of)


def test_a_long_chain_of_different_primes_stays_exact():
    primes = [n for n in range(2, 1500) if all(n % k for k in range(2, n))]
    source = [state for state in range(len(primes)) for _ in range(2)]
    target = [to for state in range(len(primes)) for to in (state + 1, len(primes) + 1)]
    chances = [p for n in primes for p in (1 - Fraction(1, n), Fraction(1, n))]
    mdp = mdp_from_arrays(source, None, target, chances, {"end": [len(primes)]})
    expected = Fraction(1)
    for prime in primes:
        expected *= 1 - Fraction(1, prime)
    solution = solve_mdp(mdp, parse_specification("Pmax=? [ F end ]"))
    assert solution.value == induced_chain(solution).probability == expected
