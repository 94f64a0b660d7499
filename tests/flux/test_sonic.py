import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from flux import FluxSettings, Period, PeriodBuffer, fit_plane, period_turbulence
from flux.eddy.despike import despike
from flux.eddy.scales import roughness_length
from flux.similarity import wind_over_ustar
from tests.support.turbulence import NOON_S, made_period

SETTINGS = FluxSettings(height_m=2)
RAW = replace(SETTINGS, despike=False)


def test_four_samples_worked_by_hand():
    u, w, temp = np.tile([[5, 3, 5, 3], [-0.25, 0.25, -0.25, 0.25], [26.45, 27.25] * 2], 25)
    result = period_turbulence(Period.of(0, 10, np.arange(1, 101) / 10, u, 0 * u, w, temp), RAW)
    assert result.ustar_m_s == pytest.approx(0.5)
    assert result.heat_flux_k_m_s == pytest.approx(0.1)
    assert result.obukhov_m == pytest.approx(-0.125 * 300 / (0.4 * 9.81 * 0.1))
    assert result.heat_flux_w_m2 == pytest.approx(118.2, abs=0.1)  # 1.1766 kg/m³, 1005 J/kg/K
    assert (result.wind_dir_deg, result.wind_speed_m_s) == (270, 4)
    assert (result.sigma_u_m_s, result.sigma_w_m_s) == (1, 0.25)


@pytest.mark.parametrize(("from_deg", "pitch_deg"), [(0, 0), (37, 8), (180, -5), (359, 20)])
def test_direction_and_tilt_change_no_flux(from_deg, pitch_deg):
    level = period_turbulence(made_period(), RAW)
    result = period_turbulence(made_period(from_deg=from_deg, pitch_deg=pitch_deg), RAW)
    for name in ("ustar_m_s", "obukhov_m", "z0_m", "sigma_v_m_s", "ustar_se_m_s"):
        assert getattr(result, name) == pytest.approx(getattr(level, name), rel=1e-3)
    assert abs((result.wind_dir_deg - from_deg + 180) % 360 - 180) < 2
    assert ("tilted_flow" in result.flags) == (pitch_deg > 15)


def test_the_layer_reproduces_the_measured_wind():
    result = period_turbulence(made_period(), replace(SETTINGS, height_m=3, displacement_m=0.5))
    layer = result.layer
    assert (result.valid, layer.sigma_height_m, layer.displacement_m) == (True, 3, 0.5)
    speed = layer.ustar_m_s * wind_over_ustar(2.5, layer.z0_m, layer.obukhov_m)
    assert speed == pytest.approx(result.wind_speed_m_s)
    assert roughness_length(2, 10, math.inf) == pytest.approx(2 * math.exp(-4))
    assert period_turbulence(made_period(), replace(SETTINGS, z0_m=0.02)).z0_m == 0.02


def test_results_are_identical_whatever_the_chunking():
    record = made_period(length_s=120)
    found = []
    for size in (1, 7, 5000):
        buffer = PeriodBuffer(60)
        chunks = [slice(at, at + size) for at in range(0, 1200, size)]
        closed = [p for c in chunks for p in buffer.add(record.time_s[c], *record.values[:, c])]
        found.append([period_turbulence(p, SETTINGS) for p in closed + buffer.flush()])
    assert len(found[0]) == 2
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize(("missing", "valid"), [(0.09, True), (0.11, False)])
def test_nine_tenths_of_the_samples_are_needed(missing, valid):
    blanked = made_period()
    gap = slice(1000, 1000 + round(missing * 9000))
    removed = Period(
        NOON_S, NOON_S + 900, np.delete(blanked.time_s, gap), np.delete(blanked.values, gap, 1)
    )
    blanked.values[2, gap] = np.nan
    result = period_turbulence(blanked, SETTINGS)
    assert (result.valid, "wind_gaps" in result.flags) == (valid, not valid)
    assert result.coverage == pytest.approx(1 - missing)
    assert period_turbulence(removed, SETTINGS).ustar_m_s == result.ustar_m_s


def test_wild_values_and_spikes_leave_the_fluxes_alone():
    period = made_period()
    clean = period_turbulence(period, SETTINGS)
    period.values[:, 100] = 99.99
    period.values[0, 200] = -np.inf
    period.values[2:, 3000:3002] = [[4.5], [45]]
    result = period_turbulence(period, SETTINGS)
    assert (result.n_samples, result.flags) == (8998, ("out_of_limits",))
    assert result.heat_flux_k_m_s == pytest.approx(clean.heat_flux_k_m_s, rel=0.005)
    assert period_turbulence(period, RAW).heat_flux_k_m_s > 1.15 * clean.heat_flux_k_m_s
    period.values[2, ::80] = 4.9
    assert "spikes" in period_turbulence(period, SETTINGS).flags


def test_three_outliers_are_a_spike_and_four_are_a_gust():
    series = np.tile([1.0, -1.0], 1000)[None]
    series[0, [0, 500, 501, 502, 900, 901, 902, 903]] = 20
    assert despike(series, (3.5,), 1200) == [2]
    assert series[0, 500:503].tolist() == [-1, -1, -1]
    assert series[0, 0] == -1
    assert (series[0, 900:904] == 20).all()


