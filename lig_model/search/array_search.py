"""The optimum of many instances at once, in a few hundred evaluations each.

Each piece of φ is mapped to the unit square in (x, t): u = widest^x, and t runs over Q's range on a
log scale. The piece's minimum lies inside the square or on one of its four edges. A coarse grid
gives a start for Newton's method inside, and brackets each local minimum of each edge. A local
minimum is discarded once its lower bound exceeds the incumbent.

The limit on firm power is left out, as it seldom binds. An instance whose optimum breaks it goes
to the thorough `line_search`, and so does one whose cost may have a very narrow basin.
"""

from dataclasses import dataclass

import numpy as np

from lig_model.equations import evaluator
from lig_model.equations import formulas as eq
from lig_model.equations.inputs import Array, Inputs, Value
from lig_model.search import line_search
from lig_model.search.line_search import BestPoints, Indices
from lig_model.search.polynomials import Expansion, PieceAtWidths

CHUNK = 16_384  # instances at a time
_CACHED = 40_000  # array elements that stay in the processor's cache
# The grid only has to part the local minima, which are then refined.
_X = np.linspace(0, 1, 8)
_T = np.linspace(0, 1, 4)
_ACCURACY = 2e-8  # of the cost, relative to the cost that the decisions affect
# The six steps in (log u, log Q) whose costs give a gradient and a Hessian.
_STENCIL = 1e-4 * np.array([[0, 1, -1, 0, 0, 1], [0, 0, 0, 1, -1, 1]])[..., None]
_NEWTON_STEPS = 14  # at most: some capped ones to cross a cell of the grid, and some to converge


def search(p: Inputs, regulation: bool) -> BestPoints:
    """The optimum of each instance. Pass about CHUNK instances at a time."""
    # Freeing one large block stops glibc from handing each temporary back to the system, which
    # would take as long as the arithmetic.
    np.empty(30 * 2**20, dtype=np.uint8)
    count = p.count
    best = BestPoints(np.ones(count), np.ones(count), np.zeros(count, bool), np.full(count, np.inf))
    with np.errstate(divide="ignore", invalid="ignore"):
        pieces = PieceDomain.both(p, regulation)
        grids = [(piece, piece.scan(best)) for piece in pieces if len(piece.owner)]
        scale = best.design(p, regulation).cost_scale
        for piece, grid in grids:
            _newton(piece, grid, best, scale)
        for piece, grid in grids:
            _edges(piece, grid, best, scale)

    doubtful = np.flatnonzero(np.isfinite(best.cost) & _is_doubtful(best.design(p, regulation)))
    for start in range(0, len(doubtful), line_search.CHUNK):
        which = doubtful[start : start + line_search.CHUNK]
        best.put(which, line_search.search(p.take(which), regulation))
    return best


def _is_doubtful(best: evaluator.Centralized) -> Value:
    """Whether a design breaks the limit on firm power, or may lie beside a very narrow basin.

    A root that lowers the cost leaves such a basin where its argument is near 0: at the transit
    limit if zB < 0, and at Q = 1 with nearly certain demand if the hub's safety stock pays.
    """
    certain = (best.quantity < 1.05) & (best.v < 0.05)
    if not best.regulation:
        return certain & (best.p.hub_z < 0)
    return certain | (best.p.regulation_z < 0) | (best.firm_slack < 0)


