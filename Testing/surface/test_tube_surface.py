"""The surface around a network, as it is read back from STL."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from Testing.meshes import enclosed_mm3, read_stl, shells_and_handles
from Testing.networks import line, network_of, ring_with_stems
from Testing.samples import fork_network
from VesselSuiteLib.io.networks.export import export_network
from VesselSuiteLib.surface import tube_voxels


def surface_of(network, tmp_path, **options):
    notes = export_network(network, path := tmp_path / "a.stl", coordinate_system="RAS", **options)
    return *read_stl(path)[1:3], notes


def test_a_tube_has_its_volume(tmp_path):
    *mesh, notes = surface_of(network_of((line([3, 4, 5], [15, 8, 8]), 2)), tmp_path)
    assert (shells_and_handles(*mesh), notes) == ((1, 0), ())
    assert enclosed_mm3(*mesh) == pytest.approx(np.pi * 4 * 13 + 4 / 3 * np.pi * 8, rel=0.01)


@pytest.mark.parametrize(("make", "parts"), [(fork_network, (1, 0)), (ring_with_stems, (3, 2))])
def test_the_surface_has_the_pieces_and_loops_of_the_network(tmp_path, make, parts):
    assert shells_and_handles(*surface_of(make(), tmp_path)[:2]) == parts


@pytest.mark.parametrize("seed", range(4))
def test_a_tangle_on_a_coarse_grid_is_still_watertight(tmp_path, seed):
    random = np.random.default_rng(seed)
    network = network_of((random.uniform(0, 12, (60, 3)), random.uniform(0, 1.5, 60)))
    *mesh, _ = surface_of(network, tmp_path, surface_step_mm=0.5)
    assert shells_and_handles(*mesh)[0] == 1
    assert enclosed_mm3(*mesh) > 0


def test_a_hair_on_a_trunk_is_kept_within_the_bound_on_size(tmp_path, monkeypatch):
    monkeypatch.setattr(tube_voxels, "_MOST_TRIANGLES", 20_000)
    tip_mm = [20, 20, 20]
    network = network_of((line([0, 0, -30], [0, 0, 0]), 6), (line([0, 0, 0], tip_mm), 0.02))
    vertices, triangles, (note,) = surface_of(network, tmp_path)
    assert shells_and_handles(vertices, triangles) == (1, 0)
    assert len(triangles) < 25_000
    assert KDTree(vertices).query(tip_mm)[0] < 0.5
    assert "widens 34.6 mm" in note


def test_close_neighbours_stay_two_surfaces(tmp_path):
    network = network_of(*((line([0, y, 0], [10, y, 7]), 1) for y in (0, 2.4)))
    assert shells_and_handles(*surface_of(network, tmp_path)[:2]) == (2, 0)
