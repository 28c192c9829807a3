"""Centrelines by walking along ridges (Xue)."""
