from Testing.benchmarks.matching import (
    brava_trees,
    copy_shares,
    ixi_error_mm,
    named_artery_distances_mm,
)
from VesselSuiteLib import match


def test_traced_trees_are_matched_to_their_changed_copies(shared_data):
    matched, wrong = copy_shares(brava_trees(shared_data, slice(None, None, 4)), match)
    assert matched >= 0.95
    assert wrong <= 0.02


def test_arteries_of_one_name_meet_in_mr_and_ct(shared_data):
    result, distances_mm = named_artery_distances_mm(shared_data)
    assert len(distances_mm) >= 11
    assert max(distances_mm.values()) <= 1.5
    assert not result.notes


def test_the_move_between_two_sequences_is_recovered(shared_data):
    result, error_mm = ixi_error_mm(shared_data)
    assert error_mm <= 1.0
    assert not result.notes


def test_two_people_give_a_warning(shared_data):
    result = match(*brava_trees(shared_data, slice(2)))
    assert result.confidence < 0.2
    assert "different people" in result.notes[0]
