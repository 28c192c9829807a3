import numpy as np
import pytest
from scipy import ndimage

from Testing.rewritten import in_other_units, stored_otherwise
from VesselSuiteLib.anatomy.sinus.ends import before_confluence, seen_stretch
from VesselSuiteLib.anatomy.sinus.finder import segment_sinus
from VesselSuiteLib.anatomy.sinus.morphology import grown, reduced, watershed
from VesselSuiteLib.anatomy.sinus.parameters import Midplane, SinusParameters
from VesselSuiteLib.core.network import PointFlag
from VesselSuiteLib.core.resampling import blank_grid
from VesselSuiteLib.core.volume import Volume
from VesselSuiteLib.errors import InputError
from VesselSuiteLib.io.images.volumes import read_volume
from VesselSuiteLib.phantoms.head import head_phantom

QUICK = {"slice_count": 96, "iterations": 5}
ALIGNED = SinusParameters(register=False)


@pytest.fixture(scope="module")
def child():
    return head_phantom(1, turn_deg=-12, roll_deg=8, scale=0.7, dropout_mm=20)


@pytest.fixture(scope="module")
def found(child):
    return segment_sinus(child.angiogram, child.anatomy)


def dice(one, other):
    one, other = one.array > 0, other.array > 0
    return 2 * (one & other).sum() / (one.sum() + other.sum())


def euler_number(mask):
    """Count the corners, edges, faces and cubes of the voxels, with alternating signs."""
    total = 0
    for widened in np.ndindex(2, 2, 2):
        cells = ndimage.maximum_filter(np.pad(mask, 1), np.add(widened, 1))
        total += (-1) ** (3 - sum(widened)) * int(cells.sum())
    return total


def test_blood_and_wall_are_found_in_a_turned_and_rolled_child(child, found):
    assert dice(found.blood, child.blood) >= 0.9
    assert dice(found.sinus, child.sinus) >= 0.85
    assert np.dot(found.midplane.normal, child.midplane_normal) > np.cos(np.radians(2))


def test_the_masks_are_nested_solids_without_the_entering_veins(child, found):
    blood, sinus = found.blood.array > 0, found.sinus.array > 0
    assert not (blood & ~sinus).any()
    for mask in (blood, sinus):
        assert ndimage.label(mask)[1] == ndimage.label(~mask)[1] == euler_number(mask) == 1
    assert blood[child.veins.array > 0].mean() < 0.01


def test_a_dropout_is_filled_flagged_and_named(child, found):
    assert found.blood.array[child.dropout.array > 0].mean() > 0.8
    (branch,) = found.network.branches
    middle_mm = child.dropout.to_ras(np.argwhere(child.dropout.array).mean(axis=0)[::-1])
    assert branch.flags[np.linalg.norm(branch.points_mm - middle_mm, axis=1).argmin()]
    assert ((branch.flags & PointFlag.BRIDGED) > 0).mean() < 0.25
    assert any("drops out" in note for note in found.notes)


def test_the_areas_widen_backward_and_add_up_to_the_volume(found):
    areas_mm2 = found.blood_areas_mm2
    assert areas_mm2[-60:].mean() > 1.5 * areas_mm2[:60].mean()
    volume_ml = areas_mm2.mean() * found.arc_mm[-1] / 1000
    assert volume_ml == pytest.approx(found.blood_ml, rel=0.07)


def test_an_angiogram_alone_in_another_axis_order_gives_blood_and_no_wall(child):
    def sagittal(volume):
        return Volume(volume.array.transpose(2, 0, 1), volume.ijk_to_ras[:, [1, 2, 0, 3]])

    midplane = Midplane(child.midplane_point_mm, -child.midplane_normal)
    parameters = SinusParameters(midplane=midplane, **QUICK)
    alone = segment_sinus(sagittal(in_other_units(child.angiogram, 1)), parameters=parameters)
    assert dice(alone.blood, sagittal(child.blood)) >= 0.9
    assert alone.sinus is None
    assert alone.midplane == midplane
    assert any("no wall" in note for note in alone.notes)


