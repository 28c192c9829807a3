"""Whatever is written comes back, for networks, matches, atlases, seeds and tables of any shape."""

import csv
import dataclasses
import io
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from Testing.atlases import SHAPE, contribution
from Testing.samples import all_points_mm, oblique_grid
from VesselSuiteLib import (
    Absence,
    Atlas,
    Branch,
    EndReason,
    Match,
    Network,
    Node,
    Pair,
    Seed,
    export_network,
    read_atlas,
    read_match,
    read_network,
    read_seeds,
    write_atlas,
    write_match,
)
from VesselSuiteLib.anatomy.atlas.records import Reference
from VesselSuiteLib.io.cohort_table import read_cohort_table
from VesselSuiteLib.io.results.atlas_sums import arrays_of
from VesselSuiteLib.io.tables import write_table

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=25)
IDS = st.integers(-(2**63), 2**63 - 1)
SHARES = st.integers(0, 1000).map(lambda n: n / 1000)
MILLIMETRES = st.integers(-2_000_000, 2_000_000).map(lambda n: n / 1000)
TRIPLES = st.tuples(MILLIMETRES, MILLIMETRES, MILLIMETRES)
ANY_SCRIPT = st.characters(codec="utf-8", exclude_characters="\0")
TEXTS = st.text(ANY_SCRIPT | st.sampled_from("=+-@\"',;\t\r\n <&#"), max_size=12)
WORDS = st.text(st.characters(categories=["L"]), min_size=1, max_size=6)
LABELS = st.builds("{}{}{}".format, WORDS, st.sampled_from(' ,;"\t'), WORDS)
PROVENANCE = st.dictionaries(TEXTS, st.none() | TEXTS | st.lists(SHARES, max_size=2), max_size=2)
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round") / "Gefäße 血管"


