"""JANI as tools write it: assignment indices, arrays, real variables, operators and rewards."""

import json
import math
from fractions import Fraction
from functools import cache, partial
from itertools import product
from operator import add, lt, mod, mul, ne
from statistics import mean

import pytest
from support.jani_models import (
    answers,
    array_of,
    array_type,
    at,
    bounded,
    chance,
    edge,
    expected,
    jani,
    op,
    outcome,
    random_network,
    saved,
    variable,
)
from support.prism_models import CASES

from pctlbridge.errors import InputError
from pctlbridge.formats.reading import open_model
from pctlbridge.languages.builder import breadth_first, exploration
from pctlbridge.modelcheck.result import answer
from pctlbridge.runtime.kernels import interpreted

STEP = variable("s", bounded(0, 3), 0)
AT_START, MOVED = op("s", "=", 0), op("s", "=", 1)


def after_one_step(folder, variables, *assignments, **more):
    """The state that a sure step with these assignments leads to."""
    model = jani([STEP, *variables], [[edge(AT_START, outcome(1, ("s", 1), *assignments))]], **more)
    return open_model(saved(folder, model)).describe(1).removeprefix("s=1, ")


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        (["passed_value.jani"], "3/4"),
        (["pi_constant.jani"], "1/4"),
        (["pow_negative.jani"], "1/4"),
        (["unary_minus.jani"], "1/4"),
        (["unbounded_counter.jani"], "1/4"),
        (["biased_coin.jani", "--properties", CASES / "only_properties.jani"], "1/4"),
    ],
    ids=lambda each: each[0],
)
def test_files_that_went_wrong(arguments, value, run):
    result = run("solve", CASES / arguments[0], *arguments[1:], "--json")
    assert json.loads(result.stdout)["exact"]["value"] == value


def test_the_values_of_a_truth():
    model = open_model(CASES / "values_of_a_truth.jani")
    assert answer(model, model.property("q")) is True


def test_a_file_of_properties_needs_a_model_in_jani():
    with pytest.raises(InputError, match=r"only_properties\.jani: it holds only properties"):
        open_model(CASES / "only_properties.jani")
    with pytest.raises(InputError, match=r"only_properties\.jani: .* need a model in JANI"):
        open_model(CASES / "coin.prism", properties=CASES / "only_properties.jani")


def interpreted_steps(model, state):
    """The outcomes of each choice of a `random_network`: a probability, and the new values."""

    def value(written, values):
        if not isinstance(written, dict):
            return values[written] if isinstance(written, str) else Fraction(written)
        if written["op"] == "aa":
            return values[place(written, values)]
        left, right = value(written["left"], values), value(written["right"], values)
        return {"+": add, "*": mul, "%": mod, "<": lt, "≠": ne, "∧": min}[written["op"]](
            left, right
        )

    def place(written, values):
        return written if isinstance(written, str) else f"a[{value(written['index'], values)}]"

    def taken(outcomes):
        values = {**state, "message": 0, "cost": 0}
        assignments = [each for outcome in outcomes for each in outcome["assignments"]]
        for level in sorted({each["index"] for each in assignments}):
            now = [each for each in assignments if each["index"] == level]
            values |= {place(each["ref"], values): value(each["value"], values) for each in now}
        return math.prod(Fraction(each["probability"]["exp"]) for each in outcomes), values

    enabled = [
        [each["destinations"] for each in automaton["edges"] if value(each["guard"]["exp"], state)]
        for automaton in model["automata"]
    ]
    return [list(map(taken, product(*edges))) for edges in product(*enabled)]


def interpreted_results(model):
    """The number of states, and the values of the two properties."""
    names = ("x", "y", "n", "a[0]", "a[1]", "a[2]")

    @cache
    def results(*values):
        state, chances, costs = dict(zip(names, values, strict=True)), [], []
        for outcomes in interpreted_steps(model, state):
            later = [(p, after["cost"], *results(*map(after.get, names))) for p, after in outcomes]
            chances.append(sum(p * chance for p, _, chance, _ in later))
            costs.append(sum(p * (now + then) for p, now, _, then in later))
        if not chances:
            return state["x"] == state["y"], 0
        return (
            (mean(chances), mean(costs)) if model["type"] == "dtmc" else (min(chances), max(costs))
        )

    found = list(results(0, 0, 0, 0, 1, 2))
    return results.cache_info().currsize, found


