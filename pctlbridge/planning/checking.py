"""A plan's figures, confirmed by a model checker.

To check many plans with one Storm process:

    with open_checker("storm") as storm:
        results = [check(plan, storm) for plan in plans]
"""

from collections.abc import Iterator
from contextlib import contextmanager

from pctlbridge.checkers.checker import DEFAULT_TIME_LIMIT, Checker
from pctlbridge.checkers.comparison import CheckResult
from pctlbridge.checkers.prism import Prism
from pctlbridge.checkers.result_check import check_result
from pctlbridge.checkers.storm import Storm
from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.planning.plan import Plan
from pctlbridge.storage.files import StrPath

__all__ = ["CHECKERS", "CheckResult", "Checker", "check", "open_checker"]

CHECKERS = ("storm", "prism")


@contextmanager
def open_checker(
    checker: str | Checker = "storm",
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    prism: StrPath | None = None,
) -> Iterator[Checker]:
    """A checker by name, closed afterwards. One that is already open is passed through."""
    if isinstance(checker, Checker):
        yield checker
        return
    if checker not in CHECKERS:
        raise InputError(f"unknown checker {checker!r}. {nearest_hint(checker, CHECKERS)}")
    if checker == "storm" and prism is not None:
        raise InputError("a path to PRISM was given, but the checker is Storm")
    with Storm(time_limit) if checker == "storm" else Prism(prism, time_limit) as opened:
        yield opened


def check(
    plan: Plan,
    checker: str | Checker = "storm",
    *,
    format: str = "prism",
    time_limit: float = DEFAULT_TIME_LIMIT,
    prism: StrPath | None = None,
    unmerged: bool = True,
) -> CheckResult:
    """Have Storm or PRISM load our export, and compare its results with ours at every state.

    `time_limit` is in seconds, for each run of the checker. `prism` names PRISM's executable.
    `unmerged` also solves a scenario's unmerged tree and compares each of its states.
    """
    with open_checker(checker, time_limit=time_limit, prism=prism) as tool:
        if plan.result:
            return check_result(plan.result, tool, format)
        return plan.engine.model.check(tool, format, unmerged)
