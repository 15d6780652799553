"""The tree with nothing pruned, as a reference for the pruned one."""

from pctlbridge import parse_specification, simulate, solve
from pctlbridge.mdp.solvers.task_chain import solve_mdp
from pctlbridge.synthesis.tree.tree import root_tree

ANYTHING = parse_specification("P>0 [ true U true ]")


def confirmed_probability(scenario, number):
    """The tree's, once the unpruned tree, the search and the monitor have agreed."""
    plan = solve(scenario, method="tree")
    full = root_tree(plan.engine.abstraction).covering(ANYTHING)
    unpruned = solve_mdp(full.mdp, scenario.specification)
    assert (plan.value, plan.probability) == (unpruned.value, unpruned.probability), number
    assert solve(scenario, method="search").probability == plan.probability, number
    assert simulate(plan, 300, number).broken_promises == 0, number
    return plan.probability
