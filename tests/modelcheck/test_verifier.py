import ast
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest
from support.cyclic_twin import twin_answers

from pctlbridge import verifier
from pctlbridge.crossval.cases import random_case
from pctlbridge.crossval.cyclic import random_cyclic_case, random_cyclic_model, random_formula
from pctlbridge.crossval.graphs import known_in, model_of, states_of
from pctlbridge.logic.pctl import Query
from pctlbridge.logic.properties import parse_question
from pctlbridge.logic.task_formulas import task_queries
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.mdp.solvers.evaluation import Evaluation
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.modelcheck.certificate_folder import write_certificate
from pctlbridge.verifier import outcome

# States 0 and 1 can pass the turn back and forth for ever. State 1 can also try its luck.
PING_PONG = mdp_from_arrays(
    [0, 1, 1, 1], [0, 0, 1, 1], [1, 0, 2, 3], [1, 1, "1/3", "2/3"], {"goal": [2]}
)


def certified(folder, text, mdp=PING_PONG):
    write_certificate(folder, mdp, parse_question(text).formula)
    return json.loads((folder / "certificate.json").read_text())


def verdict(folder, claims):
    (folder / "certificate.json").write_text(json.dumps(claims))
    status, said = outcome(folder)
    return status, said.get("error", "")


def small_cases(folder, count):
    for seed in range(count):
        random = Random(seed)
        mdp = random_cyclic_model(random, (2, 4))
        formula = random_formula(random, Evaluation(mdp))
        if isinstance(formula, Query) and seed % 5 == 0:
            formula = replace(formula, path=replace(formula.path, first=2, last=None))
        write_certificate(folder, mdp, formula)
        yield random, mdp, formula, json.loads((folder / "certificate.json").read_text())


def test_it_accepts_what_is_true_and_no_changed_value(tmp_path):
    changes = 0
    for random, mdp, formula, claims in small_cases(tmp_path, 80):
        assert verdict(tmp_path, claims) == (0, "")
        right = claims["result"]
        assert Fraction(right) == twin_answers(mdp, formula)[0]
        wrong = not right if isinstance(right, bool) else str(Fraction(right) + Fraction(1, 10**40))
        assert verdict(tmp_path, claims | {"result": wrong})[0] == 1
        for proof in [*claims["nested"], claims][: len(claims["nested"]) + ("kind" in claims)]:
            state = random.randrange(mdp.states)
            old = proof["lower"]["values"][state]
            new = str(
                (Fraction(old) + random.choice([x for x in (0, 1) if x != Fraction(old)])) / 2
            )
            for sides in (["lower"], ["upper"], ["lower", "upper"]):
                for value in (new, old):
                    for side in sides:
                        proof[side]["values"][state] = value
                    assert verdict(tmp_path, claims)[0] == (value == new)
                changes += 1
    assert changes > 150


def test_no_changed_probability_lets_a_false_claim_through(tmp_path):
    falsified = 0
    for random, mdp, formula, claims in small_cases(tmp_path / "true", 120):
        states = states_of(mdp)
        index = random.choice([0, 0, *(s for s, state in enumerate(states) if state.choices)])
        (to, chance), *rest = states[index].choices[0]
        moved = ((to, chance / 2), (mdp.states - 1, chance / 2), *rest)
        states[index] = states[index]._replace(choices=(moved, *states[index].choices[1:]))
        other = model_of(states, known_in(mdp))
        if twin_answers(other, formula)[0] != Fraction(claims["result"]):
            write_certificate(tmp_path, other, formula)
            assert verdict(tmp_path, claims)[0] == 1
            falsified += 1
    assert falsified >= 25


@pytest.mark.parametrize(
    ("text", "values"),
    [("Pmax=? [ F goal ]", ["1", "1", "1", "0"]), ("Pmin=? [ F goal ]", ["1/3", "1/3", "1", "0"])],
)
def test_no_ranks_prove_a_fixed_point_that_rests_on_a_cycle(tmp_path, text, values):
    claims = certified(tmp_path, text) | {"result": values[0], "upper": {"values": values}}
    options = (-1, 0, 1, 2, "inf")
    for ranks in ([a, b, c, 0] for a in options for b in options for c in (0, "inf")):
        status, error = verdict(tmp_path, claims | {"lower": {"values": values, "ranks": ranks}})
        assert status == 1 and "rank" in error


