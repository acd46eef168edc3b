"""Models as files, for solvers that we do not ship."""

from io import StringIO
from pathlib import Path

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr import identify_variables
from pyomo.opt import WriterFactory
from pyomo.repn.plugins.nl_writer import NLWriter

from lig_model.checks import one_of
from lig_model.errors import InputError
from lig_model.files.output import write_text
from lig_model.model.derived_bounds import holding_bounds
from lig_model.model.network import networks_in
from lig_model.solving.gams_names import GamsLabeler
from lig_solvers.interface import LOCK
from lig_solvers.reading.inspection import objective_of
from lig_solvers.reading.problem import ModelProblem
from lig_solvers.reformulation.transformed_copy import Reformulation


def export(model: BlockData, path: str | Path, formulation: str = "bigm") -> list[Path]:
    """Write a model as AMPL's .nl, with its names in .row and .col, or as GAMS's .gms.

    Neither format holds disjunctions, so a copy is transformed by "bigm" or "hull". Returns the
    files written.
    """
    path = Path(path)
    if path.suffix not in (".nl", ".gms"):
        raise InputError(f"{path}: end the model's name in .nl or .gms.")
    one_of("formulation for export", formulation, ("bigm", "hull"))
    with LOCK:
        with holding_bounds(network.block for network in networks_in(model)):
            reformulation = Reformulation(ModelProblem(model))
        reformulation.transform(formulation)
        copy = reformulation.model
        objective = objective_of(copy)
        if not list(identify_variables(objective.expr, include_fixed=False)):
            copy.lig_zero = pyo.Var(bounds=(0, 0), initialize=0)  # a file needs one variable
            objective.expr += copy.lig_zero
        texts = _written(copy, path.suffix)
    for ending, text in texts.items():
        write_text(path.with_suffix(ending), text.getvalue())
    return sorted(map(path.with_suffix, texts))


def _written(model: BlockData, ending: str) -> dict[str, StringIO]:
    """Each file's text. Given a path, Pyomo would write it in the machine's own code page."""
    if ending == ".gms":
        text = StringIO()
        WriterFactory("gams")(model, text, lambda _: True, {"labeler": GamsLabeler()})
        return {ending: text}
    texts = {name: StringIO() for name in (".nl", ".row", ".col")}
    as_it_is = dict.fromkeys(("scale_model", "linear_presolve", "skip_trivial_constraints"), False)
    NLWriter().write(model, *texts.values(), symbolic_solver_labels=True, **as_it_is)
    return texts
