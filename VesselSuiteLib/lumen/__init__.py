"""What a cross-section says of a vessel: its wall, contrast and roundness."""
