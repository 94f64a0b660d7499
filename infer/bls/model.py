"""The bLS behind the model interface: samples each sensor and source to its target error."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from flux.surface_layer import SurfaceLayer
from infer.bls.cache import CatalogCache
from infer.bls.catalog import Catalog, Recipe, trace
from infer.bls.estimate import Estimate, Pair
from infer.bls.footprint import footprint_grid
from infer.bls.state import sigma_ratios
from infer.bls.view import Method, parts
from infer.geometry import Sensor, Source
from infer.model import Dispersion, Model, ModelSettings, make_model

APPROXIMATION = 0.005
"""The relative error allowed for the lattice and the rising floor. It is in the stated error."""
FLOOR_SHARE = 0.07
FIRST_SAMPLE = 2048
_CHUNK = 8192


class BackwardModel:
    """The backward Lagrangian stochastic model of Flesch et al. (2004).

    C/Q for a sensor and a source depends on those two, the surface layer and the settings alone:
    not on the other pairs, the threads or what the cache holds.
    """

    def __init__(self, settings: ModelSettings) -> None:
        self._settings = settings
        self._approximation = min(APPROXIMATION, settings.target_error / 2)
        refinement = self._approximation / APPROXIMATION
        floor_share = 0.0 if settings.deposition_m_s else FLOOR_SHARE * refinement
        self._method = Method(floor_share, on_lattice=refinement == 1, seed=settings.seed)
        folder = settings.cache_dir / "bls" if settings.cache_dir else None
        self._cache = CatalogCache(folder, settings.cache_mb * 1e6)
        self._jobs = settings.jobs or os.cpu_count() or 1
        self._map = ThreadPoolExecutor(self._jobs, "bls").map if self._jobs > 1 else map

    def dispersion(
        self, sensors: Sequence[Sensor], sources: Sequence[Source], layer: SurfaceLayer
    ) -> Dispersion:
        """C/Q for every pair. Touchdowns cannot find a point source: those are run forward."""
        results = np.empty((3, len(sensors), len(sources)))
        flags = ["sigmas_ignored"] if sigma_ratios(layer).ignored else []
        for row, sensor in enumerate(sensors):
            for column, source in enumerate(sources):
                if not source.is_point:
                    results[:, row, column] = self._sample(sensor, source, layer)
        if columns := [column for column, source in enumerate(sources) if source.is_point]:
            found = self._forward.dispersion(sensors, [sources[c] for c in columns], layer)
            results[:, :, columns] = found.c_over_q, found.standard_error, found.fetch_m
            flags += [flag for flag in found.flags if flag not in flags]
        return Dispersion(results[0], results[1], results[2], tuple(flags))

    def footprint(
        self,
        sensor: Sensor,
        layer: SurfaceLayer,
        east_edges_m: NDArray[np.float64],
        north_edges_m: NDArray[np.float64],
        trajectories: int = 20_000,
    ) -> NDArray[np.float64]:
        """Each cell's C/Q (s/m) if it alone emitted, without deposition; rows run north."""
        distance_m = max(
            math.hypot(east - x, north - y)
            for x, y, _ in sensor.vertices
            for east in east_edges_m[[0, -1]]
            for north in north_edges_m[[0, -1]]
        )
        method = Method(FLOOR_SHARE, on_lattice=True, seed=self._settings.seed)
        grid = np.zeros((len(north_edges_m) - 1, len(east_edges_m) - 1))
        for part in parts(sensor, layer, distance_m, distance_m, method):
            count = math.ceil(part.share * trajectories)
            catalogs: dict[Recipe, Catalog] = {}
            self._keep(catalogs, self._extend(catalogs, {part.recipe: count}))
            touchdowns = catalogs[part.recipe].between(0, count)
            edges = east_edges_m, north_edges_m
            grid += footprint_grid(part, touchdowns, layer.wind_dir_deg, *edges) / count
        return grid.clip(min=0)  # a raised floor gives a few touchdowns a weight below zero

    @cached_property
    def _forward(self) -> Model:
        return make_model("forward", self._settings)

    def _sample(self, sensor: Sensor, source: Source, layer: SurfaceLayer) -> Estimate:
        """Add trajectories until the pair's error is small enough, or the cap is reached."""
        settings = self._settings
        pair = Pair(sensor, source, layer, self._method, settings.deposition_m_s)
        target = math.sqrt(settings.target_error**2 - self._approximation**2)
        catalogs: dict[Recipe, Catalog] = {}
        grown: set[Recipe] = set()
        total = min(FIRST_SAMPLE, settings.trajectory_cap)
        while True:
            grown |= self._extend(catalogs, pair.needs(total))
            pair.add(catalogs, total)
            shortfall = pair.shortfall(target)
            if shortfall <= 1 or total >= settings.trajectory_cap:
                break
            total = min(math.ceil(total * min(1.05 * shortfall, 6)), settings.trajectory_cap)
        self._keep(catalogs, grown)
        value, error, fetch_m = pair.estimate()
        return Estimate(value, math.hypot(error, self._approximation * value), fetch_m)

    def _extend(self, catalogs: dict[Recipe, Catalog], needs: dict[Recipe, int]) -> set[Recipe]:
        """Bring ``catalogs`` up to ``needs``; returns those for which that took computing."""
        missing = {}
        for recipe, wanted in needs.items():
            if recipe not in catalogs:
                catalogs[recipe] = self._cache.get(recipe, wanted)
            if catalogs[recipe].trajectories < wanted:
                missing[recipe] = range(catalogs[recipe].trajectories, wanted)
        work = sum(map(len, missing.values()))
        size = _CHUNK if self._jobs == 1 else min(max(work // (4 * self._jobs), 512), _CHUNK)
        chunks = [
            (recipe, first, min(first + size, numbers.stop))
            for recipe, numbers in missing.items()
            for first in numbers[::size]
        ]
        pieces = {recipe: [catalogs[recipe].touchdowns] for recipe in missing}
        for chunk, found in zip(chunks, self._map(lambda c: trace(*c), chunks), strict=True):
            pieces[chunk[0]].append(found)
        for recipe, numbers in missing.items():
            catalogs[recipe] = Catalog(numbers.stop, np.concatenate(pieces[recipe]))
        return set(missing)

    def _keep(self, catalogs: dict[Recipe, Catalog], grown: set[Recipe]) -> None:
        for recipe in grown:
            self._cache.put(recipe, catalogs[recipe])
