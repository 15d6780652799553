"""Where cases come from: a seed, or a folder of the user's own models."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

from pctlbridge.crossval.cases import Case, random_session
from pctlbridge.crossval.cyclic import cyclic_session, random_formula
from pctlbridge.errors import InputError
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
_COMPANION = re.compile(r"\.(lab|sta|exact\.tra|double\.umb)(\.gz|\.xz)?$")


@dataclass(frozen=True, eq=False)
class SourcedCase:
    """A case, and where it stems from. `problem` leads to the user's file, if there is one."""

    case: Case
    seed: int
    origin: str
    problem: Problem | None = None


def generated(seed: int, updates: int, formulas: int | None) -> SourcedCase:
    """A tree, unless there is a number of `formulas`."""
    if formulas is None:
        case, options = random_session(seed, updates), ""
    else:
        case, options = cyclic_session(seed, updates, formulas), f" --cyclic --formulas {formulas}"
    command = f"pctlbridge crossval --cases 1 --seed {seed} --updates {updates}{options}"
    return SourcedCase(case, seed, f"the case that `{command}` generates")


def from_folder(
    folder: Path, constants: str | None, seed: int, formulas: int, skipped: list[str]
) -> Iterator[SourcedCase]:
    """One for each property. What cannot be used is put in `skipped`, with the cause."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder")
    paths = [path for path in sorted(folder.rglob("*")) if path.is_file() and format_of(path)]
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
            assert problem.formula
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
        if asked.formula is None:
            cause = asked.refusal or "it is more than PCTL"
            skipped.append(f"{model.path}: {asked.name or asked.text}: {cause}")
        else:
            yield posed(model, asked)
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
