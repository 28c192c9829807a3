"""Each fault that users of vessel tools meet has a test, and keeps it."""

import re
from pathlib import Path

import pytest

TESTING = Path(__file__).resolve().parents[1]
MASKS, MEASURES = "core/test_mask_pitfalls.py", "core/test_measure_pitfalls.py"
ROUTES, TRACKER = "core/test_route.py", "core/test_tracker.py"
IMAGES, DICOM = "core/test_io_images.py", "core/test_io_dicom.py"
PANELS = "scene/test_every_panel.py"

TESTS = {
    "Invented path": {ROUTES: "tubes_five_millimetres_apart_have_no_route"},
    "Bad seed": {TRACKER: "a_bad_seed_is_named", ROUTES: "no_route_is_invented"},
    "Almost nothing": {MASKS: "almost_nothing_gives_an_empty_network_that_says_so"},
    "Tight stenosis": {
        MASKS: "a_tube_pinched_to_one_voxel_is_followed_and_flagged",
        TRACKER: "an_abrupt_pinch_to_one_voxel_is_crossed_and_flagged",
        MEASURES: "a_tight_stenosis_is_followed_graded_and_flagged",
    },
    "Thin branch": dict.fromkeys(
        (MASKS, TRACKER), "a_diagonal_branch_one_voxel_wide_stays_attached"
    ),
    "False join": {
        MASKS: "parallel_tubes_one_voxel_apart_remain_two",
        TRACKER: "parallel_bars_with_one_voxel_between_stay_two_vessels",
    },
    "Partial result": {MASKS: "three_separate_trees_are_all_returned"},
    "Opened loop": {
        MASKS: "a_ring_with_two_stems_keeps_its_cycle",
        "core/test_io_export.py": "swc_is_a_forest_that_says_where_it_was_cut",
    },
    "Vanishing vessel": {MASKS: "a_bar_of_even_width_has_one_line_from_face_to_face"},
    "Margin matters": {
        MASKS: "margins_and_axis_order_change_nothing",
        TRACKER: "a_bar_from_face_to_face_gives_one_line_whatever_its_margin",
    },
    "Over-pruning": {MASKS: "pruning_takes_the_spur_of_an_h_and_leaves_its_bar"},
    "Scale bias": {"core/test_ridge_methods.py": "thin_and_wide_tubes_both_peak_on_their_axes"},
    "Border response": {MASKS: "a_constant_volume_has_no_vessels"},
    "Unequal spacing": {
        MASKS: "unequal_spacing_gives_one_diameter_along_each_axis",
        MEASURES: "unequal_spacing_gives_the_same_diameter_along_each_axis",
    },
    "Wrong units": {"core/test_no_vessels.py": "each_job_refuses_metres_a_path_and_a_bare_array"},
    "False narrowing": {MEASURES: "a_hole_and_a_neighbour_make_no_false_narrowing"},
    "Unsteady sections": {
        "core/test_sections.py": "planes_on_an_s_bend_are_even_square_and_do_not_twist"
    },
    "Unclear measures": {
        MEASURES: "an_oval_half_circle_tells_length_from_chord_and_least_from_greatest_diameter"
    },
    "Mirrored output": {"scene/test_exports_in_slicer.py": "an_off_centre_l_is_not_mirrored"},
    "Lost geometry": {
        IMAGES: "written_images_keep_their_grid_for_us_and_for_itk",
        "cli/test_segment_command.py": "the_fork_and_the_lone_tube_are_found_on_the_image_grid",
    },
    "Ignored transform": {
        PANELS: "a_warped_volume_is_tracked_cut_and_measured_where_it_is_displayed"
    },
    "Misread DICOM": {DICOM: "stripped_geometry_is_refused"},
    "Missing slice": {DICOM: "a_missing_slice_is_filled_and_reported_and_moves_no_other"},
    "Skewed axes": {IMAGES: "strong_shear_is_resampled_in_place_and_noted"},
    "Non-ASCII path": {
        IMAGES: "upper_case_names_in_any_script",
        "cli/test_result_safety.py": "a_path_may_hold_letters_that_the_terminal_lacks",
    },
    "Hidden result": {"cli/test_track_command.py": "the_quick_start_gives_the_radii_of_a_taper"},
    "No batch route": {
        "cli/test_batch_command.py": "three_cases_finish_and_the_truncated_fourth_is_named"
    },
    "Broken install": {
        "scene/test_install.py": "a_failed_install_says_what_to_install_and_can_be_retried"
    },
}


@pytest.mark.parametrize("pitfall", TESTS)
def test_the_pitfall_has_its_tests(pitfall):
    for path, name in TESTS[pitfall].items():
        assert f"\ndef test_{name}(" in (TESTING / path).read_text("utf-8")


def test_no_pitfall_is_left_out(shared_data):
    listed = (shared_data.parent / "pitfalls.md").read_text("utf-8")
    assert set(re.findall(r"^- \*\*(.+?)\.\*\*", listed, re.M)) == set(TESTS)
