"""η from a regulation signal."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lig_model as lig
from lig_model.instance.signal import least_eta

pytestmark = pytest.mark.filterwarnings("error::lig_model.DataWarning")


def bisected_eta(signal, theta):
    def mileage(eta):
        return abs(np.diff(np.clip(signal, -eta, eta))).sum()

    low, high = 0.0, 1.0
    for _ in range(60):
        middle = (low + high) / 2
        enough = mileage(middle) >= theta * mileage(1) * (1 - 1e-13)
        low, high = (low, middle) if enough else (middle, high)
    return high if mileage(1) else 1.0


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.integers(-10, 10), min_size=2, max_size=30), st.floats(0.01, 1))
def test_eta_against_bisection(tenths, theta):
    signal = np.array(tenths) / 10
    assert least_eta(signal, theta) == pytest.approx(bisected_eta(signal, theta), abs=1e-9)


def test_eta_is_the_least_where_mileage_is_flat():
    assert least_eta(np.array([0.7, 0.9, 0.9]), 1) == pytest.approx(0.9)
    assert least_eta(np.array([0.2, 0.2]), 0.75) == 1


SIGNAL = np.random.default_rng(3).uniform(-1, 1, (2, 24 * 12))

DAILY_ETA = np.array([[bisected_eta(hour, 0.75) for hour in day.reshape(24, 12)] for day in SIGNAL])

MINUTES = pd.date_range("2020-07-16", periods=SIGNAL.size, freq="5min")


def test_signal_in_either_layout(saved):
    long = pd.DataFrame({"timestamp": MINUTES, "value": SIGNAL.ravel()})
    clocks = [*MINUTES[:288].strftime("%H:%M:%S"), "0:00:00"]
    wide = pd.DataFrame({"": clocks, "7/16/2020": [*SIGNAL[0], 1], "7/17/2020": [*SIGNAL[1], 1]})
    for source in (
        long.sample(frac=1),
        wide,
        wide.iloc[:, ::-1],
        "Title,\n" + wide.to_csv(index=False),
    ):
        eta = lig.read_signal(saved(source))
        assert eta == pytest.approx(np.quantile(DAILY_ETA, 0.97, axis=0))
    assert lig.read_signal(wide, date="2020-07-17") == pytest.approx(DAILY_ETA[1])
    assert lig.read_signal(long, quantile=0.5) == pytest.approx(DAILY_ETA.mean(axis=0))


def test_signal_workbook_and_its_sheets(tmp_path):
    book = openpyxl.Workbook()
    for name, day in (("Traditional", 1), ("Dynamic", 0)):
        sheet = book.create_sheet(name)
        sheet.append([None, dt.datetime(2020, 7, 1)])
        for time, value in zip([*MINUTES[:288].time, dt.time()], [*SIGNAL[day], 1], strict=True):
            sheet.append([time, value])
    book.save(path := tmp_path / "signal.xlsx")
    assert lig.read_signal(path) == pytest.approx(DAILY_ETA[0])
    assert lig.read_signal(path, sheet="traditional") == pytest.approx(DAILY_ETA[1])
    with pytest.raises(lig.InputError, match="Did you mean 'Dynamic'"):
        lig.read_signal(path, sheet="Dynamik")


def test_overshoot_and_other_units():
    frame = pd.DataFrame({"time": MINUTES, "signal": SIGNAL.ravel() * 1.019})
    with pytest.warns(lig.DataWarning, match="clipped"):
        eta = lig.read_signal(frame)
    assert eta == lig.read_signal(frame.assign(signal=frame["signal"].clip(-1, 1)))
    with pytest.raises(lig.InputError, match="MW or percent"):
        lig.read_signal(frame.assign(signal=100 * frame["signal"]))
