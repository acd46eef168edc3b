"""`benchmark`: solvers × formulations × problems."""

import json
import os
import platform
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lig_model import parallel
from lig_model.benchmarking import isolation
from lig_model.benchmarking.entrants import entrants
from lig_model.benchmarking.families import FAMILIES, generate
from lig_model.benchmarking.journal import Journal
from lig_model.benchmarking.problem import BenchmarkProblem, ProvenOptimum, suite
from lig_model.benchmarking.random_instances import random_instance
from lig_model.benchmarking.trial import Trial, prove
from lig_model.checks import check_number, one_of
from lig_model.equations.configuration import CENTRALIZED, Configuration, chosen
from lig_model.errors import DataWarning, InputError
from lig_model.files.output import Record, plain, records, to_json, write_csv, write_text
from lig_model.files.summary import Row, Summarized, counted
from lig_model.instance import InstanceLike, load
from lig_model.parallel import Workers
from lig_model.progress import announce

SHIFT = 0.1  # seconds, in the shifted geometric mean
MOST_PROBLEMS = MOST_REPEATS = 10_000
_SOLVER_PACKAGES = ("cyipopt-wheels", "cyipopt", "casadi", "pyscipopt")
_PACKAGES = ("lig-model", "pyomo", *_SOLVER_PACKAGES, "numpy", "scipy")


@dataclass(frozen=True, repr=False)
class Benchmark(Summarized):
    """The outcome of `benchmark`.

    Attributes:
        runs: A row for each solver and problem, with its status, gap and times.
        summary: A row for each solver, with its success rate and mean time.
        setup: The versions, options, seed and hardware.
    """

    runs: pd.DataFrame = field(repr=False)
    summary: pd.DataFrame
    setup: Mapping[str, Any] = field(repr=False)

    def to_dict(self) -> Record:
        tables = {"summary": records(self.summary), "runs": records(self.runs)}
        return dict(plain({"setup": self.setup, **tables}))

    def _summary(self) -> tuple[str, list[Row]]:
        return f"A benchmark of {counted(self.runs['instance'].nunique(), 'instance')}", [
            (
                row.solver + (f", {row.formulation}" if isinstance(row.formulation, str) else ""),
                f"solved {row.solved} of {row.runs}, declined {row.declined}; "
                f"shifted mean time {row.shifted_mean_seconds:.3g} s",
            )
            for row in self.summary.itertuples()
        ]


def benchmark(
    solvers: Iterable[str] | Mapping[str, Any] = ("ipopt", "line-search"),
    *,
    formulations: Iterable[str] = ("branches",),
    instances: Iterable[InstanceLike] = (),
    count: int | None = None,
    seed: int = 0,
    families: Iterable[str] | None = None,
    configurations: Iterable[str] | None = None,
    repeats: int = 3,
    time_limit: float = 60.0,
    out: str | Path | None = None,
    executor: Workers = None,
    progress: bool = False,
) -> Benchmark:
    """Run solvers on the bundled suite, or else on `instances` and `count` generated ones.

    Args:
        solvers: Names; or a dict from a name to a built-in's name, a Pyomo solver or an adapter.
        families: Those of the suite to run, or those to generate `count` problems of.
        configurations: By default, the two centralized ones.
        repeats: Timed runs, after one warm-up.
        time_limit: Seconds for each run.
        out: A folder for the tables. A run that finds its journal there resumes.
    """
    check_number("count", count, 1, whole=True, optional=True, most=MOST_PROBLEMS)
    check_number("seed", seed, 0, whole=True)
    check_number("repeats", repeats, 1, whole=True, most=MOST_REPEATS)
    check_number("time_limit", time_limit, 0.001)
    solvers = solvers if isinstance(solvers, Mapping) else _listed(solvers)
    competitors = entrants(solvers, _listed(formulations))
    if progress and count and count >= 100:
        announce(f"Generating {count:,} instances…")
    problems = _problems(count, seed, *map(_listed, (instances, families, configurations)))
    journal = Journal(Path(out, "journal.jsonl") if out else None)

    def complete(function: Callable[[Any], Any], tasks: Record, label: str) -> None:
        keys = [key for key in tasks if key not in journal.entries]
        todo = [tasks[key] for key in keys]
        for k, value in parallel.finished(function, todo, executor, label if progress else None):
            journal.add(keys[k], value)

    try:
        keyed = {problem.fingerprint(): problem for problem in problems}
        complete(prove, {key: p for key, p in keyed.items() if p.proof is None}, "Proving optima")
        trials = {}
        for key, problem in keyed.items():
            problem = replace(problem, proof=problem.proof or ProvenOptimum(**journal.entries[key]))
            for e in competitors:
                terms = [key, e.solver, e.formulation, e.options, repeats, float(time_limit)]
                trials[json.dumps(terms, default=str)] = Trial(problem, e, repeats, time_limit)
        complete(Trial.run, trials, "Benchmarking")
    finally:
        isolation.release()

    runs = pd.DataFrame([journal.entries[key] for key in trials])
    numbers = ["gap", "cost", "violation", "build_seconds", "seconds", "optimum", "bound"]
    runs = runs.astype(dict.fromkeys(numbers, float) | {"success": "boolean"})
    if len(unproved := runs["instance"][runs["proof"] == "unproved"].unique()):
        message = f"No optimum was proved for {', '.join(unproved[:5])}, so they are not judged."
        warnings.warn(message, DataWarning, stacklevel=2)
    setup = {"seed": seed, "count": count, "repeats": repeats, "time_limit": time_limit}
    options = {entrant.solver: entrant.options for entrant in competitors}
    result = Benchmark(runs, _summary(runs, time_limit), setup | {"options": options} | _machine())
    if out:
        write_csv(Path(out, "runs.csv"), result.runs)
        write_csv(Path(out, "summary.csv"), result.summary)
        write_text(Path(out, "benchmark.json"), to_json(result.to_dict()))
    return result


