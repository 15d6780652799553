"""From the names in `--with` to solvers."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache

from pctlbridge.checkers.prism import Prism
from pctlbridge.checkers.storm import Storm
from pctlbridge.checkers.storm_methods import STORM_METHODS
from pctlbridge.crossval.methods import PRISM_METHODS, PrismMethodSolver, StormMethodSolver
from pctlbridge.crossval.own_solvers import CommandSolver, FunctionSolver, SolverFunction
from pctlbridge.crossval.solvers import ModelChecker, Ours, Solver
from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.storage.files import StrPath

BUILT_IN = ("ours", "storm", "storm-float", "prism", "prism-exact")

_METHODS: dict[str, Mapping[str, object]] = {"storm": STORM_METHODS, "prism": PRISM_METHODS}
_ABBREVIATIONS = {
    "vi": "value-iteration",
    "pi": "policy-iteration",
    "lp": "linear-programming",
    "ii": "interval-iteration",
    "svi": "sound-value-iteration",
    "ovi": "optimistic-value-iteration",
    "rs": "rational-search",
    "gs": "gauss-seidel",
}


def is_method(name: object) -> bool:
    """Whether it names a method of Storm or an engine of PRISM."""
    return isinstance(name, str) and name.startswith(("storm:", "prism:"))


def solvers_named(
    wanted: Iterable[str | SolverFunction],
    commands: Iterable[str],
    prism: StrPath | None,
    ours: Ours,
) -> list[Solver]:
    """The reference comes first. That is ours, if only one solver or a method would be first."""
    names = list(dict.fromkeys(each for name in wanted for each in _spelled_out(name)))
    shared_storm = cache(Storm)
    resident_prism = cache(lambda: Prism(prism, resident=True))

    def solver(name: str | SolverFunction) -> Solver:
        if not isinstance(name, str):
            return FunctionSolver(getattr(name, "__name__", type(name).__name__), name)
        match name.split(":", 1):
            case ["ours"]:
                return ours
            case ["storm"]:
                return ModelChecker(name, Storm(), "umb")
            case ["storm-float"]:
                return ModelChecker(name, Storm(exact=False))
            case ["prism" | "prism-exact"]:
                return ModelChecker(name, Prism(prism, exact=name != "prism", resident=True))
            case ["storm", method]:
                return StormMethodSolver(name, STORM_METHODS[method], shared_storm())
            case ["prism", method]:
                return PrismMethodSolver(name, PRISM_METHODS[method], resident_prism())
            case [_, _]:
                return FunctionSolver(name, name)
        raise InputError(
            f"unknown solver {name!r}. {nearest_hint(name, BUILT_IN)} "
            "Name a method as storm:METHOD, and a solver of your own as file.py:function."
        )

    solvers = [*map(solver, names), *map(CommandSolver, dict.fromkeys(commands))]
    if all(each is ours for each in solvers):
        raise InputError("name a solver to compare ours with, such as storm")
    if len(solvers) == 1 or is_method(solvers[0].name):
        return [ours, *(each for each in solvers if each is not ours)]
    return solvers


def _spelled_out(name: str | SolverFunction) -> Iterator[str | SolverFunction]:
    if not isinstance(name, str) or not is_method(name):
        yield name
        return
    tool, written = name.split(":", 1)
    method, known = written.lower().replace("_", "-"), _METHODS[tool]
    method = _ABBREVIATIONS.get(method, method)
    if method != "all" and method not in known:
        hint = nearest_hint(written, ["all", *known])
        raise InputError(f"{tool} has no method {written!r}. {hint}")
    yield from (f"{tool}:{each}" for each in known if method in ("all", each))
