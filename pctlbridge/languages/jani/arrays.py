"""JANI's arrays as one variable for each element, with names such as `grid[2][0]`."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from pctlbridge.languages.jani.expressions import MAX_ARRAY_SIZE, Nested, Translator
from pctlbridge.logic.syntax import Syntax

ArrayShape = tuple[int, ...]


class ElementAssignment(NamedTuple):
    """A single value for one of `targets`: the only one, or the one at position `chosen`.

    The value is None for an element past the end of the array that was assigned.
    """

    targets: tuple[str, ...]
    chosen: Syntax | None
    value: Syntax | None


class AssignedValue(NamedTuple):
    """A value as it was written, for a variable or, after `depth` indices, for a part of it."""

    variable: str
    depth: int
    value: Any
    translate: Translator


def assigned_value(assignment: Any, translate: Translator) -> AssignedValue:
    """What a JANI assignment gives to which variable."""
    reference, depth = assignment["ref"], 0
    while isinstance(reference, dict):
        reference, depth = reference["exp"], depth + 1
    return AssignedValue(translate.full_name(reference), depth, assignment["value"], translate)


def array_shapes(
    initial: Sequence[AssignedValue], assigned: Sequence[AssignedValue]
) -> dict[str, ArrayShape]:
    """The greatest length of each array variable in each dimension, from all that it is given."""
    shapes: dict[str, ArrayShape] = {each.variable: () for each in initial}
    given = [each for each in (*initial, *assigned) if each.variable in shapes]
    for _ in range(len(initial) + 1):  # Enough for a length to be passed on through all arrays.
        before = dict(shapes)
        for name, depth, value, translate in given:
            if shape := _shape(value, translate, shapes):
                shapes[name] = _widest([shapes[name], (0,) * depth + shape])
        if shapes == before:
            break
    return shapes


def element_names(name: str, shape: ArrayShape, translate: Translator) -> Nested:
    """The names of the elements of an array of that shape, nested as it is."""
    if math.prod(filter(None, shape)) > MAX_ARRAY_SIZE:
        raise translate.error(f"{name} has more than the limit of {MAX_ARRAY_SIZE:,} elements")
    if not shape:
        return translate.name(name)
    return [element_names(f"{name}[{at}]", shape[1:], translate) for at in range(shape[0])]


def element_assignments(
    reference: Any, value: Nested, translate: Translator
) -> Iterator[ElementAssignment]:
    """An assignment to a variable, an array or a part of one, as assignments of single values."""
    candidates, chosen = _referred(reference, translate)
    for targets, element in paired(candidates, value, translate):
        yield ElementAssignment(targets, chosen, element)


def paired(
    candidates: Sequence[Nested], value: Nested | None, translate: Translator
) -> Iterator[tuple[tuple[str, ...], Syntax | None]]:
    """Each element of `value`, with the name in its place in each of the candidates."""
    if names := [each.value for each in candidates if not isinstance(each, list)]:
        yield tuple(names), None if value is None else translate.single(value)
        return
    if not isinstance(value, list | None):
        raise translate.error(f"an array is given the single value {value.brief}")
    if len(value or ()) > len(candidates[0]):
        raise translate.error(f"an array of length {len(candidates[0])} is given a longer one")
    for elements, element in zip_longest(zip(*candidates, strict=True), value or ()):
        yield from paired(elements, element, translate)


def _referred(reference: Any, translate: Translator) -> tuple[list[Nested], Syntax | None]:
    """All that the reference may stand for, and an expression for which of those it is."""
    if isinstance(reference, str):
        name = translate.full_name(reference)
        return [translate.arrays.get(name, translate.name(name))], None
    if reference["op"] != "aa":
        raise translate.error("only a variable or an array's element can be assigned")
    arrays, chosen = _referred(reference["exp"], translate)
    index = translate.index(reference["index"], arrays[0])
    rows = [each for each in arrays if isinstance(each, list)]
    if isinstance(index, int):
        return [each[index] for each in rows], chosen
    if chosen is not None:
        index = translate.made("+", translate.made("*", chosen, translate(len(rows[0]))), index)
    return [element for each in rows for element in each], index


def _shape(written: Any, translate: Translator, shapes: Mapping[str, ArrayShape]) -> ArrayShape:
    def of(part: Any) -> ArrayShape:
        return _shape(part, translate, shapes)

    if isinstance(written, str):
        name = translate.full_name(written)
        return shapes[name] if name in shapes else _shape_of(translate.arrays.get(name))
    match written.get("op") if isinstance(written, dict) else None:
        case "av":
            return len(written["elements"]), *_widest(map(of, written["elements"]))
        case "ac":
            return translate.length(written["length"]), *of(written["exp"])
        case "aa":
            return of(written["exp"])[1:]
        case "ite":
            return _widest([of(written["then"]), of(written["else"])])
    return ()


def _shape_of(value: Nested | None) -> ArrayShape:
    return (len(value), *_widest(map(_shape_of, value))) if isinstance(value, list) else ()


def _widest(shapes: Iterable[ArrayShape]) -> ArrayShape:
    return tuple(map(max, zip_longest(*shapes, fillvalue=0)))
