"""Every property of a file, on a model that is built once."""

from pctlbridge.errors import InputError
from pctlbridge.formats.reading import open_model
from pctlbridge.modelcheck.problem import posed
from pctlbridge.modelcheck.questions import (
    checked_precision,
    file_of,
    only_property,
    property_names,
)
from pctlbridge.modelcheck.result import ModelResult
from pctlbridge.planning.plan import Plan
from pctlbridge.storage.files import StrPath


def solve_properties(
    model: StrPath,
    properties: StrPath | None = None,
    *,
    constants: str | None = None,
    precision: float | None = None,
) -> dict[str, Plan | InputError]:
    """By name, or else by position from 1. A property that is refused gives its error.

    Without `properties`, they are those inside a JANI file. `precision` is as in `solve`.
    """
    precision = checked_precision(precision)
    opened = open_model(model, constants, properties, every_property=True)
    only_property(opened.properties[:1])
    file = file_of(opened)
    results: dict[str, Plan | InputError] = {}
    for name, asked in zip(property_names(opened), opened.properties, strict=True):
        try:
            results[name] = Plan(ModelResult.of(posed(opened, asked), precision), source=file)
        except InputError as error:
            results[name] = error
    return results
