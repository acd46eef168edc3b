"""A regulation signal in the replay's steps: read from a file or an array, or made up."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from lig_model.equations.inputs import Array
from lig_model.errors import DataWarning, InputError
from lig_model.files.dates import DAY, MINUTE
from lig_model.files.options import SeriesOptions
from lig_model.files.series import list_days
from lig_model.instance.signal import OVERSHOOT, read_samples

STEP_SECONDS = 10  # PJM scores a response at this step.
STEPS_AN_HOUR = 3600 // STEP_SECONDS
STEPS_A_DAY = 24 * STEPS_AN_HOUR

_SAMPLE_SECONDS = 2  # PJM sends its signal at this step.
_LONGEST_GAP = 5 * MINUTE  # RegD has all but forgotten its last value after this long.

# These are fitted to RegD on 16, 17 and 22 July 2020. `benchmarks/replay.py` compares the two.
_MEAN = -0.085  # before the clip to ±1
_DEVIATION = 0.73
_LAG_SECONDS = (217, 20.4)  # of two filters that smooth the noise
_RESET_SECONDS = 2950  # of a filter that takes out slow drift, as RegD is nearly neutral in energy


def synthetic(days: int, rng: np.random.Generator) -> Array:
    """White noise, filtered and then clipped to ±1."""
    steps = days * STEPS_A_DAY
    s = 2j * np.pi * np.fft.rfftfreq(steps, STEP_SECONDS)
    gain = s / (1 + _RESET_SECONDS * s) / np.prod([1 + lag * s for lag in _LAG_SECONDS], axis=0)
    noise = np.fft.irfft(gain * np.fft.rfft(rng.standard_normal(steps)))
    return np.clip(_MEAN + _DEVIATION * noise / noise.std(), -1, 1)


def followed(
    signal: Any, days: int, options: SeriesOptions, rng: np.random.Generator
) -> tuple[Array, str]:
    """Each step's mean of the signal, repeated to fill the days, and what to call it."""
    if isinstance(signal, pd.Series) and not pd.api.types.is_numeric_dtype(signal.index):
        signal = signal.rename_axis("time").reset_index(name="signal")  # It has its own times.
    is_array = isinstance(signal, list | tuple | np.ndarray | pd.Series)
    if (signal is None or is_array) and options != SeriesOptions():
        raise InputError("`signal_options` say how to read a file. Give one as `signal`.")
    if signal is None:
        return synthetic(days, rng), "a synthetic signal, made to resemble PJM's RegD"
    if is_array:
        samples = _checked(signal)
        name = f"an array of {len(samples):,} samples"
    else:
        samples, name = _whole_days(signal, options)
    needed = days * 24 * 3600 // _SAMPLE_SECONDS
    steps = np.resize(samples, needed).reshape(days * STEPS_A_DAY, -1).mean(axis=1)
    return steps, name + ", repeated" * (len(samples) < needed)


def _checked(signal: Any) -> Array:
    samples = np.asarray(signal)
    is_numbers = samples.dtype.kind in "iuf" and samples.ndim == 1 and len(samples)
    if not (is_numbers and (abs(samples) <= OVERSHOOT).all()):
        raise InputError("signal must be one row of 2-second samples within ±1, with no gap (NaN).")
    return np.clip(samples.astype(float), -1, 1)


def _whole_days(source: Any, options: SeriesOptions) -> tuple[Array, str]:
    """A file's days, one after another. Each sample holds until the next."""
    read = read_samples(source, options)
    days, starts = np.unique(read.times.local // DAY, return_index=True)
    clocks = np.split(read.times.local % DAY, starts[1:])
    gaps = [np.diff(clock, prepend=-1, append=DAY) for clock in clocks]
    # A gap of 0 is an hour that came twice, as the clocks went back.
    whole = np.array([gap.min() > 0 and gap.max() <= _LONGEST_GAP for gap in gaps])
    coarse = np.array([gap.max() > 1000 * STEP_SECONDS for gap in gaps])
    fault = "a gap of over 5 minutes, or a change of the clocks"
    if not whole.any():
        raise read.table.error(f"every day has {fault}. Give a signal from midnight to midnight.")
    for which, note in (
        (~whole, f"left out each day with {fault}"),
        (whole & coarse, "held the last value over gaps of over 10 s, which can flatter a score"),
    ):
        if which.any():
            message = f"{read.table.name}: {note}: {list_days(days[which])}."
            warnings.warn(message, DataWarning, stacklevel=4)
    instants = np.arange(0, DAY, 1000 * _SAMPLE_SECONDS)
    held = [
        starts[k] + np.maximum(clocks[k].searchsorted(instants, "right") - 1, 0)
        for k in np.flatnonzero(whole)
    ]
    return read.values[np.concatenate(held)], f"{len(held)} day(s) of {read.table.name}"
