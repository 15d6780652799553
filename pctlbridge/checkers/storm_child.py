"""What runs inside Storm's process: loading a model, and checking properties at every state."""

from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pctlbridge.checkers.answers import Answer, FileAnswers
from pctlbridge.errors import CheckerError
from pctlbridge.formats.naming import STATE_VARIABLE
from pctlbridge.runtime.arrays import Flags, Floats, Indices

JANI_PROPERTY = "the file's own property "
"""With a name after it, this stands in place of a property's text."""


class StormArithmetic(NamedTuple):
    """Fractions, or else doubles to a relative `precision`. None is Storm's default."""

    exact: bool
    precision: float | None = None


def evaluate(path: Path, properties: list[str], arithmetic: StormArithmetic) -> list[Answer]:
    """On a model that we wrote, in our numbering."""
    import stormpy

    model, ours = load_model(path, arithmetic.exact)
    parsed = map(stormpy.parse_property, properties)
    return [_answer(model, each, arithmetic).renumbered(ours) for each in parsed]


def evaluate_program(
    path: Path, constants: str, properties: list[str], arithmetic: StormArithmetic
) -> FileAnswers:
    """On a program in the PRISM language or in JANI."""
    import stormpy

    if path.suffix == ".jani":
        program, own = stormpy.parse_jani_model(path)
    else:
        program, own = stormpy.parse_prism_program(str(path), prism_compatibility=True), []
    named = {JANI_PROPERTY + each.get_name(): each for each in own}
    if unknown := [
        each for each in properties if each.startswith(JANI_PROPERTY) and each not in named
    ]:
        raise CheckerError(f"Storm did not read {unknown[0]}")
    parsed = [named.get(text) or stormpy.parse_property(text, program) for text in properties]
    if constants:
        program, parsed = stormpy.instantiate_constants(program, constants, parsed)
    # Given a single formula, Storm would build only the states that matter to it.
    options = stormpy.BuilderOptions([each.get_raw_formula() for each in parsed] * 2)
    options.set_build_all_labels()
    options.set_build_state_valuations()
    number = stormpy.Rational if arithmetic.exact else float
    return _file_answers(stormpy.build_model[number](program, options=options), parsed, arithmetic)


def evaluate_table(
    path: Path, labels: Mapping[str, Flags], properties: list[str], arithmetic: StormArithmetic
) -> FileAnswers:
    """On UMB or DRN. Storm cannot evaluate an expression there, so those come as `labels`."""
    import stormpy

    model, _ = load_model(path, arithmetic.exact)
    for name, flags in labels.items():
        model.labeling.add_label(name)
        for state in np.flatnonzero(flags).tolist():
            model.labeling.add_label_to_state(name, state)
    return _file_answers(model, list(map(stormpy.parse_property, properties)), arithmetic)


def first_values(path: Path, query: str, count: int) -> Floats:
    """In floating point, for a model too large to pass each value as text."""
    import stormpy

    result = stormpy.model_checking(load_model(path, False)[0], stormpy.parse_property(query))
    return np.fromiter(result.get_value_vector(), np.float64, count)


def load_model(path: Path, exact: bool) -> tuple[Any, Indices]:
    """A model that we wrote, and our number for each of Storm's states."""
    import stormpy

    number = stormpy.Rational if exact else float
    if path.suffix == ".prism":
        # Simplifying would drop the variable of a model with one state.
        program = stormpy.parse_prism_program(str(path), simplify=False)
        options = stormpy.BuilderOptions()
        options.set_build_all_labels()
        options.set_build_all_reward_models()
        options.set_build_state_valuations()
        options.set_exploration_checks(exact)
        model = stormpy.build_model[number](program, options=options)
        variable = program.expression_manager.get_variable(STATE_VARIABLE)
        return model, np.array(model.state_valuations.get_values_states(variable), np.int32)
    if path.suffix == ".drn":
        model = stormpy.build_model_from_drn[number](str(path))
    else:
        options, types = stormpy.io.UmbImportOptions(), stormpy.io.UmbImportValueType
        options.build_state_valuations = False
        options.value_type = types.RATIONAL if exact else types.DOUBLE
        model = stormpy.build_model_from_umb(str(path), options=options)
    return model, np.arange(model.nr_states, dtype=np.int32)


def _file_answers(model: Any, properties: list[Any], arithmetic: StormArithmetic) -> FileAnswers:
    from pctlbridge.formats.stormpy_reader import variables_of

    answers = [_answer(model, each, arithmetic) for each in properties]
    variables = {
        name: column.astype(np.int64)
        for name, column in variables_of(model).items()
        if column.dtype != object
    }
    return FileAnswers(answers, variables, list(model.initial_states), model.is_exact)


def _answer(model: Any, property: Any, arithmetic: StormArithmetic) -> Answer:
    import stormpy

    environment = stormpy.environments.default(model)
    if arithmetic.precision:
        for solver in (environment.solver().min_max(), environment.solver().native()):
            solver.precision = stormpy.Rational(arithmetic.precision)
    check = partial(stormpy.model_checking, model, property, environment=environment)
    is_initial_only = False
    try:
        result = check()
    except RuntimeError as error:
        if "initial states" not in str(error):  # As it says of a bound on a reward.
            raise
        result, is_initial_only = check(only_initial_states=True), True
    if result is None:
        raise CheckerError(f"Storm cannot check {property.get_raw_formula()}")
    states = list(model.initial_states) if is_initial_only else range(model.nr_states)
    if hasattr(result, "get_truth_values_vector"):
        truths = np.zeros(model.nr_states, np.int32)
        truths[np.fromiter(result.get_truth_values_vector(), np.int64)] = 1
        found = Answer((Fraction(0), Fraction(1)), truths[states] if is_initial_only else truths)
    else:
        values = map(result.get_value, states) if is_initial_only else result.get_value_vector()
        found = Answer.from_texts(map(str, values))
    if not is_initial_only:
        return found
    value_of = np.full(model.nr_states, -1, np.int32)
    value_of[states] = found.value_of
    return Answer(found.values, value_of, is_initial_only)
