"""Vessel Tracker: tracking, finding and editing a network."""
