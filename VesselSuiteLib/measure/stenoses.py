"""The released path of `find_findings`."""

from VesselSuiteLib.measure.stenosis.search import find_findings

__all__ = ["find_findings"]
