"""Demand from a log or from counts."""

import numpy as np
import pandas as pd
import pytest

import lig_model as lig

pytestmark = pytest.mark.filterwarnings("error::lig_model.DataWarning")

COUNTS = np.random.default_rng(4).poisson(np.linspace(0.1, 3, 48), (3, 5, 48))


def counts_table():
    station, interval = np.divmod(np.arange(COUNTS.size), 5 * 48)
    times = pd.Timestamp("2024-05-13") + pd.to_timedelta(30 * interval, "min")
    names = np.array(["01", "1", "NA"])[station]
    return pd.DataFrame({"Station ID": names, "time": times, "swaps": COUNTS.ravel()})


@pytest.mark.parametrize("periods", [4, 24, 48])
def test_demand_from_counts_or_a_log(saved, periods):
    counts = counts_table()
    log = counts.loc[counts.index.repeat(counts["swaps"])].drop(columns="swaps")
    log["time"] += pd.Timedelta(seconds=77)
    cells, hours = COUNTS.reshape(15, periods, -1).sum(axis=2), 24 / periods
    for source in (counts, counts[counts["swaps"] > 0], log):
        demand = lig.read_demand(saved(source), periods=periods)
        assert demand.mean == pytest.approx(cells.mean(axis=0) / hours)
        assert demand.std == pytest.approx(np.sqrt(cells.var(axis=0, ddof=1) / hours))


def test_stations_that_look_alike_are_reported():
    counts = counts_table().replace({"Station ID": {"01": "Nord", "1": "NORD"}})
    with pytest.warns(lig.DataWarning, match="'NORD', 'Nord' look alike"):
        lig.read_demand(counts)


def test_demand_faults():
    counts = counts_table()
    for frame, periods, said in (
        (counts, 96, "intervals of 30 minutes"),
        (counts.assign(swaps=-1), 24, "negative"),
        (counts.drop(columns="swaps").assign(time="2024-05-13"), 24, "no time of day"),
        (counts[:48], 24, "no standard deviation"),
        (counts.rename(columns={"Station ID": "where"}), 24, "`station_column`"),
    ):
        with pytest.raises(lig.InputError, match=said):
            lig.read_demand(frame, periods=periods)
