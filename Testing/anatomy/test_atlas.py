import dataclasses

import numpy as np
import pytest
from scipy import ndimage

from Testing.benchmarks.atlas import axis_figures, fused, named_lengths_mm
from VesselSuiteLib import (
    Atlas,
    AtlasParameters,
    InputError,
    Subject,
    Volume,
    build_atlas,
    compare_with_atlas,
    lumen_mask,
    read_volume,
    segment,
    segment_with_atlas,
)
from VesselSuiteLib.anatomy.atlas.contribution import contribute
from VesselSuiteLib.anatomy.atlas.deformation import Deformation
from VesselSuiteLib.anatomy.atlas.orientation import UNDEFINED, orientations
from VesselSuiteLib.anatomy.atlas.records import TENSOR_COLUMNS, TENSOR_ROWS
from VesselSuiteLib.anatomy.atlas.registration import prepare_reference
from VesselSuiteLib.core.editing import placed
from VesselSuiteLib.core.resampling import blank_grid, values_at, voxel_centres_mm
from VesselSuiteLib.phantoms.follow_up import cohort_mask, mask_of, space_filling_tree
from VesselSuiteLib.phantoms.phantom import make_phantom
from VesselSuiteLib.phantoms.shapes import line, network_of, tube
from VesselSuiteLib.phantoms.trees import TreeStyle, random_tree

AFFINE = AtlasParameters(non_rigid=False)


@pytest.fixture(scope="module")
def tree():
    return random_tree(TreeStyle(levels=3, tip_radius_mm=0.8), np.random.default_rng(1))


@pytest.fixture(scope="module")
def reference(tree):
    return prepare_reference(Subject("reference", mask_of(tree)))


@pytest.fixture(scope="module")
def parts(tree, reference):
    subjects = (Subject(str(seed), cohort_mask(tree, seed)) for seed in range(5))
    return [contribute(subject, reference, AtlasParameters()) for subject in subjects]


def mean_orientation(*directions):
    units = np.array(directions) / np.linalg.norm(directions, axis=1, keepdims=True)
    return orientations((units[:, TENSOR_ROWS] * units[:, TENSOR_COLUMNS]).mean(axis=0)[None])


def test_five_turned_moved_and_bent_masks_give_the_tree(tree, reference, parts):
    dense, diameter_error_mm, angle_deg = axis_figures(fused(reference, parts), tree)
    assert dense >= 0.9
    assert diameter_error_mm <= 0.3
    assert angle_deg <= 10


def test_the_order_of_the_subjects_changes_nothing(reference, parts):
    one, other = fused(reference, parts), fused(reference, parts[::-1])
    assert np.array_equal(one.sums, other.sums)
    assert one.subjects == other.subjects
    with pytest.raises(InputError, match="already holds"):
        one.add(parts[0])


def test_density_is_the_share_of_subjects_on_the_grid_of_the_reference(reference, parts):
    atlas = fused(reference, parts[:4])
    density = atlas.channel("density")
    assert np.array_equal(density.ijk_to_ras, reference.ijk_to_ras)
    assert np.unique(density.array).tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert (atlas.channel("theta").array[density.array == 0] == UNDEFINED).all()


@pytest.mark.parametrize("axis", range(3))
def test_directions_around_each_axis_average_to_it(axis):
    scatter = 0.08 * np.random.default_rng(0).normal(size=(400, 3))
    found = mean_orientation(*((np.eye(3)[axis] + scatter) * np.tile([[1], [-1]], (200, 1))))
    assert abs(found.directions[0, axis]) > 0.999
    assert found.phi_sd[0] == pytest.approx(0.08, abs=0.03)
    theta, phi = found.theta[0], found.phi[0]
    assert abs(np.cos(phi)) == pytest.approx(float(axis == 2), abs=0.05)
    if axis == 2:
        assert theta == UNDEFINED
    else:
        assert np.sin(theta) == pytest.approx(axis, abs=0.05)


def test_an_angle_is_undefined_from_a_spread_of_a_quarter_of_pi():
    assert mean_orientation((1, 0.1, 0), (-0.1, 1, 0)).theta[0] == UNDEFINED
    assert mean_orientation((1, 0, 0.1), (-0.1, 0, 1)).phi[0] == UNDEFINED
    assert mean_orientation((1, 0.5, 0), (0.5, 1, 0)).theta[0] == pytest.approx(np.pi / 4)


