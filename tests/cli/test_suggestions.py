"""Each option that a refusal or a warning suggests is run, and must work."""

import re
import shlex
import zipfile

import pandas as pd
import pytest

from support import DATA

SAMPLES = DATA / "samples"
SITE = "site beijing --no-real-stocks --stations"
HOURS = pd.date_range("2024-07-15", periods=48, freq="h")
RAMP = pd.DataFrame({"time": HOURS, "price": 10 + HOURS.hour})
TABLES = {
    "nodes.csv": pd.concat(
        RAMP.assign(**{"price": RAMP["price"] + k, "Node name": node, "Kind": kind})
        for k, (node, kind) in enumerate([("A 1", "x"), ("A 1", "y"), ("B 2", "x"), ("B 2", "y")])
    ),
    "short_dates.csv": RAMP.assign(time=HOURS.strftime("%m/01/%Y %H:%M"))[:24],
    "two_times.csv": RAMP.rename(columns={"time": "local"}).assign(market=HOURS.shift(1)),
    "ends.csv": RAMP.assign(time=HOURS.shift(1)),
    "seasons.csv": pd.DataFrame(
        {"season": list("ssww"), "hours": ["0-8", "8-24", "0-7", "7-24"], "price": [1, 2, 1, 3]}
    ),
    "one_price.csv": RAMP.drop(columns="price").assign(**{"price [EUR/MW]": 840}),
    "commas.csv": RAMP.assign(price="1,234"),
    "percentiles.csv": pd.read_csv(SAMPLES / "r5py.csv").eval("travel_time_p75 = 2 * travel_time"),
    "placed.csv": pd.read_csv(SAMPLES / "four.csv")[:3],
}


def suggestions(said):
    """Each set of flags that a message offers."""
    if found := re.search(r"with --where, as in (.*)\.$", said):
        return [["--where", *shlex.split(found[1].replace(" and --where ", " --where "))]]
    if found := re.search(r"any of (.*) could hold .* with (--[\w-]+)", said):
        return [[found[2], name] for name in re.findall(r"'(.*?)'", found[1])]
    if found := re.search(r"(\w+) and (\w+) give different dates.* with (--[\w-]+)", said):
        return [[found[3], found[1]], [found[3], found[2]]]
    if found := re.search(r"(?:[Ss]et|Give|with) (--[\w-]+)(?::| to) (.*?)\.(?: [A-Z]|$)", said):
        return [[found[1], value.strip('"')] for value in re.split(", | or ", found[2])]
    return [[flag] for flag in re.findall(r"--[\w-]+", said)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("suggestions")
    for sample in SAMPLES.iterdir():
        (folder / sample.name).write_bytes(sample.read_bytes())
    for name, table in TABLES.items():
        table.to_csv(folder / name, index=False, sep="\t" if name == "commas.csv" else ",")
    with zipfile.ZipFile(folder / "two.zip", "w") as archive:
        for name in ("four.csv", "placed.csv"):
            archive.write(folder / name, name)
    return folder


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("market --prices afrr.csv", "differ in PRODUCT"),
        ("market --prices wide_hours.csv", "differ in Type"),
        ("market --prices nodes.csv", "two different prices"),
        ("market --prices seasons.csv", "two different prices"),
        ("market --prices short_dates.csv", "is ambiguous"),
        ("market --prices two_times.csv", "could hold the time"),
        ("market --prices ends.csv", "taken to end its interval"),
        ("market --prices one_price.csv", "was read as per hour"),
        ("market --prices commas.csv", "decimals or thousands"),
        ("market --demand dummy_date.csv", "give different dates"),
        (f"{SITE} blank_place.csv", "have no coordinates"),
        (f"{SITE} two.zip", "choose one of its files"),
        (f"{SITE} abc.csv --distances qgis.csv", "which unit"),
        (f"{SITE} abc.csv --distances percentiles.csv --distance-unit min", "could hold"),
        (f"{SITE} placed.csv --distances metres_as_km.csv", "seem to be metres"),
    ],
)
def test_what_is_suggested_works(cli, folder, monkeypatch, command, cause):
    monkeypatch.chdir(folder)
    said = next(line for line in cli(*command.split()).err.splitlines() if cause in line)
    assert suggestions(said)
    for flags in suggestions(said):
        run = cli(*command.split(), *flags)
        assert cause not in run.err
        # The wrong one of two dates puts every swap on one day, which is refused for that reason.
        assert run.code == 0 or flags == ["--date-column", "start_time"], run.err


def test_the_filter_for_afrr_keeps_one_direction(cli):
    command = "market", "--prices", SAMPLES / "afrr.csv", "--json"
    [flags] = suggestions(cli(*command).err.strip())
    assert cli(*command, *flags).json["price"] == [10 * (hour // 4 + 1) for hour in range(24)]
