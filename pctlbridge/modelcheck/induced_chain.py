"""The Markov chain that the best policy of a query induces."""

from dataclasses import replace

import numpy as np

from pctlbridge.logic.formulas import Literal
from pctlbridge.logic.pctl import Query
from pctlbridge.mdp.building import Transitions, assemble
from pctlbridge.mdp.model import Mdp, owners, rows
from pctlbridge.mdp.solvers.evaluation import Evaluation


def under_policy(evaluation: Evaluation, query: Query) -> tuple[Mdp, Query]:
    """For a query without steps: the chain that its policy induces, and the same query on that."""
    mdp, path, choice = evaluation.mdp, query.path, evaluation.reach(query).choice
    taken = np.where(choice < 0, mdp.graph.first_choice[:-1], choice)
    starts, branches = rows(mdp.graph.first_branch, taken)
    source = owners(starts)
    table = Transitions(
        mdp.states,
        source,
        np.zeros_like(source),
        mdp.graph.target[branches],
        mdp.graph.probability_of[branches],
        mdp.probabilities,
        mdp.action_of[taken][source],
        mdp.actions,
    )
    chain = assemble(
        table, {"hold": evaluation.truth(path.hold), "goal": evaluation.truth(path.goal)}, 0
    )
    return chain[0], replace(query, path=replace(path, hold=Literal("hold"), goal=Literal("goal")))
