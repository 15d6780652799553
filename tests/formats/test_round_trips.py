from fractions import Fraction

import numpy as np
import pytest

from pctlbridge.checkers.stormpy_conversion import to_stormpy
from pctlbridge.crossval.cases import random_case
from pctlbridge.errors import InputError
from pctlbridge.formats.naming import named_model
from pctlbridge.formats.reading import from_stormpy, read_model
from pctlbridge.formats.writing import write_model
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.parser import parse_specification
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.mdp.policies import induced_chain
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.modelcheck.exported_properties import ExportedProperties

FILES = [
    ("prism", "model.prism"),
    ("explicit", "model.tra"),
    ("explicit", "model.exact.tra"),
    ("umb", "model.umb"),
    ("drn", "model.drn"),
]


def distributions(mdp):
    def summed(choice):
        totals = {}
        for target, probability in mdp.branches_of(choice):
            totals[target] = totals.get(target, 0) + probability
        return totals

    return [list(map(summed, mdp.choices_of(state))) for state in range(mdp.states)]


@pytest.mark.parametrize(("format", "name"), FILES)
def test_a_model_comes_back_with_the_same_values(format, name, tmp_path):
    for seed in range(2 if format == "prism" else 40):
        mdp, specification = random_case(seed, two_valued=seed % 2 == 0)
        model, _ = named_model(mdp, specification.literals, merge=seed % 3 == 0)
        write_model(model, tmp_path, format)
        query = parse_specification(ExportedProperties(model, specification, format).value())
        back = read_model(tmp_path / name, atoms=query.atoms)
        before, after = solve_mdp(mdp, specification), solve_mdp(back, query)
        assert (after.value, after.probability) == (before.value, before.probability)
        assert back.states == model.mdp.states
        if format != "prism":  # Storm numbers the states anew.
            assert distributions(back) == distributions(model.mdp)
            for each in model.propositions:
                assert list(back.where(Literal(each.name))) == list(each.truth[model.mdp.label_of])


@pytest.mark.parametrize(("format", "name"), FILES)
def test_a_policys_chain_comes_back(format, name, tmp_path):
    solution = solve_mdp(*random_case(3))
    assert 0 < solution.probability < 1
    write_model(named_model(induced_chain(solution), ())[0], tmp_path, format)
    query = parse_specification('P=? [ F "done" ]')
    assert solve_mdp(read_model(tmp_path / name), query).value == solution.probability


@pytest.mark.parametrize(("format", "name"), [each for each in FILES if each[1] != "model.tra"])
def test_rationals_beyond_64_bits_survive(format, name, tmp_path):
    tiny = Fraction(7, 3**50)
    mdp = mdp_from_arrays([0, 0], None, [1, 2], [tiny, 1 - tiny], {"goal": [1]})
    query = parse_specification("Pmax=? [ F goal ]")
    write_model(named_model(mdp, query.literals)[0], tmp_path, format)
    assert solve_mdp(read_model(tmp_path / name), query).value == tiny


@pytest.mark.parametrize("exact", [True, False])
def test_to_stormpy_and_back(exact):
    pytest.importorskip("stormpy")
    for seed in range(15):
        mdp, specification = random_case(seed)
        back = from_stormpy(to_stormpy(mdp, exact=exact), specification.atoms)
        assert distributions(back) == distributions(mdp)
        assert solve_mdp(back, specification).value == solve_mdp(mdp, specification).value


@pytest.mark.parametrize(("format", "name"), FILES[1:])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(format, name, tmp_path):
    mdp, specification = random_case(3)
    model, _ = named_model(mdp, specification.literals)
    random, refused = np.random.default_rng(0), 0
    atoms = parse_specification("P>0 [ F s=1 ]").atoms
    for path in write_model(model, tmp_path, format):
        whole = path.read_bytes()
        filled = np.flatnonzero(np.frombuffer(whole, np.uint8))
        for attempt in range(90):
            at = random.choice(filled)
            ending = bytes([random.choice(list(b"0179-:\n x\xff"))]) + whole[at + 1 :]
            path.write_bytes(whole[:at] + (ending if attempt % 4 else b""))
            try:
                read_model(tmp_path / name, atoms=atoms[: attempt % 2])
            except InputError as error:
                assert "model." in str(error)
                refused += 1
        path.write_bytes(whole)
    assert refused > 30
