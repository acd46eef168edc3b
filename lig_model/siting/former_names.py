"""The siting's classes that released pickles name, and where each is now."""

MOVED = {
    "lig_model.city.siting.distances:Manhattan": "lig_model.siting.distances:Manhattan",
    "lig_model.city.siting.distances:Listed": "lig_model.siting.distances:Listed",
    "lig_model.city.siting.dual:Bound": "lig_model.siting.dual:LagrangianBound",
    "lig_model.city.siting.partition:Pool": "lig_model.siting.partition:DistrictPool",
    "lig_model.city.siting.problem:Districts": "lig_model.siting.districts:Districts",
    "lig_model.city.siting.problem:Problem": "lig_model.siting.problem:SitingProblem",
    "lig_model.city.siting.reach:Reach": "lig_model.siting.dual:MarginalCostBounds",
    "lig_model.city.siting.real_stocks:Stocks": "lig_model.siting.real_stocks:SitedStocks",
    "lig_model.city.siting.result:Choice": "lig_model.siting.model:ModelDistricts",
    "lig_model.city.siting.result:Found": "lig_model.siting.plan_tables:SitingRun",
    "lig_model.city.siting.result:Siting": "lig_model.siting.result:Siting",
    "lig_model.city.siting.search:Search": "lig_model.siting.search:Search",
    "lig_model.city.siting.tables:City": "lig_model.siting.tables:City",
    "lig_model.city.siting.tables:Points": "lig_model.siting.tables:Points",
}
_ATTRIBUTES = {
    "reach": "marginal_costs",
    "bound": "lagrangian",
    "least": "lower_bound",
    "_tell": "_report",
    "_end": "_deadline",
    "site_price": "site_prices",
    "found": "run",
    "_kind": "_group",
    "_beyond": "_from_band_on",
    "brief": "design_problem",
    "_brief": "_design_problem",
}


class Renamed:
    """A class whose released pickles have some attributes under former names."""

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({_ATTRIBUTES.get(name, name): value for name, value in state.items()})
