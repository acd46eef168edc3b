"""Solves generated models with IPOPT and SCIP, and judges each answer by brute force.

`python tests/edited_models/hunt.py SEED FIRST LAST` prints each fault, and then a tally.
With `hosts` after those, it gives the default solver hosts of several networks.
"""

import sys
from collections import Counter

import numpy as np
from generator import TOLERANCE, Case
from linear_hosts import HostCase

import lig_model as lig

WAYS = [(s, f) for s in ("ipopt", "scip") for f in ("branches", "bigm", "hull")]
FAULTS = ("wrong optimum", "false bound", "infeasible point", "false infeasible", "false unbounded")
SECONDS = 3


def ways_for(index):
    """Both solvers, in the formulation whose turn it is."""
    return WAYS[index % 3 :: 3]


def judge(seed, index, ways, seconds=SECONDS, kind=Case):
    """For each solver and formulation: a verdict on its answer, and a remark."""
    answers = {}
    for solver, formulation in ways:
        case = kind(seed, index)
        try:
            outcome = lig.solve_model(
                case.model, solver, formulation=formulation, time_limit=seconds, keep_best=True
            )
        except lig.Declined as reason:
            outcome = lig.Outcome(status="declined", solver=solver, message=str(reason))
        answers[solver, formulation] = outcome, np.inf if outcome.objective is None else case.read()
    # A design that one solver found, and that the independent equations accept, is known too.
    best = min(case.best(), *(read for _, read in answers.values()))
    return {
        way: (
            _verdict(case, outcome, read, best),
            f"{outcome} read {read} best {best} {case.notes}",
        )
        for way, (outcome, read) in answers.items()
    }


def judge_host(seed, index):
    return judge(seed, index, [WAYS[index % 3]], seconds=20, kind=HostCase)


def _verdict(case, outcome, read, best):
    slack = TOLERANCE * max(case.scale, abs(best) if np.isfinite(best) else 0)
    if outcome.bound is not None and case.value_of(outcome.bound) > best + slack:
        return "false bound"
    if outcome.objective is None:
        false = {"infeasible": np.isfinite(best), "unbounded": True}.get(outcome.status)
        return f"false {outcome.status}" if false else outcome.status
    value = case.value_of(outcome.objective)
    if value < read - slack:
        return "infeasible point"
    if value > best + slack:
        missed = {"optimal": "wrong optimum", "locally_optimal": "local miss"}
        return missed.get(outcome.status, outcome.status)
    bounded = outcome.status == "locally_optimal" and outcome.bound is not None
    return "bounded" if bounded else outcome.status


if __name__ == "__main__":
    seed, first, last = map(int, sys.argv[1:4])
    hosts = sys.argv[4:] == ["hosts"]
    tally = Counter()
    for index in range(first, last):
        verdicts = judge_host(seed, index) if hosts else judge(seed, index, ways_for(index))
        for way, (verdict, remark) in verdicts.items():
            tally[*way, verdict] += 1
            if verdict in (*FAULTS, "local miss", "error", "limit"):
                print(index, *way, verdict.upper(), remark, flush=True)
    for key, count in sorted(tally.items()):
        print(*key, count, sep="\t")
