from dataclasses import replace
from fractions import Fraction
from itertools import combinations

import pytest
from support.missions import FIELD, uncertain_plans

from pctlbridge.crossval.cases import random_case
from pctlbridge.errors import InputError
from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.specification import Threshold
from pctlbridge.logic.updates import LOWER, Update, apply_all
from pctlbridge.negotiation import combinations as search
from pctlbridge.negotiation.candidates import clause_relaxations
from pctlbridge.negotiation.suggestions import suggest
from pctlbridge.planning.solving import solve


def test_offers_are_exact_ordered_and_gain_or_cost_nothing():
    rules = set()
    for plan in uncertain_plans(10):
        offers = suggest(plan)
        chances = [offer.probability for offer in offers.relaxations]
        assert chances == sorted(chances, reverse=True)
        assert all(chance > plan.probability for chance in chances)
        for offer in offers.relaxations + offers.tightenings:
            fresh = solve(plan.scenario, str(offer.specification))
            assert fresh.probability == offer.probability
            if offer in offers.tightenings:
                assert (fresh.probability, fresh.satisfied) == (plan.probability, plan.satisfied)
            rules.update(offer.rules)
    assert rules >= {1, 2, 3, 4, 6}


def test_thresholds_are_exactly_the_points_where_the_result_changes(field):
    points, reached = [], field.probability
    for numerator in range(7 * 27 - 1, 0, -1):
        update = Update(LOWER, 2, threshold=Threshold(Fraction(numerator, 243)))
        if (
            chance := field.mission.variants.probability_of(update.apply(field.specification))
        ) > reached:
            points.append(update)
            reached = chance
    offered = [each.updates[0] for each in suggest(field).relaxations if each.rules == (LOWER,)]
    assert {points[0], points[-1]} <= set(offered) <= set(points)
    assert len(points) > 5 or len(offered) == len(points)


def test_locks_stand_ins_and_safety_literals(lane):
    def offered(**changes):
        return list(map(str, clause_relaxations(solve(replace(lane.scenario, **changes)))))

    assert "remove-hold 1 !wall" in offered(locked=())
    assert "add-goal 2 !wall & near" in offered()
    assert all(text.startswith("add-goal") and "!wall & " in text for text in offered())
    assert offered(stand_ins={"far": ("mud",)}) == ["add-goal 2 !wall & mud"]


def test_the_smallest_combinations_equal_brute_force():
    sizes = set()
    for seed in range(120):
        plan = solve(*random_case(seed))
        tasks = enumerate(plan.specification.tasks[1:], 2)
        pool = clause_relaxations(plan) + [
            Update(LOWER, n, threshold=Threshold()) for n, t in tasks if t.threshold > Threshold()
        ]
        if len(pool) > 8:
            continue
        chances = {
            chosen: plan.mission.variants.probability_of(apply_all(chosen, plan.specification))
            for size in range(len(pool) + 1)
            for chosen in combinations(pool, size)
        }
        best = max(chances.values())
        if best < 1:
            offers = suggest(plan, (1 + best) / 2)
            assert (offers.relaxations, offers.ceiling) == ((), best)
        size = min(len(chosen) for chosen, chance in chances.items() if chance == best)
        count = sum(len(chosen) == size and chance == best for chosen, chance in chances.items())
        found = suggest(plan, best).relaxations
        assert [len(each.updates) for each in found] == [size] * (min(count, 20) if size else 0)
        assert all(
            plan.mission.variants.probability_of(each.specification) == best for each in found
        )
        sizes.add(size)
    assert sizes >= {0, 1, 2, 3}


def test_a_search_that_is_cut_short_still_reaches_the_target(lane, monkeypatch):
    plan = solve(lane.scenario, "P>0 [ !gate & !mud & !near U far ]")
    scenario = replace(plan.scenario, stand_ins={"gate": ()})
    monkeypatch.setattr(search, "MAX_APPRAISALS", 0)
    offers = suggest(solve(scenario), 0.9)
    assert [each.rules for each in offers.relaxations] == [(3, 3, 3)]
    assert not offers.smallest


def test_a_target_lowers_a_threshold_no_further_than_it_must(field):
    lowered = [each for each in suggest(field).relaxations if each.rules == (LOWER,)][-1]
    assert lowered in suggest(field, lowered.probability).relaxations


def test_an_unmet_first_threshold_has_its_own_offer(field):
    plan = field.revised(Update(6, 1, threshold=Threshold(Fraction(1))).apply(field.specification))
    offer = suggest(plan).satisfying
    assert not plan.satisfied
    assert plan.revised(offer.specification).satisfied


def test_a_search_result_gets_the_same_clause_offers(field):
    def clauses(plan):
        offers = suggest(plan).relaxations
        return [each for each in offers if isinstance(each.updates[0].clause, tuple)]

    assert clauses(solve(FIELD, method="search")) == clauses(field) != []
    assert all(Literal("wall") not in each.updates[0].clause for each in clauses(field))


@pytest.mark.parametrize("target", [1.5, -0.1, "nan", "1/0", "90%"])
def test_a_target_is_a_probability(field, target):
    with pytest.raises(InputError):
        suggest(field, target)
