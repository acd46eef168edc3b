"""A spreadsheet's error is never taken for an empty cell."""

import zipfile

import pandas as pd
import pytest

import lig_model as lig

TIMES = pd.date_range("2024-03-05", periods=96, freq="30min").astype(str)
PLACES = {"station": ["a", "b"], "lon": [2.3, 2.4], "lat": 48.8, "hub_cost": 5, "must_open": "no"}
READERS = {
    "prices": (lig.read_prices, {"time": TIMES, "price": 10}),
    "signal": (lig.read_signal, {"time": TIMES, "signal": 0.5}),
    "demand": (lig.read_demand, {"time": TIMES, "station": "a", "swaps": 1}),
    "zones": (
        lambda path: lig.plan("beijing", path),
        {"zone": ["a", "b"], "area_km2": 9, "stations": 3, "demand_factor": 2},
    ),
    "stations": (lambda path: lig.site("beijing", path), PLACES),
}


@pytest.mark.parametrize(
    ("reader", "column"), [(name, key) for name, (_, table) in READERS.items() for key in table]
)
@pytest.mark.parametrize(("ending", "error"), [("csv", "#N/A"), ("xlsx", "#DIV/0!")])
def test_in_every_column_of_every_reader(tmp_path, reader, column, ending, error):
    read, columns = READERS[reader]
    table = pd.DataFrame(columns).astype(object)
    table.loc[1, column] = error  # openpyxl stores this text as an error
    path = tmp_path / f"table.{ending}"
    (table.to_csv if ending == "csv" else table.to_excel)(path, index=False)
    with pytest.raises(lig.InputError, match=f"row 3 has '{error}' in {column}"):
        read(path)


def test_in_libreoffices_own_format(tmp_path):
    text = '<table:table-cell office:value-type="string"{}><text:p>{}</text:p></table:table-cell>'
    error = text.format(' office:string-value="" calcext:value-type="error"', "#N/A")
    header = "".join(text.format("", name) for name in ("lon", "lat", "demand_factor"))
    rows = header, text.format("", 2) + text.format("", 48) + error
    sheet = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr("content.xml", f'<table:table table:name="a">{sheet}</table:table>')
    with pytest.raises(lig.InputError, match="row 2 has '#N/A' in demand_factor"):
        lig.site("beijing", tmp_path / "a.ods")


def test_a_formula_that_was_never_calculated(tmp_path):
    pd.DataFrame(PLACES | {"hub_cost": [5, "=2*3"]}).to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.raises(lig.InputError, match="row 3 has '#UNCALCULATED!' in hub_cost"):
        lig.site("beijing", tmp_path / "a.xlsx")
