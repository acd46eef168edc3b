"""Writes the replication's folder."""

import base64
from dataclasses import replace
from pathlib import Path

import numpy as np

from lig_model.equations.evaluator import METRICS
from lig_model.files.dates import DAY, iso
from lig_model.files.options import SeriesOptions
from lig_model.files.output import Record, filled_page, write_csv, write_text
from lig_model.instance.signal import read_samples
from lig_model.paper import experiments, figures, findings
from lig_model.paper.experiments import SCALE, Interpretation
from lig_model.plots.style import save


def replicate(out: Path, signal: Path | None, options: SeriesOptions) -> Record:
    """Write every figure, its CSV and report.html. Return the tables that the report holds."""
    samples = date = None
    if signal:
        date = options.date or iso(read_samples(signal, options).times.local[0] // DAY)
        samples = read_samples(signal, replace(options, date=date))

    both = experiments.readings()
    images = {}
    for name, (figure, table) in figures.every_figure(both, samples):
        write_csv(out / f"{name}.csv", table)
        save(figure, out / f"{name}.png")
        images[name] = base64.b64encode((out / f"{name}.png").read_bytes()).decode()
    if samples:
        write_csv(out / "signal.csv", figures.signal_table(samples))
    tables = {
        "baseline": experiments.baseline_table(both),
        "ranges": experiments.ranges_table(both),
        "findings": findings.verdicts(both),
    }
    for name, table in tables.items():
        write_csv(out / f"{name}.csv", table)

    page = filled_page(
        "lig_model.paper",
        "report.html",
        images=images,
        signal=f"{signal.name}, {date}" if signal else None,
        labels={name: label for name, (label, _) in METRICS.items()},
        powers=experiments.AXES["power"][1],
        move=100 * findings.MOVE,
        share=100 * findings.SHARE,
        **tables,
        **_headlines(both[0]),
    )
    write_text(out / "report.html", page)
    return tables


def _headlines(stated: Interpretation) -> Record:
    """The figures in the report's sentences."""
    instance = stated.instance
    regulated = findings.HUBS_REG
    hubs = stated.series("demand", "hub_density")[regulated]
    at_corner = np.isclose(hubs, instance.network.station_density * hubs.index) & np.isclose(
        stated.series("demand", "order_quantity")[regulated], instance.truck.capacity
    )
    dearer = stated.change("demand", findings.COST, findings.HUBS)
    _, batteries, capacity = experiments.PUBLISHED["battery", regulated]
    power_ratio = instance.charging.hub_power_kw / instance.charging.onsite_power_kw
    return {
        "stockout": 100 * stated.series("demand", "worst_stockout").loc[SCALE],
        "corner": findings.where((hubs > 0) & at_corner, "demand"),
        "dearer": findings.where(dearer > 0, "demand"),
        "dearest": dearer.max(),
        "least_capacity": 1 + capacity[0] / 100,
        "most_capacity": power_ratio * (1 + batteries[1] / 100),
    }
