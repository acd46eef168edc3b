"""A simulation of the user's own stocks bids what those stocks back."""

from pathlib import Path

import numpy as np
import pytest

import lig_model as lig

CAR = Path(__file__).with_name("car.toml")
REGULATED = "centralized-regulation"


def test_a_hub_bids_what_its_stocks_back(cli):
    decisions = "--hub-density", 0.008, "--order-quantity", 12
    stocks = "--station-stock", 15, "--hub-stock", 60
    run = cli("simulate", CAR, "--config", REGULATED, *decisions, *stocks, "--json").json
    assert run["power_shortfall"]["mean"] == pytest.approx(0.010, abs=0.001)
    cost = run["cost_density"]
    assert cost["model"] == pytest.approx(-0.209, abs=0.0005)
    assert cost["mean"] == pytest.approx(-0.209, abs=cost["high"] - cost["low"])


def test_a_station_bids_the_power_of_its_batteries():
    run = lig.simulate(CAR, "decentralized-regulation", station_stock=5)
    assert run.power_shortfall.mean == 0
    assert run.cost_density.model == pytest.approx(1.13, abs=0.005)
    assert run.cost_density.low <= 1.13 <= run.cost_density.high
    assert np.multiply(run.bids, lig.load(CAR).regulation.eta) == pytest.approx(0.04 * 5 * 60)


@pytest.mark.parametrize("stock", [{"station_stock": 11}, {"hub_stock": 40}, {"hub_stock": 500}])
def test_one_stock_alone_gives_the_bids_of_that_design(stock):
    run = lig.simulate(CAR, REGULATED, hub_density=0.008, order_quantity=12, days=2, **stock)
    stocks = {"station_stock": run.station_stock, "hub_stock": run.hub_stock}
    same = lig.design(CAR, REGULATED, stations=5, order_quantity=12, **stocks)
    assert run.bids == pytest.approx(same.bids)
    assert run.cost_density.model == pytest.approx(same.cost_density)


@pytest.mark.parametrize(
    ("flag", "least", "fits"), [("--station-stock", 11, 6), ("--hub-stock", 12, 5)]
)
def test_a_stock_too_small_for_q_is_refused_with_a_q_that_fits(cli, flag, least, fits):
    command = "simulate", CAR, "--config", "centralized", "--days", 1, flag, 5
    refusal = cli(*command)
    assert refusal.code == 2
    assert f"{flag} must be {least} or more, because the order quantity Q is 12" in refusal.err
    assert f"--order-quantity {fits} or less, with --hub-density" in refusal.err
    density = refusal.err.split()[-1].rstrip(".")
    assert cli(*command, "--order-quantity", fits, "--hub-density", density).code == 0
