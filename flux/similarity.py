"""Monin-Obukhov similarity functions, as in the appendix of Flesch et al. (2004).

Heights are above the displacement height. ``zeta`` is height over the Obukhov length.
"""

import math

KARMAN = 0.4
GRAVITY_M_S2 = 9.81
NEUTRAL_SIGMA_U = 2.5
"""sigma_u / u* in neutral air; likewise the next two."""
NEUTRAL_SIGMA_V = 2.0
NEUTRAL_SIGMA_W = 1.25
MIXED_LAYER_DEPTH_M = 1000.0
"""The depth that the paper assumes for the convective boundary layer."""


def psi_m(zeta: float) -> float:
    """Stability term of the wind profile (eq. A2), in the usual sign: positive when unstable."""
    if zeta >= 0:
        return -4.8 * zeta
    x = math.pow(1 - 16 * zeta, 0.25)
    return 2 * math.log((1 + x) / 2) + math.log((1 + x * x) / 2) - 2 * math.atan(x) + math.pi / 2


def wind_over_ustar(z_m: float, z0_m: float, obukhov_m: float) -> float:
    """U/u* = [ln(z/z0) - psi(z/L) + psi(z0/L)] / k (eq. A1, with the term in z0 kept)."""
    return (math.log(z_m / z0_m) - psi_m(z_m / obukhov_m) + psi_m(z0_m / obukhov_m)) / KARMAN


def phi_w(zeta: float) -> float:
    """sigma_w over its neutral value (eq. A4)."""
    return 1.0 if zeta >= 0 else math.cbrt(1 - 3 * zeta)


def phi_epsilon(zeta: float, b_w: float = NEUTRAL_SIGMA_W) -> float:
    """The dissipation rate over its neutral value, u*^3 / (k z) (eq. A13)."""
    if zeta >= 0:
        return 1 + 5 * zeta
    phi = phi_w(zeta)
    return (b_w**4 * phi**4 + 1) / ((b_w**4 + 1) * phi * math.pow(1 - 6 * zeta, 0.25))


def kolmogorov_c0(b_w: float = NEUTRAL_SIGMA_W) -> float:
    """C0 = (2k/A)(b_w^4 + 1)/b_w with A = 0.5 (eq. A11)."""
    return 2 * KARMAN / 0.5 * (b_w**4 + 1) / b_w


def horizontal_sigma_over_ustar(neutral_ratio: float, obukhov_m: float) -> float:
    """sigma_u/u* or sigma_v/u* from its neutral value, with the convective term (eqs. A5-A7)."""
    if obukhov_m > 0:
        return neutral_ratio
    w_star = math.cbrt(-MIXED_LAYER_DEPTH_M / (obukhov_m * KARMAN))
    return math.sqrt(neutral_ratio**2 + 0.35 * w_star**2)
