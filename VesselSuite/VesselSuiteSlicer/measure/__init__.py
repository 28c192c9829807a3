"""Vessel Measure: sections, stenosis grades and a flight along a line."""
