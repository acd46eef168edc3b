"""From a CSV file of 2-second signal to η, against pandas.read_csv of the same file."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from timing import best_seconds

import lig_model as lig

SAMPLES = 43_200  # in a day


def write(path: Path, days: int, layout: str) -> None:
    noise = np.random.default_rng(0).normal(0, 0.1, days * SAMPLES)
    signal = lfilter([1], [1, -0.98], noise).clip(-1, 1).round(9)
    dates = pd.date_range("2020-01-01", periods=days).strftime("%m/%d/%Y")
    clocks = pd.date_range("2020-01-01", periods=SAMPLES, freq="2s").strftime("%H:%M:%S")
    if layout == "wide":
        pd.DataFrame(signal.reshape(days, -1).T, clocks, dates).to_csv(path)
    else:
        times = [f"{date} {clock}" for date in dates for clock in clocks]
        pd.DataFrame({"time": times, "signal": signal}).to_csv(path, index=False)


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "signal.csv")
    for layout in ("wide", "long"):
        write(path, 31, layout)
        month, pandas = (
            best_seconds(partial(read, path), 7) for read in (lig.read_signal, pd.read_csv)
        )
        write(path, 310, layout)
        ten = best_seconds(partial(lig.read_signal, path), 2)
        print(
            f"{layout}: a month takes {month:.2f} s, {month / pandas:.1f} times read_csv; "
            f"ten months take {ten / month:.1f} times one"
        )