def _listed(given: Any) -> list[Any]:
    single = isinstance(given, str | os.PathLike | Mapping) or hasattr(given, "format")
    return [given] if single else list(given or ())


def _problems(
    count: int | None, seed: int, sources: list[InstanceLike], families: list[str], names: list[str]
) -> list[BenchmarkProblem]:
    for family in families:
        one_of("family", family, FAMILIES)
    for name in names:
        Configuration.named(name)
    problems = []
    for source in sources:
        instance = load(source)
        label = str(source) if isinstance(source, str | os.PathLike) else instance.name
        wanted = [c for c in chosen(instance, names or None) if names or c in CENTRALIZED]
        problems += [BenchmarkProblem(label, "own", instance, name) for name in wanted]
    if count and families:
        problems += [generate(family, seed, k) for family in families for k in range(count)]
    elif count:
        drawn = [random_instance(seed, k) for k in range(count)]
        problems += [
            BenchmarkProblem(i.name, "random", i, c) for i in drawn for c in names or CENTRALIZED
        ]
    elif not sources:
        problems = [problem for problem in suite() if problem.family in (families or FAMILIES)]
    problems = [problem for problem in problems if not names or problem.configuration in names]
    if not problems:
        raise InputError("No problem has that family and configuration. Give `count` or instances.")
    return problems


def _summary(runs: pd.DataFrame, time_limit: float) -> pd.DataFrame:
    """A declined run counts for nothing, and a failed one for the whole time limit."""
    rows = []
    by_entrant = runs.groupby(["solver", "formulation"], sort=False, dropna=False)
    for (solver, formulation), own in by_entrant:
        judged = own[own["success"].notna()]
        solved = judged["success"].astype(bool)
        seconds = judged["seconds"].where(solved, time_limit)
        rows.append(
            {
                "solver": solver,
                "formulation": formulation,
                "runs": len(own),
                "declined": int((own["status"] == "declined").sum()),
                "solved": int(solved.sum()),
                "success_rate": solved.mean(),
                "worst_gap": judged["gap"].max(),
                "shifted_mean_seconds": np.exp(np.log(seconds + SHIFT).mean()) - SHIFT,
            }
        )
    return pd.DataFrame(rows)


def _machine() -> Record:
    installed = {d.name.lower(): d.version for d in metadata.distributions() if d.name}
    processor = platform.processor()
    details = Path("/proc/cpuinfo")
    if details.is_file():
        names = (x for x in details.read_text().splitlines() if x.startswith("model name"))
        processor = next(names, processor).split(":")[-1].strip()
    versions = {name: installed[name] for name in _PACKAGES if name in installed}
    hardware = {"processor": processor, "cores": os.cpu_count(), "system": platform.platform()}
    return {"versions": {"python": platform.python_version(), **versions}, "hardware": hardware}
