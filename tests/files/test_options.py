"""Each reading option is declared once, and shows everywhere."""

import inspect
from dataclasses import fields

import pytest

import lig_model as lig
from lig_model.files.options import SeriesOptions, SiteOptions, ZoneOptions


@pytest.mark.parametrize(
    ("kind", "functions", "command"),
    [
        (SeriesOptions, ["read_prices", "read_signal", "read_demand"], "market"),
        (ZoneOptions, ["plan", "city_model"], "plan"),
        (SiteOptions, ["site"], "site"),
    ],
)
def test_signatures_and_help_show_every_option(cli, kind, functions, command):
    usage = cli(command, "--help").out
    for option in fields(kind):
        assert f"--{option.name.replace('_', '-')} " in usage
        for function in (getattr(lig, name) for name in functions):
            assert inspect.signature(function).parameters[option.name].default is option.default
            assert f"{option.name}: {option.metadata['help']}" in function.__doc__


def test_an_unknown_option_is_refused():
    with pytest.raises(TypeError, match="zone_column"):
        lig.site("beijing", "synthetic-city", zone_column="name")


@pytest.mark.parametrize("key", ["costs.electricity", "regulation.eta", "demand.mean"])
def test_an_instance_file_takes_every_option(beijing, key):
    options = dict.fromkeys(option.name for option in fields(SeriesOptions))
    with pytest.raises(lig.InputError, match=r"absent\.csv: no such file"):
        beijing.replace({key: {"file": "absent.csv", **options}})
    with pytest.raises(lig.InputError, match="Did you mean 'timezone'"):
        beijing.replace({key: {"file": "absent.csv", "time_zone": "UTC"}})