def test_a_changed_rank_names_its_state(tmp_path):
    claims = certified(tmp_path, "Pmax=? [ F goal ]")
    assert claims["lower"] == {"values": ["1/3", "1/3", "1", "0"], "ranks": [2, 1, 0, "inf"]}
    for rank in (1, "inf"):
        claims["lower"]["ranks"][0] = rank
        assert "fails at state 0: its rank" in verdict(tmp_path, claims)[1]


@pytest.mark.parametrize(
    ("file", "old", "new", "status", "message"),
    [
        ("model.tra", "2/3", "1/2", 1, "state 1: a choice is no distribution"),
        ("model.tra", "1/3 c1\n1 1 3 2/3", "4/3 c1\n1 1 3 -1/3", 1, "no distribution"),
        ("model.tra", "1 1 3 2/3", "1 1 4 2/3", 2, "no such state"),
        ("model.tra", "1 0 0 1 c0\n", "", 2, "miscounts"),
        ("model.tra", "2/3", "2/0", 2, "cannot be read"),
        ("model.lab", "2: 2", "3: 2", 1, "state 2: the target"),
        ("model.lab", "0: 0", "3: 0", 1, "state 3: the result is 0"),
        ("certificate.json", "Pmax", "Pmin", 1, "min and max"),
        ("certificate.json", "[ F ", "[ false U ", 1, "the constraint"),
        ("certificate.json", "[ F ", "[ F<=1 ", 2, "left over"),
        ("certificate.json", "Pmax", "P", 2, "cannot be read"),
        ("certificate.json", '"upper"', '"uper"', 2, "'upper' is missing"),
        ("certificate.json", '"version": 2', '"version": 3', 2, "versions 1 and 2"),
        ("certificate.json", "}\n", "", 2, "cannot be read"),
    ],
)
def test_the_proof_is_tied_to_the_model_and_the_formula(tmp_path, file, old, new, status, message):
    certified(tmp_path, "Pmax=? [ F goal ]")
    text = (tmp_path / file).read_text()
    assert old in text
    (tmp_path / file).write_text(text.replace(old, new))
    found, said = outcome(tmp_path)
    assert found == status and message in said["error"]


def test_the_chance_to_finish_all_tasks_is_proved_too(tmp_path):
    cases = [random_case(seed, two_valued=False) for seed in range(12)]
    cases += [
        (c.mdp, c.specifications[0]) for c in (random_cyclic_case(s, 0, 0) for s in range(12))
    ]
    for mdp, tasks in (case for case in cases if len(case[1].tasks) > 1):
        write_certificate(tmp_path, mdp, task_queries(tasks)[0], tasks, merge=True)
        solution, (status, said) = solve_mdp(mdp, tasks), outcome(tmp_path)
        proved = Fraction(said["result"]), Fraction(said["probability"])
        assert (status, proved) == (0, (solution.value, solution.probability))
        claims = json.loads((tmp_path / "certificate.json").read_text())
        assert verdict(tmp_path, claims | {"probability": "1/1000003"})[0] == 1


def test_a_result_of_many_thousand_digits(tmp_path):
    tiny = Fraction(1, 10**500)
    mdp = mdp_from_arrays([0, 0], None, [0, 1], [1 - tiny, tiny], {"goal": [1]})
    assert len(certified(tmp_path, "Pmax=? [ F<=20 goal ]", mdp)["result"]) > 10_000
    assert outcome(tmp_path)[0] == 0


def test_it_runs_alone_on_the_standard_library(tmp_path, run):
    source = Path(shutil.copy(verifier.__file__, tmp_path))
    nodes = list(ast.walk(ast.parse(source.read_text())))
    imported = {each.module for each in nodes if isinstance(each, ast.ImportFrom)}
    imported |= {each.names[0].name for each in nodes if isinstance(each, ast.Import)}
    assert {name.partition(".")[0] for name in imported} <= sys.stdlib_module_names
    claims = certified(tmp_path, "Pmin>=1/3 [ X P>0 [ F goal ] ]")
    for status, changed in ((0, claims), (1, claims | {"result": False}), (2, [])):
        verdict(tmp_path, changed)
        alone = subprocess.run([sys.executable, "-I", "-S", source, tmp_path], capture_output=True)
        assert (alone.returncode, alone.stderr) == (status, b"")
        assert run("verify", tmp_path).exit_code == status


def test_a_stored_certificate_still_verifies():
    assert outcome(Path(__file__).parents[1] / "stored" / "certificate-1")[1]["result"] == "1/3"
