"""Vessel Matcher: two networks, paired branch by branch."""
