"""Models too large for the slow twin. Storm gets them as PRISM text that is written here."""

import math
from fractions import Fraction
from random import Random

import pytest
from support.reward_twin import random_reward_model, reward_rows

from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.solvers.bounded_until import cumulative_reward
from pctlbridge.mdp.solvers.expected_reward import reward_until, total_reward

stormpy = pytest.importorskip("stormpy")


def prism_text(mdp):
    commands, rewards = [], []
    for state, choices in enumerate(reward_rows(mdp)):
        for number, (reward, branches) in enumerate(choices):
            updates = " + ".join(f"{chance}:(s'={target})" for target, chance in branches)
            commands.append(f"[c{number}] s={state} -> {updates};")
            rewards.append(f"[c{number}] s={state} : {reward};")
    goal = " | ".join(f"s={s}" for s, flag in enumerate(mdp.where(Literal("goal"))) if flag)
    lines = ["mdp", "module m", f"s : [0..{mdp.states}];", *commands, "endmodule"]
    return "\n".join([*lines, f'label "goal" = {goal};', "rewards", *rewards, "endrewards"])


def test_rewards_agree_with_storms_exact_mode(tmp_path):
    path, inner = tmp_path / "model.prism", 0
    for seed in range(20):
        mdp = random_reward_model(Random(seed), 15 + seed, goals=2 + seed % 4)
        reward, goal = mdp.rewards[0], mdp.where(Literal("goal"))
        path.write_text(prism_text(mdp))
        model = stormpy.build_model[stormpy.Rational](stormpy.parse_prism_program(str(path)))
        for most, operator in enumerate(("Rmin", "Rmax")):
            for formula, ours in (
                ('F "goal"', reward_until(mdp, reward, goal, bool(most)).values),
                ("C", total_reward(mdp, reward, bool(most)).values),
                ("C<=7", cumulative_reward(mdp, reward, 7, bool(most))),
            ):
                question = stormpy.parse_property(f"{operator}=? [ {formula} ]")
                theirs = str(stormpy.model_checking(model, question).get_value_vector()[0])
                assert ours.extended(0) == (math.inf if theirs == "inf" else Fraction(theirs))
                inner += formula != "C<=7" and 0 < ours.extended(0) < math.inf
    assert inner >= 20
