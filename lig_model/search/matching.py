"""A configuration's inputs, with εBS matched to the centralized optimum where that is asked for."""

import numpy as np

from lig_model.equations.configuration import Configuration
from lig_model.equations.inputs import Inputs
from lig_model.equations.shortage import matched_stockout
from lig_model.errors import InputError
from lig_model.instance import Instance
from lig_model.search import line_search

NOTHING_TO_MATCH = (
    'service.onsite_stockout is "matched", but centralized-regulation is infeasible, so there is '
    "nothing to match. Set service.onsite_stockout to a probability."
)


class NothingToMatch(InputError):
    """εBS is to be matched to a centralized optimum, and there is none."""


def matched_inputs(
    instance: Instance, configuration: Configuration, integer: bool = False
) -> Inputs:
    """A configuration's inputs. A matched εBS comes from the line search's centralized optimum."""
    p = Inputs.of(instance, configuration)
    if configuration.centralized or instance.service.onsite_stockout != "matched":
        return p
    return with_matched_stockout(p, configuration.bids_firm_power(instance), integer)


def with_matched_stockout(p: Inputs, regulation: bool, integer: bool) -> Inputs:
    best = line_search.search(p, regulation, integer)
    if not np.isfinite(best.cost[0]):
        raise NothingToMatch(NOTHING_TO_MATCH)
    return p.with_onsite_stockout(matched_stockout(best.design(p, regulation)).item())
