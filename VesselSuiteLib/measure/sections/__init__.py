"""The lumen in planes across a line."""
