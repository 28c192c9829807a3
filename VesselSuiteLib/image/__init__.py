"""Filters, and what an image says of its tissue and noise."""
