"""The state of the surface layer during one period: all that a dispersion model is told."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class SurfaceLayer:
    """A horizontally uniform Monin-Obukhov surface layer.

    Attributes:
        ustar_m_s: friction velocity.
        obukhov_m: Obukhov length; ``math.inf`` is neutral.
        z0_m: roughness length.
        wind_dir_deg: where the wind comes from, clockwise from true north.
        sigma_u_m_s, sigma_v_m_s, sigma_w_m_s: measured total standard deviations of the
            along-wind, crosswind and vertical velocity. Each one left out is taken from the
            formulas of Flesch et al. (2004).
        sigma_height_m: height above ground at which the sigmas were measured.
        displacement_m: zero-plane displacement height.

    Raises:
        ValueError: a value is not physically possible.
    """

    ustar_m_s: float
    obukhov_m: float
    z0_m: float
    wind_dir_deg: float
    sigma_u_m_s: float | None = None
    sigma_v_m_s: float | None = None
    sigma_w_m_s: float | None = None
    sigma_height_m: float = 2.0
    displacement_m: float = 0.0

    def __post_init__(self) -> None:
        for name in ("ustar_m_s", "z0_m", "sigma_u_m_s", "sigma_v_m_s", "sigma_w_m_s"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise ValueError(f"{name} is {value}; it must be a number above zero")
        if math.isnan(self.obukhov_m) or self.obukhov_m == 0:
            raise ValueError(f"obukhov_m is {self.obukhov_m}; write inf for neutral air")
        if not math.isfinite(self.wind_dir_deg):
            raise ValueError(f"wind_dir_deg is {self.wind_dir_deg}; it must be a number")
        if not 0 <= self.displacement_m < math.inf:
            raise ValueError(f"displacement_m is {self.displacement_m}; it must be zero or more")
        if self.sigma_w_m_s is not None and not self.sigma_height_m > self.displacement_m:
            raise ValueError(
                f"sigma_height_m ({self.sigma_height_m:g}) must be above displacement_m "
                f"({self.displacement_m:g}); set it to the sonic's height above ground"
            )

    @property
    def inverse_obukhov_per_m(self) -> float:
        """1/L, which passes smoothly through neutral."""
        return 1.0 / self.obukhov_m
