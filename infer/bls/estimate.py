"""The running estimate of C/Q for one sensor and one source, and when it is good enough."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from flux.surface_layer import SurfaceLayer
from infer.bls import response
from infer.bls.catalog import Catalog, Recipe
from infer.bls.view import Method, Part, parts
from infer.geometry import Sensor, Source, to_wind_frame

FRINGE = 0.1
"""A C/Q below this share of its mean over all wind directions is not sampled to a relative
error, but only to the absolute error that this share would get."""
ENOUGH_HITS = 100
"""With fewer touchdowns abreast of the source, the scatter does not yet show the error."""
GIVE_UP = 30_000
"""If this many trajectories have no touchdown abreast of the source, it is out of sight."""
MIN_TRAJECTORIES = 64


class Estimate(NamedTuple):
    c_over_q: float
    standard_error: float
    fetch_m: float


class Pair:
    """Sums over the trajectories that a sensor and a source have used so far."""

    def __init__(
        self,
        sensor: Sensor,
        source: Source,
        layer: SurfaceLayer,
        method: Method,
        deposition_m_s: float,
    ) -> None:
        plan = np.array(sensor.vertices)[:, :2]
        edges = source.edges
        line = shapely.Point(plan[0]) if sensor.is_point else shapely.LineString(plan)
        self._near_m = source.shape.distance(line)
        self._far_m = float(np.linalg.norm(edges[:, None, :2] - plan, axis=2).max())
        self._area_m2 = source.area_m2
        self._edges = to_wind_frame(edges.reshape(-1, 2), layer.wind_dir_deg).reshape(-1, 4)
        upwind = to_wind_frame(plan, layer.wind_dir_deg)[:, 0]
        self._fetch_m = float(self._edges[:, 0].max() - upwind.min())
        self._deposition_m_s = deposition_m_s
        self._parts = parts(sensor, layer, self._far_m, self._fetch_m, method)
        self._used = [0] * len(self._parts)
        self._totals = np.zeros((len(self._parts), len(response.TOTALS)))
        self._ring = np.zeros(len(self._parts))

    def needs(self, total: int) -> dict[Recipe, int]:
        """How long each catalog must be, for ``total`` trajectories in all."""
        wanted: dict[Recipe, int] = defaultdict(int)
        for part in self._parts:
            wanted[part.recipe] += _quota(part, total)
        return wanted

    def add(self, catalogs: dict[Recipe, Catalog], total: int) -> None:
        """Use more trajectories, up to ``total``. Parts of one catalog take different ones."""
        taken: dict[Recipe, int] = defaultdict(int)
        for part, used in zip(self._parts, self._used, strict=True):
            taken[part.recipe] += used
        for index, part in enumerate(self._parts):
            first = taken[part.recipe]
            taken[part.recipe] += _quota(part, total) - self._used[index]
            self._used[index] = _quota(part, total)
            touchdowns = catalogs[part.recipe].between(first, taken[part.recipe])
            self._totals[index] += self._respond(part, touchdowns)
            near, far = self._near_m / part.unit_m[0], self._far_m / part.unit_m[0]
            self._ring[index] += response.weight_between(touchdowns, near, far)

    def estimate(self) -> Estimate:
        """The mean and its standard error, from the scatter of whole trajectories."""
        value, square, moment, _ = self._totals.T
        used, scale = np.array(self._used), self._scale()
        mean = float(scale @ value)
        variance = scale**2 @ ((square - value**2 / used) * used / (used - 1))
        moment_m = float(scale @ (moment * [part.unit_m[0] for part in self._parts]))
        return Estimate(mean, math.sqrt(max(variance, 0)), moment_m / mean if mean else math.nan)

    def shortfall(self, target_error: float) -> float:
        """How many times more trajectories the target asks for; at most one when it is met."""
        value, error, _ = self.estimate()
        ring_m2 = math.pi * (self._far_m**2 - self._near_m**2)
        all_round = float(self._scale() @ self._ring) * self._area_m2 / ring_m2
        wanted = target_error * max(value, FRINGE * all_round)
        hits = self._totals[:, response.HITS].sum()
        if self._fetch_m > 0 and hits < ENOUGH_HITS:
            return float(1.2 * ENOUGH_HITS / hits) if hits else GIVE_UP / sum(self._used)
        return (error / wanted) ** 2 if error else 0.0

    def _scale(self) -> NDArray[np.float64]:
        """The C/Q that a unit of each part's sums stands for."""
        pairs = zip(self._parts, self._used, strict=True)
        return np.array([part.share * part.unit_s_m / used for part, used in pairs])

    def _respond(self, part: Part, touchdowns: NDArray[np.void]) -> NDArray[np.float64]:
        edges = self._edges / (*part.unit_m, *part.unit_m)
        legs = part.legs / (*part.unit_m, *part.unit_m, 1)
        if part.recipe.floor_share:
            return response.integrate(touchdowns, edges, legs)
        return response.count(touchdowns, edges, legs, self._deposition_m_s * part.unit_s_m)


def _quota(part: Part, total: int) -> int:
    return max(math.ceil(part.share * total), MIN_TRAJECTORIES)