def test_the_grid_and_the_grey_scale_change_nothing(child, found):
    angiogram, back = stored_otherwise(in_other_units(child.angiogram, 0), 0)
    anatomy = stored_otherwise(in_other_units(child.anatomy, 1), 2)[0]
    result = segment_sinus(angiogram, anatomy)
    assert result.blood.array.shape == angiogram.array.shape
    assert dice(back(result.blood), found.blood) >= 0.99
    assert dice(back(result.sinus), found.sinus) >= 0.99


def test_a_signed_phase_image_is_read_with_its_magnitude(child):
    noise = np.random.default_rng(0).normal(size=(2, *child.blood.array.shape))
    flow = ndimage.gaussian_filter(child.blood.array.astype(float), 0.5)
    signal = child.anatomy.grey / child.anatomy.grey.max() * np.exp(-2j * flow)
    phase = 2048 + 650 * np.angle(signal + 0.04 * (noise[0] + 1j * noise[1]))
    phase = Volume(phase, child.angiogram.ijk_to_ras)
    result = segment_sinus(phase, child.anatomy, SinusParameters(**QUICK))
    assert dice(result.blood, child.blood) >= 0.9
    assert any("phase image" in note for note in result.notes)


def test_a_head_with_veins_but_no_sinus_is_refused(child):
    grey = child.angiogram.grey.copy()
    grey[ndimage.binary_dilation(child.sinus.array)] = np.median(grey[grey > grey.mean()])
    with pytest.raises(InputError, match="shows no superior sagittal sinus"):
        segment_sinus(Volume(grey, child.angiogram.ijk_to_ras))


def test_a_t1_does_not_make_up_for_a_flow_signal_that_is_missing(child):
    grey, erased = child.angiogram.grey.copy(), ndimage.binary_dilation(child.sinus.array)
    grey[erased] = np.random.default_rng(0).normal(260, 60, erased.sum())
    with pytest.raises(InputError, match="shows no superior sagittal sinus:"):
        segment_sinus(Volume(grey, child.angiogram.ijk_to_ras), child.anatomy, ALIGNED)


def test_swapped_images_are_refused_as_swapped(child):
    with pytest.raises(InputError, match="may be swapped"):
        segment_sinus(child.anatomy, child.angiogram, ALIGNED)


def test_a_midplane_through_a_hemisphere_is_refused(child):
    plane = Midplane(child.midplane_point_mm + 30 * child.midplane_normal, child.midplane_normal)
    with pytest.raises(InputError, match=r"passes (29|30|31) mm from the middle"):
        segment_sinus(child.angiogram, parameters=SinusParameters(midplane=plane))


def test_the_cortex_beside_a_real_sinus_that_is_dimmed_is_not_taken_for_it(shared_data):
    scan = read_volume(shared_data / "heads" / "tof_0591.nii.gz")
    real = segment_sinus(scan, parameters=SinusParameters(**QUICK))
    grey, dimmed = scan.grey.copy(), ndimage.maximum_filter(real.blood.array > 0, 5)
    grey[dimmed] = np.minimum(grey[dimmed], 100)
    parameters = SinusParameters(midplane=real.midplane)
    with pytest.raises(InputError, match="tissue, not a vessel"):
        segment_sinus(Volume(grey, scan.ijk_to_ras), parameters=parameters)


def test_a_speed_image_alone_is_refused_for_its_lack_of_a_scalp():
    speed = head_phantom(sequence="phase", scale=0.7, spacing_mm=(1.5, 1.5, 1.5)).angiogram
    with pytest.raises(InputError, match=r"vessels but no scalp.*Add a T1"):
        segment_sinus(speed)


def test_veins_that_enter_from_both_sides_are_no_dropout():
    adult = head_phantom(turn_deg=8, dropout_mm=20)
    result = segment_sinus(adult.angiogram, parameters=SinusParameters(**QUICK))
    assert sum("drops out" in note for note in result.notes) == 1


def test_a_head_cut_below_its_top_is_refused(child):
    with pytest.raises(InputError, match="lacks the top of the head"):
        segment_sinus(Volume(child.angiogram.array[:-35], child.angiogram.ijk_to_ras))


@pytest.mark.parametrize("spread", [0, 20])
def test_an_image_of_nothing_is_refused(spread):
    noise = np.random.default_rng(0).normal(100, spread, (60, 80, 70))
    with pytest.raises(InputError, match="lacks the top of the head"):
        segment_sinus(Volume(noise, np.diag([2, 2, 2, 1])))


