"""Real records from four sites, against EddyPro 6.2.1."""

from dataclasses import replace

import numpy as np
import pytest

from flux import period_turbulence
from flux.eddy.random_error import covariance_errors
from flux.eddy.rotation import double_rotation
from tests.support.turbulence import eddypro_periods


@pytest.fixture(scope="module")
def compared(reference_data):
    pairs = [(row, period_turbulence(*given)) for row, *given in eddypro_periods(reference_data)]
    assert len(pairs) == 26
    return pairs


def test_fluxes_with_despiking(compared):
    for row, result in compared:
        assert result.valid
        assert result.ustar_m_s == pytest.approx(row.ustar, rel=0.02)
        assert result.heat_flux_k_m_s == pytest.approx(row.w_ts_cov, rel=0.02, abs=0.0002)
        assert result.heat_flux_w_m2 == pytest.approx(row.H, rel=0.02, abs=0.25)
        assert (
            abs(result.n_spikes - row.u_spikes - row.v_spikes - row.w_spikes - row.ts_spikes) <= 1
        )


def test_quality_grades(compared):
    assert [(r.qc_momentum, r.qc_heat) for _, r in compared] == [
        (row.qc_Tau, row.qc_H) for row, _ in compared
    ]


def test_arithmetic_without_despiking(reference_data):
    for row, period, settings in eddypro_periods(reference_data, "expected_eddypro_nodespike.csv"):
        result = period_turbulence(period, replace(settings, despike=False))
        found = {
            "ustar": result.ustar_m_s,
            "w_ts_cov": result.heat_flux_k_m_s,
            "wind_speed": result.wind_speed_m_s,
            "u_var": result.sigma_u_m_s**2,
            "v_var": result.sigma_v_m_s**2,
            "w_var": result.sigma_w_m_s**2,
            "ts_var": result.sigma_t_k**2,
            "L": result.obukhov_m * 0.9963 * 0.40 / 0.41,  # its potential temperature, and its k
            "yaw": -result.wind_dir_deg % 360,
        }
        assert found == pytest.approx({name: getattr(row, name) for name in found}, rel=0.001)


def integral_lags(w, x, most):
    """EddyPro's range of lags: the integral of the cross-correlation, until it falls to 1/e."""
    w, x = w - w.mean(), x - x.mean()
    correlation = np.array([w[: w.size - lag] @ x[lag:] for lag in range(most + 1)]) / (w @ x)
    below = np.flatnonzero(correlation < 1 / np.e)
    return round(correlation[: below[0]].sum()) if below.size else None


def test_random_errors_at_eddypros_range_of_lags(reference_data):
    ratios = []
    for row, period, _ in eddypro_periods(reference_data, "expected_eddypro_nodespike.csv"):
        u, _, w = double_rotation(period.values[:3].mean(axis=1)) @ period.values[:3]
        heat = row.rand_err_H / row.air_density / row.air_heat_capacity
        for x, expected in ((period.values[3], heat), (u, row.rand_err_Tau / row.air_density)):
            if lags := integral_lags(w, x, 10 * row.rate_hz):
                ratios.append(covariance_errors(w, x[None], lags)[0] / expected)
    assert len(ratios) >= 40
    assert ratios == pytest.approx([1] * len(ratios), abs=0.01)


def test_random_errors_over_twenty_seconds_are_a_little_larger_than_eddypros(compared):
    ratios = [
        result.heat_flux_se_k_m_s * row.air_density * row.air_heat_capacity / row.rand_err_H
        for row, result in compared
    ]
    assert min(ratios) > 1
    assert np.median(ratios) < 1.4
