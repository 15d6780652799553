"""A tree in which equal subtrees are stored once, from the moment that they are made."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pctlbridge.errors import TooLargeError
from pctlbridge.runtime.arrays import Flags, Indices, Record, Records, record
from pctlbridge.runtime.hashing import first_slot, mixed, next_slot
from pctlbridge.runtime.kernels import inlined, kernel

# A leaf has no links, and a pass has one, to the next label of its arc. A choice has a link for
# each interval of each control that it offers: all in a tree, and `control` alone in a policy.
LEAF, PASS, CHOICE = range(3)
NO_NODE = -1

_NODE = record(label=int, first_link="i4", links="i4", kind="i1", control="i1", task="i1")
_TALLY = record(nodes=int, links=int, slots=int, full=bool)
_LINKS_PER_NODE = 8
_SMALLEST, _LARGEST = 2**18, 2**27
_RESERVE = 2**16  # More nodes than a search adds on its way back from the deepest stage.


class Dag(NamedTuple):
    """A tree with its equal subtrees merged. Children come before their parents, the root last.

    Only a policy's nodes have a task. A link below zero is ~n, for node n of the DAG that this one
    extends.
    """

    node: Records
    link: Indices


class Store(NamedTuple):
    """A DAG under construction. It calls itself full while it still has a reserve."""

    dag: Dag
    table: Indices
    tally: Records


def one_node(label: int, kind: int, links: Sequence[int] = (), control: int = 0) -> Dag:
    """A DAG whose only node links to nodes of the DAG that it extends."""
    node = np.array([(label, 0, len(links), kind, control, 0)], _NODE)
    return Dag(node, ~np.array(links, np.int32))


def new_store(nodes: int) -> Store:
    nodes = max(_SMALLEST, 1 << (nodes - 1).bit_length())
    if nodes > _LARGEST:
        raise TooLargeError("the tree has more different subtrees than can be stored")
    dag = Dag(np.empty(nodes, _NODE), np.empty(nodes * _LINKS_PER_NODE, np.int32))
    return Store(dag, np.zeros(2 * nodes, np.int32), np.array([(0, 0, 1024, False)], _TALLY))


def ever_larger_stores(most_nodes: int | None = None) -> Iterator[Store]:
    """Kernels cannot allocate, so work that fills its store is tried again in the next of these."""
    yield (store := new_store(_SMALLEST))
    limit = min(most_nodes, _LARGEST) if most_nodes else 2 * _LARGEST
    while store.tally["full"][0] and len(store.dag.node) < limit:
        yield (store := new_store(min(8 * len(store.dag.node), limit)))


def contents(store: Store) -> Dag:
    nodes, links, _, _ = store.tally[0].item()
    return Dag(store.dag.node[:nodes].copy(), store.dag.link[:links].copy())


class Merger:
    """Joins DAGs into one. The nodes of the `first` keep their numbers."""

    def __init__(self, first: Dag | None = None) -> None:
        self._store = new_store(_SMALLEST)
        if first:
            self.add(first)

    def add(self, dag: Dag) -> Indices:
        """The number here of each of the DAG's nodes. It may extend all that was added before."""
        nodes, links, _, _ = self._store.tally[0].item()
        needed = max(nodes + len(dag.node), (links + len(dag.link)) // _LINKS_PER_NODE) + 2
        if needed > len(self._store.dag.node):
            kept, self._store = contents(self._store), new_store(needed)
            _absorb(self._store, kept, np.empty(nodes, np.int32))
        number = np.empty(len(dag.node), np.int32)
        _absorb(self._store, dag, number)
        return number

    def under(self, root: int) -> Dag:
        return extract(self._store.dag, int(root))[0]


def extract(dag: Dag, root: int) -> tuple[Dag, Indices]:
    """The part under `root`, and the old number of each of its nodes."""
    kept = np.zeros(root + 1, np.bool_)
    _mark_descendants(dag, kept)
    origin = np.flatnonzero(kept).astype(np.int32)
    node = dag.node.take(origin)
    first_link = np.cumsum(node["links"]) - node["links"]
    moves = np.repeat(node["first_link"] - first_link, node["links"])
    node["first_link"], number = first_link, np.cumsum(kept, dtype=np.int32) - 1
    return Dag(node, number[dag.link[moves + np.arange(len(moves))]]), origin


def arc_nodes(dag: Dag, node: int, link: int) -> list[int]:
    """The nodes that one of a node's links leads through, up to the end of its arc."""
    nodes = [int(dag.link[dag.node["first_link"][node] + link])]
    while dag.node["kind"][nodes[-1]] == PASS:
        nodes.append(int(dag.link[dag.node["first_link"][nodes[-1]]]))
    return nodes


@kernel
def intern(store: Store, label: int, kind: int, links: Indices, control: int, task: int) -> int:
    """The number of such a node, which is added if it is new."""
    dag, tally = store.dag, store.tally[0]
    slot = first_slot(_hash(label, links), tally.slots)
    while store.table[slot]:
        node = dag.node[store.table[slot] - 1]
        same = (node.label, node.kind, node.control, node.task) == (label, kind, control, task)
        for index in range(len(links) if same else 0):
            same &= dag.link[node.first_link + index] == links[index]
        if same:
            return int(store.table[slot] - 1)
        slot = next_slot(slot, tally.slots)
    room = min(len(dag.node) - tally.nodes - 1, len(dag.link) - tally.links - len(links))
    tally.full |= room < _RESERVE
    if room <= 0:
        return 0
    node = dag.node[tally.nodes]
    node.label, node.kind, node.control, node.task = label, kind, control, task
    node.first_link, node.links = tally.links, len(links)
    for index in range(len(links)):
        dag.link[tally.links + index] = links[index]
    tally.nodes, tally.links = tally.nodes + 1, tally.links + len(links)
    store.table[slot] = tally.nodes
    if 2 * tally.nodes > tally.slots:
        _double_table(store)
    return int(tally.nodes - 1)


@inlined
def _hash(label: int, links: Indices) -> int:
    code = mixed(0, label)
    for index in range(len(links)):
        code = mixed(code, links[index])
    return code


@inlined
def _links(node: Record) -> slice:
    return slice(node.first_link, node.first_link + node.links)


@inlined
def _double_table(store: Store) -> None:
    dag, tally = store.dag, store.tally[0]
    store.table[: tally.slots] = 0
    tally.slots *= 2
    for node in range(tally.nodes):
        slot = first_slot(
            _hash(dag.node[node].label, dag.link[_links(dag.node[node])]), tally.slots
        )
        while store.table[slot]:
            slot = next_slot(slot, tally.slots)
        store.table[slot] = node + 1


@kernel
def _absorb(store: Store, dag: Dag, number: Indices) -> None:
    for index in range(len(number)):
        node, old = dag.node[index], dag.link[_links(dag.node[index])]
        # The links are put where they will stay if the node is new.
        links = store.dag.link[store.tally[0].links :][: len(old)]
        for at in range(len(old)):
            links[at] = number[old[at]] if old[at] >= 0 else ~old[at]
        kind, control, task = node.kind + 0, node.control + 0, node.task + 0  # As 64-bit integers.
        number[index] = intern(store, node.label, kind, links, control, task)


@kernel
def _mark_descendants(dag: Dag, kept: Flags) -> None:
    """Mark the last node and all under it."""
    kept[-1] = True
    for node in range(len(kept) - 1, -1, -1):
        if kept[node]:
            for link in dag.link[_links(dag.node[node])]:
                kept[link] = True
