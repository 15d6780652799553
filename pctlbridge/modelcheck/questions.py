"""An imported model and what is asked of it, from the arguments of `solve`."""

from fractions import Fraction

from pctlbridge.errors import InputError, located
from pctlbridge.formats.reading import open_model
from pctlbridge.languages.model import ImportedModel
from pctlbridge.languages.properties.formulas import ModelProperty
from pctlbridge.logic.grammar import parse_formula
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.model import Mdp
from pctlbridge.modelcheck.source_file import SourceFile, source_file
from pctlbridge.storage.files import StrPath


def model_and_question(
    source: Mdp | StrPath,
    specification: Specification | str | None,
    constants: str | None,
    properties: StrPath | None,
    name: str | int | None,
) -> tuple[ImportedModel | Mdp, Specification | str | ModelProperty]:
    """With a specification, the properties file only lends its constants and labels.

    The model is built only up to the states that decide the question.
    """
    if specification is not None and name is not None:
        raise InputError("give either --spec or --property")
    if isinstance(specification, str):
        with located("--spec"):
            parse_formula(specification)  # Before a long build.
    if isinstance(source, Mdp):
        if properties is not None or name is not None:
            raise InputError("a properties file needs the model's file, for its variables")
        return source, only_property(()) if specification is None else specification
    text = None if specification is None else str(specification)
    is_unnamed = text is None and name is None
    opened = open_model(
        source, constants, properties, spec=text, only=name, every_property=is_unnamed
    )
    if specification is not None:
        return opened, specification
    with located(properties or source):
        if name is not None:
            return opened, opened.property(name)
    if len(opened.properties) > 1:
        names = property_names(opened)
        raise InputError(f"choose a property with --property: {', '.join(names[:20])}")
    return opened, only_property(opened.properties)


def file_of(model: ImportedModel | Mdp) -> SourceFile | None:
    """The file that the model was read from, for its certificate."""
    if isinstance(model, Mdp) or model.path is None:
        return None
    return source_file(model.path, model.constants)


def checked_precision(precision: object) -> float | None:
    """The argument of `--precision` as a float."""
    if precision is None:
        return None
    if not isinstance(precision, int | float | Fraction) or not 0 < float(min(precision, 1)) < 1:
        raise InputError(f"--precision must lie between 0 and 1, such as 1e-6, not {precision!r}")
    return float(precision)


def property_names(model: ImportedModel) -> list[str]:
    """A property without a name goes by its position from 1."""
    return [each.name or str(at) for at, each in enumerate(model.properties, 1)]


def only_property(properties: tuple[ModelProperty, ...]) -> ModelProperty:
    """The property of a model that has at most one."""
    if not properties:
        raise InputError(
            "this model has no property of its own: give one with --spec or --properties"
        )
    return properties[0]
