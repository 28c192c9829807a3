"""Damaged files give a usable result or a short `InputError`, and never another exception.

For a longer search, set FUZZ_ROUNDS to the number of files to try for each format.
"""

import io
import json
import os
import random
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader, vtkXMLPolyDataWriter

from Testing.networks import line, network_of
from VesselSuiteLib import (
    InputError,
    export_network,
    read_atlas,
    read_match,
    read_network,
    read_seeds,
)
from VesselSuiteLib.io.cohort_table import read_cohort_table
from VesselSuiteLib.io.networks.network_json import network_to_json
from VesselSuiteLib.io.results.atlas_json import Origins, atlas_to_json
from VesselSuiteLib.io.results.branch_table import branch_rows
from VesselSuiteLib.io.results.match_json import match_to_json

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 100))
FIXTURES = Path(__file__).parent / "fixtures"
WORDS = [
    *("", "0", "-1", "1", "2", "7", "0.5", "1e308", "-1e308", "1e-320", "1e999", "900000", "NaN"),
    *("Infinity", "9" * 20, "9" * 5000, "4000000000", "1,5", "#N/A", "x", "LPS", "\u0663", "\xb2"),
    *('"', ",", ";", "\t", " ", "\n", "\r", "#", "[", "{", "\0", "\u2028", "sep=;", "\\ud800"),
]
VALUES = [
    *(None, True, 0, -1, 0.5, 1e308, 9e5, 10**30, 10**400, float("nan"), float("inf")),
    *("", "x", "1", "\ud800", [], {}, [[]], [None], [1, 2], [1, 2, 3], [[0, 1]], {"a": 1}),
]
TABLES = {
    "named.csv": "Case 7\nid,L (mm),P,S,dl,dp,ds,defined\n"
    '"a, b",-88.8,7.5,31,0,0,1,1\nc,1,2,3,,,,0\n',
    "bare.txt": "# in LPS\nleft -88,8 7,5 31 0 0 1\n1,25 -2 3 # right\n",
    "points.fcsv": "# Markups fiducial file version = 5.6\n# CoordinateSystem = 1\n"
    "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label\n1,1.5,2,3,0,0,0,1,1,1,0,F,,,2,0\n",
    "cohort.csv": 'Study\nsubject;image;seeds\n007;"a;b.nii";s.csv\nMüller;~/b.nrrd;NA\n',
}


def with_changed_text(data, rng):
    tokens = re.findall(rb"[\w.+-]+|.", data, re.S)
    for _ in range(rng.choice([1, 1, 2, 4])):
        numbers = [n for n, token in enumerate(tokens) if token[-1:].isdigit()]
        n = rng.choice(numbers) if numbers and rng.random() < 0.5 else rng.randrange(len(tokens))
        word, span = rng.choice(WORDS).encode(), tokens[n : n + rng.randrange(40)]
        choices = [word, word, word, word + tokens[n], rng.randbytes(1), b"".join(span) + tokens[n]]
        tokens[n] = rng.choice(choices)
    return b"".join(tokens[: rng.randrange(len(tokens)) if rng.random() < 0.05 else None])


def places_in(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places_in(value[key])


def with_changed_value(data, rng):
    owner, key = rng.choice(list(places_in(document := json.loads(data))))
    if rng.random() < 0.2:
        del owner[key]
    else:
        owner[key] = rng.choice(VALUES)
    return json.dumps(document).encode()


def with_changed_array(data, rng):
    arrays = dict(np.load(io.BytesIO(data)))
    array = arrays.pop(name := rng.choice(sorted(arrays)))
    if name == "index":
        arrays[name] = np.frombuffer(with_changed_value(array.tobytes(), rng), np.uint8)
    elif rng.random() < 0.5:
        shapes = [array[:0], array[1:], array[None], array.T, array.sum(), array[::-1]]
        arrays[name] = rng.choice([*shapes, *map(array.astype, (str, float, bool, complex))])
    elif rng.random() < 0.9:
        odd = [np.nan, 1e308] if array.dtype.kind == "f" else [40_000, 2**62]
        with np.errstate(over="ignore"):
            array.flat[rng.randrange(array.size)] = np.array(rng.choice([0, -1, *odd])).astype(
                array.dtype
            )
        arrays[name] = array
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def write_ascii_vtp(path, *, is_foreign):
    reader = vtkXMLPolyDataReader(file_name=str(path))
    reader.Update()
    if is_foreign:
        reader.GetOutput().GetCellData().Initialize()
    writer = vtkXMLPolyDataWriter(file_name=str(path))
    writer.SetInputData(reader.GetOutput())
    writer.SetDataModeToAscii()
    writer.Write()


def write_sample(path):
    if path.name in TABLES:
        path.write_text(TABLES[path.name], "utf-8")
    elif path.name == "sums.npz":
        shutil.copytree(FIXTURES / "atlas_v1", path.parent, dirs_exist_ok=True)
    elif (FIXTURES / path.name).exists():
        shutil.copy(FIXTURES / path.name, path)
    else:
        routes = [[[0, 0, 0], [0, 0, 8], [x, 0, 12], [0, 0, 16]] for x in (-4, 4)]
        lines = [line(*route, step_mm=4) for route in routes]
        export_network(network_of(*((one, 1, np.arange(len(one)) % 4) for one in lines)), path)
        if path.name in ("ascii.vtp", "foreign.vtp"):
            write_ascii_vtp(path, is_foreign=path.stem == "foreign")


def use_network(path):
    network = read_network(path)
    json.loads(network_to_json(network), parse_constant=pytest.fail)
    "".join([*network.notes, *(row["name"] for row in branch_rows(network))]).encode()


def use_match(path):
    json.loads(match_to_json(read_match(path)), parse_constant=pytest.fail)


def use_atlas(path):
    atlas = read_atlas(path.parent)
    atlas_to_json(atlas, Origins())
    assert np.isfinite(atlas.positions_mm()).all()
    assert np.isfinite(atlas.values()["diameter"]).all()


TEXT, JSON = [with_changed_text], [with_changed_text, with_changed_value, with_changed_value]
FORMATS = {
    **dict.fromkeys(("named.csv", "bare.txt", "points.fcsv"), (read_seeds, TEXT)),
    "seeds.mrk.json": (read_seeds, JSON),
    "cohort.csv": (read_cohort_table, TEXT),
    **dict.fromkeys(("network_v1.json", "curves.mrk.json"), (use_network, JSON)),
    **dict.fromkeys(("a.swc", "a.vtp", "ascii.vtp", "foreign.vtp"), (use_network, TEXT)),
    "match_v1.json": (use_match, JSON),
    "sums.npz": (use_atlas, [with_changed_text, with_changed_array, with_changed_array]),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_damaged_file_is_usable_or_refused_plainly(tmp_path, capfd, name):
    use, changes = FORMATS[name]
    write_sample(path := tmp_path / name)
    use(path)
    clean, rng, refusals = path.read_bytes(), random.Random(name), []
    for _ in range(ROUNDS):
        path.write_bytes(rng.choice(changes)(clean, rng))  # After a failure it is there to look at.
        try:
            use(path)
        except InputError as error:
            refusals.append(str(error).replace(str(tmp_path), ""))
    assert 0 < len(refusals) < ROUNDS
    assert [text for text in refusals if len(text) > 300 or not text.isprintable()] == []
    assert capfd.readouterr() == ("", "")