@pytest.mark.parametrize(
    ("pores", "cause"), [(0, "a vessel shows along only"), (400, "all through")]
)
def test_a_ball_of_noise_or_of_sponge_has_no_sinus(pores, cause):
    rng, ball = np.random.default_rng(5), np.linalg.norm(np.indices((100,) * 3) - 50, axis=0) < 42.5
    grain = ndimage.gaussian_filter(rng.normal(size=ball.shape), 2)
    grey = rng.normal(100, 10, ball.shape) + ball * (150 + pores * (grain > 0.4 * grain.std()))
    with pytest.raises(InputError, match=cause):
        segment_sinus(Volume(grey, np.diag([2, 2, 2, 1])))


@pytest.mark.parametrize(
    ("scan", "cause"),
    [
        (blank_grid((2000, 512, 512), np.diag([0.3, 0.3, 0.3, 1])), "at most 300 million"),
        (blank_grid((900, 99, 99), np.eye(4)), "at most 700 mm"),
        (blank_grid((99, 99, 99), np.diag([0.001, 0.001, 0.001, 1])), "looks like metres"),
        (blank_grid((1, 200, 200), np.eye(4)), "its view is 199 x 199 x 0 mm"),
        ("head.nii", "read_volume"),
    ],
)
def test_a_scan_that_cannot_be_used_is_refused_at_once(child, scan, cause):
    for pair in ((scan, None), (child.angiogram, scan)):
        with pytest.raises(InputError, match=cause):
            segment_sinus(*pair)


@pytest.mark.parametrize("name", ["willis_tof_crop.mha", "aorta_cemra.mha"])
def test_real_scans_of_other_parts_are_refused(shared_data, name):
    with pytest.raises(InputError, match="lacks the top of the head"):
        segment_sinus(read_volume(shared_data / "angiograms" / name))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Midplane((0, 0, 0), (0, 0, 1)),
        lambda: Midplane((0, np.nan, 0), (1, 0, 0)),
        lambda: SinusParameters(iterations=0),
        lambda: SinusParameters(slice_count=100.5),
    ],
)
def test_unusable_settings_are_refused(make):
    with pytest.raises(InputError):
        make()


def test_a_piece_beyond_a_gap_counts_only_if_it_looks_like_the_sinus():
    patches = np.zeros((80, 19, 19), np.float32)
    patches[:30, 7:12, 7:12] = patches[40:44, 7:12, 7:12] = 1
    patches[50:56, 9, :] = 1
    is_seen = seen_stretch(patches[:, 9, 9], patches, 0.01)
    assert np.flatnonzero(is_seen).tolist() == [*range(30), *range(40, 44)]


def test_the_sinus_ends_where_the_transverse_sinuses_leave():
    patches = np.zeros((80, 19, 19), np.float32)
    patches[:, 6:13, 6:13] = patches[68:73, 6:13] = 1
    everywhere = np.ones(80, bool)
    assert before_confluence(everywhere, patches, everywhere).sum() == 70


def test_the_watershed_parts_two_markers_at_the_crest():
    relief = np.tile(np.float32([0, 1, 2, 3, 4, 5, 9, 2, 0]), (2, 3, 1))
    markers = np.zeros(relief.shape, np.uint8)
    markers[:, 1, 0], markers[:, 1, -1] = 1, 2
    labels = watershed(relief, markers)
    assert (labels[..., :6] == 1).all()
    assert (labels[..., 7:] == 2).all()


def test_reduction_leaves_a_thread_through_every_slice():
    bar = np.zeros((12, 9, 9), bool)
    bar[:, 2:7, 2:7] = True
    thread = reduced(bar, bar, np.zeros(bar.shape, np.float32))
    assert (thread.sum(axis=(1, 2)) == 1).all()
    assert ndimage.label(thread, np.ones((3, 3, 3)))[1] == 1


def test_growth_does_not_close_a_ring():
    ring = np.ones((3, 9, 9), bool)
    ring[:, 3:6, 3:6] = False
    seed = np.zeros_like(ring)
    seed[1, 1, 1] = True
    solid = grown(seed, ring, np.zeros(ring.shape, np.float32))
    assert (euler_number(ring), euler_number(solid)) == (0, 1)
    assert solid.sum() > 0.85 * ring.sum()
