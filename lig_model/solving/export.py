"""Models as files, for solvers that we do not ship."""

import tempfile
from pathlib import Path

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr import identify_variables

from lig_model.errors import InputError, one_of
from lig_model.files.output import write_text
from lig_model.model.derived_params import holding_bounds
from lig_model.model.network import networks_in
from lig_solvers.inspection import objective_of
from lig_solvers.interface import LOCK
from lig_solvers.problem import Problem
from lig_solvers.reformulation import Reformulation

_FORMATS = {".nl": "nl", ".gms": "gams"}


def export(model: BlockData, path: str | Path, formulation: str = "bigm") -> list[Path]:
    """Write a model as AMPL's .nl, with its names in .row and .col, or as GAMS's .gms.

    Neither format holds disjunctions, so a copy is transformed by "bigm" or "hull". Returns the
    files written.
    """
    path = Path(path)
    if path.suffix not in _FORMATS:
        raise InputError(f"{path}: end the model's name in .nl or .gms.")
    one_of("formulation for export", formulation, ("bigm", "hull"))
    with LOCK, tempfile.TemporaryDirectory() as folder:
        with holding_bounds(network.block for network in networks_in(model)):
            reformulation = Reformulation(Problem(model))
        reformulation.transform(formulation)
        copy = reformulation.model
        objective = objective_of(copy)
        if not list(identify_variables(objective.expr, include_fixed=False)):
            copy.lig_zero = pyo.Var(bounds=(0, 0), initialize=0)  # a file needs one variable
            objective.expr += copy.lig_zero
        options = {"symbolic_solver_labels": True}
        copy.write(str(Path(folder, path.name)), _FORMATS[path.suffix], io_options=options)
        written = sorted(Path(folder).iterdir())
        for file in written:
            write_text(path.with_name(file.name), file.read_text(encoding="utf-8"))
    return [path.with_name(file.name) for file in written]
