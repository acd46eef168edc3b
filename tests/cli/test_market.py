"""`lig market`."""

import tomllib

import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("error::lig_model.DataWarning")

HOURS = pd.date_range("2024-08-31", periods=24, freq="h")

PRICES = [1000.25 + hour for hour in range(24)]


def price_text(time="%Y-%m-%d %H:%M", number="{:.2f}".format, sep=",", header=("time", "price")):
    rows = [header, *((f"{t:{time}}", number(p)) for t, p in zip(HOURS, PRICES, strict=True))]
    return "".join(sep.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("flag", "name", "said"),
    [
        ("--prices", "pjm-mileage-2023-04.csv", "no price column"),
        ("--signal", "pjm-signal-2017-08-evenings.csv", "no data for 0:00 to 16:00"),
    ],
)
def test_real_files_that_are_refused(real_data, cli, flag, name, said):
    run = cli("market", flag, real_data / name)
    assert run.code == 2
    assert said in run.err


def test_market_command(cli, saved, tmp_path):
    path = saved(price_text())
    assert cli("market", "--prices", path, "--json").json["price"] == pytest.approx(PRICES)
    pasted = tomllib.loads(cli("market", "--prices", path, "--toml").out)
    assert pasted == {"regulation": {"price": PRICES}}
    assert "23:00" in cli("market", "--prices", path, "--plot", tmp_path / "day.png").out
    assert (tmp_path / "day.png").read_bytes().startswith(b"\x89PNG")
    assert cli("market").code == 2
