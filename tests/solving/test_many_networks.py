"""Hosts with several networks."""

import pytest

import lig_model as lig
from lig_model.solving import piece_search
from support import CENTRALIZED, host_of


def capped(beijing, scales, configuration, share):
    instances = [beijing.replace({"demand.scale": scale}) for scale in scales]
    free = sum(lig.solve(i, configuration, "line-search").battery_density for i in instances)
    return host_of(instances, configuration, batteries=share * free)


@pytest.mark.parametrize("configuration", CENTRALIZED)
@pytest.mark.parametrize("share", [0.9, 0.65])
def test_improving_finds_what_enumeration_does(beijing, monkeypatch, configuration, share):
    quick = beijing.replace(
        {"demand.mean": 11, "demand.std": 3.8, "costs.electricity": 0.1}
        | {"regulation.price": 8, "regulation.eta": 0.6}
    )
    host = capped(quick, (0.6, 1, 1.3, 1.9), configuration, share)
    improved = lig.solve_model(host)
    assert (improved.status, improved.pieces) == ("optimal", {})
    monkeypatch.setattr(piece_search, "MOST_ENUMERATED", 16)
    enumerated = lig.solve_model(host)
    assert len(enumerated.pieces) == 16
    assert improved.objective == pytest.approx(enumerated.objective, rel=1e-7)


@pytest.mark.parametrize("integer", [False, True])
def test_a_small_host_against_scip(beijing, monkeypatch, integer):
    host = capped(beijing, (1, 3), "centralized", 0.8)
    proved = lig.solve_model(host, "scip", integer=integer, options={"limits/absgap": 1e-5})
    monkeypatch.setattr(piece_search, "MOST_ENUMERATED", 1)
    assert proved.status == "optimal"
    assert lig.solve_model(host, integer=integer).objective == pytest.approx(proved.objective)


def test_many_networks_change_piece_under_a_cap(beijing):
    """Equal networks in a convex stretch share a cap equally, so one of them gives the answer."""
    one = host_of([beijing], "centralized", batteries=1.6)
    many = host_of([beijing] * 22, "centralized", batteries=22 * 1.6)
    expected = lig.solve_model(one).objective
    assert one.zone[0].result().branch == "quadratic"  # and "linear" without the cap
    assert lig.solve_model(many).objective == pytest.approx(22 * expected, rel=1e-7)
    assert lig.solve_model(many, integer=True).status == "locally_optimal"
    assert all(zone.order_quantity.value.is_integer() for zone in many.zone.values())
