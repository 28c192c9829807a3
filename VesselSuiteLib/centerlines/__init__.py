"""Centrelines with no seeds: an image or a mask to a network."""
