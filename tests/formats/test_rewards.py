"""Rewards from every reader, and back from every writer."""

from dataclasses import replace
from fractions import Fraction

import pytest
from support.prism_models import opened, random_program

from pctlbridge import solve
from pctlbridge.errors import InputError
from pctlbridge.formats.explicit_writer import write_explicit
from pctlbridge.formats.naming import named_model
from pctlbridge.formats.reading import from_stormpy, open_model, read_model
from pctlbridge.formats.writing import model_files, write_model
from pctlbridge.mdp.building import mdp_from_arrays
from pctlbridge.mdp.rewards import find_rewards
from pctlbridge.mdp.solvers.bounded_until import cumulative_reward
from pctlbridge.modelcheck.result import answer

REWARDS = """
rewards "work" x>y : (x+1)/3; [a] true : z+1; [] y<2 : 0.25; [a] x=1 : 2; endrewards
rewards "idle" z=0 : 1; endrewards"""
EXPLICIT = {
    "m.tra": "3 4 5\n0 0 1 0.25\n0 0 2 0.75\n0 1 2 1\n1 0 2 1\n2 0 2 1\n",
    "m1.srew": '# Reward structure "fuel"\n# State rewards\n3 1\n1 0.3333333333333333\n',
    "m1.trew": '# Reward structure "fuel"\n3 4 2\n0 0 1 8\n0 1 2 1/2\n',
    "m2.srew": "# Reward structure\n3 1\n0 7\n",
}


def earned(mdp, key, maximise=True, steps=6):
    return cumulative_reward(mdp, find_rewards(mdp.rewards, key), steps, maximise)[0]


def program(seed):
    """The action a must exist. No state is a deadlock, where Storm would give no state reward."""
    return (
        random_program(seed).replace("endmodule", "[a] x=1 -> true; [c] true -> true; endmodule", 1)
        + REWARDS
    )


def written(folder, files, old="", new=""):
    assert any(old in text for text in files.values())
    for name, text in files.items():
        (folder / name).write_text(text.replace(old, new))
    return folder / next(iter(files))


def test_every_reader_agrees_with_storm(tmp_path):
    stormpy = pytest.importorskip("stormpy")
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    options.set_build_all_reward_models()
    values = set()
    for seed in range(6):
        path = written(tmp_path, {"m.prism": program(seed)})
        parsed = stormpy.parse_prism_program(str(path))
        built = stormpy.build_model[stormpy.Rational](parsed, options=options)
        query = stormpy.parse_property('R{"work"}max=? [ C<=6 ]', parsed)
        value = Fraction(str(stormpy.model_checking(built, query).get_value(0)))
        stormpy.io.export_to_drn(built, str(tmp_path / "m.drn"))
        stormpy.io.export_jani_to_file(tmp_path / "m.jani", *parsed.to_jani([query], True))
        for mdp in (
            *(read_model(tmp_path / f"m.{x}") for x in ("prism", "drn", "jani")),
            from_stormpy(built),
        ):
            assert earned(mdp, "work") == value, seed
        in_doubles = stormpy.build_model[float](parsed, options=options)
        stormpy.io.export_to_umb(in_doubles, str(tmp_path / "m.umb"))
        for mdp in (read_model(tmp_path / "m.umb"), from_stormpy(in_doubles)):
            assert earned(mdp, "work") == pytest.approx(value, rel=1e-12), seed
        values.add(value)
    assert len(values) == 6


@pytest.mark.parametrize("name", ["model.tra", "model.exact.tra", "model.umb", "model.drn"])
def test_rewards_come_back_in_their_order(name, tmp_path):
    format = {"tra": "explicit"}.get(name[-3:], name[-3:])
    for seed in range(4):
        mdp = read_model(written(tmp_path, {"m.prism": program(seed)}))
        model, _ = named_model(mdp, (), rewards=["work", 2])
        write_model(replace(model, is_chain=mdp.choices == mdp.states), tmp_path, format)
        back = read_model(tmp_path / name)
        assert [each.name for each in back.rewards] == ["work", "idle"]
        for key in ("work", "idle"):
            assert earned(back, key, seed < 2) == earned(mdp, key, seed < 2)


@pytest.mark.parametrize("format", ["explicit", "umb", "drn"])
def test_several_initial_states_come_back(format, tmp_path):
    model = opened(
        tmp_path, "module m s:[0..3]; [] s>0 -> (s'=s-1); endmodule init s=1|s=3 endinit"
    )
    named, _ = named_model(model.mdp, (), initial=model.initial.tolist())
    back = open_model(write_model(named, tmp_path, format)[0])
    assert (back.mdp.states, len(back.initial)) == (4, 2)


def test_explicit_files_are_read_as_prism_names_them(tmp_path):
    mdp = read_model(written(tmp_path, EXPLICIT))
    assert [each.name for each in mdp.rewards] == ["fuel", ""]
    assert (earned(mdp, 1), earned(mdp, "fuel", False)) == (Fraction(25, 12), Fraction(1, 2))
    assert earned(mdp, 2) == 7


