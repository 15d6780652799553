"""The solvers give the same answers whether their kernels are interpreted or compiled."""

import subprocess
import sys
from random import Random

import numpy as np
from support.reward_twin import random_reward_model

from pctlbridge.crossval.cases import random_case
from pctlbridge.logic.formulas import Literal
from pctlbridge.mdp.graph.quotient import quotient, unfold
from pctlbridge.mdp.histories import entering_branches
from pctlbridge.mdp.policies import induced_chain
from pctlbridge.mdp.solvers.expected_reward import reward_until, total_reward
from pctlbridge.mdp.solvers.intervals import reward_until_bounds, until_bounds
from pctlbridge.mdp.solvers.stepped_intervals import stepped_bounds
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.runtime.kernels import TieredKernel


def answers(seed):
    mdp, most = random_reward_model(Random(seed), 25, goals=3), seed % 2 == 0
    goal, reward, hold = mdp.where(Literal("goal")), mdp.rewards[0], np.arange(mdp.states) % 5 != 2
    yield entering_branches(mdp)
    for exact in (reward_until(mdp, reward, goal, most), total_reward(mdp, reward, most)):
        yield from (exact.choice, [exact.values.extended(s) for s in range(mdp.states)])
    chance = until_bounds(mdp, hold, goal, most, 1e-6)
    stepped = stepped_bounds(mdp, chance, hold, goal, 5, most, reward)
    for bounds in (chance, stepped, reward_until_bounds(mdp, reward, goal, most, 1e-6)):
        yield from (bounds.lower, bounds.upper)
    tree, specification = random_case(seed)
    merged = quotient(tree)[0]
    solution = solve_mdp(merged, specification)
    yield from (*unfold(merged)[0].graph, *solution.values, *induced_chain(solution).mdp.graph)


def test_both_tiers_agree_to_the_last_bit(monkeypatch):
    found = []
    for interpret in (True, False):
        monkeypatch.setattr(TieredKernel, "_is_cheaper_to_interpret", lambda *_, x=interpret: x)
        found.append([list(each) for seed in range(12) for each in answers(seed)])
    assert found[0] == found[1]


WALK = """
mdp
module walk
  x : [0..300] init 150;
  [fair] x>0 & x<300 -> 0.5:(x'=x+1) + 0.5:(x'=x-1);
  [down] x>0 & x<300 -> 0.4:(x'=x+1) + 0.6:(x'=x-1);
endmodule
rewards true : 1; endrewards
"""
SCRIPT = """
import sys, pctlbridge
from pctlbridge.runtime import kernels
kernels.SECONDS_TO_LOAD_NUMBA = 60  # However slow this machine is.
print(pctlbridge.solve(sys.argv[1], "Rmax=? [ F x=0 | x=300 ]").value > 150**2)
print(pctlbridge.solve(sys.argv[1], "Pmax=? [ F x=300 ]").value)
print({"numba", "scipy"} & set(sys.modules))
"""


def test_a_small_model_loads_neither_numba_nor_scipy(tmp_path):
    (tmp_path / "walk.prism").write_text(WALK)
    command = [sys.executable, "-c", SCRIPT, tmp_path / "walk.prism"]
    assert subprocess.check_output(command, text=True).split() == ["True", "1/2", "set()"]
