"""Synthetic angiograms with exact truth, and the scoring of a result against that truth."""
