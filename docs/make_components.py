"""Prints components.md from the descriptions in the model. A test keeps the two equal."""

import re

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

import lig_model as lig

SHORT = dict(zip(lig.CONFIGURATIONS, ("D", "C", "DR", "CR"), strict=True))
INSTANCE = lig.load("beijing").replace({"service.onsite_stockout": 0.03})
KINDS = {
    "Variables": (pyo.Var,),
    "Expressions": (pyo.Expression,),
    "Constraints": (pyo.Constraint,),
    "The disjunction": (Disjunction, Disjunct),
    "Parameters and sets": (pyo.Param, pyo.Set),
}
INDICES = {"costs": "[term]", "helper_floor": "[name]", "helper_ceiling": "[name]"}
INTRODUCTION = """# Components of a network

`python docs/make_components.py` makes this page from the components' own `doc`. The column "in"
lists where each one exists: decentralized (D), centralized (C), and each with regulation (DR,
CR). A star marks those that exist only where the host decides an input. `[z]` is a period.
[The model](../model.md) gives the equations.
"""


def components() -> dict[str, tuple[object, list[str]]]:
    """Each component of any configuration by name, and the configurations that have it."""
    found: dict[str, tuple[object, list[str]]] = {}
    for decided in (False, True):
        for configuration, short in SHORT.items():
            host = pyo.ConcreteModel()
            host.x = pyo.Var(bounds=(1, 2))
            inputs = {"station_density": host.x, "demand_factor": host.x} if decided else {}
            host.n = lig.SwapNetwork(instance=INSTANCE, configuration=configuration, **inputs)
            for component in host.n.component_objects(descend_into=(pyo.Block, Disjunct)):
                if not component.local_name.endswith("indicator_var"):  # Pyomo's own
                    where = found.setdefault(component.name[2:], (component, []))[1]
                    where += [] if short in where else [short + "*" * decided]
    return found


def page() -> str:
    lines, found = [INTRODUCTION], components()
    for heading, kinds in KINDS.items():
        lines += [f"## {heading}\n", "| name | description | unit | in |", "| --- " * 4 + "|"]
        for name, (component, where) in found.items():
            described = re.fullmatch(r"(.+) \[(.+)\]", component.doc or "")
            assert described, f"{name} needs a doc that ends in its unit, in brackets"
            if component.ctype in kinds:
                index = INDICES.get(name, "[z]" * component.is_indexed())
                places = "all" if where == list(SHORT.values()) else ", ".join(where)
                lines.append(f"| `{name}{index}` | {described[1]} | {described[2]} | {places} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(page(), end="")
