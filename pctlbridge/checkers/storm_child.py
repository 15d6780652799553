"""What runs inside Storm's process: loading a model, and checking properties at every state."""

from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from pctlbridge.checkers.answers import Answer, FileAnswers
from pctlbridge.errors import CheckerError
from pctlbridge.formats.naming import STATE_VARIABLE
from pctlbridge.runtime.arrays import Flags, Floats, Indices


def evaluate(path: Path, properties: list[str], exact: bool) -> list[Answer]:
    """On a model that we wrote, in our numbering."""
    import stormpy

    model, ours = load_model(path, exact)
    return [_answer(model, stormpy.parse_property(text)).renumbered(ours) for text in properties]


def evaluate_program(path: Path, constants: str, properties: list[str], exact: bool) -> FileAnswers:
    """On a program in the PRISM language or in JANI."""
    import stormpy

    if path.suffix == ".jani":
        program = stormpy.parse_jani_model(path)[0]
    else:
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    parsed = [stormpy.parse_property(text, program) for text in properties]
    if constants:
        program, parsed = stormpy.instantiate_constants(program, constants, parsed)
    # Given a single formula, Storm would build only the states that matter to it.
    options = stormpy.BuilderOptions([each.get_raw_formula() for each in parsed] * 2)
    options.set_build_all_labels()
    options.set_build_state_valuations()
    model = stormpy.build_model[stormpy.Rational if exact else float](program, options=options)
    return _file_answers(model, parsed)


def evaluate_table(
    path: Path, labels: Mapping[str, Flags], properties: list[str], exact: bool
) -> FileAnswers:
    """On UMB or DRN. Storm cannot evaluate an expression there, so those come as `labels`."""
    import stormpy

    model, _ = load_model(path, exact)
    for name, flags in labels.items():
        model.labeling.add_label(name)
        for state in np.flatnonzero(flags).tolist():
            model.labeling.add_label_to_state(name, state)
    return _file_answers(model, list(map(stormpy.parse_property, properties)))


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


def _file_answers(model: Any, properties: list[Any]) -> FileAnswers:
    from pctlbridge.formats.stormpy_reader import variables_of

    answers = [_answer(model, each) for each in properties]
    variables = {name: column.astype(np.int64) for name, column in variables_of(model).items()}
    return FileAnswers(answers, variables, list(model.initial_states), model.is_exact)


def _answer(model: Any, property: Any) -> Answer:
    import stormpy

    result = stormpy.model_checking(model, property)
    if result is None:
        raise CheckerError(f"Storm cannot check {property.get_raw_formula()}")
    if not hasattr(result, "get_truth_values_vector"):
        return Answer.from_texts(map(str, result.get_value_vector()))
    value_of = np.zeros(model.nr_states, np.int32)
    value_of[np.fromiter(result.get_truth_values_vector(), np.int64)] = 1
    return Answer((Fraction(0), Fraction(1)), value_of)
