"""Seeds, from markups and tables."""
