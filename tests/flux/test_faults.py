"""A channel that fails in part must not give a valid, wrong surface layer."""

from dataclasses import replace

import numpy as np
import pytest

from flux import FluxSettings, Period, fit_plane, period_turbulence
from flux.settings import Plane
from flux.turbulence import merged_turbulence, period_moments
from tests.support.turbulence import made_period

SONIC = FluxSettings(height_m=2)
SIGMA_T = replace(SONIC, method="sigma-t", z0_m=0.03, latitude=50, longitude=0)


def turned(period):
    """As the pipeline gives an anemometer that does not face north."""
    period.values[:2] = np.array([[0.8, 0.6], [-0.6, 0.8]]) @ period.values[:2]
    return period


@pytest.mark.parametrize("row", range(4))
@pytest.mark.parametrize(("samples", "valid"), [(500, True), (3000, False), (9000, False)])
def test_one_stuck_channel_is_a_gap(row, samples, valid):
    period = made_period()
    period.values[row, :samples] = period.values[row, 0]
    result = period_turbulence(turned(period), SONIC)
    assert result.valid == valid
    assert {"wind_frozen", "no_temperature"} & set(result.flags)


@pytest.mark.parametrize("part", ["vane", "cups"])
def test_a_stuck_vane_or_cup_gives_sigma_t_no_valid_wind(part):
    period = made_period(rate_hz=1)
    assert period_turbulence(period, SIGMA_T).valid
    speed = np.hypot(*period.values[:2])
    period.values[:2] = [[0.6], [0.8]] * speed if part == "vane" else 3 * period.values[:2] / speed
    result = period_turbulence(period, SIGMA_T)
    assert (result.valid, result.coverage, "wind_frozen" in result.flags) == (False, 0, True)
    assert result.wind_speed_m_s > 0
    assert period_moments(period, SIGMA_T).n_samples == 0


def test_coarse_and_doubled_samples_are_neither_stuck_nor_clipped():
    period = made_period(scale_s=10)
    period.values[3] = (20 + (period.values[3] - 20) / 20).round(1)
    period.values[:, 1::2] = period.values[:, ::2]
    result = period_turbulence(period, SONIC)
    assert result.valid and result.coverage == 1


@pytest.mark.parametrize(("row", "top"), [(2, 0.3), (3, 20.4)])
def test_a_clipped_channel_is_invalid(row, top):
    period = made_period()
    period.values[row] = period.values[row].clip(max=top)
    result = period_turbulence(period, SONIC)
    assert "clipped" in result.flags and not result.valid


@pytest.mark.parametrize("error", [[15, 0, 3, 0], [0, 0, 0, -20]])
def test_bursts_too_long_for_spikes_are_left_out(error):
    period = made_period()
    clean = period_turbulence(period, SONIC)
    period.values[:, np.arange(9000) % 600 < 10] += np.array(error)[:, None]
    result = period_turbulence(period, SONIC)
    assert "out_of_limits" in result.flags and result.valid
    assert result.obukhov_m == pytest.approx(clean.obukhov_m, rel=0.05)
    assert result.sigma_t_k == pytest.approx(clean.sigma_t_k, rel=0.05)


def test_periods_of_a_leaning_mast_turn_no_plane_and_are_invalid():
    level = np.random.default_rng(0).normal(0, 2, (20, 2))
    winds = np.column_stack((level, 0.02 + level @ [0.03, -0.01]))
    plane = fit_plane([*winds, (8, 1, 1.7), (7, 2, 1.5)])
    assert plane == pytest.approx(Plane(0.02, 0.03, -0.01))
    settings = replace(SONIC, rotation="planar-fit", plane=plane)
    assert period_turbulence(made_period(pitch_deg=2), settings).valid
    leaning = period_turbulence(made_period(pitch_deg=11), settings)
    assert "off_plane" in leaning.flags and not leaning.valid


def test_steady_warming_is_no_heat_flux_for_sigma_t():
    period = made_period()
    period.values[3] = np.linspace(10, 12, 9000) + (period.values[3] - 20) / 20
    minutes = [
        period_moments(Period.of(start_s, start_s + 60, period.time_s, *period.values), SIGMA_T)
        for start_s in np.arange(period.start_s, period.end_s, 60)
    ]
    merged = merged_turbulence(minutes, period.start_s, period.end_s, SIGMA_T)
    assert period_turbulence(period, SIGMA_T).flags == merged.flags == ("maybe_stable",)
