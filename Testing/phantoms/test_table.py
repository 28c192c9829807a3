"""The real tracker, with default settings, against every row of the phantom table."""

import pytest

from VesselSuiteLib.phantoms.selftest import run_selftest
from VesselSuiteLib.phantoms.table import CASES
from VesselSuiteLib.tracking.tracker import track


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_tracker_meets_the_targets(case):
    (row,) = run_selftest(track, cases=[case])
    assert row.passed, "\n".join(row.faults)
