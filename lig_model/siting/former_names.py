"""The siting's classes that released pickles name, and where each is now."""

MOVED = {
    "lig_model.city.siting.distances:Manhattan": "lig_model.siting.distances:Manhattan",
    "lig_model.city.siting.distances:Listed": "lig_model.siting.distances:Listed",
    "lig_model.city.siting.dual:Bound": "lig_model.siting.dual:Bound",
    "lig_model.city.siting.partition:Pool": "lig_model.siting.partition:Pool",
    "lig_model.city.siting.problem:Districts": "lig_model.siting.problem:Districts",
    "lig_model.city.siting.problem:Problem": "lig_model.siting.problem:SitingProblem",
    "lig_model.city.siting.reach:Reach": "lig_model.siting.reach:Reach",
    "lig_model.city.siting.real_stocks:Stocks": "lig_model.siting.real_stocks:Stocks",
    "lig_model.city.siting.result:Choice": "lig_model.siting.result:Choice",
    "lig_model.city.siting.result:Found": "lig_model.siting.result:Found",
    "lig_model.city.siting.result:Siting": "lig_model.siting.result:Siting",
    "lig_model.city.siting.search:Search": "lig_model.siting.search:Search",
    "lig_model.city.siting.tables:City": "lig_model.siting.tables:City",
    "lig_model.city.siting.tables:Points": "lig_model.siting.tables:Points",
}