def test_random_networks_agree_with_a_plain_interpreter(tmp_path):
    """Storm 2.0 is no referee here: it forgets a reward that is assigned below the last index."""
    values = set()
    for seed in range(6):
        model = open_model(saved(tmp_path, random_network(seed)))
        ours = [answer(model, each) for each in model.properties]
        assert (model.mdp.states, ours) == interpreted_results(random_network(seed)), seed
        values.update(ours)
    assert len(values - {0, 1}) == 12


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        (op("x", "%", 3), "2"),
        (op(7, "%", op("x", "+", 4)), "1"),
        (op("x", "%", 2.5), "1/2"),
        (op("x", "pow", -2), "1/49"),
        (op(2, "pow", "x"), "1/128"),
        ({"op": "-", "exp": "x"}, "7"),
        ({"op": "cos", "exp": op(op("x", "+", 8), "*", {"constant": "π"})}, "-1"),
        ({"op": "floor", "exp": op(100, "*", {"constant": "e"})}, "271"),
        (op("r", "*", "r"), "1/100"),
    ],
    ids=range(9),
)
def test_operators(expression, value, tmp_path):
    variables = [variable("x", "int", -7), variable("r", "real", 0.1)]
    assert after_one_step(tmp_path, variables, ("r", expression)) == f"x=-7, r={value}"


def test_a_property_has_the_same_operators(tmp_path, run):
    moves = edge(AT_START, outcome(0.25, ("s", 1)), outcome(0.75, ("s", 2)))
    goal = op(op(op("s", "%", -2), "=", 1), "∧", op(op(2, "pow", op(0, "-", "s")), "=", 0.5))
    result = run("solve", saved(tmp_path, jani([STEP], [[moves]], chance(goal))), "--json")
    assert '"value": "1/4"' in result.stdout, result.stdout


def test_a_real_variable_is_part_of_the_state(tmp_path):
    drains = (outcome(0.5, ("charge", op("charge", "-", each))) for each in (0.1, 0.2))
    model = jani(
        [variable("charge", "real", 0.3)],
        [[edge(op("charge", ">", 0), *drains)]],
        chance(op("charge", "=", 0)),
    )
    assert answers(tmp_path, model) == [Fraction(5, 8)]


def test_higher_levels_see_lower_ones(tmp_path):
    variables = [variable("x", "int", 1), variable("y", "int", 2)]
    swap = ("x", "y"), ("y", "x")
    assert after_one_step(tmp_path, variables, *swap) == "x=2, y=1"
    assert after_one_step(tmp_path, variables, ("x", "y", 5), ("y", "x", -3)) == "x=1, y=1"
    assert after_one_step(tmp_path, variables, ("x", op("x", "*", 7), 1), *swap) == "x=14, y=1"


def test_a_function_sees_a_passed_value(tmp_path):
    variables = [variable("x", "int", 0), variable("t", "int", 1, transient=True)]
    twice = {"name": "twice", "type": "int", "parameters": [], "body": op("t", "*", 2)}
    assignments = ("t", 4), ("x", {"op": "call", "function": "twice", "args": []}, 1)
    assert after_one_step(tmp_path, variables, *assignments, functions=[twice]) == "x=8"


ROWS = variable("g", array_type("int", 2), array_of(array_of(1, 2), array_of(3, 4)))
ONE = op("s", "+", 1)


