"""The classes of real service that released pickles name, and where each is now."""

MOVED = {
    "lig_model.service.brief:Brief": "lig_model.service.designing.problem:DesignProblem",
    "lig_model.service.counts:Demand": "lig_model.service.formulas.counts:GammaDemand",
    "lig_model.service.evaluation:Design": "lig_model.service.district_design:Design",
    "lig_model.service.evaluation:Measure": "lig_model.service.district_design:Measure",
    "lig_model.service.real_district:RealDistrict": "lig_model.service.designing.sited_district:SitedDistrict",
    "lig_model.service.real_district:Stocked": "lig_model.service.designing.sited_district:Stocked",
    "lig_model.service.simulate:Estimate": "lig_model.service.simulation.simulate:Estimate",
    "lig_model.service.simulate:Simulation": "lig_model.service.simulation.simulate:Simulation",
}