@dataclass(frozen=True)
class PieceDomain:
    """One piece of several instances. `owner` is each one's index, and may repeat."""

    expansion: Expansion
    linear: bool
    owner: Indices
    span: Array  # log of the greatest width

    @staticmethod
    def both(p: Inputs, regulation: bool) -> list["PieceDomain"]:
        """The two pieces, without the instances for which one is sure to be empty."""
        expansion = Expansion.of(p, regulation)
        span = np.broadcast_to(np.log(evaluator.widest(p, regulation, p.truck_capacity)), p.count)
        least = evaluator.least_quantity(p, regulation, np.ones(p.count))
        # ν is at least its value for certain demand, which grows with u.
        m = eq.loop_demand(p, eq.travel_time(p, eq.distance(p, 1.0)))[0]
        pieces = []
        for linear, floor in ((False, least), (True, np.maximum(least, eq.threshold(m, 0.0)))):
            piece = PieceDomain(expansion, linear, np.arange(p.count), span)
            pieces.append(piece.take(np.flatnonzero(floor <= p.truck_capacity)))
        return pieces

    def take(self, which: Value) -> "PieceDomain":
        return PieceDomain(
            self.expansion.take(which), self.linear, self.owner[which], self.span[which]
        )

    def at_widths(self, width: Value) -> PieceAtWidths:
        return PieceAtWidths(self.expansion, self.linear, width)

    def at(self, x: Value, t: Value) -> tuple[Array, Array, Array]:
        """u, Q and the cost, which is inf where the piece is empty."""
        at_widths = self.at_widths(width := np.exp(x * self.span))
        low, high = at_widths.quantities()
        room = np.log(high / low)
        quantity = low * np.exp(t * room)
        return width, quantity, np.where(room > -1e-13, at_widths.cost(quantity), np.inf)

    def scan(self, best: BestPoints) -> Array:
        """The cost on the grid, by x, t and instance."""
        size = _CACHED // (len(_X) * len(_T))
        parts = (self.take(slice(k, k + size)) for k in range(0, len(self.owner), size))
        grid = np.concatenate([s.at(_X[:, None, None], _T[:, None])[2] for s in parts], axis=-1)
        i, j = _argmin(grid)
        self.update_incumbent(best, *self.at(_X[i], _T[j]))
        return grid

    def update_incumbent(
        self, best: BestPoints, width: Array, quantity: Array, cost: Array
    ) -> None:
        """Keep in `best` each point that is its instance's cheapest so far."""
        np.fmin.at(best.cost, self.owner, cost)
        wins = np.flatnonzero((cost == best.cost[self.owner]) & np.isfinite(cost))
        owner = self.owner[wins]
        best.width[owner] = width[wins]
        best.quantity[owner] = quantity[wins]
        best.linear[owner] = self.linear


def _argmin(grid: Array) -> tuple[Indices, Indices]:
    i, j = np.divmod(grid.reshape(-1, grid.shape[-1]).argmin(axis=0), grid.shape[1])
    return i, j


def _newton(piece: PieceDomain, grid: Array, best: BestPoints, scale: Array) -> None:
    """Newton's method in (log u, log Q), from the best grid point off the edges of Q's range."""
    i, j = _argmin(grid[:, 1:-1])
    width, quantity, cost = piece.at(_X[i], _T[j + 1])
    going = np.isfinite(cost)
    stuck = np.zeros(len(cost), dtype=int)
    for _ in range(_NEWTON_STEPS):
        keep = np.flatnonzero(going)
        if not len(keep):
            break
        piece = piece.take(keep)
        width, quantity, stuck = (values[keep] for values in (width, quantity, stuck))
        f = piece.at_widths(width * np.exp(_STENCIL[0])).cost(quantity * np.exp(_STENCIL[1]))
        piece.update_incumbent(best, width, quantity, f[0])
        dx, dy = _newton_step(f, scale[piece.owner])

        # A step that would leave the square stops short of its edge, which `_edges` searches.
        x = np.log(width)
        wanted = x + dx
        x = np.clip(wanted, 0, piece.span)
        width = np.exp(x)
        low, high = piece.at_widths(width).quantities()
        margin = (high / low) ** 0.03
        target = quantity * np.exp(dy)
        quantity = np.clip(target, low * margin, high / margin)
        blocked = (x != wanted) | (quantity != target)
        stuck += blocked
        free = blocked & (stuck > 1) & (target > low) & (target < high)  # a minimum near the edge
        quantity = np.where(free, target, quantity)
        stuck = stuck - (free & (x == wanted))
        going = (low <= high) & (stuck < 3) & (abs(dx) + abs(dy) > 1e-6)


def _newton_step(f: Array, scale: Array) -> tuple[Array, Array]:
    """From costs on the stencil: a step downhill, with positive curvature and a capped length."""
    h = _STENCIL[0, 1, 0]
    gx, gy = (f[1] - f[2]) / (2 * h), (f[3] - f[4]) / (2 * h)
    xx, yy = (f[1] + f[2] - 2 * f[0]) / h**2, (f[3] + f[4] - 2 * f[0]) / h**2
    xy = (f[5] - f[1] - f[3] + f[0]) / h**2
    least = (xx + yy) / 2 - np.sqrt(((xx - yy) / 2) ** 2 + xy**2)
    shift = np.maximum(0, 1e-5 * scale - 2 * least)
    xx, yy = xx + shift, yy + shift
    determinant = xx * yy - xy**2
    dx, dy = (xy * gy - yy * gx) / determinant, (xy * gx - xx * gy) / determinant
    cap = np.maximum(1, np.sqrt(dx**2 + dy**2) / 0.5)
    return dx / cap, dy / cap


