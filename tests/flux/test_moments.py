import json
from dataclasses import replace

import numpy as np
import pytest

from flux import (
    FluxSettings,
    Moments,
    PeriodBuffer,
    merged_turbulence,
    period_moments,
    period_turbulence,
)
from tests.support.turbulence import NOON_S, made_period

SETTINGS = FluxSettings(height_m=2, despike=False)


def minutes(period, settings=SETTINGS):
    """One-minute moments that have been through JSON."""
    buffer = PeriodBuffer(60)
    closed = buffer.add(period.time_s, *period.values) + buffer.flush()
    texts = [json.dumps(period_moments(p, settings).fields(), allow_nan=False) for p in closed]
    return [Moments.from_fields(p.end_s, json.loads(t)) for p, t in zip(closed, texts, strict=True)]


def test_merged_minutes_equal_the_samples_in_any_order_and_with_repeats():
    period = made_period(from_deg=40, pitch_deg=3)
    period.values[:, 700:900] = np.nan
    parts = minutes(period)
    direct = period_turbulence(period, SETTINGS)
    merged = merged_turbulence(parts, NOON_S, NOON_S + 900, SETTINGS)
    assert merged == merged_turbulence(parts[::-1] + parts[:3], NOON_S, NOON_S + 900, SETTINGS)
    apart = dict.fromkeys(["time", "flags", "ustar_se_m_s", "heat_flux_se_k_m_s", "coverage"], 0)
    assert merged.row() | apart == pytest.approx(direct.row() | apart)
    assert merged.flags == direct.flags
    assert merged.coverage == pytest.approx(direct.coverage, abs=1e-4)
    assert merged.ustar_se_m_s == pytest.approx(direct.ustar_se_m_s, rel=0.5)


def test_a_stop_is_rounded_to_minutes_and_a_lost_one_is_a_gap():
    parts = minutes(made_period())
    start_s, end_s = NOON_S + 95, NOON_S + 385
    stop = merged_turbulence(parts, start_s, end_s, SETTINGS)
    assert (stop.n_samples, stop.coverage, stop.valid, stop.end_s) == (2400, 1, True, end_s)
    assert "wind_gaps" in merged_turbulence(parts[:3] + parts[4:], start_s, end_s, SETTINGS).flags
    assert merged_turbulence([], start_s, end_s, SETTINGS).flags == ("no_wind",)


def test_a_tower_without_vertical_wind_serves_sigma_t_only():
    settings = replace(SETTINGS, method="sigma-t", z0_m=0.02, latitude=50, longitude=0)
    period = made_period()
    period.values[2] = np.nan
    parts = minutes(period, settings)
    merged = merged_turbulence(parts, NOON_S, NOON_S + 900, settings)
    assert merged.obukhov_m == pytest.approx(period_turbulence(period, settings).obukhov_m)
    assert merged_turbulence(parts, NOON_S, NOON_S + 900, SETTINGS).flags == ("no_wind",)


@pytest.mark.parametrize(
    "damage",
    [
        {"n_samples": -1},
        {"duration_s": None},
        {"east_m_s": "3"},
        {"north_m_s": None},
        {"cov_up_up_m2_s2": -1},
        {"cov_up_temp_k_m_s": None},
        {"up_m_s": 10**400},
    ],
)
def test_a_damaged_message_is_refused(damage):
    fields = period_moments(made_period(length_s=60), SETTINGS).fields()
    with pytest.raises(ValueError, match=r"range|number|negative|missing"):
        Moments.from_fields(NOON_S, fields | damage)