@pytest.mark.parametrize(
    ("assignments", "elements"),
    [
        ([(at("g", ONE, "s"), at("g", "s", ONE))], [1, 2, 2, 4]),
        ([(at("g", "s", 0), 8), (at("g", ONE, 0), 9)], [8, 2, 9, 4]),
        ([(at("g", ONE), at("g", "s"))], [1, 2, 1, 2]),
        ([(at("g", 0), array_of(7))], [7, 0, 3, 4]),
        ([(at("g", 0), array_of(5, 6, 7))], [5, 6, 7, 3, 4, 0]),
        (
            [(at("g", 1), {"op": "ac", "var": "i", "length": 2, "exp": op("i", "-", 1)})],
            [1, 2, -1, 0],
        ),
        ([(at("g", 0, 0), at("table", ONE))], [20, 2, 3, 4]),
        (
            [
                (
                    at("g", 0),
                    {
                        "op": "ite",
                        "if": op(at("g", 1), "=", array_of(3, 4)),
                        "then": "table",
                        "else": at("g", 1),
                    },
                )
            ],
            [10, 20, 3, 4],
        ),
        ([(at("g", "s", "s"), 0, 1)], [1, 2, 3, 0]),
    ],
    ids=range(9),
)
def test_arrays(assignments, elements, tmp_path):
    table = {"name": "table", "type": array_type("int"), "value": array_of(10, 20)}
    state = after_one_step(tmp_path, [ROWS], *assignments, constants=[table])
    assert [int(each.partition("=")[2]) for each in state.split(", ")] == elements


def test_an_index_is_checked_only_where_it_is_used(tmp_path):
    weights = variable("w", array_type("int"), array_of(1, 3))
    share = {"op": "ite", "if": op("s", "<", 2), "then": op(at("w", "s"), "/", 4), "else": 1}
    climbs = outcome(share, ("s", ONE)), outcome(op(1, "-", share), (at("w", 0), 0))
    model = jani(
        [STEP, weights],
        [[edge(op(op("s", "<", 3), "∧", op(at("w", 0), ">", 0)), *climbs)]],
        chance(op("s", "=", 3)),
    )
    assert answers(tmp_path, model) == [Fraction(3, 16)]


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        ([(at("g", 0, op("s", "+", 2)), 0)], r"s \+ 2 is 2, but the array has the indices 0\.\.1"),
        ([("x", at("one", ONE))], r"s \+ 1 is 1, but the array has the indices 0\.\.0"),
        ([("x", at("g", -1, 0))], "is -1, but the array"),
        ([(at("g", "s", 0), 8), (at("g", 0, "s"), 9)], r"g\[0\]\[0\] is given two different"),
        ([("x", "g")], "stands where one value is needed"),
        ([("g", 1)], "an array is given the single value 1"),
        ([("x", op(ONE, "/", 2))], "is 1/2, but must be an integer"),
        ([("x", op(1, "%", "s"))], "divides by zero"),
        ([("r", op(ONE, "*", 1.5))], "passes its variable's bound 1"),
        ([("x", {"distribution": "Uniform", "args": [0, 1]})], "sampling"),
    ],
    ids=range(10),
)
def test_bad_assignments(assignments, message, tmp_path):
    others = (
        variable("one", array_type("int"), array_of(5)),
        variable("r", bounded(0, 1, "real"), 0),
    )
    with pytest.raises(InputError, match=f"automaton a0, edge 1: .*{message}"):
        after_one_step(tmp_path, [ROWS, variable("x", "int", 0), *others], *assignments)


@pytest.mark.parametrize(
    ("constant", "given", "message"),
    [
        ({"type": bounded(1, 3), "value": 4}, None, r"4 is outside its bounds 1\.\.3"),
        ({"type": bounded(1, 3)}, "c=0", r"0 is outside its bounds 1\.\.3"),
        ({"type": bounded(0, 1, "real")}, "c=1.5", r"3/2 is outside its bounds 0\.\.1"),
        ({"type": array_type(bounded(0, 1)), "value": array_of(1, 2)}, None, "2 is outside"),
    ],
)
def test_a_constant_must_lie_within_its_bounds(constant, given, message, tmp_path):
    model = jani([STEP], [[]], constants=[{"name": "c", **constant}])
    with pytest.raises(InputError, match=f"constant c: its value {message}"):
        open_model(saved(tmp_path, model), given)


def toll_road(*queries, toll=3):
    """The first step costs `toll` or 1, and leads to the same state either way."""
    first = outcome(0.25, ("s", 1), ("cost", toll)), outcome(0.75, ("s", 1), ("cost", 1))
    edges = [edge(AT_START, *first), edge(MOVED, outcome(0.5, ("s", 2)), outcome(0.5))]
    model = jani([STEP, variable("cost", "real", 0, transient=True)], [edges], *queries)
    model["automata"][0]["locations"][0]["transient-values"] = [{"ref": "cost", "value": "s"}]
    return model


