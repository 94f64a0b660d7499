"""The integral of a few heights, against profiles whose integrals are known."""

import math

import numpy as np
import pytest

from infer.ihf.profile import horizontal_flux

HEIGHTS = (0.2, 0.4, 0.8, 1.6, 3.0)
RISES = {z: math.exp(-z) for z in HEIGHTS}


def test_an_even_wind_and_an_exponential_plume():
    flux = horizontal_flux(dict.fromkeys(HEIGHTS, 2.0), RISES)
    assert flux.between == pytest.approx(2 * (math.exp(-0.2) - math.exp(-3)), rel=0.01)
    assert flux.above == pytest.approx(2 * math.exp(-3), rel=0.01)
    assert flux.total == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("cups", [HEIGHTS, (0.5, 2.0), (2.0,)])
def test_a_logarithmic_wind_from_cups_at_any_heights(cups):
    """The integral of ln(z/z0) exp(-z) from z0 up is E1(z0)."""
    flux = horizontal_flux({z: math.log(z / 0.01) for z in cups}, RISES, z0_m=0.01)
    assert flux.total == pytest.approx(4.0379, rel=0.02)


def test_uptake_is_the_mirror_of_emission():
    speeds = {0.5: 2.0, 2.0: 3.0}
    uptake = horizontal_flux(speeds, {z: -rise for z, rise in RISES.items()})
    assert np.array(uptake) == pytest.approx(-np.array(horizontal_flux(speeds, RISES)))


@pytest.mark.parametrize("top", [(0.001, 0.001), (0.001, 0.002), (-0.001, 0.001), (0.001, 0.0)])
def test_noise_at_the_top_adds_next_to_nothing(top):
    flux = horizontal_flux({0.5: 2.0, 2.0: 3.0}, {0.2: 1.0, 0.6: 0.4, 2.0: top[0], 3.0: top[1]})
    assert abs(flux.above) < 0.025 * flux.total


@pytest.mark.parametrize(
    ("speeds", "rises", "z0_m"),
    [({1: 2}, RISES, None), ({1: 2}, {1: 1}, 0.01), ({1: 2}, RISES, 0.3)],
)
def test_too_little_is_refused(speeds, rises, z0_m):
    with pytest.raises(ValueError, match="z0"):
        horizontal_flux(speeds, rises, z0_m)
