"""Pairwise summation in one fixed order, so that a total has the same bits however its terms were shared out."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any, Generic, NamedTuple, TypeVar

_Term = TypeVar("_Term")


class _Node(NamedTuple):
    """A subtree, whose `value` is the sum of the `size` terms from number `start` on.

    The size is a power of two, and divides the start.
    """

    start: int
    size: int
    value: Any

    @property
    def stop(self) -> int:
        """The number of the first term after this subtree."""
        return self.start + self.size

    def is_left_sibling_of(self, following: "_Node") -> bool:
        """Whether this subtree and the one that follows it are the two halves of a larger subtree."""
        return self.size == following.size and self.start % (2 * self.size) == 0


@dataclass(frozen=True)
class PairwiseSum(Generic[_Term]):
    """The sum of consecutive numbered terms, kept as the largest whole subtrees of a binary tree over all terms.

    Joining two such sums with `+` is exactly associative, although `add` need not be. n terms take at most 2 log2(n)
    nodes. `add` adds two terms, and must leave its arguments as they are.
    """

    nodes: tuple[_Node, ...]
    add: Callable[[_Term, _Term], _Term]

    @classmethod
    def of(cls, terms: Iterable[tuple[int, _Term]], add: Callable[[_Term, _Term], _Term]) -> "PairwiseSum[_Term]":
        """Sum the terms of (number, term) pairs, whose numbers must rise by one each time."""
        leaves = (_Node(start=number, size=1, value=term) for number, term in terms)
        return cls((), add)._followed_by(leaves)

    def __add__(self, later: "PairwiseSum[_Term]") -> "PairwiseSum[_Term]":
        """Join this sum with that of the terms that come right after it."""
        return self._followed_by(later.nodes)

    @property
    def total(self) -> _Term:
        """The sum of all the terms, as one term."""
        return reduce(self.add, (node.value for node in self.nodes))

    def _followed_by(self, later_nodes: Iterable[_Node]) -> "PairwiseSum[_Term]":
        """Return the sum with further subtrees appended, merging every two siblings into their parent."""
        nodes = list(self.nodes)
        for node in later_nodes:
            if nodes and node.start != nodes[-1].stop:
                raise ValueError(f"Term {node.start} came where term {nodes[-1].stop} was due")
            while nodes and nodes[-1].is_left_sibling_of(node):
                left = nodes.pop()
                node = _Node(start=left.start, size=2 * node.size, value=self.add(left.value, node.value))
            nodes.append(node)
        return PairwiseSum(tuple(nodes), self.add)
