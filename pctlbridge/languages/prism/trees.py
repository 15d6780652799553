"""What each rule of the grammar of models builds. Lark calls these methods while it parses."""

from pctlbridge.languages.expressions.scope import Definition
from pctlbridge.languages.expressions.terms import Type
from pctlbridge.languages.prism import declarations
from pctlbridge.logic.syntax import Syntax
from pctlbridge.logic.syntax_builders import (
    READING,
    ExpressionBuilder,
    Parts,
    joined,
    leaf,
    name_leaf,
    operands_in,
    spanning,
)

_CONSTANT_TYPES: dict[str, Type] = {
    "const": "int",
    "rate": "double",
    "prob": "double",
    "int": "int",
    "double": "double",
    "bool": "bool",
}


def constant_definition(keyword: str, name: Syntax, body: Syntax | None) -> Definition:
    """`keyword` is the last word before the name, such as `const` or `double`."""
    return Definition(name, body, _CONSTANT_TYPES[keyword], keyword)


class ModelBuilder(ExpressionBuilder):
    def model(self, parts: Parts) -> Parts:
        return parts

    def table(self, parts: Parts) -> Syntax:
        (opening, chosen, _, otherwise, closing), (source, offset) = parts, READING.get()
        name, number = opening[1:-2].split("<")
        start = offset + opening.start_pos + 1
        middle, stop = start + len(name), start + len(opening) - 3
        sides = (
            Syntax("name", (), name, source, start, middle),
            Syntax("literal", (), int(number), source, middle + 1, stop),
        )
        condition = Syntax("<", sides, None, source, start, stop, 1)
        made = spanning(opening, closing, "?", (condition, chosen, otherwise))
        return made._replace(bracketed=True)

    def constant_type(self, parts: Parts) -> str:
        return str(parts[-1])

    def constant(self, parts: Parts) -> Definition:
        word, name, body = parts
        return constant_definition(word, name_leaf(name), body)

    def formula(self, parts: Parts) -> Definition:
        return Definition(name_leaf(parts[0]), parts[1])

    label = formula

    def model_type(self, parts: Parts) -> declarations.ModelType:
        return declarations.ModelType(name_leaf(parts[0]))

    def initial_states(self, parts: Parts) -> declarations.InitialStates:
        return declarations.InitialStates(parts[0])

    def domain(self, parts: Parts) -> tuple[Type, tuple[Syntax, ...]]:
        return "bool" if parts[0] == "bool" else "int", tuple(operands_in(parts))

    def variable(self, parts: Parts) -> declarations.Declared:
        name, (type, bounds), initial = parts
        return declarations.Declared(name_leaf(name), type, bounds, initial)

    def module(self, parts: Parts) -> declarations.Module:
        variables = tuple(each for each in parts if isinstance(each, declarations.Declared))
        return declarations.Module(
            name_leaf(parts[0]), variables, tuple(parts[1 + len(variables) :])
        )

    def renamed_module(self, parts: Parts) -> declarations.Renamed:
        name, base, *words = map(name_leaf, parts)
        return declarations.Renamed(name, base, tuple(zip(words[::2], words[1::2], strict=True)))

    def command(self, parts: Parts) -> declarations.Guarded:
        return declarations.Guarded(str(parts[0] or ""), parts[1], tuple(parts[2:]))

    def weighted(self, parts: Parts) -> declarations.Weighted:
        return declarations.Weighted(parts[0], parts[1].assignments)

    def update(self, parts: Parts) -> declarations.Weighted:
        return declarations.Weighted(None, tuple(parts))

    def assignment(self, parts: Parts) -> tuple[Syntax, Syntax]:
        return leaf("name", parts[0], parts[0][:-1].strip()), parts[1]

    def reward_block(self, parts: Parts) -> declarations.RewardBlock:
        keyword, name, *items, _ = parts
        return declarations.RewardBlock(name and name_leaf(name), name_leaf(keyword), tuple(items))

    def reward_item(self, parts: Parts) -> declarations.RewardItem:
        return declarations.RewardItem(*parts)

    def reward_action(self, parts: Parts) -> str:
        return str(parts[0] or "")

    def system(self, parts: Parts) -> declarations.System:
        return declarations.System(parts[0] and str(parts[0]), parts[1])

    def interleaved(self, parts: Parts) -> Syntax:
        return joined("|||", parts, ())

    def synchronised(self, parts: Parts) -> Syntax:
        return joined("||", parts, ())

    def restricted(self, parts: Parts) -> Syntax:
        return joined("|[]|", parts, tuple(map(str, parts[1:-1])))

    def hidden(self, parts: Parts) -> Syntax:
        return joined("hide", parts, tuple(map(str, parts[1:])))

    def relabelled(self, parts: Parts) -> Syntax:
        return joined("rename", parts, tuple(map(str, parts[1:])))
