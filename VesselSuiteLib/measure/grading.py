"""The released path of `grade`."""

from VesselSuiteLib.measure.stenosis.grading import grade

__all__ = ["grade"]
