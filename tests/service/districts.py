"""Small design problems for the tests of the search and its bounds."""

import numpy as np

import lig_model as lig
from lig_model.equations.configuration import Configuration
from lig_model.service.designing.design import design_problem


def day(mean, ratio, price=20, **keys):
    """Beijing with a day of few periods. In `keys`, a double underscore stands for a dot."""
    periods = len(mean)
    profiles = {
        "demand.mean": mean,
        "demand.std": np.sqrt(np.multiply(mean, ratio)).tolist(),
        "costs.electricity": [0.1] * periods,
        "regulation.price": np.resize(price, periods).tolist(),
        "regulation.eta": [0.6] * periods,
    }
    others = {key.replace("__", "."): value for key, value in keys.items()}
    return lig.load("beijing").replace(profiles | others)


def problem_of(instance, target=None, regulation=True, **stocks):
    name = "centralized-regulation" if regulation else "centralized"
    return design_problem(instance, Configuration.named(name), target, **stocks)
