"""An imported model's policy as text, for people and other programs. Nothing here reads it back."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from pctlbridge.modelcheck.decisions import AnyDecision, Decision, MemoryDecision, Valuation


def shown_state(state: Valuation) -> str:
    """Such as `s=2, key=true`."""
    return ", ".join(f"{name}={_cell(value)}" for name, value in state.items())


def shown_decision(decision: AnyDecision) -> str:
    """One line, such as `task 1, s=2: leave`."""
    state = shown_state(decision.state)
    if isinstance(decision, MemoryDecision):
        return f"{state}, with memory [ {decision.memory} ]: {decision.action}"
    when = f"task {decision.task}, " if decision.task else ""
    when += "" if decision.from_step is None else f"from step {decision.from_step}, "
    return f"{when}{state}: {decision.action}"


def policy_csv(decisions: Sequence[AnyDecision]) -> str:
    """A row for each decision: what it depends on besides the state, the state, and the action."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    first = decisions[0] if decisions else Decision({}, "")
    before = [x for x in ("task", "from_step", "memory") if getattr(first, x, None) is not None]
    table.writerow([*before, *first.state, "action", *["updates"] * ("memory" in before)])
    for each in decisions:
        row = [*(getattr(each, x) for x in before), *map(_cell, each.state.values()), each.action]
        if isinstance(each, MemoryDecision):
            row.append("; ".join(f"{shown_state(to)} -> {memory}" for to, memory in each.updates))
        table.writerow(row)
    return text.getvalue()


def policy_json(formula: str, decisions: Sequence[AnyDecision]) -> str:
    """The model policy file. Version 2 adds memory, and a policy without any stays version 1."""
    from pctlbridge.storage.stored_json import stored_text

    version = 2 if decisions and isinstance(decisions[0], MemoryDecision) else 1
    content = {"specification": formula, "decisions": list(map(_json_row, decisions))}
    return stored_text("model policy", version, content)


def _json_row(decision: AnyDecision) -> dict[str, Any]:
    row = {key: each for key, each in decision._asdict().items() if each is not None}
    if isinstance(decision, MemoryDecision):
        row["updates"] = [{"state": to, "memory": memory} for to, memory in decision.updates]
    return row


def _cell(value: int | bool | str) -> int | str:
    return str(value).lower() if isinstance(value, bool) else value
