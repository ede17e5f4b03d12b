"""Which branches the grid can lose and stay in one piece."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from cppa.case.islands import components
from cppa.program.arrays import Ints, Keys, Mask
from cppa.program.keys import mix


@dataclass(frozen=True)
class Graph:
    """One period's branches, by the positions of their ends among that period's buses."""

    start: Ints
    end: Ints
    occupied: Mask  # the buses at which any participant or DC link is connected

    def parts(self, kept: Mask) -> Ints:
        """For each bus, a label shared by those that the `kept` branches join."""
        return components(len(self.occupied), self.start[kept], self.end[kept])

    @cached_property
    def meshed(self) -> Mask:
        """Whether each branch lies on a loop, so that its flow has another way to go."""
        return self._loop_labels != 0

    def can_open(self, branches: Ints) -> Mask:
        """Which of these branches can go out, one after another, with no bus cut off.

        A set of branches cuts the grid if and only if every loop passes through an even number
        of them, and then their labels cancel. This is Gaussian elimination on those labels.
        """
        basis: list[int] = []
        opens = []
        for label in self._loop_labels[branches].tolist():
            rest = label
            for earlier in basis:
                rest = min(rest, rest ^ earlier)
            basis.append(rest)
            opens.append(rest != 0)
        return np.array(opens)

    def strands_anyone(self, branches: Ints) -> bool:
        """Whether losing these branches parts two occupied buses that were connected."""
        kept = np.ones(len(self.start), bool)
        kept[branches] = False
        return len(np.unique(self.parts(kept)[self.occupied])) > self._occupied_islands

    @cached_property
    def _islands(self) -> Ints:
        return self.parts(np.ones(len(self.start), bool))

    @cached_property
    def _occupied_islands(self) -> int:
        return len(np.unique(self._islands[self.occupied]))

    @cached_property
    def _loop_labels(self) -> Keys:
        """For each branch, the exclusive or of a 64-bit hash of each loop that it lies on.

        The loops are those that the other branches close with a spanning tree. Labels cancel by
        chance once in 2⁶⁴ sets.
        """
        order, parent, tree_branch = self._spanning_tree()
        labels = mix("loop", np.arange(len(self.start)))
        labels[tree_branch[tree_branch >= 0]] = 0
        at_bus = np.zeros(len(parent), np.uint64)
        np.bitwise_xor.at(at_bus, self.start, labels)
        np.bitwise_xor.at(at_bus, self.end, labels)
        for bus in order[:0:-1]:  # a loop with one end below a bus passes through its tree branch
            at_bus[parent[bus]] ^= at_bus[bus]
        labels[tree_branch[tree_branch >= 0]] = at_bus[tree_branch >= 0]
        return labels

    def _spanning_tree(self) -> tuple[Ints, Ints, Ints]:
        """The buses from the root down, each one's parent, and its branch to that parent or −1.

        The root is one more node, joined to a bus of each island.
        """
        root = len(self.occupied)
        tops = np.unique(self._islands, return_index=True)[1]
        ends = np.append(self.start, tops), np.append(self.end, np.full(len(tops), root))
        edges = coo_array((np.ones(len(ends[0])), np.array(ends, np.int32)), (root + 1, root + 1))
        order, parent = breadth_first_order(edges, root, directed=False)
        tree_branch = np.full(root + 1, -1)
        for child, other in ((self.start, self.end), (self.end, self.start)):
            to_parent = np.flatnonzero(parent[child] == other)
            tree_branch[child[to_parent]] = to_parent
        return order, parent, tree_branch