def test_storms_dialect_has_no_header(tmp_path):
    files = {"m.tra": "dtmc\n0 1 0.5\n0 2 0.5\n", "m.srew": "0 1\n", "m.trew": "0 2 3\n"}
    assert earned(read_model(written(tmp_path, files)), None) == Fraction(5, 2)


def test_the_rewards_of_a_neighbouring_model_are_left_alone(tmp_path):
    files = {"m.tra": EXPLICIT["m.tra"], "m.big.srew": EXPLICIT["m1.srew"]}
    assert read_model(written(tmp_path, files)).rewards == ()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 0 1 8", "0 0 1 -8", "state 0: the reward 'fuel' is -8, but rewards must not be"),
        ("0 0 1 8", "0 0 1 NaN", "is NaN, which is not a finite number"),
        ("0 0 1 8", "0 0 0 8", r"m1\.trew: line 3: the model has no such transition"),
        ("0 0 1 8", "0 1 2 8", r"m1\.trew: line 4: this has a reward already"),
        ("0 0 1 8", "0 1 8", "line 3: expected 'source choice target reward'"),
        ("3 4 2", "3 4 3", "declares 3 rewards but holds 2"),
        ("3 1\n1 0.3", "4 1\n1 0.3", r"m1\.srew: line 3: expected a header for the model's 3"),
    ],
)
def test_a_bad_reward_file_spoils_only_its_own_structure(old, new, message, tmp_path):
    mdp = read_model(written(tmp_path, EXPLICIT, old, new))
    with pytest.raises(InputError, match=message):
        earned(mdp, "fuel")
    assert earned(mdp, 2) == 7


@pytest.mark.parametrize(
    ("item", "message"),
    [
        ("s=1 : s-2;", "line 2: the reward s-2 is -1 in state s=1, but rewards must not be neg"),
        ("true : 1; [a] true : 1/s;", "line 2: the reward 1/s is inf in state s=0, but must be"),
        ("true : mod(1,s);", r"line 2: mod\(1,s\) has a divisor that is not positive"),
        ("true : t;", "line 2: unknown variable 't'"),
        ("s : 1;", "line 2: s is an integer, but must be a Boolean"),
        ("[b] true : 1;", "line 2: a reward names the unknown action 'b'"),
    ],
)
def test_a_bad_block_spoils_only_its_own_questions(item, message, tmp_path):
    text = f"""dtmc module m s:[0..2]; [a] s<2 -> (s'=s+1); endmodule
    rewards "bad" {item} endrewards rewards [a] true : 3; s>2 : -1; endrewards"""
    model = opened(tmp_path, text, 'R{"bad"}=? [ F s=2 ]; R{2}=? [ F s=2 ]; R{"bda"}=? [ C ]')
    with pytest.raises(InputError, match=r"m\.prism: " + message):
        answer(model, model.property(1))
    assert answer(model, model.property(2)) == 6
    with pytest.raises(InputError, match=r"unknown reward 'bda'\. Did you mean 'bad'"):
        answer(model, model.property(3))


def test_every_model_can_count_its_steps(tmp_path):
    text = "dtmc module m s:bool; [] !s -> 0.25:(s'=true) + 0.75:true; endmodule"
    model = opened(tmp_path, text, 'R{"1 (steps)"}=? [ F s ]; R=? [ F s ]')
    assert (answer(model, model.property(1)), model.all_rewards()) == (4, ())
    with pytest.raises(InputError, match="the model has no rewards"):
        answer(model, model.property(2))


def test_loops_with_different_rewards_stay_a_choice(tmp_path):
    text = """module m s:bool; [a] true -> true; [b] true -> true; endmodule
    rewards [a] true : 1; [b] true : 5; endrewards"""
    from_arrays = mdp_from_arrays(
        [0, 0], [0, 1], [0, 0], [1, 1], {}, rewards={"": {"action": [1, 5]}}
    )
    for mdp in (read_model(written(tmp_path, {"m.prism": text})), from_arrays):
        assert (earned(mdp, None, False), earned(mdp, None)) == (6, 30)


def test_rewards_of_branches_are_folded_unless_that_is_declined(tmp_path):
    rewards = {"r": {"state": [0, 0, 9], "action": [8, 0]}}
    mdp = mdp_from_arrays([2, 2], None, [1, 1], ["1/4", "3/4"], {}, initial=2, rewards=rewards)
    model, _ = named_model(mdp, (), rewards=["r"])
    for fold, lines in ((True, ["0 0 1 2"]), (False, ["0 0 1 8", "0 0 1 0"])):
        files = write_explicit(model, *model_files(tmp_path, "explicit"), fold=fold)
        assert files[0].read_text().splitlines()[4:] == ["0 9"]
        assert files[1].read_text().splitlines()[4:] == lines


def test_the_rewards_of_a_numbered_model_are_not_those_of_its_neighbour(tmp_path):
    for name in ("m.tra", "m1.tra"):
        (tmp_path / name).write_text("2 2\n0 1 1\n1 1 1\n")
    (tmp_path / "m1.srew").write_text("2 1\n0 7\n")
    assert solve(tmp_path / "m1.tra", "R=? [ C ]").value == 7
    with pytest.raises(InputError, match="no reward"):
        solve(tmp_path / "m.tra", "R=? [ C ]")
