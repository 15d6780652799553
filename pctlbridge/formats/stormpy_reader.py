"""From a sparse stormpy model to plain arrays."""

from collections.abc import Iterable
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from pctlbridge.errors import InputError
from pctlbridge.languages.expressions.evaluation import Columns
from pctlbridge.languages.imported import Imported, require_supported, table_rewards
from pctlbridge.logic.formulas import Atom
from pctlbridge.mdp.building import Transitions
from pctlbridge.mdp.model import offsets, owners
from pctlbridge.mdp.probabilities import Probability, exact_number
from pctlbridge.mdp.written_rewards import WrittenRewards
from pctlbridge.runtime.arrays import Flags, Indices


def imported_from(model: Any) -> Imported:
    """The model in Storm's numbering."""
    if not getattr(model, "is_sparse_model", False):
        raise InputError(f"expected a sparse stormpy model, not {type(model).__name__}")
    require_supported(model.model_type.name)
    if model.supports_parameters or model.supports_uncertainty:
        raise InputError("parametric and interval models are not supported")
    states, matrix = model.nr_states, model.transition_matrix
    first_choice = np.arange(states + 1, dtype=np.int32)
    if model.is_nondeterministic_model:
        first_choice = np.array(model.nondeterministic_choice_indices, np.int32)
    lengths = (len(matrix.get_row(row)) for row in range(matrix.nr_rows))
    choice = owners(offsets(np.fromiter(lengths, np.int32)))
    source = owners(first_choice)[choice]
    texts: dict[str, int] = {}
    entries = ((entry.column, texts.setdefault(str(entry.value), len(texts))) for entry in matrix)
    target, probability_of = np.fromiter(entries, np.dtype((np.int32, 2))).T
    action_of, actions = _actions(model)
    transitions = Transitions(
        states,
        source,
        choice - first_choice[source],
        target,
        probability_of,
        [Fraction(text) if model.is_exact else text for text in texts],
        action_of[choice],
        actions,
    )
    labels: dict[Atom, Flags] = {
        name: _flags(model.labeling.get_states(name), states)
        for name in sorted(model.labeling.get_labels())
    }
    initial = _flags(model.initial_states, states)
    rewards = [
        table_rewards(name, partial(_rewards, model, name, choice, target))
        for name in model.reward_models
    ]
    return Imported(
        transitions, labels, initial, partial(dict, variables_of(model)), rewards=rewards
    )


def _rewards(model: Any, name: str, choice: Indices, target: Indices) -> WrittenRewards:
    """One reward model, given the choice and the target of each branch."""
    rewards, numbers = model.reward_models[name], dict[str, int]()

    def numbered(values: Iterable[Any]) -> Indices:
        indices = (numbers.setdefault(str(each), len(numbers)) for each in values)
        return np.fromiter(indices, np.int32)

    by_state = numbered(rewards.state_rewards) if rewards.has_state_rewards else None
    of_choices = list(rewards.state_action_rewards) if rewards.has_state_action_rewards else None
    by_row = None if of_choices is None else numbered(of_choices)[choice]
    if rewards.has_transition_rewards:
        matrix = rewards.transition_rewards
        rows = range(matrix.nr_rows)
        own = {(row, each.column): each.value for row in rows for each in matrix.get_row(row)}
        by_row = numbered(
            _exact(model, own.get((row, state), 0))
            + _exact(model, of_choices[row] if of_choices else 0)
            for row, state in zip(choice.tolist(), target.tolist(), strict=True)
        )
    written: list[Probability] = [Fraction(text) if model.is_exact else text for text in numbers]
    return WrittenRewards(name, written, by_state, by_row)


def _exact(model: Any, value: Any) -> Fraction:
    return Fraction(str(value)) if model.is_exact else exact_number(value)


def _actions(model: Any) -> tuple[Indices, list[str]]:
    names = ["", *sorted(model.choice_labeling.get_labels() if model.has_choice_labeling() else ())]
    action_of = np.zeros(model.nr_choices, np.int32)
    for index, name in enumerate(names[1:], 1):
        action_of[_flags(model.choice_labeling.get_choices(name), model.nr_choices)] = index
    return action_of, names


def variables_of(model: Any) -> Columns:
    """The integer and Boolean variables, if the model was built with state valuations."""
    if not model.has_state_valuations():
        return {}
    valuations, variables = model.state_valuations, {}
    for variable in sorted(valuations.get_all_variables(), key=lambda each: each.name):
        if variable.name == "_OutOfBoundsBit":  # Storm's own.
            continue
        if variable.has_boolean_type():
            column: Any = _flags(valuations.get_boolean_values(variable), model.nr_states)
            variables[variable.name] = column
        elif variable.has_integer_type():
            variables[variable.name] = np.array(valuations.get_int64_values(variable), np.int64)
    return variables


def _flags(indices: Any, count: int) -> Flags:
    flags = np.zeros(count, np.bool_)
    flags[np.fromiter(indices, np.int64)] = True
    return flags