DONE = op("s", "=", 2)
ON_STEPS = {"accumulate": ["steps"]}


def costing(**bounds):
    return {"reward-bounds": [{**ON_STEPS, "exp": "cost", "bounds": bounds}]}


@pytest.mark.parametrize(
    ("query", "value"),
    [
        (expected("cost", reach=DONE), "3/2"),
        (expected("cost", accumulate=["exit"], reach=DONE), "2"),
        (expected("cost", accumulate=["steps", "exit"], reach=DONE), "7/2"),
        (expected(op("cost", "*", "cost"), reach=DONE), "3"),
        (expected(1, reach=DONE), "3"),
        # On a step, a variable has its new value.
        (expected("s", reach=DONE), "4"),
        (expected("s", accumulate=["exit"], reach=DONE), "2"),
        (expected(op("cost", "*", "s"), reach=DONE), "3/2"),
        (
            chance(DONE, **{"reward-bounds": [{**ON_STEPS, "exp": "s", "bounds": {"upper": 3}}]}),
            "1/2",
        ),
        (expected("cost"), "3/2"),
        (expected("cost", accumulate=["exit"], **{"step-instant": 3}), "5/2"),
        (expected("cost", accumulate=[], **{"step-instant": 2}), "3/2"),
        (chance(DONE, **costing(upper=2)), "3/4"),
        (chance(DONE, **costing(lower=1, **{"lower-exclusive": True})), "1/4"),
        (chance(DONE, **costing(upper=2), **{"step-bounds": {"upper": 2}}), "3/8"),
        (
            {
                "op": "Pmax",
                "exp": op(
                    {"op": "F", "exp": DONE},
                    "∧",
                    {"op": "G", "exp": op("s", "<", 2), "step-bounds": {"upper": 2}},
                ),
            },
            "1/2",
        ),
    ],
    ids=range(16),
)
def test_properties(query, value, tmp_path):
    assert answers(tmp_path, toll_road(query)) == [Fraction(value)]


@pytest.mark.parametrize(
    ("toll", "message"),
    [
        (-2, "edge 1: the reward -2 is -2 in state s=0, but rewards must not be negative"),
        (op(1, "/", "s"), "edge 1: the reward 1 / s is inf in state s=0"),
        ({"op": "der", "var": "s"}, "edge 1: .*'der' are not supported"),
    ],
)
def test_a_bad_reward_spoils_only_its_own_questions(toll, message, tmp_path):
    queries = expected("cost", reach=DONE), expected(1, reach=op("s", "=", 3)), chance(DONE)
    model = open_model(saved(tmp_path, toll_road(*queries, toll=toll)))
    with pytest.raises(InputError, match=message):
        answer(model, model.property(1))
    assert [answer(model, model.property(number)) for number in (2, 3)] == [math.inf, 1]


def test_an_assignment_sees_a_transient_at_its_initial_value_not_a_location_s(tmp_path):
    model = toll_road(expected("cost", reach=DONE), toll="rate")
    model["variables"].append(variable("rate", "real", 5, transient=True))
    model["automata"][0]["locations"][0]["transient-values"].append({"ref": "rate", "value": 1})
    assert answers(tmp_path, model) == [2]


def test_a_priority_is_refused_not_ignored(tmp_path):
    model = toll_road()
    model["automata"][0]["edges"][1]["priority"] = {"exp": 1}
    with pytest.raises(InputError, match="edge 2: priorities on edges are not supported"):
        open_model(saved(tmp_path, model))


def test_the_search_finds_the_same_compiled_and_interpreted(tmp_path, monkeypatch):
    def built():
        model = open_model(saved(tmp_path, random_network(2)))
        return [each.tolist() for each in (*model.mdp.graph, model.reward("cost").branch_reward_of)]

    monkeypatch.setattr(exploration, "_MOST_INTERPRETED_STATES", 0)
    compiled = built()
    monkeypatch.undo()
    monkeypatch.setattr(breadth_first, "explore", partial(interpreted, breadth_first.explore))
    assert built() == compiled
