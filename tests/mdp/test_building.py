from decimal import Decimal
from fractions import Fraction
from random import Random

import numpy as np
import pytest
from support.brute_force import shape

from pctlbridge.crossval.cases import ATOMS, random_case
from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.building import mdp_from_arrays, require_atoms


def read_choice(*written):
    count = len(written)
    mdp = mdp_from_arrays([0] * count, None, range(1, count + 1), written, {})
    return [probability for _, probability in mdp.branches_of(0)]


def test_any_numbering_gives_the_same_model():
    for seed in range(60):
        mdp = random_case(seed)[0]
        name = Random(seed).sample(range(mdp.states + 5), mdp.states)
        table = [
            (name[state], choice, name[to], p, mdp.actions[mdp.action_of[choice]])
            for state in range(mdp.states)
            for choice in mdp.choices_of(state)
            for to, p in mdp.branches_of(choice)
            if to != state or seed % 2
        ]
        *columns, actions = zip(*table, strict=True)
        labels = {atom: np.array(name)[mdp.where(Literal(atom))] for atom in ATOMS}
        built = mdp_from_arrays(*columns, labels, actions=actions, initial=name[0])
        assert (built.states, shape(built)) == (mdp.states, shape(mdp))
        for state in range(built.states):
            assert all(
                to >= state for c in built.choices_of(state) for to, _ in built.branches_of(c)
            )


def test_a_sink_may_loop_in_several_ways():
    mdp = mdp_from_arrays([0, 1, 1, 1], [0, 0, 1, 1], [1, 1, 1, 1], [1, 1, 0.5, 0.5], {})
    assert [mdp.branches_of(choice) for choice in range(mdp.choices)] == [[(1, 1)], [(1, 1)]]


def test_impossible_branches_and_unreachable_states_make_no_cycle():
    assert mdp_from_arrays([0, 0, 2, 3], None, [0, 1, 3, 2], [0, 1, 1, 1], {}).states == 2


def test_cycles_and_self_loops_are_kept_with_the_initial_state_first():
    mdp = mdp_from_arrays([0, 1, 1, 2], None, [1, 1, 2, 1], [1, 0.25, 0.75, 1], {}, initial=2)
    assert mdp.cyclic
    assert [mdp.branches_of(c) for c in range(mdp.choices)] == [[(1, 1)], [(1, 0.25), (0, 0.75)]]
    assert mdp_from_arrays([0, 0], None, [0, 1], [0.5, 0.5], {}).cyclic
    assert not mdp_from_arrays([0, 1], None, [1, 1], [1, 1], {}).cyclic


def test_one_state_is_a_model():
    assert mdp_from_arrays([], [], [], [], {"a": [0]}).branches_of(0) == [(0, 1)]


@pytest.mark.parametrize(
    ("written", "exact"),
    [
        ([1 / 3] * 3, ["1/3"] * 3),
        ([1 / 3, 1 - 1 / 3], ["1/3", "2/3"]),
        (["0.3333333333"] * 3, ["1/3"] * 3),
        (["0.33333333333333331", "0.66666666666666663"], ["1/3", "2/3"]),
        ([0.1, 0.2, 0.7], ["1/10", "1/5", "7/10"]),
        ([0.9, 1 - 0.9], ["9/10", "1/10"]),
        ([0.7 * 0.1, 0.7 * 0.9, 1 - 0.7], ["7/100", "63/100", "3/10"]),
        ([7 / 19683, 19676 / 19683], ["7/19683", "19676/19683"]),
        (["0.333", "0.667"], ["0.333", "0.667"]),
        (["0.9999999999", "1e-10"], ["0.9999999999", "1e-10"]),
        (
            ["0.4999999999999999", "0.5000000000000001"],
            ["0.4999999999999999", "0.5000000000000001"],
        ),
        (["0.123456789012", "0.876543210988"], ["0.123456789012", "0.876543210988"]),
        ([Decimal("0.25"), "1/4", Fraction(1, 2)], ["1/4", "1/4", "1/2"]),
    ],
)
def test_how_numbers_are_read(written, exact):
    assert read_choice(*written) == list(map(Fraction, exact))


def test_arbitrary_doubles_move_by_no_more_than_rounding():
    for weights in np.random.default_rng(0).random((100, 4)):
        doubles = weights / weights.sum()
        exact = read_choice(*doubles)
        assert sum(exact) == 1
        assert np.abs(np.array(exact, float) - doubles).max() < 1e-14


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (["0.333"] * 3, r"state 0, choice 0: the probabilities sum to 0\.999, not 1"),
        ([Fraction(1, 3), "1/3"], "sum to 2/3, not 1"),
        ([0.5, 0.5000001], r"sum to 1\.0000001"),
        ([1 / 3, 1 / 3], r"sum to 0\.6666666666666666"),
        (["0.5000000000", "0.4999999000"], r"sum to 0\.9999999,"),
        ([1.5, -0.5], "-0.5 is negative"),
        ([float("nan"), 1], "'nan' is not a decimal"),
        (["1/0"], "divides by zero"),
        ([None], "'None' is not a decimal"),
    ],
)
def test_bad_distributions_are_refused(written, message):
    with pytest.raises(InputError, match=message):
        read_choice(*written)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], None, [1, 2], [1], {}), "target has 2 entries, but source has 1"),
        (([0], None, [-1], [1], {}), "target must be"),
        (([0.5], None, [1], [1], {}), "source must be"),
        (([0], None, [10**12], [1], {}), "the limit is"),
        (([0], None, [1], [1], {"a": [2]}), "label 'a': there is no state 2"),
        (([0], None, [1], [1], {"a": [True]}), "1 flags for 2 states"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        mdp_from_arrays(*arguments)


def test_a_label_that_holds_nowhere_is_still_known():
    mdp = mdp_from_arrays([0], None, [1], [1], {"goal": {1}, "never": []})
    require_atoms(mdp, ["goal", "never"])
    assert not mdp.where(Literal("never")).any()
    with pytest.raises(InputError, match=r"unknown label 'gaol'\. Did you mean 'goal'"):
        require_atoms(mdp, ["gaol"])
