"""Instance files that ship with lig-model."""

from pathlib import Path

ROOT = Path(__file__).parent
SUITE = ROOT / "suite.jsonl"  # the benchmark problems, with their proven optima


def cities() -> dict[str, Path]:
    """The example city, which is made up: as a table, and with outlines."""
    name = "synthetic-city"
    return {name: ROOT / f"{name}.csv", f"{name}.geojson": ROOT / f"{name}.geojson"}


def stations() -> dict[str, Path]:
    """The example city's stations, which are made up too."""
    return {"synthetic-city": ROOT / "synthetic-city-stations.csv"}


def bundled() -> dict[str, Path]:
    """Each bundled instance's name and TOML file."""
    return {path.stem: path for path in sorted(ROOT.glob("*.toml"))}
