"""Building only what the question needs, and refusing early what is too large."""

import json

import pytest
from support.prism_models import CASES, opened, random_program

from pctlbridge.errors import TooLargeError
from pctlbridge.formats.reading import open_model
from pctlbridge.languages.builder import capacity
from pctlbridge.modelcheck.result import answer
from pctlbridge.runtime.memory import memory_limited_to

LINE = """dtmc module m s:[0..9]; [go] s<9 -> 0.5:(s'=s+1) + 0.5:true; endmodule
label "three" = s=3; rewards "r" [go] true : 1; s=3 : 2; endrewards"""


@pytest.mark.parametrize(
    ("properties", "states"),
    [
        ('P=? [ F "three" ]', 4),
        ("P>0.5 [ s<2 U<=9 s=5 ] & s=0", 3),
        ("1 - P=? [ G<=7 s<4 ]", 5),
        ("R=? [ F s=5 ]", 6),
        ('P=? [ F{"r"}<=9 s=5 ]', 6),
        ('filter(max, P=? [ F<=4 s=2 ], "init")', 3),
        ("P=? [ F<=4 s>=2 ]; R=? [ F s>=4 ]", 5),
        ("P=? [ s<6 U[5,7] s=2 ]", 7),
        ('P=? [ s<6 U{"r"}>=5 s=2 ]', 7),
        ("P=? [ F<=4 s=2 ]; R=? [ F s=4 ]", 10),
        ("P=? [ X s=0 ]", 10),
        ("P=? [ F (s=2 & P>0 [ F s=4 ]) ]", 10),
        ("P=? [ (F s=2) & (F<=6 s=4) ]", 10),
        ("filter(count, P>0 [ F s=2 ])", 10),
        ("filter(min, P=? [ F s=2 ], s>0)", 10),
        ('P=? [ F s=2 & !"deadlock" ]', 10),
        ('P>0 [ F s=0 ] & !"deadlock"', 10),
        ("R=? [ C<=5 ]", 10),
    ],
)
def test_exploration_stops_where_the_question_is_decided(properties, states, tmp_path):
    whole = opened(tmp_path, LINE, properties)
    part = open_model(tmp_path / "m.prism", None, tmp_path / "m.props", every_property=True)
    assert (part.mdp.states, part.is_partial) == (states, states < 10)
    assert part.whole().mdp.states == 10
    assert part.where("deadlock").sum() == (states == 10)
    for ours, theirs in zip(part.properties, whole.properties, strict=True):
        assert answer(part, ours) == answer(whole, theirs)


def test_a_model_is_cut_for_one_property_or_a_spec(tmp_path):
    opened(tmp_path, LINE, 'const k=2; "a": P=? [ F s=k ]; "b": P=? [ F s=4 ];')
    files = tmp_path / "m.prism", None, tmp_path / "m.props"
    questions = {"only": "a"}, {"only": 2}, {"spec": "P=? [ F three | s=k+4 ]"}, {}
    assert [open_model(*files, **each).mdp.states for each in questions] == [3, 5, 4, 10]


def test_cut_random_models_keep_their_values(tmp_path):
    properties = 'Pmax=? [ z<3 U "goal" ]; Pmin=? [ G<=6 x+y<4 ]; Pmin=? [ y!=2 W x>1 ];'
    smaller = 0
    for seed in range(8):
        whole = opened(tmp_path, random_program(seed), properties)
        for number in (1, 2, 3):
            part = open_model(tmp_path / "m.prism", None, tmp_path / "m.props", only=number)
            assert answer(part, part.property(number)) == answer(whole, whole.property(number))
            smaller += part.mdp.states < whole.mdp.states
    assert smaller > 12


def test_the_limit_names_the_variable_that_grows(monkeypatch):
    monkeypatch.setattr(capacity, "MAX_STATES", 300)
    with pytest.raises(TooLargeError, match=r"limit of 300 states\. The variable n keeps taking"):
        open_model(CASES / "unbounded_counter.jani")
    with memory_limited_to(0.01), pytest.raises(TooLargeError, match=r"0\.01 MB\. The variable n"):
        open_model(CASES / "unbounded_counter.jani")


def test_a_fault_behind_the_deciding_states_does_not_cost_an_answer_of_zero(tmp_path, run):
    (path := tmp_path / "m.prism").write_text(
        "mdp module m s:[0..2]; [] true -> (s'=s+1); endmodule"
    )
    result = run("solve", path, "--spec", "Pmax=? [ s=0 U s=2 ]", "--json")
    assert json.loads(result.stdout)["exact"]["value"] == "0"


def test_a_step_with_countless_outcomes_is_refused_before_it_is_taken(tmp_path, run):
    coin = "module m0 x0:[0..1]; [t] true -> 1/2:(x0'=0) + 1/2:(x0'=1); endmodule\n"
    copies = "".join(f"module m{n} = m0 [x0=x{n}] endmodule\n" for n in range(1, 40))
    with pytest.raises(TooLargeError, match="limit of 60,000,000 transitions"):
        opened(tmp_path, coin + copies)
    result = run(
        "solve", tmp_path / "m.prism", "--spec", "Pmax=? [ F x0=1 ]", "--memory-limit", 300
    )
    assert "the memory limit is 300 MB" in result.stderr
