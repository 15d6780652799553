"""The tree MDP of a scenario, kept with equal subtrees merged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.logic.advance import compile_tasks, leaving_all
from pctlbridge.logic.formulas import Atom
from pctlbridge.logic.specification import Specification
from pctlbridge.mdp.graph.quotient import tree_size
from pctlbridge.mdp.model import Mdp
from pctlbridge.runtime.arrays import Indices, Records
from pctlbridge.runtime.progress import stop_if_cancelled, working
from pctlbridge.runtime.workers import Workers, cluster
from pctlbridge.synthesis.settings import BYTES_PER_STATE
from pctlbridge.synthesis.tree.abstraction import Abstraction
from pctlbridge.synthesis.tree.conversion import to_mdp
from pctlbridge.synthesis.tree.growth import Grower, build_inputs
from pctlbridge.synthesis.tree.store import CHOICE, LEAF, Dag, Merger, arc_nodes, extract, one_node

_JOBS = 48
_STATES_PER_JOB = 20_000
_SAMPLE = 128


class TreeTooLargeError(TooLargeError):
    """The tree would pass the memory limit. A search does not need it."""


@dataclass(frozen=True, eq=False)
class Tree:
    """The states after `history`. It has all that the `covered` specifications need.

    Its labels speak of `atoms`. If it is `blurred`, the labeller gave up on some arc, which it
    might not have done with fewer atoms.
    """

    abstraction: Abstraction
    history: tuple[int, ...]
    dag: Dag
    atoms: frozenset[Atom]
    covered: tuple[Specification, ...] = ()
    blurred: bool = False

    @cached_property
    def mdp(self) -> Mdp:
        return to_mdp(self.abstraction, self.dag)

    @cached_property
    def states(self) -> int:
        """The size of the tree with no subtrees merged."""
        return int(tree_size(self.mdp)[0])

    def covers(self, specification: Specification) -> bool:
        """Whether the tree gives the figures that one grown for this specification would."""
        named = frozenset(specification.atoms)
        labelled = named == self.atoms if self.blurred else named <= self.atoms
        return labelled and any(map(specification.demands_as_much_as, self.covered))

    def covering(self, specification: Specification, most_states: int | None = None) -> "Tree":
        """The tree with the labels and branches that the specification needs as well.

        Where other regions would blur its labels, the result serves that specification alone.
        """
        if self.covers(specification):
            return self
        named, tree, wanted = frozenset(specification.atoms), self, [specification]
        if not named <= self.atoms:
            tree = root_tree(self.abstraction, self.history, named | self.atoms)
            wanted += reversed(self.covered)
        for each in wanted:
            if not tree.blurred or tree.atoms == named:
                tree = tree if tree.covers(each) else _extended(tree, each, most_states)
        if not tree.covers(specification):
            tree = _extended(
                root_tree(self.abstraction, self.history, named), specification, most_states
            )
        return tree

    def below(self, branches: Sequence[int]) -> tuple["Tree", Indices | None]:
        """The subtree after more branches, and the number here of each of its states.

        Where pruning had cut the way, it is only a root, and its states have no numbers.
        """
        dag, history, last = self.dag, (*self.history, *branches), len(self.dag.node) - 1
        path = [last]
        for branch in branches:
            if dag.node["kind"][path[-1]] != CHOICE:
                return root_tree(self.abstraction, history, self.atoms), None
            path += arc_nodes(dag, path[-1], branch)
        covered = []
        for specification in self.covered:
            tasks = compile_tasks(specification, self.abstraction.bits, self.abstraction.workspace)
            under_way = leaving_all(tasks, 1, dag.node["label"][path])
            covered += [
                specification.after(j) for j in range(len(tasks.span)) if under_way >> j & 1
            ]
        part, origin = extract(dag, path[-1])
        subtree = replace(self, history=history, dag=part, covered=tuple(dict.fromkeys(covered)))
        return subtree, last - origin[::-1]


def root_tree(
    abstraction: Abstraction, history: Sequence[int] = (), atoms: frozenset[Atom] | None = None
) -> Tree:
    """The tree that has only its root. By default it speaks of what the scenario's task names."""
    atoms = frozenset(abstraction.scenario.specification.atoms) if atoms is None else atoms
    label = abstraction.follow(history, atoms)[1][-1]
    return Tree(abstraction, tuple(history), one_node(label, LEAF), atoms)


def _extended(tree: Tree, specification: Specification, most_states: int | None) -> Tree:
    """Grow the top stage by stage, the subtrees under it as independent jobs, and join them."""
    abstraction, limit = tree.abstraction, tree.abstraction.settings.most_states
    grower = Grower(
        build_inputs(abstraction, specification),
        tree.dag,
        abstraction.trajectory(tree.history),
        abstraction.new_labeller(tree.atoms),
        min(limit, most_states or limit),
    )
    tree = replace(tree, covered=(*tree.covered, specification))
    levels, states, blurred = [grower.root_frontier(tree.history)], 0, tree.blurred
    if not len(levels[0]):
        return tree
    jobs, stages = _count_jobs(grower, levels[0]), grower.inputs.motion.stages
    while 0 < len(levels[-1]) < 4 * (jobs - 1) and levels[-1]["stage"][0] + 2 < stages:
        levels.append(grower.next_frontier(levels[-1]).frontier)
    merger, frontier = Merger(tree.dag), levels.pop()
    batches = np.array_split(frontier, jobs)
    with (
        cluster(abstraction.settings.workers, abstraction.settings.scheduler),
        working("Growing the tree", jobs) as advance,
    ):
        for batch, grown in zip(batches, Workers(Grower.grow, grower).map(batches), strict=True):
            states, blurred = states + grown.states, blurred or grown.blurred
            _require_room(states, grower)
            batch["node"] = ~merger.add(grown.dag)[grown.nodes]
            advance()
    for level in reversed(levels):
        grown = grower.join(level, frontier)
        level["node"] = ~merger.add(grown.dag)[grown.nodes]
        frontier, blurred = level, blurred or grown.blurred
    return replace(tree, dag=merger.under(~frontier["node"][0]), blurred=blurred)


def _count_jobs(grower: Grower, frontier: Records) -> int:
    """Refuses a tree that is too large, as told by a seeded sample of each stage's frontier."""
    motion = grower.inputs.motion
    states = 4.0 * float(len(motion.arc)) ** int(motion.stages - frontier["stage"][0])
    if states > min(4 * _STATES_PER_JOB, grower.most_states):
        generator, states, weight = np.random.default_rng(0), 1.0, 1.0
        while len(frontier):
            if len(frontier) > _SAMPLE:
                weight *= len(frontier) / _SAMPLE
                frontier = frontier[
                    np.sort(generator.choice(len(frontier), _SAMPLE, replace=False))
                ]
            stop_if_cancelled()
            grown = grower.next_frontier(frontier)
            frontier, states = grown.frontier, states + weight * grown.states
            _require_room(states, grower)
    return min(_JOBS, 1 + int(states / _STATES_PER_JOB))


def _require_room(states: float, grower: Grower) -> None:
    if states > grower.most_states:
        raise TreeTooLargeError(
            f"the tree would have some {states:.2g} states or more, which pass the memory limit of "
            f"{grower.most_states * BYTES_PER_STATE / 1e6:,.6g} MB. Reduce the stages, the noise "
            "intervals or the controls, raise --memory-limit, or use --method search."
        )
