"""The bLS against bLSmodelR."""

import math

import numpy as np
import pytest

from tests.support.peer import peer_cases, run_case


@pytest.mark.parametrize(("table", "rows"), [("peer_cq.csv", 24), ("peer_deposition.csv", 5)])
def test_every_case_agrees_and_so_does_the_mean(table, rows):
    cases = peer_cases(table)
    assert len(cases) == rows
    ratios = []
    for case in cases:
        value, error = run_case(case)
        assert abs(value - case.c_over_q) < 3.5 * math.hypot(error, case.standard_error), case.name
        ratios.append(value / case.c_over_q)
    assert np.mean(ratios) == pytest.approx(1, abs=0.02)
