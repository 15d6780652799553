"""Where cases come from: a seed, or a folder of the user's own models."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

from pctlbridge.checkers.support import has_filters
from pctlbridge.crossval.cases import Case, random_case_with_updates
from pctlbridge.crossval.cyclic import random_cyclic_case, random_formula
from pctlbridge.crossval.hard import HardInstance, hard_instance
from pctlbridge.crossval.plain import PLAIN_KINDS
from pctlbridge.crossval.random_queries import GENERATORS, random_query_case
from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.formats.detection import format_of
from pctlbridge.formats.naming import reachable_part
from pctlbridge.formats.reading import open_model
from pctlbridge.languages.model import ImportedModel
from pctlbridge.logic.pctl import Query
from pctlbridge.logic.printing import format_pctl
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.modelcheck.problem import Problem, posed
from pctlbridge.storage.files import read_text

_PROPERTY_SUFFIXES = (".props", ".prctl", ".pctl")
# A model in explicit files is named once, by its .tra.
_COMPANION = re.compile(r"\.(lab|sta|srew|trew|exact\.tra|double\.umb)(\.gz|\.xz)?$")


@dataclass(frozen=True, eq=False)
class SourcedCase:
    """A case and its origin: the `problem` in a user's file, or the `instance` of a hard family."""

    case: Case
    seed: int
    origin: str
    problem: Problem | None = None
    instance: HardInstance | None = None


@dataclass(frozen=True)
class CaseGenerator:
    """The options that decide which case a seed stands for."""

    updates: int = 3
    formulas: int = 2
    cyclic: bool = False
    only: tuple[str, ...] = ()
    hard: bool = False

    def __post_init__(self) -> None:
        for kind in self.only:
            if kind not in GENERATORS:
                raise InputError(f"--only has no kind {kind!r}. {nearest_hint(kind, GENERATORS)}")
            if self.hard and kind not in PLAIN_KINDS:
                raise InputError(
                    f"--hard has the kinds {' and '.join(PLAIN_KINDS)}, but not {kind}"
                )

    def case(self, seed: int) -> SourcedCase:
        origin = (
            f"the case that `pctlbridge crossval --cases 1 --seed {seed} {self._flags}` generates"
        )
        if self.hard:
            instance = hard_instance(seed, self.only or PLAIN_KINDS)
            return SourcedCase(instance.case(), seed, f"{origin}: {instance}", instance=instance)
        if self.only:
            case = random_query_case(seed, self.only)
        elif self.cyclic:
            case = random_cyclic_case(seed, self.updates, self.formulas)
        else:
            case = random_case_with_updates(seed, self.updates)
        return SourcedCase(case, seed, origin)

    @property
    def _flags(self) -> str:
        if self.hard or self.only:
            only = [f"--only {','.join(self.only)}"] * bool(self.only)
            return " ".join(["--hard"] * self.hard + only)
        return f"--updates {self.updates}" + f" --cyclic --formulas {self.formulas}" * self.cyclic


def from_folder(
    folder: Path, constants: str | None, seed: int, formulas: int, skipped: list[str]
) -> Iterator[SourcedCase]:
    """One for each property. What cannot be used is put in `skipped`, with the cause."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    files = (path for path in sorted(folder.rglob("*")) if path.is_file())
    paths = [path for path in files if path.suffix not in _PROPERTY_SUFFIXES and format_of(path)]
    count = 0
    for path in (path for path in paths if not _COMPANION.search(path.name.lower())):
        try:
            properties = _properties_of(path)
            model = open_model(path, _constants_of(constants, path, properties), properties)
            problems = list(_problems(model, Random(seed), formulas, skipped))
        except InputError as error:
            skipped.append(str(error))
            continue
        for problem in problems:
            mdp = reachable_part(problem.mdp)[0]
            case = Case(mdp, (), formulas=(problem.formula,))
            if problem.tasks and isinstance(problem.formula, Query):
                case = Case(problem.revised(problem.tasks).mdp, (problem.tasks,))
            yield SourcedCase(case, count, f"{path}, with {problem.name or problem.text}", problem)
            count += 1


def _problems(
    model: ImportedModel, random: Random, formulas: int, skipped: list[str]
) -> Iterator[Problem]:
    """Its properties, or if it has none, random formulas over its labels."""
    for asked in model.properties:
        try:
            if asked.formula is not None and has_filters(asked.formula):
                raise InputError("it has a filter, or arithmetic on P or R")
            yield posed(model, asked)
        except InputError as error:
            skipped.append(f"{model.path}: {asked.name or asked.text}: {error}")
    labels = sorted(model.labels.keys() - {"init", "deadlock"}) or ["init", "deadlock"]
    evaluation = Evaluation(model.mdp)
    for _ in range(0 if model.properties else formulas):
        formula = random_formula(random, evaluation, labels)
        yield replace(posed(model, format_pctl(formula)), formula=formula, tasks=None)


def _properties_of(path: Path) -> Path | None:
    """The file whose name is the longest start of the model's, as brp.props is of brp.16.prism."""
    beside = [each for each in sorted(path.parent.iterdir()) if each.suffix in _PROPERTY_SUFFIXES]
    fitting = [each for each in beside if f"{path.name}.".startswith(f"{each.stem}.")]
    return max(fitting, key=lambda each: len(each.stem), default=None)


def _constants_of(constants: str | None, *paths: Path | None) -> str | None:
    """One list serves the whole folder, so each model takes those that it leaves open."""
    if not constants or format_of(paths[0] or "") not in ("prism", "jani"):
        return None
    text = "\n".join(read_text(path, fallback="latin-1") for path in paths if path)

    def is_open(item: str) -> bool:
        name = re.escape(item.partition("=")[0].strip())
        return bool(re.search(rf'\bconst\s+(\w+\s+)?{name}\s*;|"name"\s*:\s*"{name}"', text))

    return ",".join(filter(is_open, constants.split(","))) or None