def _edges(piece: PieceDomain, grid: Array, best: BestPoints, scale: Array) -> None:
    """Search the two edges along x, and then the two along t."""
    sides = grid[[0, -1]].swapaxes(0, 1)
    if piece.expansion.transit:
        # The cost falls into the transit limit as a root does, in a cusp that no grid resolves.
        # So the limit's first point gets its own bracket, and the cusp is left out of those in t.
        x = -np.log(piece.at_widths(np.ones(len(piece.span))).transit_quantity()) / piece.span
        which = np.flatnonzero((x > 0) & (x < 1))
        meeting = piece.take(which)
        bottom = np.zeros(len(which))
        meeting.update_incumbent(best, *(point := meeting.at(x[which], bottom)))
        walled = np.array([bottom + np.inf, point[2], bottom + np.inf])
        _bisect(piece, which, True, bottom, x[which], _X[1], walled, best, scale)
        ends = piece.at_widths(np.exp([0 * piece.span, piece.span]))
        cusp = ends.transit_quantity() >= ends.quantities()[0]
        sides[0] = np.where(cusp, np.inf, sides[0])

    for along_x, axis, values in ((True, _X, grid[:, [0, -1]]), (False, _T, sides)):
        walled = np.pad(values, ((1, 1), (0, 0), (0, 0)), constant_values=np.inf)
        left, right = walled[:-2], walled[2:]
        position, side, which = minima = np.nonzero((values < left) & (values <= right))
        brackets = np.array([left[minima], values[minima], right[minima]])
        _bisect(piece, which, along_x, 1.0 * side, axis[position], axis[1], brackets, best, scale)


def _bisect(
    piece: PieceDomain,
    which: Value,
    along_x: bool,
    side: Value,
    centre: Value,
    step: float,
    f: Value,
    best: BestPoints,
    scale: Array,
) -> None:
    """Halve local minima's brackets. `f` has the costs a `step` before, at and after `centre`."""

    def at(minima: PieceDomain, side: Array, s: Array) -> tuple[Array, Array, Array]:
        return minima.at(s, side) if along_x else minima.at(side, s)

    owner = piece.owner[which]
    ended = []
    first = True
    while len(which):
        # If the cost is convex, it falls below the centre by no more than it rises to a side.
        walls = np.isinf(f[::2])
        rise = np.where(walls, scale[owner] * (3 * step) ** 2, f[::2] - f[1]).max(axis=0)
        promising = f[1] - 1.5 * rise <= best.cost[owner]
        done = rise <= _ACCURACY * scale[owner]
        if first:
            corner = np.flatnonzero(promising & ((centre == 0) | (centre == 1) & (not along_x)))
            probe = at(piece.take(which[corner]), side[corner], abs(centre[corner] - 1e-9))[2]
            promising[corner[probe >= f[1, corner]]] = False  # the corner itself, which is known
        done = promising & (done | (step < 1e-11))
        first = False
        ended.append((which[done], side[done], centre[done], step * _vertex(f[:, done])))
        keep = np.flatnonzero(promising & ~done)
        which, owner, side, centre, f = (a[..., keep] for a in (which, owner, side, centre, f))

        step /= 2
        s = centre + np.array([[-step], [step]])
        before, after = np.where(abs(s - 0.5) <= 0.5, at(piece.take(which), side, s)[2], np.inf)
        back = (before < f[1]) & (before <= after)
        ahead = (after < f[1]) & ~back
        centre = centre + step * ahead - step * back
        stay = np.array([before, f[1], after])
        f = np.where(back, [f[0], before, f[1]], np.where(ahead, [f[1], after, f[2]], stay))

    if ended:
        which, side, centre, shift = map(np.concatenate, zip(*ended, strict=True))
        minima = piece.take(which)
        for s in (centre, centre + shift):
            minima.update_incumbent(best, *at(minima, side, s))


def _vertex(f: Array) -> Array:
    """Where a parabola through three costs is least, in steps from the centre."""
    return np.nan_to_num((f[0] - f[2]) / (2 * (f[0] + f[2] - 2 * f[1])), posinf=0, neginf=0)
