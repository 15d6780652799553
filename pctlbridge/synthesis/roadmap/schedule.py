"""One policy for a whole run in which the mission or the map changes after so many paths."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache

from pctlbridge.logic.updates import Update
from pctlbridge.synthesis.changes import Schedule, Timed, after_change
from pctlbridge.synthesis.path_engine import PathEngine
from pctlbridge.synthesis.paths import DrivenPath, PathPolicy


def scheduled(engine: PathEngine, changes: Sequence[Timed]) -> Schedule[PathPolicy]:
    versions, first_stage = [engine.scenario], len(engine.history)
    numbers: dict[tuple[int, int], int] = {}  # Of a version after a change, by their numbers.

    def changed(version: int, change: int) -> int:
        if (version, change) not in numbers:
            numbers[version, change] = len(versions)
            versions.append(after_change(versions[version], changes[change].change))
        return numbers[version, change]

    def unrolled(here: PathEngine, version: int, made: int) -> PathPolicy:
        """`made` changes lie behind. A run that has stopped takes no more."""
        stage, before = len(here.history), version
        while made < len(changes) and changes[made].stage <= stage:
            change = changes[made].change
            is_past = isinstance(change, Update) and change.task - 1 in here.views.finished
            if not is_past and (here.policy().step is not None or stage == first_stage):
                version = changed(version, made)
            made += 1
        here = here if version == before else here.revised(versions[version])
        policy = here.policy()
        if made == len(changes) or policy.step is None:
            return _in_version(policy, version)
        onward = (
            here.advanced([DrivenPath(policy.step, each.seen)], 0) for each in policy.outcomes
        )
        return _joined(
            replace(policy, version=version), [unrolled(e, version, made) for e in onward]
        )

    return Schedule(unrolled(engine, 0, 0), tuple(versions))


def _in_version(root: PathPolicy, version: int) -> PathPolicy:
    @cache
    def marked(state: PathPolicy) -> PathPolicy:
        outcomes = (each._replace(policy=marked(each.policy)) for each in state.outcomes)
        return replace(state, version=version, outcomes=tuple(outcomes))

    return marked(root)


def _joined(state: PathPolicy, following: list[PathPolicy]) -> PathPolicy:
    """The state with other policies after its outcomes, and the figures that those give."""
    assert state.step is not None
    pairs = list(zip(state.outcomes, following, strict=True))
    success = state.step.path.success
    chance = sum((old.chance * new.probability for old, new in pairs), Fraction(0))
    longer = sum(old.chance * (new.expected_time - old.policy.expected_time) for old, new in pairs)
    return replace(
        state,
        probability=success * chance,
        expected_time=state.expected_time + success * longer,
        outcomes=tuple(old._replace(policy=new) for old, new in pairs),
    )
