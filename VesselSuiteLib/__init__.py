"""VesselSuite core."""
