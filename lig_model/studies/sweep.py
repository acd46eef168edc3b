"""Solve an instance over ranges of its keys."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from numpy.typing import NDArray

from lig_model import parallel
from lig_model.equations.configuration import chosen
from lig_model.equations.inputs import refuse_slots
from lig_model.errors import InputError
from lig_model.files.output import Record
from lig_model.instance import Instance, InstanceLike, load
from lig_model.instance.schema import RULES, check_key
from lig_model.model.block import build_model
from lig_model.model.result import Result, ResultStatus, row_of
from lig_model.parallel import Workers
from lig_model.progress import announce
from lig_model.search.batch import Columns, solve_batch
from lig_model.search.matching import NothingToMatch
from lig_model.solving import unedited
from lig_model.solving.repeated import solve_again
from lig_model.solving.solve import solve
from lig_model.solving.solve_model import checked_settings, solve_model
from lig_solvers.interface import Declined, Settings, Solver

MOST_ROWS = 5_000_000  # of points × configurations
MOST_SOLVES = 1_000_000  # where each row takes a solve of its own
_SETTINGS = {"options", "time_limit", "iteration_limit"}
_REUSABLE = {"integer", *_SETTINGS}  # with no other arguments, one model serves every point


def sweep(
    instance: InstanceLike,
    vary: Mapping[str, Iterable[Any]],
    configurations: str | Iterable[str] | None = None,
    solver: Solver = "ipopt",
    *,
    grid: bool = True,
    edit: Callable[..., object] | None = None,
    executor: Workers = None,
    progress: bool = False,
    **arguments: Any,
) -> pd.DataFrame:
    """A row for each point and configuration. A point that fails gets its status.

    Args:
        vary: Values for each key. A name among `edit`'s parameters goes to it instead.
        configurations: By default, all that the instance has data for.
        grid: Every combination of the values; if False, one key at a time.
        edit: Called with each model before it is solved, to change it in place.
        executor: A concurrent.futures executor or a Dask client to run on.
        progress: Show a progress bar.
        arguments: Passed on to each solve, as `formulation`, `integer` or `time_limit`.
    """
    instance = load(instance)
    inspect.signature(solve).bind(instance, "", solver, **arguments)
    formulation = arguments.get("formulation", "branches")
    limits = {name: arguments[name] for name in arguments.keys() & _SETTINGS}
    _check_options(solver, checked_settings(solver, formulation, **limits))
    edit_takes = list(inspect.signature(edit).parameters)[1:] if edit else []
    own = [name for name in edit_takes if name in vary]
    if not vary or (own and not grid):
        raise InputError("Give at least one key to vary; and a grid, if `edit` takes some.")
    values = {key: _values(instance, key, given, key in own) for key, given in vary.items()}
    first = instance.replace({key: values[key][0] for key in vary if key not in own})
    refuse_slots(first)
    names = chosen(first, configurations)
    if arguments.get("formulation") == "branches":  # which is the default
        del arguments["formulation"]
    label = "Sweeping" if progress else None
    plain = arguments.keys() <= {"formulation", "integer"} and not arguments.get("integer")
    in_arrays = solver == "line-search" and edit is None and plain

    rows = (math.prod if grid else sum)(map(len, values.values())) * len(names)
    if rows > (most := MOST_ROWS if in_arrays else MOST_SOLVES):
        raise InputError(
            f"The sweep has {rows:,} rows, over the limit of {most:,}. Give fewer values."
        )
    points = _grid(values) if grid else _one_at_a_time(instance, values)
    if in_arrays:
        if progress and rows > 100_000:
            announce(f"Sweeping {rows:,} rows…")
        solved = solve_batch(first, points, names, executor=executor, label=label)
        parts = [pd.DataFrame({"configuration": name, **solved[name].table()}) for name in names]
        results = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    else:
        each = zip(*points.values(), strict=True)
        tasks = [(dict(zip(points, point, strict=True)), name) for point in each for name in names]
        solve_point = partial(_solve_point, instance, solver, arguments, edit, own)
        results = pd.DataFrame(parallel.run_all(solve_point, tasks, executor, label))
    keys = pd.DataFrame({key: np.repeat(column, len(names)) for key, column in points.items()})
    return pd.concat([keys, results], axis=1)


def _check_options(solver: Solver, settings: Settings) -> None:
    """Refuse now what the solver would refuse at every point, by solving a small model with it."""
    if isinstance(solver, str) and solver in unedited.NAMES:
        unedited.check_settings(solver, settings)
    elif settings.options or getattr(solver, "options", None):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(bounds=(1, 2))
        model.cost = pyo.Objective(expr=model.x)
        with suppress(Declined):  # the solver may still take the sweep's own models
            tried = solve_model(model, solver, options=settings.options)
            # Our own solvers raise an InputError. Others' can only be seen to fail.
            if tried.status == "error" and solve_model(model, solver).status != "error":
                raise InputError(f"The solver fails with these options. {tried.message}")


def _solve_point(
    base: Instance,
    solver: Solver,
    arguments: Mapping[str, Any],
    edit: Callable[..., object] | None,
    for_edit: list[str],
    task: tuple[Record, str],
) -> Record:
    point, name = task
    try:
        instance = base.replace({k: v for k, v in point.items() if k not in for_edit})
        if edit is None and solver == "ipopt" and arguments.keys() <= _REUSABLE:
            return row_of(solve_again(instance, name, **arguments))
        if edit is None:
            return row_of(solve(instance, name, solver, **arguments))
        model = build_model(instance, name, integer=arguments.get("integer", False))
        edit(model, **{key: point[key] for key in for_edit})
        objective = solve_model(model, solver, **arguments).objective
        return row_of(model.network.result()) | {"objective": objective}
    except Exception as error:  # the user's edit may raise anything, and the sweep goes on
        status: ResultStatus = "infeasible" if isinstance(error, NothingToMatch) else "error"
        message = f"{type(error).__name__}: {error}"
        return row_of(Result(instance="", configuration=name, status=status, message=message))


def _values(instance: Instance, key: str, given: object, own: bool) -> NDArray[Any]:
    """A key's values as an array, once the instance is known to accept each of them."""
    if not own:
        check_key(key)
        if "." not in key:
            raise InputError(f"{key} does not change the model. Vary another key.")
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{key}: give a list of values, not {given!r}.")
    listed = given if isinstance(given, np.ndarray) else list(islice(given, MOST_ROWS + 1))
    values = _as_array(listed)
    if not len(values):
        raise InputError(f"{key}: the list of values is empty. Give at least one.")
    if not own:  # a number's valid range has no gaps, and a NaN is both least and greatest
        numeric = values.dtype != object and key in RULES
        for value in (values.min(), values.max()) if numeric else values:
            instance.replace({key: value})
    return values


def _as_array(values: Any) -> NDArray[Any]:
    """Numbers as an array of numbers, and anything else as an array of objects."""
    if isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "iuf":
        return values
    kinds = set(map(type, values))
    if bool not in kinds and all(issubclass(kind, int | float | np.number) for kind in kinds):
        return np.array(values)
    return np.fromiter(values, dtype=object)


def _grid(values: Columns) -> Columns:
    sizes = [len(column) for column in values.values()]
    codes = np.indices(sizes).reshape(len(sizes), -1)
    return {key: column[code] for (key, column), code in zip(values.items(), codes, strict=True)}


def _one_at_a_time(instance: Instance, values: Columns) -> Columns:
    def column(key: str) -> NDArray[Any]:
        parts = (
            values[key] if key == varied else _as_array([instance.get(key)]).repeat(len(others))
            for varied, others in values.items()
        )
        return np.concatenate(list(parts))

    return {key: column(key) for key in values}
