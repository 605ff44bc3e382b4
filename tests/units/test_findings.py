"""Findings follow their frames through batches, into reports and the summary."""

import numpy as np

from sdrtool.frames.batch import Reception
from sdrtool.frames.findings import Finding, FindingTotals

SLIPS = Finding(("slips",), "slip", is_count=True)
JITTER = Finding(("jitter_deg",), "jitter of {:.1f} degrees")


def test_batches_with_and_without_findings_join():
    plain = Reception(*np.zeros((6, 2)))
    slipped = plain.noting(SLIPS, np.array([0, 3]))
    both = slipped.noting(JITTER, np.array([1.25, np.nan]))
    joined = Reception.concatenate([plain, slipped, both])[1:]
    reports = [joined.findings.report(index) for index in range(5)]
    assert reports == [{}, {}, {"slips": 3}, {"jitter_deg": 1.25}, {"slips": 3}]
    totals = FindingTotals()
    assert totals.summary(5) == ""
    totals.add(joined.findings)
    assert totals.summary(5) == "; found jitter of 1.2 degrees in 1 frame, 6 slips"
