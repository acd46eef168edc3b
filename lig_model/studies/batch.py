"""Many variants of one instance, solved as arrays with no Python loop over them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from lig_model.instance import Instance
from lig_model.model import bulk_search, evaluator, line_search
from lig_model.model import equations as eq
from lig_model.model.configuration import Configuration
from lig_model.model.evaluation import NO_FIRM_POWER, NOTHING_TO_MATCH, TRUCK_TOO_SMALL
from lig_model.model.evaluator import Centralized, Decentralized
from lig_model.model.inputs import Array, Inputs
from lig_model.model.matching import matched_stockout
from lig_model.model.result import FIGURES, METRICS
from lig_model.studies import parallel

Columns = Mapping[str, NDArray[Any]]

NUMBERS = (*FIGURES, "mean_bid", *(f"cost_{term}" for term in eq.COST_TERMS))
_ENDINGS = (  # status, piece and message, by the code that a chunk returns
    ("locally_optimal", "quadratic", ""),
    ("locally_optimal", "linear", ""),
    ("optimal", None, ""),
    ("infeasible", None, TRUCK_TOO_SMALL),
    ("infeasible", None, NO_FIRM_POWER),
    ("infeasible", None, NOTHING_TO_MATCH),
)


@dataclass(frozen=True)
class Chunk:
    """Variants that differ only in numbers: a value of each key, and of "demand_factor"."""

    instance: Instance
    columns: Columns
    rows: NDArray[np.intp]

    def inputs(self, configuration: Configuration) -> Inputs:
        columns = {"demand_factor": np.ones(len(self.rows)), **self.columns}
        return Inputs.of(self.instance, configuration, columns)


@dataclass(frozen=True)
class Solved:
    """One configuration's answers, for every variant."""

    numbers: Array  # by NUMBERS, then by variant
    endings: NDArray[np.int8]
    bids: Array | None  # by period: the sum over the variants of weight × bid

    def table(self) -> dict[str, Any]:
        """The columns of `row_of`, from "status" on."""
        status, branch, message = (
            pd.Series(texts).array.take(self.endings) for texts in zip(*_ENDINGS, strict=True)
        )
        numbers = dict(zip(NUMBERS, self.numbers, strict=True))
        return {"status": status, **numbers, "branch": branch, "message": message}


def chunks_of(instance: Instance, columns: Columns, size: int = bulk_search.CHUNK) -> list[Chunk]:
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
    executor: Any = None,
    label: str | None = None,
    thorough: bool = False,
) -> dict[str, Solved]:
    """Solve every variant in each configuration. The values in `columns` must be valid.

    NaN stands for "matched" in a column of service.onsite_stockout.
    """
    chunks = chunks_of(instance, columns, 16 if thorough else bulk_search.CHUNK)
    count = sum(len(chunk.rows) for chunk in chunks)
    tasks = [
        (chunk, configurations, None if weights is None else weights[chunk.rows], thorough)
        for chunk in chunks
    ]
    numbers = {name: np.empty((len(NUMBERS), count)) for name in configurations}
    endings = {name: np.empty(count, dtype=np.int8) for name in configurations}
    bids: dict[str, dict[int, Array]] = {name: {} for name in configurations}
    for index, answer in parallel.finished(_solve_chunk, tasks, executor, label):
        rows: Any = chunks[index].rows
        rows = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
        for name, part in answer.items():
            numbers[name][:, rows], endings[name][rows] = part.numbers, part.endings
            if part.bids is not None:
                bids[name][index] = part.bids
    totals = {name: [parts[k] for k in sorted(parts)] for name, parts in bids.items()}
    return {
        name: Solved(
            numbers[name], endings[name], np.sum(totals[name], 0) if totals[name] else None
        )
        for name in configurations
    }


def _solve_chunk(task: tuple[Chunk, Sequence[str], Array | None, bool]) -> dict[str, Solved]:
    chunk, configurations, weights, thorough = task
    search = line_search.search if thorough else bulk_search.search
    optima: dict[bool, line_search.Found] = {}  # by regulation; the matched εBS needs them too
    answer = {}
    for name in configurations:
        config = Configuration.named(name)
        p, regulation = chunk.inputs(config), config.regulation
        if regulation not in optima and (config.centralized or np.isnan(p.onsite_stockout).any()):
            optima[regulation] = search(p, regulation)
        design, endings = design_of(p, config, optima.get(regulation))
        answer[name] = solved_from(design, endings, weights)
    return answer


def design_of(
    p: Inputs, config: Configuration, best: line_search.Found | None
) -> tuple[Centralized | Decentralized, Any]:
    """A configuration's designs and their endings, given the centralized optima if needed."""
    if best is None:
        return Decentralized(p, config.regulation), np.full(p.count, 2)
    hubs, failed = best.design(p, config.regulation), np.isinf(best.cost)
    if config.centralized:
        too_small = evaluator.transit_quantity(p, 1.0) > p.truck_capacity
        return hubs, np.where(failed, np.where(too_small, 3, 4), best.linear)
    matched = np.isnan(p.onsite_stockout)
    p = p.with_onsite_stockout(np.where(matched, matched_stockout(hubs), p.onsite_stockout))
    return Decentralized(p, config.regulation), np.where(failed & matched, 5, 2)


def solved_from(design: Centralized | Decentralized, endings: Any, weights: Array | None) -> Solved:
    """An array of designs' figures, with NaN for those that are infeasible."""
    p, feasible = design.p, endings < 3
    found = {name: getattr(design, name) for name in METRICS}
    found |= {f"cost_{term}": cost for term, cost in design.costs.items()}
    found["worst_stockout"] = design.worst_stockout()
    if isinstance(design, Centralized):
        hub_stock, reorder_point, found["order_quantity"] = design.stocks
        found["hub_density"] = design.hub_density
        found["hub_stock"] = p.station_density * hub_stock
        found["reorder_point"] = p.station_density * reorder_point
    else:
        found["onsite_stockout"] = p.onsite_stockout
    bids = None
    if design.regulation:
        found["mean_bid"] = design.bids.mean(axis=0)
        if weights is not None:
            bids = np.einsum("zi,i->z", design.bids, weights * feasible)
    numbers = np.empty((len(NUMBERS), len(endings)))
    for row, name in zip(numbers, NUMBERS, strict=True):
        row[:] = found.get(name, np.nan)
    numbers[:, ~feasible] = np.nan
    return Solved(numbers, endings.astype(np.int8), bids)
