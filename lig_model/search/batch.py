"""Many variants of one instance, solved as arrays with no Python loop over them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model import parallel
from lig_model.equations import evaluator
from lig_model.equations.configuration import Configuration
from lig_model.equations.cost_terms import term_names
from lig_model.equations.evaluator import FIGURES, METRICS, Centralized, Decentralized
from lig_model.equations.inputs import Array, Inputs
from lig_model.equations.limits import NO_FIRM_POWER, TRUCK_TOO_SMALL, least_that_serves
from lig_model.equations.schedule import connection_serves, least_connection
from lig_model.equations.shortage import matched_stockout
from lig_model.files.output import Record
from lig_model.instance import Instance
from lig_model.parallel import Workers
from lig_model.search import array_search, line_search
from lig_model.search.line_search import Indices
from lig_model.search.matching import NOTHING_TO_MATCH
from lig_model.search.schedule import with_best_schedule

Columns = Mapping[str, NDArray[Any]]
Endings = NDArray[np.integer]  # an Ending for each variant

NUMBERS = (*FIGURES, "mean_bid", *(f"cost_{term}" for term in term_names()))


class Ending(IntEnum):
    """How a variant's solve ended. The first two equal `linear` of a centralized design."""

    QUADRATIC = 0
    LINEAR = 1
    CLOSED_FORM = 2
    TRUCK_TOO_SMALL = 3
    NO_FIRM_POWER = 4
    NOTHING_TO_MATCH = 5
    CONNECTION_TOO_SMALL = 6

    @staticmethod
    def is_feasible(endings: Endings) -> NDArray[np.bool_]:
        return endings <= Ending.CLOSED_FORM


_REPORTS = {  # each ending's status, piece and message
    Ending.QUADRATIC: ("locally_optimal", "quadratic", ""),
    Ending.LINEAR: ("locally_optimal", "linear", ""),
    Ending.CLOSED_FORM: ("optimal", None, ""),
    Ending.TRUCK_TOO_SMALL: ("infeasible", None, TRUCK_TOO_SMALL),
    Ending.NO_FIRM_POWER: ("infeasible", None, NO_FIRM_POWER),
    Ending.NOTHING_TO_MATCH: ("infeasible", None, NOTHING_TO_MATCH),
    Ending.CONNECTION_TOO_SMALL: ("infeasible", None, ""),  # the message is by variant
}


@dataclass(frozen=True)
class Chunk:
    """Variants that differ only in numbers: a value of each key, and of "demand_factor"."""

    instance: Instance
    columns: Columns
    rows: Indices

    def inputs(self, configuration: Configuration) -> Inputs:
        columns = {"demand_factor": np.ones(len(self.rows)), **self.columns}
        return Inputs.of(self.instance, configuration, columns)


@dataclass(frozen=True)
class Solved:
    """One configuration's answers, for every variant."""

    numbers: Array  # by NUMBERS, then by variant
    endings: NDArray[np.int8]
    least_connection: Array  # in kW a station, where the connection is too small; else 0
    _bids: dict[int, Array] = field(default_factory=dict)  # each part's, by its first row

    @staticmethod
    def filled(count: int, number: float = np.nan, ending: int = Ending.CLOSED_FORM) -> Solved:
        """So many variants that all have this number for every figure, and this ending."""
        numbers = np.full((len(NUMBERS), count), number)
        return Solved(numbers, np.full(count, ending, np.int8), np.zeros(count))

    @property
    def bids(self) -> Array | None:
        """By period, the sum over the variants of weight × bid, added in a fixed order."""
        return np.sum([self._bids[k] for k in sorted(self._bids)], axis=0) if self._bids else None

    def put(self, rows: Indices, part: Solved) -> None:
        """Write a part's answers in these rows, which are in increasing order."""
        has_no_gap = len(rows) and rows[-1] - rows[0] < len(rows)
        place = slice(rows[0], rows[-1] + 1) if has_no_gap else rows  # a slice is quicker
        self.numbers[:, place] = part.numbers
        self.endings[place] = part.endings
        self.least_connection[place] = part.least_connection
        if (bids := part.bids) is not None:
            self._bids[rows[0]] = bids

    def table(self) -> Record:
        """The columns of `row_of`, from "status" on."""
        status, branch, message = (
            pd.Series(texts).array.take(self.endings)
            for texts in zip(*_REPORTS.values(), strict=True)
        )
        if len(short := np.flatnonzero(self.least_connection)):
            message[short] = list(map(least_that_serves, self.least_connection[short]))
        numbers = dict(zip(NUMBERS, self.numbers, strict=True))
        return {"status": status, **numbers, "branch": branch, "message": message}


