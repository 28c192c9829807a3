"""VesselSuite Self-Test: the phantom table, run through the scene."""
