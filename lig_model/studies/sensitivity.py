"""How the optimal cost depends on each input."""

import numpy as np
import pandas as pd

from lig_model.checks import check_share
from lig_model.equations.configuration import Configuration
from lig_model.errors import InputError
from lig_model.instance import InstanceLike, load
from lig_model.instance.schema import RULES
from lig_model.search.batch import solve_batch

_DERIVATIVE_STEP = 1e-4  # relative: its error, 1e-8, is about that of the search's costs


def sensitivity(instance: InstanceLike, configuration: str, step: float = 0.1) -> pd.DataFrame:
    """How the optimal cost density depends on each key that is a single number.

    A row a key, the widest swing first: its value and unit, the cost's derivative and elasticity,
    and the cost with the key lower and higher by the share `step`, within its valid range.
    """
    check_share("step", step, 1)
    instance = load(instance)
    Configuration.named(configuration).require(instance)
    values = {key: value for key in RULES if isinstance(value := instance.get(key), float)}
    if not Configuration.named(configuration).on(instance).grid.peak:
        del values["costs.peak_load"]  # which is no part of the paper's model
    moves = np.array([0, -_DERIVATIVE_STEP, _DERIVATIVE_STEP, -step, step])
    tried = np.array([value + abs(value) * moves for value in values.values()])
    tried[tried[:, 0] == 0, 2] = _DERIVATIVE_STEP**2
    tried = tried.clip([[RULES[k].low] for k in values], [[RULES[k].high] for k in values])
    columns = {}
    for index, (key, value) in enumerate(values.items()):
        columns[key] = np.where(np.arange(len(values))[:, None] == index, tried, value).ravel()
    solved = solve_batch(instance, columns, [configuration], thorough=True)[configuration].table()
    cost, below, above, low, high = solved["cost_density"].reshape(tried.shape).T
    if np.isnan(cost[0]):
        raise InputError(f"{configuration} is infeasible. {solved['message'][0]}")

    derivative = (above - below) / (tried[:, 2] - tried[:, 1])
    table = pd.DataFrame(
        {
            "value": tried[:, 0],
            "unit": [RULES[key].unit for key in values],
            "derivative": derivative,
            "elasticity": derivative * tried[:, 0] / abs(cost),
            "cost_density": cost,
            "value_low": tried[:, 3],
            "cost_low": low,
            "value_high": tried[:, 4],
            "cost_high": high,
        },
        index=pd.Index(list(values), name="key"),
    )
    return table.iloc[np.argsort(-np.fmax(abs(low - cost), abs(high - cost)), kind="stable")]
