import operator
from fractions import Fraction

import pytest
from support.scenario_texts import at_top, load

from pctlbridge.errors import InputError
from pctlbridge.logic.parser import parse_proposition
from pctlbridge.logic.time import stage_end, time_window
from pctlbridge.world.scenario_file import scenario_from_data, scenario_to_data

RELATIONS = {"<": operator.lt, "<=": operator.le, "≥": operator.ge, ">": operator.gt}


@pytest.mark.parametrize("relation", RELATIONS)
@pytest.mark.parametrize("text", ["3.6", "18/5", "36e-1", "-1+2*2+6/5/2", "4-0.2-0.2"])
def test_a_window_holds_the_instants_that_satisfy_its_literal(relation, text):
    first, last = (parse_proposition(relation.join(s)) for s in (("time", text), (text, "time")))
    compare, bound = RELATIONS[relation], Fraction(18, 5)
    for instant in (stage_end(stage, 1.2) for stage in (2, 3, 4)):
        for literal, truth in ((first, compare(instant, bound)), (last, compare(bound, instant))):
            assert (instant in time_window(literal)) == truth != (instant in time_window(~literal))
    assert stage_end(3, 1.2) == bound


@pytest.mark.parametrize("atom", ["time=3", "time!=3", "time<x", "time<time", "s<3", "time+1<3"])
def test_other_comparisons_are_refused(tmp_path, atom):
    with pytest.raises(InputError, match="time<=T"):
        load(tmp_path, ("U goal", f"U goal & {atom}"))


def test_a_region_called_time_beside_a_locked_time_atom(tmp_path):
    scenario = load(
        tmp_path,
        ("U goal", "U time & time<=2.5"),
        ("goal = {", "time = {"),
        at_top('locked = "!wall | time>=1"'),
    )
    assert scenario.region_names == ("wall", "time")
    assert scenario_from_data(scenario_to_data(scenario)) == scenario