def test_a_frozen_sonic_is_not_a_calm():
    period = made_period()
    period.values[:, 4500:] = period.values[:, 4500:4501]
    result = period_turbulence(period, SETTINGS)
    assert {"wind_frozen", "wind_gaps"} <= set(result.flags)
    assert result.n_samples == 4500


@pytest.mark.parametrize("temperature", [np.nan, 293.0, 20.0])
def test_without_a_working_temperature_there_is_wind_but_no_stability(temperature):
    period = made_period()
    period.values[3] = temperature
    result = period_turbulence(period, SETTINGS)
    assert result.ustar_m_s == pytest.approx(0.3, rel=0.15)
    assert (result.obukhov_m, result.layer, result.valid) == (None, None, False)
    assert "no_temperature" in result.flags


@pytest.mark.parametrize(
    ("from_deg", "flags"), [(3, ("wind_through_mount",)), (335, ("wind_near_mount",)), (175, ())]
)
def test_wind_through_the_mount(from_deg, flags):
    settings = replace(SETTINGS, mount_bearing_deg=355)
    assert period_turbulence(made_period(from_deg=from_deg), settings).flags == flags


def test_a_front_warns_but_keeps_the_period_and_detrending_removes_a_ramp():
    period = made_period()
    linear = replace(RAW, detrend="linear")
    steady = period_turbulence(period, linear)
    period.values[2:] += np.outer([0.3, 3], np.linspace(-1, 1, 9000))
    ramp = period_turbulence(period, RAW)
    assert ramp.heat_flux_k_m_s == pytest.approx(0.1 + 0.3 * 3 / 3, rel=0.15)
    assert "nonstationary" in ramp.flags
    assert ramp.valid
    assert period_turbulence(period, linear).heat_flux_k_m_s == pytest.approx(
        steady.heat_flux_k_m_s
    )


def test_a_wrong_set_up_is_not_silent():
    period = made_period()
    minutes = Period.of(NOON_S, NOON_S + 900, period.time_s[::600], *period.values[:, ::600])
    assert "slow_sampling" in period_turbulence(minutes, SETTINGS).flags
    assert "not_upright" in period_turbulence(made_period(pitch_deg=60), SETTINGS).flags
    period.values[2] *= -1
    assert "upward_momentum" in period_turbulence(period, SETTINGS).flags


def test_vibration_fails_the_itc_test():
    period = made_period()
    period.values[2] += np.sin(np.arange(9000))
    assert "itc_deviation" in period_turbulence(period, SETTINGS).flags


def test_the_planar_fit_finds_a_leaning_mast_and_an_offset():
    lean = math.radians(6)
    tilt = [[math.cos(lean), 0, -math.sin(lean)], [0, 1, 0], [math.sin(lean), 0, math.cos(lean)]]
    periods = [made_period(seed, from_deg=30 * seed, length_s=120) for seed in range(12)]
    truths = []
    for period in periods:
        period.values[2] -= period.values[2].mean()
        truths.append(period_turbulence(period, RAW))
        period.values[:3] = tilt @ period.values[:3] + [[0], [0], [0.05]]
    plane = fit_plane([period.values[:3].mean(axis=1) for period in periods])
    assert plane == pytest.approx((0.05, math.tan(lean), 0), abs=1e-9)
    for period, truth in zip(periods, truths, strict=True):
        result = period_turbulence(period, replace(RAW, rotation="planar-fit", plane=plane))
        assert result.ustar_m_s == pytest.approx(truth.ustar_m_s)
        assert result.sigma_u_m_s == pytest.approx(truth.sigma_u_m_s)
        assert result.heat_flux_k_m_s == pytest.approx(truth.heat_flux_k_m_s)


def test_one_direction_cannot_fix_a_plane():
    with pytest.raises(ValueError, match="varies too little"):
        fit_plane([(speed, speed, 0) for speed in range(12)])
    with pytest.raises(ValueError, match="at least 10"):
        fit_plane([])


def test_random_errors_match_the_scatter_between_realisations():
    results = [
        period_turbulence(made_period(seed, rate_hz=2, scale_s=3), RAW) for seed in range(150)
    ]
    for name, error in (("ustar_m_s", "ustar_se_m_s"), ("heat_flux_k_m_s", "heat_flux_se_k_m_s")):
        scatter = np.std([getattr(result, name) for result in results])
        assert np.mean([getattr(r, error) for r in results]) == pytest.approx(scatter, rel=0.15)


SAMPLES = arrays(
    float,
    st.tuples(st.just(4), st.integers(0, 40)),
    elements=st.floats(-4, 4) | st.sampled_from([0.0, np.nan, np.inf, 1e300]),
)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["sonic", "sigma-t"])
@given(values=SAMPLES, step_s=st.sampled_from([0, 0.25]))
def test_any_samples_give_numbers_or_a_reason(method, values, step_s):
    period = Period(0, 10, 0.1 + step_s * np.arange(values.shape[1]), values)
    settings = replace(SETTINGS, method=method, z0_m=0.01, detrend="linear")
    result = period_turbulence(period, settings)
    assert not any(isinstance(x, float) and math.isnan(x) for x in result.row().values())
    assert result.layer is not None or not result.valid
