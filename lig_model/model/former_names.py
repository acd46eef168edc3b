"""The block's classes that released pickles name, and where each is now."""

MOVED = {
    "lig_model.model.configuration:Configuration": "lig_model.equations.configuration:Configuration",
    "lig_model.model.inputs:Inputs": "lig_model.equations.inputs:Inputs",
    "lig_model.model.costs:Costs": "lig_model.model.editable_costs:CostTerms",
    "lig_model.model.derived_params:_DerivedEntry": "lig_model.model.former_pickles:FormerBound",
    "lig_model.model.derived_params:_DerivedScalar": "lig_model.model.former_pickles:FormerScalarBound",
    "lig_solvers.snapshot:Snapshot": "lig_solvers.checking.snapshot:Snapshot",
}
