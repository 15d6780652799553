"""How `solve` prints the result of a property on an imported model."""

from fractions import Fraction
from itertools import islice

from pctlbridge.cli.output import say
from pctlbridge.errors import InputError
from pctlbridge.logic.printing import format_pctl
from pctlbridge.modelcheck.policy_table import shown_decision
from pctlbridge.modelcheck.result import ModelResult
from pctlbridge.modelcheck.verdicts import Enclosure, Verdict, decimal, shown

_POLICY_ROWS = 10
_LEAST_DIGITS = 10


def show_result(result: ModelResult) -> None:
    # `result.formula` has a chain of tasks in the paper's notation.
    problem = result.problem
    say(f"{problem.text if problem.property else format_pctl(problem.formula)}\n")
    for name, text in _rows(result):
        say(f"{name:<13}{text}")


def show_policy(result: ModelResult, policy: str) -> None:
    """The first rows of the policy. It takes an exact solve, which a precision is to spare."""
    if result.precision:
        return
    try:
        first = list(islice(result.decisions(policy, forced=False), _POLICY_ROWS + 1))
    except InputError:
        return
    if first:
        say("\nThe policy, where it has a choice:")
    for decision in first[:_POLICY_ROWS]:
        say(f"  {shown_decision(decision)}")
    if first[_POLICY_ROWS:]:
        say("  ... --save-policy writes all of it.")


def _rows(result: ModelResult) -> list[tuple[str, str]]:
    verdict, deciding = result.verdict, result.deciding_number
    if isinstance(verdict, bool):
        by = "" if deciding is None else f", since the value is {_number(deciding, result)}"
        rows = [("satisfied", shown(verdict) + by)]
    else:
        rows = [("range" if isinstance(verdict, tuple) else "value", _number(verdict, result))]
    if result.is_task_chain and len(result.specification.tasks) > 1:
        meaning = "the greatest probability of reaching the nested goals in order"
        rows.append(("probability", f"{_number(result.probability, result)}, {meaning}"))
    extent = ", up to those that decide the property" * result.problem.is_partial()
    return [*rows, ("states", f"{result.states:,}{extent}")]


def _number(number: Verdict, result: ModelResult) -> str:
    """As a decimal, with its fraction if that is short. Bounds get the digits that they need."""
    if result.precision:
        digits = max(_LEAST_DIGITS, len(str(int(1 / Fraction(result.precision)))) + 2)
        return shown(Enclosure(*number) if isinstance(number, tuple) else number, digits)
    if isinstance(number, tuple):
        return " to ".join(_number(each, result) for each in number)
    text = shown(number)
    if not isinstance(number, Fraction) or "/" not in text:
        return text
    rounded = decimal(number)
    return f"{'' if Fraction(rounded) == number else 'about '}{rounded} ({text})"