def chunks_of(instance: Instance, columns: Columns, size: int = array_search.CHUNK) -> list[Chunk]:
    """Split variants into chunks. Those that share a chunk agree in each column of objects."""
    count = len(next(iter(columns.values())))
    numeric = {key: values for key, values in columns.items() if values.dtype != object}
    others = {key: values for key, values in columns.items() if key not in numeric}
    groups = [np.arange(count)] if count else []
    if others and count:
        labels = pd.DataFrame(others).astype(str)
        groups = list(labels.groupby(list(others), sort=False).indices.values())
    chunks = []
    for group in groups:
        variant = instance.replace({key: values[group[0]] for key, values in others.items()})
        for rows in np.split(group, range(size, len(group), size)):
            chunks.append(Chunk(variant, {k: v[rows] for k, v in numeric.items()}, rows))
    return chunks


def solve_batch(
    instance: Instance,
    columns: Columns,
    configurations: Sequence[str],
    weights: Array | None = None,
    executor: Workers = None,
    label: str | None = None,
    thorough: bool = False,
) -> dict[str, Solved]:
    """Solve every variant in each configuration. The values in `columns` must be valid.

    NaN stands for "matched" in a column of service.onsite_stockout.
    """
    chunks = chunks_of(instance, columns, line_search.CHUNK if thorough else array_search.CHUNK)
    count = sum(len(chunk.rows) for chunk in chunks)
    tasks = [
        (chunk, configurations, None if weights is None else weights[chunk.rows], thorough)
        for chunk in chunks
    ]
    solved = {name: Solved.filled(count) for name in configurations}
    for index, answer in parallel.finished(_solve_chunk, tasks, executor, label):
        for name, part in answer.items():
            solved[name].put(chunks[index].rows, part)
    return solved


def _solve_chunk(task: tuple[Chunk, Sequence[str], Array | None, bool]) -> dict[str, Solved]:
    chunk, configurations, weights, thorough = task
    search = line_search.search if thorough else array_search.search
    optima: dict[bool, line_search.BestPoints] = {}  # by regulation; the matched εBS needs them too
    answer = {}
    for name in configurations:
        config = Configuration.named(name).on(chunk.instance)
        p = chunk.inputs(config)
        needs_optimum = config.centralized or np.isnan(p.onsite_stockout).any()
        if needs_optimum and config.regulation not in optima:
            optima[config.regulation] = search(p, config.regulation)
        design, endings = design_of(p, config, optima.get(config.regulation))
        answer[name] = solved_from(with_best_schedule(design), endings, weights)
    return answer


def design_of(
    p: Inputs, config: Configuration, best: line_search.BestPoints | None
) -> tuple[Centralized | Decentralized, Endings]:
    """A configuration's designs and their endings, given the centralized optima if needed."""
    design, endings = _whatever_the_connection(p, config, best)
    return design, np.where(connection_serves(p), endings, Ending.CONNECTION_TOO_SMALL)


def _whatever_the_connection(
    p: Inputs, config: Configuration, best: line_search.BestPoints | None
) -> tuple[Centralized | Decentralized, Endings]:
    if best is None:
        return Decentralized(p, config.regulation), np.full(p.count, Ending.CLOSED_FORM)
    hubs = best.design(p, config.regulation)
    failed = np.isinf(best.cost)
    if config.centralized:
        too_small = evaluator.transit_quantity(p, 1.0) > p.truck_capacity
        why = np.where(too_small, Ending.TRUCK_TOO_SMALL, Ending.NO_FIRM_POWER)
        return hubs, np.where(failed, why, best.linear)
    matched = np.isnan(p.onsite_stockout)
    p = p.with_onsite_stockout(np.where(matched, matched_stockout(hubs), p.onsite_stockout))
    endings = np.where(failed & matched, Ending.NOTHING_TO_MATCH, Ending.CLOSED_FORM)
    return Decentralized(p, config.regulation), endings


def solved_from(
    design: Centralized | Decentralized, endings: Endings, weights: Array | None
) -> Solved:
    """The figures of an array of designs with schedules; NaN for those that are infeasible."""
    p = design.p
    feasible = Ending.is_feasible(endings)
    found = {name: getattr(design, name) for name in METRICS}
    found |= {f"cost_{term}": design.costs.get(term, 0.0) for term in term_names()}
    found |= design.schedule.figures
    found["worst_stockout"] = design.worst_stockout()
    if isinstance(design, Centralized):
        hub_stock, reorder_point, found["order_quantity"] = design.stocks
        found["hub_density"] = design.hub_density
        found["hub_stock"] = p.station_density * hub_stock
        found["reorder_point"] = p.station_density * reorder_point
    else:
        found["onsite_stockout"] = p.onsite_stockout
    bids = {}
    if design.sells:
        found["mean_bid"] = design.bids.mean(axis=0)
        if weights is not None:
            bids[0] = np.einsum("zi,i->z", design.bids, weights * feasible)
    numbers = np.empty((len(NUMBERS), len(endings)))
    for row, name in zip(numbers, NUMBERS, strict=True):
        row[:] = found.get(name, np.nan)
    numbers[:, ~feasible] = np.nan
    short = endings == Ending.CONNECTION_TOO_SMALL
    return Solved(numbers, endings.astype(np.int8), np.where(short, least_connection(p), 0), bids)
