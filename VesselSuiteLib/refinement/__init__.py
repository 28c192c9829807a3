"""Fit a rough network to the grey values: position, radius, junctions and splines."""
