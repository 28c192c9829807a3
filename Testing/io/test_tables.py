import csv

import pytest

from VesselSuiteLib.io.tables import write_table


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    "name", ["=1+1", " @A1", "\t+1", "-1", "a;=1+1", "a\t=1", 'a;"=1', "a\n=1"]
)
def test_no_text_starts_a_formula_whatever_the_spreadsheet_splits_at(tmp_path, name, delimiter):
    write_table(["id", "name"], [{"id": 1, "name": name}], tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


def test_numbers_and_plain_names_stay_as_they_are_and_unknowns_are_empty(tmp_path):
    row = {"a": -1.5, "b": -1e-9, "c": float("nan"), "d": None, "e": -3, "f": "L-MCA"}
    write_table(row, [row], tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_bytes() == b"a,b,c,d,e,f\r\n-1.500,0.000,,,-3,L-MCA\r\n"