@st.composite
def networks(draw):
    """Any graph: with loops, rings, parallel branches and several pieces."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    ids = draw(st.lists(IDS, min_size=1, max_size=6, unique=True))
    places_mm = {node_id: random.uniform(-200, 200, 3) for node_id in ids}
    branches = []
    for branch_id in draw(st.lists(IDS, min_size=1, max_size=7, unique=True)):
        start, end = draw(st.sampled_from(ids)), draw(st.sampled_from(ids))
        between_mm = random.uniform(-200, 200, (random.integers(2 * (start == end), 5), 3))
        points_mm = np.vstack([places_mm[start], between_mm, places_mm[end]])
        radii_mm, flags = (
            random.uniform(0.1, 5, len(points_mm)),
            random.integers(0, 8, len(points_mm)),
        )
        branches.append(Branch(branch_id, start, end, points_mm, radii_mm, flags, draw(TEXTS)))
    used = sorted({node for branch in branches for node in (branch.start, branch.end)})
    nodes = [Node(n, places_mm[n], draw(st.none() | st.sampled_from(EndReason))) for n in used]
    return Network(nodes, branches, draw(st.lists(TEXTS, max_size=2)), draw(PROVENANCE))


@st.composite
def matches(draw):
    a, b = (draw(st.lists(IDS, min_size=5, max_size=5, unique=True)) for _ in "ab")
    pairs = [
        Pair(tuple(a[ours]), tuple(b[theirs]), draw(SHARES), draw(SHARES), draw(st.booleans()))
        for ours, theirs in ((slice(2), slice(1)), (slice(2, 3), slice(1, 4)))
    ]
    return Match(
        oblique_grid(origin_mm=draw(TRIPLES)),
        tuple(pairs[: draw(st.integers(0, 2))]),
        *({one: draw(st.sampled_from(Absence)) for one in left} for left in (a[3:], b[4:])),
        draw(SHARES),
        tuple(draw(st.lists(st.tuples(IDS, IDS), max_size=2))),
        tuple(draw(st.lists(TEXTS, max_size=2))),
        draw(PROVENANCE),
    )


def assert_same_fields(ours, theirs):
    for field in dataclasses.fields(ours):
        read, written = getattr(ours, field.name), getattr(theirs, field.name)
        if isinstance(written, np.ndarray):
            np.testing.assert_allclose(read, written, rtol=0, atol=1e-5)
        else:
            assert read == written


def save_table(path, rows, separator, line_end, encoding):
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=line_end).writerows(rows)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.getvalue().encode(encoding))
    return path


@SEEDED
@given(networks(), st.sampled_from(["RAS", "LPS"]))
def test_a_network_keeps_its_ids_names_and_shape(folder, written, system):
    for suffix in (".vtp", ".mrk.json", ".json"):
        export_network(written, folder / f"a{suffix}", coordinate_system=system)
        read = read_network(folder / f"a{suffix}")
        assert (len(read.nodes), len(read.branches)) == (len(written.nodes), len(written.branches))
        for node in written.nodes:
            assert_same_fields(read.node(node.id), node)
        for branch in written.branches:
            assert_same_fields(read.branch(branch.id), branch)
    assert (read.notes, read.provenance) == (written.notes, written.provenance)


@SEEDED
@given(networks(), st.sampled_from(["RAS", "LPS"]))
def test_swc_keeps_points_loops_and_pieces(folder, written, system):
    export_network(written, folder / "a.swc", coordinate_system=system)
    read = read_network(folder / "a.swc")
    assert (read.loop_count, len(read.pieces)) == (written.loop_count, len(written.pieces))
    assert len(read.junctions) == len(written.junctions)
    assert read.length_mm == pytest.approx(written.length_mm, abs=1e-3)
    assert KDTree(all_points_mm(read)).query(all_points_mm(written))[0].max() < 1e-4


@pytest.mark.parametrize("suffix", [".json", ".mrk.json", ".vtp"])
def test_ids_beyond_64_bits_are_kept_or_counted_anew(tmp_path, suffix):
    nodes = [Node(10**30, [0, 0, 0]), Node(-(2**64), [0, 0, 5])]
    branch = Branch(2**63, *(node.id for node in nodes), [[0, 0, 0], [0, 0, 5]], [1, 1])
    notes = export_network(Network(nodes, [branch]), tmp_path / f"a{suffix}")
    (read,) = read_network(tmp_path / f"a{suffix}").branches
    expected = (0, 0, 1, 1) if suffix == ".vtp" else (2**63, 10**30, -(2**64), 0)
    assert (read.id, read.start, read.end, len(notes)) == expected


@SEEDED
@given(matches())
def test_a_match_keeps_everything(folder, written):
    write_match(written, folder / "match.json")
    assert_same_fields(read_match(folder / "match.json"), written)


@settings(SEEDED, max_examples=6)
@given(networks(), st.lists(TEXTS, max_size=3, unique=True), st.integers(0, 2**32))
def test_an_atlas_keeps_its_sums_and_subjects_exactly(folder, network, names, seed):
    random = np.random.default_rng(seed)
    written = Atlas(Reference(SHAPE, oblique_grid(), network))
    for name in names:
        voxels = np.sort(random.choice(math.prod(SHAPE), 9, replace=False))
        tensors, labels = random.random((9, 6)), random.choice([0, 1, 300], 9)
        written.add(contribution(name, voxels, random.uniform(1, 5), tensors, labels))
    write_atlas(written, folder / "atlas")
    read = read_atlas(folder / "atlas")
    assert (read.subjects, read.parameters) == (written.subjects, written.parameters)
    np.testing.assert_equal(arrays_of(read), arrays_of(written))


@settings(SEEDED, max_examples=60)
@given(
    st.lists(st.tuples(LABELS, TRIPLES, st.none() | TRIPLES.filter(any)), min_size=1, max_size=3),
    st.sampled_from(["ras", "LPS"]),
    st.permutations(range(7)),
    st.sampled_from(".,"),
    st.tuples(st.sampled_from(",;\t|"), LINE_ENDS, ENCODINGS),
)
def test_seeds_come_back_however_the_table_is_saved(folder, seeds, axes, order, mark, style):
    signs = [-1, -1, 1] if axes == "LPS" else [1, 1, 1]

    def cells(vector):
        return (
            [str(v).replace(".", mark) for v in np.multiply(vector, signs)] if vector else [""] * 3
        )

    rows = [["label", *axes, *(f"d{axis}" for axis in axes)]]
    rows += [[label, *cells(position), *cells(direction)] for label, position, direction in seeds]
    path = save_table(folder / "seeds.csv", [[row[n] for n in order] for row in rows], *style)
    assert read_seeds(path) == [Seed(position, direction) for _, position, direction in seeds]


@SEEDED
@given(
    st.lists(st.tuples(LABELS, WORDS), min_size=1, max_size=3),
    st.tuples(st.sampled_from(",;\t|"), LINE_ENDS, ENCODINGS),
)
def test_a_cohort_comes_back_however_the_table_is_saved(folder, subjects, style):
    rows = [(name, f"{stem}.nii") for name, stem in subjects]
    read = read_cohort_table(save_table(folder / "a.csv", [("Subject", "Image"), *rows], *style))
    assert [(row.subject, row.files["image"].name) for row in read] == rows


@settings(SEEDED, max_examples=60)
@given(TEXTS, MILLIMETRES)
def test_text_in_a_table_stays_text_and_gains_only_apostrophes(folder, name, value):
    write_table(["name", "value"], [{"name": name, "value": value}], folder / "a.csv")
    text = (folder / "a.csv").read_bytes().decode("utf-8-sig")
    _, (cell, number) = csv.reader(io.StringIO(text, newline=""))
    assert (cell.replace("'", ""), float(number)) == (name.replace("'", ""), value)
    for separator in ",;\t":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        cells = {cell.lstrip() for row in rows for cell in row} - {number}
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
