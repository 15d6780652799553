"""Certificates of every kind of property: the true ones verify, and no altered one does."""

import copy
import json
import math
import os
import shutil
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest
from support.random_properties import KINDS, random_model, random_property
from support.reward_twin import random_reward_model

import pctlbridge
from pctlbridge import InputError, solve
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.modelcheck.verdicts import as_json
from pctlbridge.verifier import outcome

pytestmark = pytest.mark.filterwarnings("ignore::pctlbridge.ModelWarning")

STORED = Path(__file__).parents[1] / "stored"
RETRY = """mdp const double p;
module m s:[0..2];
  [wait] s=0 -> true;
  [try] s=0 -> p:true + (1-p)*2/3:(s'=1) + (1-p)/3:(s'=2);
endmodule
rewards "tries" [try] true : 1; endrewards
"""


def certified(folder, *asked, **options):
    plan = solve(*asked, **options)
    pctlbridge.export(plan, folder, certificate=True)
    return plan, json.loads((folder / "certificate.json").read_text())


def status_of(folder, claims):
    text = claims if isinstance(claims, str) else json.dumps(claims)
    (folder / "certificate.json").write_text(text)
    return outcome(folder)[0]


def telling_cases(kind, count):
    """Mostly with a result that is neither 0, nor 1, nor infinite."""
    random = Random(kind)
    for tries in [1, *[25] * (count - 1)][::-1]:
        for _ in range(tries):
            case = random_model(random, random.randint(4, 6)), random_property(random, kind)
            if solve(*case).value not in (0, 1, math.inf):
                break
        yield case


def places(node, path=()):
    """The path to each entry of each object, and to the first of each list."""
    keys = node if isinstance(node, dict) else range(bool(node)) if isinstance(node, list) else ()
    for key in keys:
        yield (*path, key)
        yield from places(node[key], (*path, key))


def altered(claims):
    """With a key added, removed, given twice, or of another type."""

    def changed(path, change):
        parent = whole = copy.deepcopy(claims)
        for key in path[:-1]:
            parent = parent[key]
        change(parent, path[-1])
        return whole

    for path in places(claims):
        yield path, changed(path, lambda parent, key: parent.pop(key))
        yield path, changed(path, lambda parent, key: parent.__setitem__(key, [parent[key]]))
        yield path, changed(path, lambda parent, key: parent.__setitem__(key, 1.0))
        if isinstance(path[-1], str):
            yield path, changed(path, lambda parent, _: parent.update(optimal=True))
            twice = changed(path, lambda parent, key: parent.update(TWICE=parent[key]))
            yield path, json.dumps(twice).replace('"TWICE"', json.dumps(path[-1]))
        else:
            yield path, changed(path, lambda parent, key: parent.append(parent[key]))


@pytest.mark.parametrize("kind", KINDS)
def test_the_verifier_agrees_and_refuses_other_values(tmp_path, kind):
    """Its automata and its arithmetic owe nothing to ours."""
    for case in telling_cases(kind, 4):
        plan, claims = certified(tmp_path, *case)
        status, said = outcome(tmp_path)
        assert (status, said["result"]) == (0, as_json(plan.result.verdict)), case[1]
        assert ("product_states" in said) == ('"product"' in json.dumps(claims))
        assert status_of(tmp_path, claims | {"result": "1/1009"}) == 1
        for proof in [*claims["nested"], *[claims] * ("kind" in claims)]:
            values = proof["lower"]["values"] = proof["upper"]["values"]
            for state, old in list(enumerate(values))[:6]:
                for new in {"0", "1/1009", "inf"} - {old}:
                    values[state] = new
                    assert status_of(tmp_path, claims) == 1, (case[1], state, new)
                values[state] = old


@pytest.mark.parametrize("kind", KINDS)
def test_no_key_can_be_added_removed_repeated_or_retyped(tmp_path, kind):
    _, claims = certified(tmp_path, *next(telling_cases(kind, 2)))
    assert [path for path, other in altered(claims) if not status_of(tmp_path, other)] == []
    bounds = {"lower": {"values": [], "ranks": []}, "upper": {"values": []}}
    for proofs in ([], [bounds] * 2):
        assert status_of(tmp_path, claims | {"probability": "1", "probabilities": proofs})
    assert status_of(tmp_path, claims) == 0


@pytest.mark.parametrize(("version", "result"), [("certificate-1", "1/3"), ("certificate-2", "2")])
def test_stored_certificates_verify_but_not_once_altered(tmp_path, version, result):
    assert outcome(STORED / version)[1]["result"] == result
    shutil.copytree(STORED / version, tmp_path, dirs_exist_ok=True)
    claims = json.loads((tmp_path / "certificate.json").read_text())
    assert [path for path, other in altered(claims) if not status_of(tmp_path, other)] == []
    assert status_of(tmp_path, claims | {"probability": "1", "probabilities": []}) == 1


@pytest.mark.parametrize(
    "text",
    [
        "Pmax=? [ F<=1 b ]",
        "Pmax=? [ F a | Pmax>0 [ F b ] ]",
        "Pmax=? [ F a & Pmin>0 [ F b ] ]",
        "Pmax=? [ F a & Pmax<1 [ F b ] ]",
        "Pmax=? [ Pmax>0 [ F b ] U a ]",
        "Pmax>0 [ F b ] & Pmax>0 [ F a ]",
    ],
)
def test_a_probability_needs_a_chain_of_tasks(tmp_path, text):
    """Each proof that is offered holds as a proof of its until."""
    _, claims = certified(tmp_path, random_model(Random(3)), text)
    proofs = [*claims["nested"], *[claims] * ("kind" in claims)]
    proofs = [{side: each[side] for side in ("lower", "upper")} for each in proofs]
    start = proofs[-1]["lower"]["values"][0] if proofs else "1"
    assert status_of(tmp_path, claims | {"probability": start, "probabilities": proofs}) == 1
    assert "no chain of tasks" in outcome(tmp_path)[1]["error"]


