"""`crossval`: the same cases through several solvers."""

import math
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path

from pctlbridge.checkers.checker import checked_time_limit
from pctlbridge.crossval.comparison_run import ComparisonRun
from pctlbridge.crossval.own_solvers import SolverFunction
from pctlbridge.crossval.scores import CrossValidation, CrossValidationInterrupt
from pctlbridge.crossval.solver_names import solvers_named
from pctlbridge.crossval.solvers import Ours
from pctlbridge.crossval.sources import CaseGenerator, SourcedCase, from_folder
from pctlbridge.errors import InputError
from pctlbridge.runtime.processes import ProcessLimits
from pctlbridge.runtime.progress import working
from pctlbridge.storage.files import StrPath

DEFAULT_MEMORY_LIMIT = 4000.0


def crossval(
    solvers: Iterable[str | SolverFunction] = ("ours", "storm"),
    *,
    commands: Iterable[str] = (),
    cases: int = 100,
    seed: int = 0,
    updates: int = 3,
    out: StrPath | None = None,
    time_limit: float = 60.0,
    prism: StrPath | None = None,
    cyclic: bool = False,
    formulas: int = 2,
    folder: StrPath | None = None,
    constants: str | None = None,
    only: str | Iterable[str] = (),
    hard: bool = False,
    memory_limit: float = DEFAULT_MEMORY_LIMIT,
) -> CrossValidation:
    """Compare each solver with the first, on the cases of the seeds from `seed` on.

    A solver is a built-in name, `storm:METHOD`, `prism:ENGINE`, `file.py:function`,
    `module:function` or a function. One solver alone is compared with ours. Each request to a
    solver may take `time_limit` seconds and `memory_limit` megabytes.

    Cases are trees, or `cyclic` models that each come with that many `formulas` of all PCTL.
    With `only` they have one question each, of the kinds "reach", "reward", "reward-formula" or
    "ltl". With `hard` they are numerically hard. With a `folder`, they are its models and their
    properties, completed by `constants`.

    Findings are grouped by cause. One of each group is shrunk, and saved under `out` if that is
    given. Ctrl-C raises a `KeyboardInterrupt` whose `result` has what was found until then.
    """
    if cases < 1 or seed < 0 or updates < 0 or formulas < 0:
        raise InputError("cases must be at least 1, and the seed, updates and formulas at least 0")
    if math.isnan(memory_limit) or memory_limit <= 0:
        raise InputError(f"the memory limit must be positive, not {memory_limit}")
    limits = ProcessLimits(checked_time_limit(time_limit, "the time limit"), memory_limit)
    kinds = tuple(dict.fromkeys(map(str.strip, only.split(",") if isinstance(only, str) else only)))
    generator = CaseGenerator(updates, formulas, cyclic or folder is not None, kinds, hard)
    if constants and folder is None:
        raise InputError("constants belong to the models of a folder")
    if folder is not None and (kinds or hard):
        raise InputError(
            "--only and --hard choose generated cases, so they do not go with a folder"
        )
    named = [solvers] if isinstance(solvers, str) else solvers
    chosen = solvers_named(named, commands, prism, Ours(apart=folder is not None))
    run = ComparisonRun(chosen, generator, limits, None if out is None else Path(out))
    skipped: list[str] = []
    sources: Iterable[SourcedCase] = map(generator.case, range(seed, seed + cases))
    work = working(f"Comparing {cases:,} cases", cases)
    if folder is not None:
        sources = from_folder(Path(folder), constants, seed, formulas, skipped)
        work = working("Comparing")

    def result(interrupted: str = "") -> CrossValidation:
        found = run.scores, run.reports, tuple(skipped)
        return CrossValidation(run.cases, seed, *found, interrupted)

    try:
        with ExitStack() as stack, work as advance:
            for solver in chosen:
                stack.enter_context(closing(solver)).start()
            for source in sources:
                run.add(source)
                advance()
    except KeyboardInterrupt:
        raise CrossValidationInterrupt(result(f"while {run.activity}")) from None
    if not run.cases:
        raise InputError(
            "\n".join([f"{folder} holds no model that can be compared", *skipped[:10]])
        )
    return result()
