"""Prints components.md from the descriptions in the model. A test keeps the two equal."""

import re

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

import lig_model as lig
from lig_model.model.derived_bounds import BOUND_PARAMS

SHORT = dict(zip(lig.CONFIGURATIONS, ("D", "C", "DR", "CR"), strict=True))
INSTANCE = lig.load("beijing").replace({"service.onsite_stockout": 0.03})
VARIANTS = {"": {}, "*": {}, "†": {"charging.scheduled": True, "charging.max_load_kw": 700}}
KINDS = {
    "Variables": (pyo.Var,),
    "Expressions": (pyo.Expression,),
    "Constraints": (pyo.Constraint,),
    "The disjunction": (Disjunction, Disjunct),
    "Parameters and sets": (pyo.Param, pyo.Set),
}
INDICES = {"costs": "[term]", "helper_floor": "[name]", "helper_ceiling": "[name]"}
FOLLOWS = "takes effect. Until then, it follows"
EDITS = {  # what an edit does, where there is more to say than that it takes effect
    "threshold": "refused: edit the rows of the two disjuncts",
    "average_mean": "refused: edit `demand_mean`, which it follows",
    "sizing_mean": f"{FOLLOWS} `demand_mean`",
    "onsite_z": f"{FOLLOWS} the other inputs, if εBS is matched",
    "demand_scale": "takes effect. Unlike `demand.scale`, it leaves `station_density` alone",
    "deficit_variance": "takes effect. Write it in `piece_variance`, and not in `deficit_std`",
    "regulation_capacity": "takes effect. With hubs only results read it: bids use `firm_power`",
    "periods": "build a new network for other periods",
    **dict.fromkeys(BOUND_PARAMS, "becomes the variable's bound. Until then, it is derived"),
}
INTRODUCTION = """# Components of a network

`python docs/make_components.py` makes this page from the components' own `doc`. The column "in"
lists where each one exists: decentralized (D), centralized (C), and each with regulation (DR,
CR). A star marks those that exist only where the host decides an input, and a dagger those of
a [schedule](../schedule.md), a grid connection or a demand charge. `[z]` is a period.
[The model](../model.md) gives the equations. An [edit](../extending.md) of an Expression or a Param
reaches every equation that uses it, or else `solve_model` refuses it.
"""


def when_edited(name: str) -> str:
    return EDITS.get(name, "takes effect")


def components() -> dict[str, tuple[object, list[str]]]:
    """Each component of any configuration by name, and the configurations that have it."""
    found: dict[str, tuple[object, list[str]]] = {}
    for mark, changes in VARIANTS.items():
        decided = mark == "*"
        instance = INSTANCE.replace(changes)
        for configuration, short in SHORT.items():
            host = pyo.ConcreteModel()
            host.x = pyo.Var(bounds=(1, 2))
            inputs = {"station_density": host.x, "demand_factor": host.x} if decided else {}
            host.n = lig.SwapNetwork(instance=instance, configuration=configuration, **inputs)
            for component in host.n.component_objects(descend_into=(pyo.Block, Disjunct)):
                if not component.local_name.endswith("indicator_var"):  # Pyomo's own
                    where = found.setdefault(component.name[2:], (component, []))[1]
                    where += [] if short in [x.rstrip("*†") for x in where] else [short + mark]
    return found


def page() -> str:
    lines, found = [INTRODUCTION], components()
    for heading, kinds in KINDS.items():
        editable = pyo.Param in kinds or pyo.Expression in kinds
        header = "| name | description | unit | in |" + " when edited |" * editable
        lines += [f"## {heading}\n", header, "| --- " * (4 + editable) + "|"]
        for name, (component, where) in found.items():
            described = re.fullmatch(r"(.+) \[(.+)\]", component.doc or "")
            assert described, f"{name} needs a doc that ends in its unit, in brackets"
            if component.ctype in kinds:
                index = INDICES.get(name, "[z]" * component.is_indexed())
                mark = where[0].lstrip("CDR")
                everywhere = where == [short + mark for short in SHORT.values()]
                places = f"all{mark}" if everywhere else ", ".join(where)
                row = f"| `{name}{index}` | {described[1]} | {described[2]} | {places} |"
                lines.append(row + f" {when_edited(name)} |" * editable)
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    print(page(), end="")