@pytest.mark.parametrize(
    ("text", "true", "false"),
    [
        ('R{"r"}min=? [ F goal ]', "3", "0"),
        ('R{"r"}min=? [ F goal ]', "3", "inf"),
        ('R{"r"}max=? [ F goal ]', "inf", "3"),
        ('R{"r"}max=? [ C ]', "3", "5"),
        ('R{"r"}max=? [ C ]', "3", "inf"),
        ('R{"r"}min=? [ C ]', "0", "3"),
    ],
)
def test_no_ranks_prove_a_reward_that_rests_on_a_free_loop(tmp_path, text, true, false):
    """State 0 may wait for nothing, or pay 3 for the goal. Each false value is a fixed point."""
    rewards = {"r": {"action": [0, 3, 0]}}
    mdp = mdp_from_arrays(
        [0, 0, 1], [0, 1, 0], [0, 1, 1], [1, 1, 1], {"goal": [1]}, rewards=rewards
    )
    _, claims = certified(tmp_path, mdp, text)
    assert claims["result"] == true
    (tmp_path / "model.props").unlink()
    claims["result"] = claims["lower"]["values"][0] = claims["upper"]["values"][0] = false
    second = ("upper", "ranks") if "ranks" in claims["upper"] else ("lower", "levels")
    vectors = [[a, b] for a in (0, 1, "inf") for b in (0, "inf")]
    for claims["lower"]["ranks"] in vectors:
        for claims[second[0]][second[1]] in vectors:
            assert status_of(tmp_path, claims) == 1


def test_a_certificate_records_its_source_and_is_removed_once_stale(run, tmp_path):
    model, out = tmp_path / "retry.prism", tmp_path / "out"
    model.write_text(RETRY)
    asked = "export", model, "--spec", "Pmax=? [ F<=2 s=1 ]", "--out", out, "--constants"
    assert run(*asked, "p=1/2", "--certificate").exit_code == 0
    old = (out / "certificate.json").read_text()
    source = json.loads(old)["source"]
    assert (source["file"], source["constants"]) == ("retry.prism", {"p": "1/2"})
    assert "recorded hash" in run("verify", out, "--source", model).stdout
    model.write_text(RETRY + "\n")
    assert run("verify", out, "--source", model).exit_code == 1
    assert status_of(out, old.replace('"p": "1/2"', '"p": "1/4"')) == 1

    assert "certificate of an earlier export was removed" in run(*asked, "p=1/4").stderr
    assert run("verify", out).exit_code == 2
    assert status_of(out, old) == 1 and "stale" in outcome(out)[1]["error"]
    (out / "certificate.json").write_text('{"mine": 1}')
    assert run(*asked, "p=1/4").exit_code == 0 and (out / "certificate.json").exists()


@pytest.mark.parametrize(
    ("text", "result"),
    [
        ("P=? [ F s=2 ]", ["1/4", "1/2"]),
        ("P>=0.3 [ F s=2 ]", False),
        ("R=? [ F s>1 ]", ["1", "2"]),
        ('filter(max, R=? [ F s>1 ], "init")', "2"),
        ("filter(first, P=? [ F s=2 ], s>0)", "1/2"),
        ("filter(count, P>0.3 [ F s=2 ] => s=1)", "3"),
        ('filter(forall, s=0, filter(argmin, P=? [ F s=2 ], "init"))', True),
        ("filter(avg, s=0 ? pow(P=? [ F s=2 ], 2) : -1, s<2)", "-15/32"),
    ],
)
def test_filters_and_several_initial_states(tmp_path, text, result):
    (tmp_path / "m.prism").write_text(
        "dtmc module m s:[0..3]; [] s<2 -> (s+1)/4:(s'=2) + (3-s)/4:(s'=3); endmodule "
        "init s<2 endinit rewards s<2 : s+1; endrewards"
    )
    certified(tmp_path / "out", tmp_path / "m.prism", text)
    assert outcome(tmp_path / "out")[1]["result"] == result


def test_the_verifier_says_that_a_proof_is_of_a_product(run, tmp_path):
    (tmp_path / "m.prism").write_text(RETRY)
    asked = tmp_path / "m.prism", 'Pmax=? [ F{"tries"}<=2 s=1 ]'
    plan, _ = certified(tmp_path, *asked, constants="p=1/2")
    assert plan.value == Fraction(1, 3) + Fraction(1, 6)
    assert "of the product" in run("verify", tmp_path).stdout
    with pytest.raises(InputError, match="cannot compute with s"):
        certified(tmp_path, asked[0], "s + Pmax=? [ F s=1 ]", constants="p=1/2")
    for text in ("1 / Pmin=? [ F s=1 ]", "pow(Pmax=? [ F s=1 ], 0.5)"):
        with pytest.raises(InputError, match="has no certificate"):
            certified(tmp_path, asked[0], text, constants="p=1/2")


def test_ranks_are_found_among_end_components_with_and_without_reward(tmp_path):
    met = set()
    for seed in range(int(os.environ.get("CERTIFICATE_SEEDS", 12))):
        mdp = random_reward_model(Random(seed), 3 + seed % 6)
        for text in (
            f"R{best}=? [ {what} ]" for best in ("min", "max") for what in ("F goal", "C")
        ):
            _, claims = certified(tmp_path, mdp, text)
            assert outcome(tmp_path)[0] == 0, (seed, text)
            met |= {(text, each == "inf") for each in claims["lower"]["values"] if each != "0"}
    assert len(met) >= 7
