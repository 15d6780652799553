"""Short ways to write JANI in tests."""

import json
import random

from pctlbridge.formats.reading import open_model
from pctlbridge.modelcheck.result import answer


def op(left, operator, right):
    return {"op": operator, "left": left, "right": right}


def at(array, *indices):
    for index in indices:
        array = {"op": "aa", "exp": array, "index": index}
    return array


def array_of(*elements):
    return {"op": "av", "elements": list(elements)}


def bounded(low, high, base="int"):
    return {"kind": "bounded", "base": base, "lower-bound": low, "upper-bound": high}


def array_type(base, dimensions=1):
    return array_type({"kind": "array", "base": base}, dimensions - 1) if dimensions else base


def variable(name, type, initial, transient=False):
    return {"name": name, "type": type, "initial-value": initial, "transient": transient}


def outcome(probability, *assignments):
    """Each assignment is a reference, a value and perhaps an index."""
    written = [dict(zip(("ref", "value", "index"), each, strict=False)) for each in assignments]
    return {"location": "l", "probability": {"exp": probability}, "assignments": written}


def edge(guard, *outcomes, action=None):
    written = {"location": "l", "guard": {"exp": guard}, "destinations": list(outcomes)}
    return written | ({"action": action} if action else {})


def chance(goal, optimum="max", **bounds):
    return {"op": f"P{optimum}", "exp": {"op": "U", "left": True, "right": goal, **bounds}}


def expected(reward, optimum="max", accumulate=("steps",), **until):
    return {"op": f"E{optimum}", "exp": reward, "accumulate": list(accumulate), **until}


def jani(variables, automata, *queries, type="mdp", **more):
    """Each automaton is a list of edges. All of them take part in the action "go"."""
    names = [f"a{number}" for number in range(len(automata))]
    initially = {"op": "filter", "fun": "values", "states": {"op": "initial"}}
    return {
        "jani-version": 1,
        "name": "test",
        "type": type,
        "features": ["arrays", "derived-operators", "state-exit-rewards"],
        "actions": [{"name": "go"}],
        "variables": variables,
        "automata": [
            {"name": name, "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges}
            for name, edges in zip(names, automata, strict=True)
        ],
        "system": {
            "elements": [{"automaton": name} for name in names],
            "syncs": [{"synchronise": ["go"] * len(names), "result": "go"}],
        },
        "properties": [
            {"name": f"q{number}", "expression": initially | {"values": query}}
            for number, query in enumerate(queries, 1)
        ],
        **more,
    }


def saved(folder, model):
    (folder / "m.jani").write_text(json.dumps(model, ensure_ascii=False), "utf-8")
    return folder / "m.jani"


def answers(folder, model, constants=None):
    opened = open_model(saved(folder, model), constants)
    return [answer(opened, each) for each in opened.properties]


def random_network(seed):
    """Two automata that pass a value and write an array at several levels, and earn a reward."""
    pick = random.Random(seed).choice

    def number():
        terms = ["x", "y", "n", 1, 2, at("a", pick([0, 2, "x", "y"]))]
        return op(op(pick(terms), "+", pick(terms)), "%", 3)

    def sends():
        cost = op(pick(["x", "y", 1]), "*", pick([0.5, 2]))
        passed = ("message", number(), pick([-1, 0]))
        return passed, ("x", number(), pick([0, 2])), ("cost", cost, pick([0, 1, 3]))

    def receives():
        written = (at("a", pick(["x", "y", 1])), pick(["message", number()]), pick([1, 2]))
        return written, ("y", pick(["message", number()]), 1), ("n", op("n", "+", 1), pick([0, 2]))

    running = op("n", "<", 4)
    automata = [
        [
            edge(guard, outcome(0.25, *write()), outcome(0.75, *write()), action="go")
            for guard in (running, op(running, "∧", op(number(), "≠", 1)))
        ]
        for write in (sends, receives)
    ]
    variables = [
        *(variable(name, bounded(0, 4 if name == "n" else 2), 0) for name in "xyn"),
        variable("a", array_type(bounded(0, 2)), array_of(0, 1, 2)),
        variable("message", "int", 0, transient=True),
        variable("cost", "real", 0, transient=True),
    ]
    done = op("n", "=", 4)
    queries = chance(op(done, "∧", op("x", "=", "y")), "min"), expected("cost", reach=done)
    return jani(variables, automata, *queries, type=["mdp", "dtmc"][seed % 2])
