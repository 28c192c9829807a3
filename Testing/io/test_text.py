"""What all readers of text share: encodings, wrong kinds of file, and bounds."""

import gzip
import os
import re

import numpy as np
import pytest

from Testing.networks import line, network_of, ring_with_stems
from Testing.samples import fork_network
from VesselSuiteLib import InputError, export_network, read_match, read_network, read_seeds
from VesselSuiteLib.io import text
from VesselSuiteLib.io.cohort_table import read_cohort_table

READERS = {
    "seeds.csv": read_seeds,
    "seeds.mrk.json": read_seeds,
    "cohort.csv": read_cohort_table,
    "match.json": read_match,
    "network.json": read_network,
    "network.swc": read_network,
}


def write(data):
    return lambda path: path.write_bytes(data)


def write_huge(path):
    path.touch()
    os.truncate(path, text.MAX_MEGABYTES * 2**20 + 1)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "does not exist"),
        (os.mkdir, "is a folder"),
        (write(b""), "is empty"),
        (write_huge, "over the limit of (16|128) MB"),
        (write(b"PK\x03\x04\x14\x00"), "workbook"),
        (write(gzip.compress(b"1,2,3")), "compressed"),
        (write(b"{\\rtf1 1,2,3}"), "rich text"),
        (write(b"1,2,3\n4,5,6\n" + bytes(99)), "line 3 holds a zero byte"),
        (write("1,2,3\n4,5,6.5".encode("utf-16")[:-1]), "cut short"),
    ],
)
def test_every_reader_names_what_is_no_text(tmp_path, make, cause):
    for name, read in READERS.items():
        make(tmp_path / name)
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("content", "cause"),
    [("1,2,3\n" * 100_001, "100,000 lines"), ("1," * 60_000, "too long")],
    ids=len,
)
def test_a_table_has_bounds(tmp_path, content, cause):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(InputError, match=cause):
        read_seeds(tmp_path / "a.csv")


def test_a_stray_byte_spoils_no_other_letter():
    assert (
        text.decode("血管 ".encode() + b"Gef\xe4\xdf " + "Müller".encode()) == "血管 Gefäß Müller"
    )


def test_a_cohort_loses_no_rows_to_a_quote_and_may_have_a_column_without_heading(tmp_path):
    (path := tmp_path / "a.csv").write_text("Patient ID,image,\nP1,a.nii,good\nP2,b.nii,\n")
    assert [row.subject for row in read_cohort_table(path)] == ["P1", "P2"]
    path.write_text(path.read_text().replace("good", '"good'))
    with pytest.raises(InputError, match="line 2 opens a quote"):
        read_cohort_table(path)


@pytest.mark.parametrize("suffix", [".json", ".mrk.json", ".swc", ".vtp"])
def test_a_file_of_ours_that_is_cut_anywhere_is_refused(tmp_path, suffix):
    export_network(ring_with_stems(), path := tmp_path / f"a{suffix}")
    data = path.read_bytes().rstrip()
    for size in [*range(1, len(data), len(data) // 25), *range(len(data) - 12, len(data))]:
        path.write_bytes(data[:size])
        with pytest.raises(InputError):
            read_network(path)
    path.write_bytes(data)
    assert read_network(path).loop_count == 2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('NumberOfPoints="75"', 'NumberOfPoints="64000000000000"', "limit is 2,000,000"),
        ('NumberOfPoints="75"', 'NumberOfPoints="74"', "damaged"),
        ('NumberOfLines="3"', 'NumberOfLines="2"', "damaged"),
        # The count of blocks and then their size. VTK's own reader aborts on such files.
        (r"(?<=\s)AQAAAACA", "////fwCA", "damaged"),
        (r"(?<=\s)AQAAAACAAA....", "AQAAAP///38AAA", "damaged"),
    ],
)
def test_a_vtp_is_not_trusted_for_its_sizes(tmp_path, old, new, cause):
    export_network(fork_network(), path := tmp_path / "a.vtp")
    path.write_text(re.sub(old, new, path.read_text()))
    with pytest.raises(InputError, match=cause):
        read_network(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_vtp_that_an_editor_has_saved(tmp_path, encoding):
    export_network(fork_network(), path := tmp_path / "a.vtp")
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert read_network(path).branch(3).name == "Gefäß 血管"


@pytest.mark.parametrize(
    ("points_mm", "radius_mm", "cause"),
    [(np.eye(3) * 1e308, 1, "coordinate"), (line([0, 0, 0], [9, 0, 0]), 1e200, "radius")],
)
@pytest.mark.parametrize("suffix", [".json", ".swc", ".stl"])
def test_an_absurd_network_is_not_exported(tmp_path, points_mm, radius_mm, cause, suffix):
    with pytest.raises(InputError, match=f"Cannot export .* has the {cause}"):
        export_network(network_of((points_mm, radius_mm)), tmp_path / f"a{suffix}")
    assert not list(tmp_path.iterdir())
