"""A model's result in the terms in which a planner reports on its work."""

from fractions import Fraction

from pctlbridge.modelcheck.result import ModelResult
from pctlbridge.synthesis.statistics import Statistics


def statistics_of(result: ModelResult) -> Statistics:
    # `solve --json` calls every solve of all states "tree".
    size, remarks = f"{result.states:,} states", tuple(result.warnings)
    value = result.value if isinstance(result.value, Fraction) else None
    return Statistics("tree", result.states, size, remarks=remarks, value=value)
