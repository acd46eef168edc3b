"""The block's classes that released pickles name, and where each is now."""

MOVED = {
    "lig_model.model.configuration:Configuration": "lig_model.equations.configuration:Configuration",
    "lig_model.model.inputs:Inputs": "lig_model.equations.inputs:Inputs",
    "lig_model.model.costs:Costs": "lig_model.model.cost_terms:CostTerms",
    "lig_solvers.snapshot:Snapshot": "lig_solvers.checking.snapshot:Snapshot",
}
