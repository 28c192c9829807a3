"""Centrelines from the ridges of the grey values (Krissian)."""
