"""Vessel Atlas: build an atlas, show it, and compare a subject with it."""
