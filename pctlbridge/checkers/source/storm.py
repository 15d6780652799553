"""Runs in Storm's process."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pctlbridge.checkers.source.results import SourceResults, answer_from
from pctlbridge.checkers.storm_child import load_model
from pctlbridge.formats.stormpy_reader import variables_of
from pctlbridge.runtime.arrays import Flags


def check_program(path: Path, constants: str, properties: list[str], exact: bool) -> SourceResults:
    """The PRISM language or JANI."""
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
    return _checked(model, parsed)


def check_table(
    path: Path, labels: Mapping[str, Flags], properties: list[str], exact: bool
) -> SourceResults:
    """UMB or DRN. Storm cannot evaluate an expression there, so those come as `labels`."""
    import stormpy

    model, _ = load_model(path, exact)
    for name, flags in labels.items():
        model.labeling.add_label(name)
        for state in np.flatnonzero(flags).tolist():
            model.labeling.add_label_to_state(name, state)
    return _checked(model, list(map(stormpy.parse_property, properties)))


def _checked(model: Any, properties: list[Any]) -> SourceResults:
    import stormpy

    answers = []
    for each in properties:
        result = stormpy.model_checking(model, each)
        if hasattr(result, "get_truth_values_vector"):
            true = set(result.get_truth_values_vector())
            texts = ["1" if state in true else "0" for state in range(model.nr_states)]
        else:
            texts = list(map(str, result.get_value_vector()))
        answers.append(answer_from(texts))
    variables = {name: column.astype(np.int64) for name, column in variables_of(model).items()}
    return SourceResults(answers, variables, next(iter(model.initial_states)), model.is_exact)
