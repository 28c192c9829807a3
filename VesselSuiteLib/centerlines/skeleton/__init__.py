"""Centrelines by thinning a mask."""
