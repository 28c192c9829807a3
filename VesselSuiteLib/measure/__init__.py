"""Cross-sections, stenoses, morphometry and reformats."""
