"""Describes the installed package's public interface, and writes the files that users keep.

`python tests/released/record.py FOLDER` records a release. Run it once, with that release
installed, and never edit what it wrote.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import pickle
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pyomo.environ as pyo
import pyomo.version
import typer.main
from pyomo.gdp import Disjunct

import lig_model as lig
import lig_solvers
from lig_model.cli import app, main

STATIONS = pd.DataFrame(
    {
        "station": ["A", "B", "C", "D"],
        "longitude": [2.35, 2.37, 2.33, 2.36],
        "latitude": [48.85, 48.86, 48.87, 48.84],
    }
)
ZONES = pd.DataFrame({"zone": ["a", "b"], "area_km2": [100, 60], "stations": [4, 9]})
BENCHMARK = {"solvers": "line-search", "count": 1, "seed": 4, "repeats": 1}
COMMANDS = (
    "solve beijing --config centralized-regulation",
    "compare beijing --solver line-search",
    "market --prices {prices}",
    "market --demand {swaps}",
    "sweep beijing --vary demand.scale=1,2 --solver line-search",
    "plan beijing --zones synthetic-city",
    "plan beijing --zones synthetic-city --config centralized --max-hubs 20",
    "simulate beijing --config centralized-regulation --days 2 --replications 2",
    "simulate beijing --config decentralized --days 2 --replications 2 --calibrate",
    "benchmark --solvers line-search --family linear --repeats 1",
    "replicate --out {folder}/report",
    "design beijing --config centralized",
    "design beijing --config decentralized-regulation --simulate --days 2 --replications 2",
    "site beijing --stations {stations} --config centralized-regulation",
    "site beijing --stations {stations} --simulate --days 2 --replications 2",
)


def signature(function):
    """Each parameter's name, kind and default."""
    empty = inspect.Parameter.empty
    return [
        [p.name, p.kind.name, "required" if p.default is empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signatures():
    model = lig.build_model("beijing", "decentralized")
    found = {f"lig.{name}": getattr(lig, name) for name in lig.__all__}
    found |= {f"lig.plots.{name}": getattr(lig.plots, name) for name in lig.plots.__all__}
    found = {name: f for name, f in found.items() if inspect.isfunction(f)}
    found |= {f"network.{name}": getattr(model.network, name) for name in ("update", "result")}
    found |= {f"Instance.{n}": getattr(lig.Instance, n) for n in ("get", "replace", "to_dict")}
    found |= {"lig.SwapNetwork": lig.SwapNetwork.__init__, "lig_ipopt": lig_solvers.Ipopt.__init__}
    found |= {"lig_ipopt.solve": pyo.SolverFactory("lig_ipopt").solve}
    found |= {f"lig.{kind.__name__}": kind for kind in result_classes()}
    for kind in result_classes():
        methods = inspect.getmembers(kind, inspect.isroutine)
        found |= {f"{kind.__name__}.{name}": f for name, f in methods if not name.startswith("_")}
    return {name: signature(function) for name, function in found.items()}


def result_classes():
    return [kind for name in lig.__all__ if dataclasses.is_dataclass(kind := getattr(lig, name))]


def names():
    found = [f"lig.{name}" for name in lig.__all__]
    found += [f"lig_solvers.{name}" for name in lig_solvers.__all__]
    for kind in result_classes():
        found += [f"{kind.__name__}.{name}" for name in dir(kind) if not name.startswith("_")]
    for name in ("InputError", "DataWarning", "Declined"):
        found += [f"{name} is a {base.__name__}" for base in getattr(lig, name).__mro__]
    return found + [f"configuration {name}" for name in lig.CONFIGURATIONS]


def components():
    """Each component's model, name and type, and whether it is indexed."""
    models = {}
    for configuration in lig.CONFIGURATIONS:
        models[configuration] = lig.build_model("beijing", configuration)
        host = models[f"hosted {configuration}"] = pyo.ConcreteModel()
        host.x = pyo.Var(bounds=(1, 2))
        host.network = lig.SwapNetwork(
            instance=lig.load("beijing").replace({"service.onsite_stockout": 0.03}),
            configuration=configuration,
            station_density=host.x,
            demand_factor=host.x,
        )
    zones = pd.DataFrame({"zone": ["a"], "area_km2": [100], "stations": [4]})
    caps = {"max_batteries": 1e6, "max_hubs": 1e6, "max_bid_mw": 1e6}
    models["city"] = lig.city_model("beijing", zones, "centralized-regulation", **caps)
    models["siting"] = lig.site_model("beijing", STATIONS, max_hubs=2)
    return [
        f"{label}: {c.name} {c.ctype.__name__}{'[]' * c.is_indexed()}"
        for label, model in models.items()
        for c in model.component_objects(descend_into=(pyo.Block, Disjunct))
        if not c.name.startswith("zone[")
    ]


def flags():
    found = []
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            default = "required" if parameter.required else repr(parameter.default)
            options = (*parameter.opts, *parameter.secondary_opts)
            found += [f"{name} {option} {default}" for option in options]
    return found


def run(*arguments):
    """What a command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main([str(argument) for argument in arguments])
    return printed.getvalue()


def json_keys(command):
    """The path to every key in a command's JSON."""
    with tempfile.TemporaryDirectory() as folder:
        files = {"folder": folder, "prices": f"{folder}/p.csv", "swaps": f"{folder}/s.csv"}
        files["stations"] = f"{folder}/stations.csv"
        STATIONS.to_csv(files["stations"], index=False)
        times = pd.date_range("2024-08-31", periods=96, freq="15min")
        pd.DataFrame({"time": times, "price": 20}).to_csv(files["prices"], index=False)
        swaps = pd.date_range("2024-08-31", periods=999, freq="433s")
        pd.DataFrame({"time": swaps, "station": "a"}).to_csv(files["swaps"], index=False)
        data = json.loads(run(*(word.format(**files) for word in command.split()), "--json"))

    def paths(value, path):
        if isinstance(value, dict) and not path.endswith(".versions"):  # which vary by machine
            for key, inner in value.items():
                yield from (f"{path}.{key}", *paths(inner, f"{path}.{key}"))
        elif isinstance(value, list):
            for inner in value:
                yield from paths(inner, f"{path}[]")

    return sorted(set(paths(data, "")))


def stored_objects():
    """What a user may have pickled: an instance, each kind of result, and each kind of model."""
    instance = lig.load("beijing").replace({"demand.scale": 5})
    model = lig.build_model(instance, "centralized-regulation")
    model.cap = pyo.Constraint(expr=model.network.battery_density <= 22)
    outcome = lig.solve_model(model)
    return {
        "results": (instance, model.network.result(), outcome),
        "model": model,
        "planning": planning_results(),
        "hosts": host_models(),
    }


def planning_results():
    """Each result of a planning function, beside what its `to_dict` gave."""
    design = lig.design("beijing", "centralized")
    results = {
        "design": design,
        "onsite design": lig.design("beijing", "decentralized-regulation"),
        "simulation": lig.simulate("beijing", "centralized", design=design, days=2, replications=2),
        "plan": lig.plan("beijing", ZONES, "centralized", max_hubs=1),
        "siting": lig.site("beijing", STATIONS, "centralized-regulation"),
        "benchmark": lig.benchmark(**BENCHMARK),
    }
    return {name: (result, result.to_dict()) for name, result in results.items()}


def host_models():
    """Models that have not been solved, each beside the objective that a solve of it gave."""
    host = pyo.ConcreteModel()
    host.density = pyo.Var(bounds=(0.02, 0.08))
    host.factor = pyo.Var(bounds=(1, 2))
    host.zone = lig.SwapNetwork(
        instance="beijing",
        configuration="centralized-regulation",
        station_density=host.density,
        demand_factor=host.factor,
    )
    host.cost = pyo.Objective(expr=host.zone.cost_density - 60 * host.density)
    transformed = lig.build_model("beijing", "centralized")
    pyo.TransformationFactory("gdp.bigm").apply_to(transformed)
    models = {
        "host": host,
        "transformed": transformed,
        "onsite": lig.build_model("beijing", "decentralized-regulation"),
        "city": lig.city_model("beijing", ZONES, "centralized", max_hubs=1),
    }
    return {name: (m, lig.solve_model(m.clone()).objective) for name, m in models.items()}


if __name__ == "__main__":
    out = Path(sys.argv[1])
    out.mkdir()
    interface = {"names": names(), "components": components(), "flags": flags()}
    interface |= {"signatures": signatures(), "json": {c: json_keys(c) for c in COMMANDS}}
    interface |= {"pyomo": pyomo.version.version}
    (out / "interface.json").write_text(json.dumps(interface, indent=0) + "\n")
    run("init", out / "instance.toml")
    (out / "instance.json").write_text(json.dumps(lig.load(out / "instance.toml").to_dict()) + "\n")
    for name, stored in stored_objects().items():
        (out / f"{name}.pickle").write_bytes(pickle.dumps(stored))
    with tempfile.TemporaryDirectory() as scratch:
        lig.benchmark(**BENCHMARK, out=scratch)
        (out / "journal.jsonl").write_bytes(Path(scratch, "journal.jsonl").read_bytes())
