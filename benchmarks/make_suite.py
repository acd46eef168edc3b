"""Draws the bundled suite again and proves each optimum. It takes a few minutes."""

import json
from dataclasses import replace

import lig_instances
from lig_model.benchmarking.families import FAMILIES, generate
from lig_model.files.output import write_text

SEED, SIZE = 2025, 6

lines = []
for family in FAMILIES[1:]:  # all but "random", which --count gives
    for index in range(SIZE):
        problem = generate(family, SEED, index)
        problem = replace(problem, proof=problem.prove())
        print(problem.name, problem.proof, flush=True)
        lines.append(json.dumps(problem.to_dict()) + "\n")
write_text(lig_instances.SUITE, "".join(lines))