def test_diameters_stay_in_the_millimetres_of_the_subject(tree, reference):
    large = mask_of(placed(tree, np.diag([1.3, 1.3, 1.3, 1])))
    atlas = fused(reference, [contribute(Subject("large", large), reference, AFFINE)])
    trunk = tree.branches[0]
    reading = atlas.reading_at(trunk.points_mm[len(trunk.points_mm) // 2])
    assert reading.channels["diameter"] == pytest.approx(2.6 * trunk.radii_mm[0], abs=0.15)
    assert atlas.subjects[0].scale == pytest.approx(1.3, abs=0.03)


def test_a_subject_that_does_not_fit_is_listed_and_left_out(reference, parts):
    stranger, blank = mask_of(space_filling_tree(40), 0.8), Volume(np.zeros((9, 9, 9)), np.eye(4))
    failed = [
        contribute(Subject(n, v), reference, AFFINE) for n, v in (("x", stranger), ("y", blank))
    ]
    atlas = fused(reference, [parts[0], *failed])
    assert atlas.subject_count == 1
    assert atlas.channel("density").array.max() == 1
    assert [bool(quality.failure) for quality in atlas.subjects] == [False, True, True]


def test_noise_a_block_and_a_sponge_are_left_out_and_make_no_atlas(reference):
    noise = np.random.default_rng(0).normal(size=(32, 32, 32))
    for array, cause in (
        (noise, "neither vessels nor anatomy"),
        (np.pad(np.ones((20, 20, 20)), 6), "neither vessels nor anatomy"),
        (ndimage.gaussian_filter(noise, 2) > 0, "a sponge"),
    ):
        subject = Subject("odd", Volume(array, np.eye(4)))
        assert contribute(subject, reference, AFFINE).quality.failure
        with pytest.raises(InputError, match=cause):
            build_atlas([subject], subject)


def test_bad_input_names_its_cause(reference):
    def blank(shape, voxel_mm):
        return Subject("blank", blank_grid(shape, np.diag([*[voxel_mm] * 3, 1])))

    for call, cause in (
        (lambda: build_atlas([], blank((2000, 512, 512), 0.5)), "524 million.*at most 300 million"),
        (lambda: build_atlas([], blank((50, 50, 50), 500)), "litres.*millimetres"),
        (lambda: build_atlas([], blank((50, 50, 50), 0.0005)), "looks like metres"),
        (lambda: build_atlas([], "reference.nii"), "reference must be of type Subject"),
        (lambda: build_atlas("scans/", blank((9, 9, 9), 1)), "list of Subject"),
        (lambda: Subject("one", "one.nii"), "read_volume"),
        (lambda: compare_with_atlas("atlas", blank((9, 9, 9), 1)), "read_atlas"),
        (lambda: compare_with_atlas(Atlas(reference), blank((9, 9, 9), 1)), "holds no subject"),
    ):
        with pytest.raises(InputError, match=cause):
            call()


def test_compare_finds_the_extra_branch_and_the_wide_one(tree, reference, parts):
    trunk, twig = tree.branches[0], tree.branches[-1]
    outward = np.cross(trunk.points_mm[-1] - trunk.points_mm[0], [0.3, 0.2, 1.0])
    start_mm = trunk.points_mm[len(trunk.points_mm) // 2]
    extra = tube(line(start_mm, start_mm + 16 * outward / np.linalg.norm(outward)), 0.9)
    wide = dataclasses.replace(twig, radii_mm=1.8 * twig.radii_mm)
    subject = Subject("new", mask_of(network_of([*tree.branches[:-1], wide, extra])))
    comparison = compare_with_atlas(fused(reference, parts), subject)

    def reaches(row, point_mm):
        points_mm = comparison.network.branch(row.branch_id).points_mm
        return np.linalg.norm(points_mm - point_mm, axis=1).min() < 2

    rare, *others = sorted(comparison.branches, key=lambda row: row.place_share)
    assert reaches(rare, extra.points_mm[-1])
    assert rare.place_share < 0.4 < 0.9 < others[0].place_share
    assert reaches(max(others, key=lambda row: row.diameter_z), twig.points_mm[-1])
    assert max(row.direction_deg for row in others) < 20


def test_labels_name_the_branches_of_a_new_subject(tree, reference):
    mask = mask_of(tree)
    labels = Volume(mask.array * np.uint8(2), mask.ijk_to_ras)
    labels.array[lumen_mask(network_of(tree.branches[-2:]), mask).array > 0] = 5
    atlas = Atlas(reference, AFFINE)
    atlas.add(contribute(Subject("labelled", labels), reference, AFFINE))
    assert atlas.reading_at(tree.branches[-1].points_mm[-5]).label_probabilities == {5: 1.0}
    named = compare_with_atlas(atlas, Subject("new", cohort_mask(tree, 7))).network
    assert sorted(branch.name for branch in named.branches) == ["label 2"] * 13 + ["label 5"] * 2


def test_the_prior_favours_only_the_places_where_the_atlas_has_vessels(tree, reference, parts):
    subject = Subject("grey", make_phantom("tree", tree, "scanner").volume)
    atlas = fused(reference, parts)
    atlas.parameters = AFFINE
    plain, guided = segment(subject.volume), segment_with_atlas(atlas, subject)
    ratios = guided.least_sensitivities / plain.least_sensitivities
    assert np.median(ratios) == pytest.approx(1 / 1.4, abs=0.02)
    assert np.array_equal(guided.voxels, plain.voxels)


def test_a_deformation_is_inverted_and_turns_directions():
    grid = Volume(np.zeros((30, 30, 30)), np.diag([2.0, 2, 2, 1]))
    shear_mm = 0.5 * voxel_centres_mm(grid)[:, 1].reshape(30, 30, 30)
    shifts = [Volume(part, grid.ijk_to_ras) for part in (shear_mm, 0 * shear_mm, 0 * shear_mm)]
    deformation = Deformation(np.diag([1.0, 1, 2, 1]), tuple(shifts))
    point_mm = np.array([[10.0, 20, 15]])
    assert deformation.to_subject(point_mm) == pytest.approx(np.array([[20, 20, 30]]))
    assert deformation.to_reference(np.array([[20.0, 20, 30]])) == pytest.approx(point_mm, abs=0.03)
    turned = deformation.directions_in_reference(point_mm, np.array([[0.5, 1.0, 0]]))
    assert turned == pytest.approx(np.array([[0, 1, 0]]), abs=1e-6)


def test_a_scan_without_tissue_is_registered_on_its_anatomical_image(tree):
    def head(shift_mm):
        mask = mask_of(placed(tree, np.eye(4) + np.outer([*shift_mm, 0], [0, 0, 0, 1])), 0.8, 12)
        k, j, i = np.indices(mask.array.shape) / np.reshape(mask.array.shape, (3, 1, 1, 1)) - 0.5
        anatomy = (i**2 + j**2 + k**2 < 0.2) * (2 + np.sin(14 * i) * np.cos(9 * j + 11 * k))
        return Subject("head", mask, Volume(anatomy, mask.ijk_to_ras))

    magnitude = head((0, 0, 0)).anatomy
    reference = prepare_reference(Subject("reference", magnitude))
    atlas = fused(reference, [contribute(head((20, -15, 9)), reference, AFFINE)])
    assert atlas.subjects[0].registered_on == "anatomy"
    assert values_at(atlas.channel("density"), tree.branches[0].points_mm).mean() > 0.95


def test_bending_overlaps_the_vessels_of_two_heads_better(shared_data):
    one, other = (
        Subject(n, read_volume(shared_data / f"heads/tof_{n}.nii.gz")) for n in ("0590", "0640")
    )
    quality = contribute(other, prepare_reference(one), AtlasParameters()).quality
    assert quality.registered_on == "anatomy"
    assert quality.overlap > quality.affine_overlap + 0.05


def test_other_people_name_the_territories_of_a_real_mask(shared_data):
    first, second, left_out = (
        Subject(path.name, read_volume(path)) for path in sorted(shared_data.glob("masks/*"))[:3]
    )
    reference = prepare_reference(first)
    atlas = fused(reference, [contribute(each, reference, AFFINE) for each in (first, second)])
    atlas.parameters = AFFINE
    right_mm, labelled_mm = named_lengths_mm(atlas, left_out)
    assert right_mm >= 0.9 * labelled_mm > 1000
