"""Changes worth trying to a solution of several networks. Each is a start for another solve."""

from collections.abc import Iterator, Sequence

import numpy as np

from lig_model.equations import evaluator
from lig_model.solving.choices import Choice, PieceChoice
from lig_solvers.interface import Adapter, Attempt, Point
from lig_solvers.ipopt.adapter import IpoptAdapter

Move = tuple[int, Point]  # a choice's new option, and its variables' start
Group = dict[int, Move]  # moves made together, by the choice's index

_SINGLES = 4  # the most promising moves are also tried alone
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


def crossings(choices: Sequence[Choice], options: Sequence[int], at: Attempt) -> Iterator[Group]:
    """Re-solve each network whose Q is at the threshold ν in the other piece of φ."""
    at_threshold = []
    for index, choice in _networks(choices):
        width, quantity = choice.decisions(at.point)
        if abs(evaluator.threshold_at(choice.p, width) - quantity) <= 1e-4 * quantity:
            at_threshold += _flip(choice, index, options, at)
    yield from _groups(at_threshold)


def other_piece(
    choices: Sequence[Choice], options: Sequence[int], at: Attempt, quantity: int
) -> Iterator[Group]:
    """Move the network whose Q has the id `quantity` to its other piece."""
    for index, choice in _networks(choices):
        if id(choice.network.block.order_quantity) == quantity:
            yield from _groups(_flip(choice, index, options, at))


def restarts(
    choices: Sequence[Choice], options: Sequence[int], networks_too: bool, most: int | None
) -> Iterator[Group]:
    """Each choice alone, from each start of each of its options."""
    for index, choice in enumerate(choices):
        if networks_too or not isinstance(choice, PieceChoice):
            for option in choice.options:
                for point in choice.starts(option, {})[:most]:
                    if point or option != options[index]:
                        yield {index: (option, point)}


def priced(
    adapter: Adapter,
    choices: Sequence[Choice],
    options: Sequence[int],
    at: Attempt,
    promising_only: bool,
) -> Iterator[Group]:
    """Move networks to the designs that look cheaper at the duals of the user's constraints.

    The Lagrangian's change is integrated along a path to each lattice design. That splits it by
    variable, so one pass prices a design for every network at once. Unless `promising_only`, a few
    moves are tried even if none looks cheaper.
    """
    networks = _networks(choices)
    if not (networks and isinstance(adapter, IpoptAdapter)):
        return
    own = {id(c) for _, choice in networks for c in choice.network.own_constraints}
    slopes = adapter.lagrangian_slopes(at, {id(c) for c, _ in at.duals} - own)
    here = adapter.flat.vector(at.point)
    designs = np.repeat(here[:, None], len(networks[0][1].usable), axis=1)
    owner = np.full(len(here), len(networks))
    for number, (_, choice) in enumerate(networks):
        for variable, values in choice.network.values_at(choice.lattice):
            if (column := adapter.flat.column.get(id(variable))) is not None:
                designs[column], owner[column] = values, number

    changes = []
    for there in designs.T:
        # A variable that stays positive moves by ratios, which suits terms such as 1/Q.
        by_ratio = (here > 1e-3 * there) & (there > 1e-3 * here)
        rate = np.log(np.divide(there, here, out=np.ones_like(here), where=by_ratio))
        change = np.zeros_like(here)
        for t, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
            x = np.where(by_ratio, here * np.exp(t * rate), here + t * (there - here))
            change += weight * slopes(x) * np.where(by_ratio, x * rate, there - here)
        changes.append(np.bincount(owner, np.nan_to_num(change), len(networks) + 1))

    ranked = []
    for (index, choice), change in zip(networks, np.transpose(changes), strict=False):
        # Only a design far from the present one, or in the other piece, can be another basin.
        lattice, (width, quantity) = choice.lattice, choice.decisions(at.point)
        steps = np.log([lattice.width / width, lattice.quantity / quantity])
        elsewhere = (abs(steps).max(axis=0) > 0.4) | (lattice.linear != options[index])
        change = np.where(choice.usable & elsewhere, change, np.inf)
        if np.isfinite(change.min()):
            ranked.append((change.min(), index, int(change.argmin()), choice))
    ranked.sort(key=lambda entry: entry[0])
    least = 1e-4 * adapter.flat.objective_size(at.point) if promising_only else 0
    gaining = max(sum(entry[0] < -least for entry in ranked), 0 if promising_only else _SINGLES)
    yield from _groups([(index, c.lattice_point(k)) for _, index, k, c in ranked[:gaining]])


def _networks(choices: Sequence[Choice]) -> list[tuple[int, PieceChoice]]:
    return [(index, c) for index, c in enumerate(choices) if isinstance(c, PieceChoice)]


def _flip(
    choice: PieceChoice, index: int, options: Sequence[int], at: Attempt
) -> list[tuple[int, Move]]:
    other = 1 - options[index]
    if other not in choice.options:
        return []
    return [(index, (other, choice.point(other, *choice.decisions(at.point))))]


def _groups(ranked: list[tuple[int, Move]]) -> Iterator[Group]:
    """All the moves together, then the first half, the first quarter…, then the first few alone."""
    count = len(ranked)
    while count > 1:
        yield dict(ranked[:count])
        count //= 2
    for index, move in ranked[:_SINGLES]:
        yield {index: move}
