"""The rough graph of a network, its clean-up, and routes through it."""
