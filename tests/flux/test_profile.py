import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

from flux.flags import is_valid
from flux.indirect.profile import fit_profile

CUPS = (0.65, 1.12, 2.12, 3.6, 6.05)
THERMOCOUPLES = (0.29, 1.35, 5.75)


def mast(ustar, length, z0, displacement=0.0):
    """What the Ellerslie mast would read at 12 °C, by integrating Dyer's gradients numerically."""

    def rise(low, high, stable, power):
        def phi(z):
            return 1 + stable * z / length if length > 0 else (1 - 16 * z / length) ** power

        return quad(lambda z: phi(z) / (0.4 * z), low, high)[0]

    t_star = ustar**2 * 285.15 / (0.4 * 9.81 * length)
    speeds = {z + displacement: 1.08 * ustar * rise(z0, z, 4.8, -0.25) for z in CUPS}
    differences = {
        (a + displacement, b + displacement): t_star * rise(a, b, 5, -0.5) - 0.0098 * (b - a)
        for a, b in pairwise(THERMOCOUPLES)
    }
    return speeds, differences


@pytest.mark.parametrize(
    ("ustar", "length", "z0"),
    [(0.37, -13.1, 0.0059), (0.15, -1.5, 0.002), (0.5, math.inf, 0.03), (0.12, 4, 0.01)],
)
@pytest.mark.parametrize("displacement", [0, 0.5])
def test_the_surface_layer_is_recovered(ustar, length, z0, displacement):
    fit = fit_profile(*mast(ustar, length, z0, displacement), 12, displacement_m=displacement)
    assert (fit.ustar_m_s, fit.z0_m) == pytest.approx((ustar, z0), rel=1e-4)
    assert 1 / fit.obukhov_m == pytest.approx(1 / length, abs=1e-5)
    assert (fit.flags, fit.n_cups) == ((), 5)


def test_in_unstable_air_z_over_l_is_the_richardson_number():
    speeds, rise_k = {1.9: 3.0, 2.1: 3.05}, -0.06
    fit = fit_profile(speeds, {(1.9, 2.1): rise_k - 0.0098 * 0.2}, 26.85, overspeeding=0)
    richardson = 9.81 / 300 * rise_k * 0.2 / 0.05**2
    assert 2 / fit.obukhov_m == pytest.approx(richardson, rel=0.005)


def test_noise_of_the_assumed_size_leaves_no_bias_and_no_flag():
    rng = np.random.default_rng(0)
    speeds, differences = mast(0.3, -20, 0.01)
    fits = [
        fit_profile(
            {z: speed + rng.normal(0, 0.045) for z, speed in speeds.items()},
            {pair: rise + rng.normal(0, 0.1) for pair, rise in differences.items()},
            12,
        )
        for _ in range(50)
    ]
    assert np.mean([fit.ustar_m_s for fit in fits]) == pytest.approx(0.3, rel=0.02)
    assert np.median([fit.obukhov_m for fit in fits]) == pytest.approx(-20, rel=0.1)
    assert not any(fit.flags for fit in fits)


def test_a_stalled_cup_is_left_out_and_a_dragging_one_is_noticed():
    speeds, differences = mast(0.2, 30, 0.01)
    stalled = fit_profile(speeds | {0.65: 0.3}, differences, 12)
    assert (stalled.flags, stalled.n_cups) == (("cup_stalled",), 4)
    assert stalled.ustar_m_s == pytest.approx(0.2)
    assert fit_profile(speeds | {2.12: 2.2}, differences, 12).flags == ("poor_profile_fit",)


@pytest.mark.parametrize(
    ("speeds", "differences", "flag"),
    [
        ({1: 0.5, 2: 1.5}, {(1, 2): 0.1}, "too_few_levels"),
        ({1: 2.0, 2: 2.5}, {}, "no_temperature"),
        ({1: 3.0, 2: 2.5}, {(1, 2): 0.1}, "no_profile_fit"),
        ({1: 1.2, 4: 1.5}, {(1, 4): 4.0}, "no_profile_fit"),  # past the critical Richardson number
    ],
)
def test_what_cannot_be_fitted_says_why(speeds, differences, flag):
    fit = fit_profile(speeds, differences, 12)
    assert (fit.ustar_m_s, fit.flags[0]) == (None, flag)


def test_a_failed_cup_or_thermometer_gives_no_valid_layer():
    speeds, differences = mast(0.3, -40, 0.003)
    assert not is_valid(fit_profile(speeds | {0.65: 1.1}, differences, 12).flags)
    assert fit_profile(speeds, {(0.3, 6): -20}, 10).flags == ("no_profile_fit",)
