"""Storm's solution methods, one at a time, on small programs.

The functions run in Storm's process. This file imports little, so that a new process is quickly
ready after a method has hung.
"""

import tempfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

PRECISION = 1e-6
"""The relative error that Storm's sound methods allow themselves by default."""

_REFUSALS = (
    "NotSupportedException",
    "NotImplementedException",
    "InvalidPropertyException",
    "acyclic",
)


@dataclass(frozen=True)
class StormMethod:
    """Settings of stormpy, by the names of its enumerations.

    `environment` is "exact", "sound", or "" for no promise. `min_max` solves MDPs, and `linear`
    Markov chains, with `native` as the method of the solver NATIVE. A method without one of them
    does not apply to that kind of model, unless it has neither: then Storm chooses.
    """

    environment: str = ""
    min_max: str = ""
    linear: str = ""
    native: str = ""
    engine: str = "SPARSE"

    def applies_to(self, is_chain: bool) -> bool:
        return bool(self.linear if is_chain else self.min_max) or not (self.linear or self.min_max)

    @property
    def precision(self) -> float | None:
        """The relative error that it claims, or None.

        Storm's sound environment accepts policy iteration too, but gives no bounds with its result.
        """
        if self.environment == "sound" and self.min_max != "POLICY_ITERATION":
            return PRECISION
        return 0 if self.environment == "exact" else None


def _iterative(environment: str, name: str) -> StormMethod:
    return StormMethod(environment, name, "NATIVE", name)


STORM_METHODS = {
    "exact": StormMethod("exact"),
    "rational-search": _iterative("exact", "RATIONAL_SEARCH"),
    "topological": StormMethod("sound", "TOPOLOGICAL", "TOPOLOGICAL"),
    "interval-iteration": _iterative("sound", "INTERVAL_ITERATION"),
    "sound-value-iteration": _iterative("sound", "SOUND_VALUE_ITERATION"),
    "optimistic-value-iteration": _iterative("sound", "OPTIMISTIC_VALUE_ITERATION"),
    "value-iteration": StormMethod("", "VALUE_ITERATION", "NATIVE", "POWER"),
    "policy-iteration": StormMethod("sound", "POLICY_ITERATION"),
    "linear-programming": StormMethod("", "LINEAR_PROGRAMMING"),
    "jacobi": StormMethod(linear="NATIVE", native="JACOBI"),
    "gauss-seidel": StormMethod(linear="NATIVE", native="GAUSS_SEIDEL"),
    "sor": StormMethod(linear="NATIVE", native="SOR"),
    "walker-chae": StormMethod(linear="NATIVE", native="WALKER_CHAE"),
    "gmmxx": StormMethod(linear="GMMXX"),
    "eigen": StormMethod(linear="EIGEN"),
    "elimination": StormMethod(linear="ELIMINATION"),
    "acyclic": StormMethod(linear="ACYCLIC"),
    "dd": StormMethod(engine="DD"),
    "hybrid": StormMethod(engine="HYBRID"),
}
"""Rational search runs on fractions, since on doubles it mostly stops and asks for them."""


def load_storm() -> str:
    """Import stormpy, silence it, and give its version."""
    import stormpy

    stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
    return f"stormpy {stormpy.__version__}"


def value_by(method: StormMethod, program: str, property: str) -> str | None:
    """The value at the start, or None if Storm declines.

    `program` is in the PRISM language or, for the sparse engine, in DRN.
    """
    import stormpy

    engine, exact = method.engine, method.environment == "exact"
    model = _sparse_model(program, exact) if engine == "SPARSE" else _symbolic_model(program)
    options = {
        "environment": _environment(method, model.model_type.name == "DTMC"),
        "only_initial_states": True,
        "engine": getattr(stormpy.Engine, engine),
    }
    try:
        result = stormpy.model_checking(model, stormpy.parse_property(property), **options)
    except RuntimeError as error:
        if any(words in str(error) for words in _REFUSALS):
            return None
        raise
    if result is None:
        return None
    if engine == "SPARSE":
        return str(result.get_value(model.initial_states[0]))
    return str(stormpy.filter_initial_states(result, model).get_min())


@lru_cache(maxsize=2)
def _sparse_model(text: str, exact: bool) -> Any:
    """Kept, since every method gets the same model in turn."""
    import stormpy

    number = stormpy.Rational if exact else float
    if not text.startswith("@type"):
        return stormpy.build_model[number](_parsed(text))
    with tempfile.NamedTemporaryFile("w", prefix="pctlbridge-", suffix=".drn") as file:
        file.write(text)
        file.flush()
        return stormpy.build_model_from_drn[number](file.name)


def _symbolic_model(text: str) -> Any:
    """Never kept, since a thread of Sylvan's spins for as long as such a model exists."""
    import stormpy

    environment = stormpy.Environment()
    sylvan = environment.dd().sylvan()
    # Setting up its tables takes time in line with their size.
    sylvan.number_of_threads, sylvan.maximal_memory = 1, max(32, len(text) // 500)
    return stormpy.build_symbolic_model[float](_parsed(text), environment=environment)


def _parsed(text: str) -> Any:
    import stormpy

    with tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder:
        (path := Path(folder, "model.prism")).write_text(text)
        return stormpy.parse_prism_program(str(path), simplify=False)


def _environment(method: StormMethod, is_chain: bool) -> Any:
    """`templates/reproduce.py.j2` writes the same settings into a report's script."""
    from stormpy import environments

    environment = getattr(environments, method.environment or "Environment")()
    solver = environment.solver()
    if method.min_max and not is_chain:
        solver.min_max().method = getattr(environments.MinMaxMethod, method.min_max)
    if method.linear and is_chain:
        kind = getattr(environments.EquationSolverType, method.linear)
        solver.set_linear_equation_solver_type(kind)
    if method.native and is_chain:
        methods = environments.NativeLinearEquationSolverMethod
        solver.native().method = getattr(methods, method.native)
    return environment
