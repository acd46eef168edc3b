"""Models as files."""

import pyscipopt
import pytest

import lig_model as lig
from support import case


@pytest.mark.parametrize("formulation", ["bigm", "hull"])
@pytest.mark.parametrize("configuration", lig.CONFIGURATIONS)
def test_scip_reads_the_nl_file_to_the_same_optimum(tmp_path, configuration, formulation):
    model = lig.build_model(case("random-61"), configuration)
    files = lig.export(model, tmp_path / "model.nl", formulation)
    assert [file.suffix for file in files] == [".col", ".nl", ".row"]
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "model.nl"))
    scip.setParam("limits/gap", 1e-6)
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(lig.solve_model(model).objective, rel=1e-5)
    names = {variable.name for variable in scip.getVars()}
    assert ("network.order_quantity" in names) == configuration.startswith("centralized")


def test_export_command_writes_gams(cli, tmp_path):
    arguments = ("export", "beijing", "--config", "centralized-regulation", "--integer", "--out")
    assert cli(*arguments, tmp_path / "model.gms").code == 0
    text = (tmp_path / "model.gms").read_text()
    assert "INTEGER VARIABLES\n\tnetwork_order_quantity" in text
    assert "USING minlp minimizing" in text
    assert cli(*arguments, tmp_path / "model.lp").code == 2
