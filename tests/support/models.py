"""Dispersion models with answers that can be worked by hand."""

import math

import numpy as np

from infer.geometry import to_wind_frame
from infer.model import Dispersion


class MatrixModel:
    """Gives the C/Q that it is told, by the sensor's name, in any wind."""

    def __init__(self, rows, relative_error=0.0, fetch_m=50.0):
        self.rows, self.relative_error, self.fetch_m = rows, relative_error, fetch_m

    def dispersion(self, sensors, sources, layer):
        values = np.array([self.rows[sensor.name] for sensor in sensors], dtype=float)
        fetch_m = np.where(values > 0, self.fetch_m, np.nan)
        return Dispersion(values, values * self.relative_error, fetch_m)


class GaussianModel:
    """A plume at the ground from each source's centre: sigma_y 0.15 x, sigma_z 0.05 x, U 10 u*."""

    def __init__(self, settings=None):
        pass

    def dispersion(self, sensors, sources, layer):
        pairs = np.array([[self._pair(s, source, layer) for source in sources] for s in sensors])
        return Dispersion(pairs[..., 0], np.zeros(pairs.shape[:2]), pairs[..., 1])

    @staticmethod
    def _pair(sensor, source, layer):
        offset = np.array(source.shape.centroid.coords[0]) - np.mean(sensor.vertices, axis=0)[:2]
        x, y = to_wind_frame(offset, layer.wind_dir_deg)
        if x <= 1:
            return 0.0, math.nan
        centre = 1 / (math.pi * 0.15 * x * 0.05 * x * 10 * layer.ustar_m_s)
        return (source.area_m2 or 1.0) * centre * math.exp(-0.5 * (y / (0.15 * x)) ** 2), x
