"""What runs inside Storm's process."""

import math
import os
import pickle
import signal
import sys
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from pctlbridge.checkers.checker import Answer
from pctlbridge.errors import CheckerError, Error
from pctlbridge.formats.naming import STATE_VARIABLE
from pctlbridge.runtime.arrays import Floats, Indices

_GRACE = 10


def serve() -> None:
    """Answer pickled requests until the parent closes the pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent ends us.
    sys.set_int_max_str_digits(0)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Storm logs to standard output.
    requests = os.fdopen(os.dup(0), "rb")
    while requests.peek(1):
        function, arguments, time_limit = pickle.load(requests)
        signal.alarm(math.ceil(time_limit) + _GRACE)  # Ends us even if the parent was killed.
        reply: tuple[object, Exception | None]
        try:
            reply = function(*arguments), None
        except Error as error:
            reply = None, error
        except Exception as error:
            reply = None, CheckerError(f"Storm failed: {str(error).strip()[:600] or repr(error)}")
        signal.alarm(0)
        pickle.dump(reply, replies)
        replies.flush()


def load_storm() -> str:
    import stormpy

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    return f"stormpy {stormpy.__version__}"


def evaluate(path: Path, properties: list[str], exact: bool) -> list[Answer]:
    import stormpy

    model, ours = load_model(path, exact)
    return [
        _answer(stormpy.model_checking(model, stormpy.parse_property(text)), ours)
        for text in properties
    ]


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


def _answer(result: Any, ours: Indices) -> Answer:
    value_of = np.full(ours.max() + 1, -1, np.int32)
    if hasattr(result, "get_truth_values_vector"):
        value_of[ours] = 0
        value_of[ours[np.fromiter(result.get_truth_values_vector(), np.int64)]] = 1
        return Answer((Fraction(0), Fraction(1)), value_of)
    numbers: dict[str, int] = {}
    value_of[ours] = [numbers.setdefault(str(v), len(numbers)) for v in result.get_value_vector()]
    return Answer(tuple(map(Fraction, numbers)), value_of)
