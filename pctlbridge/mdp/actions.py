"""The names of the actions in a scenario's model."""

PASS_ACTION = "pass"


def control_action(control: int) -> str:
    """The name of the action that applies the control with this index."""
    return f"u{control}"


def control_of(action: str) -> int | None:
    """The index of the control that an action applies, if it applies one."""
    return int(action[1:]) if action[:1] == "u" and action[1:].isdecimal() else None
