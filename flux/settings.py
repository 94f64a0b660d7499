"""How samples become a surface layer, and where they were measured."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

Method = Literal["sonic", "sigma-t"]
Rotation = Literal["double", "planar-fit"]
Detrending = Literal["block", "linear"]


class Plane(NamedTuple):
    """The mean streamlines: up = offset + east_slope * east + north_slope * north."""

    offset_m_s: float
    east_slope: float
    north_slope: float


@dataclass(frozen=True, kw_only=True)
class FluxSettings:
    """The anemometer's place and the processing options.

    Attributes:
        height_m: of the anemometer above ground.
        displacement_m: zero-plane displacement height.
        z0_m: a fixed roughness length; otherwise it is derived. Sigma-T needs it.
        rate_hz: the nominal sampling rate; otherwise it is found from each period's times.
        mount_bearing_deg: the bearing from the measuring volume to the mount or mast.
        mount_sector_deg: wind this close to that bearing is invalid.
        latitude, longitude: tell the sigma-T method where the sun is.
        pressure_hpa: used for periods in which none is measured.
        plane: for the planar fit; see ``flux.fit_plane``.
        min_coverage: the share of the expected samples that a valid period needs.
        max_speed_m_s, max_w_m_s, min_temp_c, max_temp_c: samples beyond these are dropped.
        thermistor_gain, thermistor_offset_k: the thermistor's sigma-T is gain times the true one
            plus offset. The defaults are the iMet-XQ2's (Thiruvenkatachari 2023, eq. 4.13).

    Raises:
        ValueError: a value is impossible, or one that the method needs is missing.
    """

    height_m: float
    displacement_m: float = 0.0
    z0_m: float | None = None
    rate_hz: float | None = None
    mount_bearing_deg: float | None = None
    mount_sector_deg: float = 10.0
    latitude: float | None = None
    longitude: float | None = None
    pressure_hpa: float | None = None
    method: Method = "sonic"
    despike: bool = True
    rotation: Rotation = "double"
    plane: Plane | None = None
    detrend: Detrending = "block"
    min_coverage: float = 0.9
    max_speed_m_s: float = 30.0
    max_w_m_s: float = 5.0
    min_temp_c: float = -50.0
    max_temp_c: float = 60.0
    thermistor_gain: float = 0.66
    thermistor_offset_k: float = 0.02

    def __post_init__(self) -> None:
        if not 0 <= self.displacement_m < self.height_m < math.inf:
            raise ValueError(
                f"the anemometer's height ({self.height_m:g} m) must be above the displacement "
                f"height ({self.displacement_m:g} m), which must be zero or more"
            )
        if self.z0_m is not None and not 0 < self.z0_m < self.z_m:
            raise ValueError(
                f"z0 ({self.z0_m:g} m) must be above zero and below the anemometer's height "
                f"over the displacement height ({self.z_m:g} m)"
            )
        if self.method == "sigma-t" and self.z0_m is None:
            raise ValueError("the sigma-T method cannot derive the roughness length; give z0")
        if self.rotation == "planar-fit" and self.plane is None:
            raise ValueError("the planar fit needs a plane, fitted to earlier data")

    @property
    def z_m(self) -> float:
        """The anemometer's height above the displacement height."""
        return self.height_m - self.displacement_m
