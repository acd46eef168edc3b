"""The one branch and bound, for a host's choices and for whole order quantities alike."""

import heapq
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from lig_solvers.interface import Bounds, Settings

MOST_NODES = 500  # relaxations to solve; four times as many while no design is known


@dataclass(order=True)
class Node:
    """A relaxation to solve. `estimate` is the value of its `parent`, the solution above it."""

    estimate: float
    bounds: Bounds = field(compare=False)
    parent: Any = field(compare=False)


def branch_and_bound(
    explore: Callable[[Node], list[Node]],
    cutoff: Callable[[], float],
    settings: Settings,
    most_nodes: int = MOST_NODES,
) -> str:
    """Search best first, with dives. The result is a remark for the user if nodes are left.

    `explore` solves a node, keeps any design, and gives the node's children, the likeliest first.
    `cutoff` gives the value that a node must beat.
    """
    newest_first = itertools.count(0, -1)
    waiting = [(-math.inf, next(newest_first), Node(-math.inf, {}, None))]
    solved = 0
    while waiting and settings.seconds_left() > 0:
        node = heapq.heappop(waiting)[-1]
        if node.estimate >= cutoff():
            continue
        if solved >= most_nodes * (1 if cutoff() < math.inf else 4):
            return f"The search ended after {solved:,} nodes, with some left to try."
        solved += 1
        for rank, child in reversed(list(enumerate(explore(node)))):
            priority = child.estimate if rank else -math.inf  # dive, to find a design early
            heapq.heappush(waiting, (priority, next(newest_first), child))
    return ""


def branches(bounds: Bounds, key: int, value: float) -> list[Bounds]:
    """The bounds on each side of an integer's value, the nearer first. `key` is last in each."""
    others = dict(bounds)
    low, high = others.pop(key, (-math.inf, math.inf))
    split = min(math.floor(value + 1e-9), high - 1)
    if value == split > low:  # branch so that one side has the value on its edge
        split -= 1
    sides = [(low, split), (split + 1, high)]
    return [others | {key: side} for side in sides[:: 1 if value - split < 0.5 else -1]]
